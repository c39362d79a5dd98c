"""Decode sound packets, whatever becomes of their format on the way."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from unwrap360.libraries import av
from unwrap360.media import Sound
from unwrap360.media.streams import detached

log = logging.getLogger(__name__)

_SYNCED = ("aac", "ac3", "eac3", "mp1", "mp2", "mp3")
_LASTING_FAILURE = 20  # packets in a row; fewer are damage, which is reported with the picture's


def _codec_by_sync_word(packet: "av.Packet[Any]") -> str | None:
    """Tells a packet's codec by its first bytes.

    A broadcast stream may change its codec, and PyAV does not say.
    """
    if packet.stream.container.format.name not in ("mpegts", "mpeg") or packet.size < 6:
        return None
    head = bytes(memoryview(packet)[:6])
    if head.startswith(b"\x0b\x77"):
        return "eac3" if head[5] >> 3 > 10 else "ac3"
    if head[0] == 0xFF and head[1] >= 0xE0:
        return ("aac", "mp3", "mp2", "mp1")[head[1] >> 1 & 3]
    return None


def at_most_stereo(sound: Sound) -> Sound:
    """Mixes decoded sound down. More channels become their mean, as they need not be speakers."""
    block = cast(av.AudioFrame, sound.data)
    if (channels := block.layout.nb_channels) <= 2:
        return sound
    kind, samples = block.format.packed.name, block.to_ndarray()
    by_channel = samples if block.format.is_planar else samples.reshape(-1, channels).T
    mixed = av.AudioFrame.from_ndarray(
        by_channel.mean(axis=0).astype(samples.dtype)[None], kind, "mono"
    )
    mixed.sample_rate = block.sample_rate
    return replace(sound, data=mixed)


class SoundDecoder:
    """A decoder of sound with a codec of its own, so that several can read the same packets."""

    def __init__(self, quiet: bool = False) -> None:
        self.codec = ""
        self._kind: object = None
        self._failures, self._warned = 0, quiet

    def _prepare(self, packet: "av.Packet[Any]") -> None:
        model = packet.stream.codec_context
        self.codec = model.codec.canonical_name
        sniffed = _codec_by_sync_word(packet) if self.codec in _SYNCED else None
        kind = sniffed or (self.codec, model.extradata, model.sample_rate, model.channels)
        self.codec = sniffed or self.codec
        if kind != self._kind:
            context = (
                av.CodecContext.create(sniffed, "r")
                if sniffed
                else detached(packet.stream).codec_context
            )
            self._kind, self._context = kind, cast(av.AudioCodecContext, context)

    def decode(self, packet: "av.Packet[Any]") -> list[av.AudioFrame]:
        """Gives a packet's sound, or nothing if it does not decode."""
        try:
            self._prepare(packet)
            blocks = self._context.decode(packet)
        except av.FFmpegError:
            self._failures += 1
            if self._failures >= _LASTING_FAILURE and not self._warned:
                self._warned = True
                log.warning("Some of the sound does not decode as %s, and is silent.", self.codec)
            return []
        self._failures = 0
        return blocks

    def blocks(self, sound: Sound) -> Iterator[Sound]:
        """Gives the sound's blocks decoded, if it is not yet, and each with its own time."""
        data, time = sound.data, sound.time
        for block in [data] if isinstance(data, av.AudioFrame) else self.decode(data):
            yield Sound(sound.track, block, time)
            time += Fraction(block.samples, block.sample_rate)

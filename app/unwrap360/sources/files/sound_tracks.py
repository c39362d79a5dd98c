"""Find a file's sound tracks, also those that start late or change on the way.

Broadcast formats describe their sound packet by packet, so their start says little about the rest.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from unwrap360.decoding.sound import SoundDecoder
from unwrap360.formats.mp4_boxes import ambisonic_boxes
from unwrap360.libraries import av
from unwrap360.media import SoundTrack
from unwrap360.sources.reading.opening import open_container

log = logging.getLogger(__name__)

_CHANGEABLE = ("mpegts", "mpeg", "flv", "dhav")
_EVERY = 16  # packets, of which one is decoded
_USUAL_RATE, _USUAL_CHANNELS = 48000, 2


def _described(container: av.container.InputContainer) -> int:
    return sum(bool(each.codec_context and each.sample_rate) for each in container.streams.audio)


def with_late_sound(
    container: av.container.InputContainer, path: Path, until: float
) -> av.container.InputContainer:
    """Gives the file opened again, if reading on for `until` seconds shows more sound in it."""
    if container.format.name not in _CHANGEABLE:
        return container
    thorough = open_container(path, probe_seconds=until)
    if _described(thorough) > _described(container):
        with suppress(av.FFmpegError):
            thorough.seek(0, unsupported_byte_offset=container.format.name.startswith("mpeg"))
            container, thorough = thorough, container
    thorough.close()
    return container


def with_true_lengths(
    packets: Iterator["av.Packet[Any]"], tracks: list[SoundTrack]
) -> Iterator["av.Packet[Any]"]:
    """Gives sound packets their true lengths.

    Only some packets have a timestamp, and FFmpeg counts on from it at the first sample rate.
    """
    changing = [track.stream.index for track in tracks if track.stream and not track.copyable]
    decoders = {index: SoundDecoder(quiet=True) for index in changing}
    ends: dict[int, int] = {}
    for packet in packets:
        index = packet.stream_index
        if index in decoders and (blocks := decoders[index].decode(packet)):
            seconds = sum(Fraction(block.samples, block.sample_rate) for block in blocks)
            packet.duration = round(seconds / packet.time_base)
            if packet.pos is None and index in ends:
                packet.pts = packet.dts = ends[index]
            ends[index] = (packet.pts or 0) + packet.duration
        yield packet


def _kinds_heard(path: Path, streams: list[av.AudioStream], until: float) -> list[set[SoundTrack]]:
    kinds: dict[int, set[SoundTrack]] = {stream.index: set() for stream in streams}
    decoders = {index: SoundDecoder(quiet=True) for index in kinds}
    counts = dict.fromkeys(kinds, 0)
    with with_late_sound(open_container(path), path, until) as container:
        end = until + (container.start_time or 0) / av.time_base
        with suppress(av.FFmpegError):
            for packet in container.demux(list(container.streams.audio)):
                if (index := packet.stream_index) not in kinds or not packet.size:
                    continue
                counts[index] += 1
                if counts[index] % _EVERY != 1:
                    continue
                for block in decoders[index].decode(packet):
                    channels, codec = block.layout.nb_channels, decoders[index].codec
                    kinds[index].add(SoundTrack(block.sample_rate, channels, codec=codec))
                if end < (packet.pts or 0) * packet.time_base < end + 10:
                    break
    return list(kinds.values())


def sound_tracks(
    container: av.container.InputContainer, name: str, path: Path | None, until: float | None
) -> list[SoundTrack]:
    """Describes a file's sound tracks.

    `until` is how many seconds of the file to look through, if any.
    """
    streams = [each for each in container.streams.audio if each.codec_context]
    if len(streams) < len(container.streams.audio):
        log.warning("%s has a sound track that cannot be decoded. It is left out.", name)
    tracks = [
        SoundTrack(each.sample_rate or _USUAL_RATE, each.channels or _USUAL_CHANNELS, each)
        for each in streams
    ]
    if container.format.name not in _CHANGEABLE:
        boxes = ambisonic_boxes(path) if path and container.format.name.startswith("mov") else {}
        return [
            track._replace(copyable=bool(each.sample_rate), ambisonic=boxes.get(each.index, b""))
            for track, each in zip(tracks, streams, strict=True)
        ]
    if not (path and until and streams):
        return tracks
    return [
        track._replace(
            rate=max(kind.rate for kind in kinds),
            channels=max(kind.channels for kind in kinds),
            copyable=len(kinds) == 1 and bool(stream.sample_rate),
        )
        for track, stream, kinds in zip(
            tracks, streams, _kinds_heard(path, streams, until), strict=True
        )
        if kinds
    ]

"""Put a sound track into a container: copied where it fits, converted where it does not."""

import io
import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import numpy as np

from unwrap360.decoding.sound import SoundDecoder
from unwrap360.libraries import av
from unwrap360.media import Pixels, Sound, SoundTrack
from unwrap360.media.streams import copy_of

log = logging.getLogger(__name__)

Packets = Iterator["av.Packet[Any]"]

# These containers accept more than their players do.
_PLAYABLE = {
    "mp4": ("aac", "mp3", "ac3", "eac3", "opus", "flac", "alac"),
    "mpegts": ("aac", "mp2", "mp3", "ac3", "eac3", "opus"),
}
_AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000)
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_DRIFT = Fraction(45, 1000)  # seconds out of step before samples are added or left out
_LONGEST_SILENCE = 60  # seconds; longer gaps are left as gaps


def _fits(container: str, track: av.AudioStream) -> bool:
    codec = track.codec_context.codec.canonical_name
    if codec not in _PLAYABLE.get(container, (codec,)):
        return False
    try:
        with av.open(io.BytesIO(), "w", container) as trial:
            trial.add_stream_from_template(track)
            trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return False
    return True


class SoundCopy:
    """A sound track whose packets are copied as they are."""

    def __init__(self, container: av.container.OutputContainer, track: av.AudioStream) -> None:
        self.stream = container.add_stream_from_template(track)
        self._last: Fraction | None = None

    def encode(self, sound: Sound) -> Packets:
        packet, time = copy_of(cast("av.Packet[Any]", sound.data)), sound.time
        if self._last is not None:  # muxers refuse a packet that does not move on
            time = max(time, self._last + max(packet.time_base, self.stream.time_base or 0))
        self._last = time
        packet.pts = packet.dts = round(time / packet.time_base)
        packet.stream = self.stream
        yield packet

    def drain(self) -> Packets:
        yield from ()


class SoundEncoder:
    """An encoder of one sound track.

    It keeps the sound at its timestamps by filling gaps with silence and trimming overlaps.
    """

    def __init__(
        self, container: av.container.OutputContainer, track: SoundTrack, live: bool = False
    ) -> None:
        many = track.channels not in _LAYOUTS  # more than AAC has speakers for
        codec = "libopus" if many or container.format.name == "webm" else "aac"
        if many and container.format.name == "mov":
            codec = "pcm_s24le"
        # Channels that are not speakers must pass unmixed, and none of them as a subwoofer.
        self._numbered = many or bool(track.ambisonic)
        # At a low rate the encoder would hold back too much for a recording that may be killed.
        keeps_rate = codec == "aac" and track.rate in _AAC_RATES and not live
        self._rate = track.rate if keeps_rate else 48000
        layouts = _LAYOUTS | {6: "6.0"} if self._numbered else _LAYOUTS
        self._layout = layouts.get(track.channels, f"{track.channels} channels")
        self._channels = track.channels
        options = {"mapping_family": "255"} if self._numbered and codec == "libopus" else {}
        if live and codec == "aac":  # a third of the work, which otherwise exceeds an original's
            options["aac_coder"] = "fast"
        stream = container.add_stream(codec, self._rate, options, layout=self._layout)
        self.stream = cast(av.AudioStream, stream)
        # PyAV's resamplers are cycles, also the encoder's own, so their threads would stay behind.
        self.stream.codec_context.thread_count = 1
        self.stream.bit_rate = self._channels * min(96000, 4 * max(8000, track.rate))
        self._input: tuple[str, str, int] | None = None
        self._resampler, self._decoder = av.AudioResampler(), SoundDecoder()
        self._told_of_mixing = False
        self._position: int | None = 0 if live else None

    def encode(self, sound: Sound) -> Packets:
        for block in self._decoder.blocks(sound):  # a gap becomes silence
            yield from self._place(cast(av.AudioFrame, block.data), block.time)

    def _resampler_for(self, layout: av.AudioLayout) -> av.AudioResampler:
        if layout.nb_channels > self._channels and not self._told_of_mixing:
            self._told_of_mixing = True
            log.warning(
                "The sound goes from %d to %d channels, and is mixed down to the %d it began with.",
                self._channels, layout.nb_channels, self._channels,
            )  # fmt: skip
        as_it_is = self._numbered and layout.nb_channels == self._channels
        return av.AudioResampler(
            "fltp", layout if as_it_is else self._layout, self._rate, threads=1
        )

    def _place(self, frame: av.AudioFrame, time: Fraction) -> Packets:
        kind, due = (frame.format.name, frame.layout.name, frame.sample_rate), time * self._rate
        if self._position is None:
            self._position = round(due)
        early = self._position - round(due)
        if kind == self._input and abs(early) < _DRIFT * self._rate:
            early = 0
        if kind != self._input or early < 0:
            yield from self.fill_until(time)
            self._input, self._resampler = kind, self._resampler_for(frame.layout)
        frame.pts = None
        if parts := [part.to_ndarray() for part in self._resampler.resample(frame)]:
            samples = np.hstack(parts)[:, max(0, early) :]
            if not samples.size:  # it came too late, so the next is not in step yet either
                self._input = None
            yield from self._append(samples)

    def fill_until(self, time: Fraction) -> Packets:
        """Fills the track with silence until that time."""
        due = round(time * self._rate)
        if self._position is None or due - self._position > _LONGEST_SILENCE * self._rate:
            self._position, self._input = due, None
        while (missing := due - self._position) > 0:
            self._input = None  # or the resampler's last samples would sound after the silence
            yield from self._append(np.zeros((self._channels, min(self._rate, missing)), "f4"))

    def _append(self, samples: Pixels) -> Packets:
        if not samples.size or self._position is None:
            return
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", self._layout)
        frame.sample_rate, frame.time_base = self._rate, Fraction(1, self._rate)
        frame.pts = self._position
        self._position += frame.samples
        yield from self.stream.encode(frame)

    def drain(self) -> Packets:
        if self._position is not None:
            yield from self.stream.encode(None)


def add_track(
    container: av.container.OutputContainer, track: SoundTrack
) -> SoundCopy | SoundEncoder:
    """Adds a sound track to a container, copied if it can be and else encoded."""
    source = track.stream
    writer: SoundCopy | SoundEncoder
    if source and track.copyable and _fits(container.format.name, source):
        writer = SoundCopy(container, source)
    else:
        writer = SoundEncoder(container, track)
    if source:
        labels = source.metadata.keys() & {"language", "title"}
        writer.stream.metadata.update({key: source.metadata[key] for key in labels})
        writer.stream.disposition = source.disposition
    return writer

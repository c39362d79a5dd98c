"""Encode a live recording once, and hand its packets to one output after another."""

import io
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, Protocol

from unwrap360.errors import Unwrap360Error
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, Sound
from unwrap360.sinks.encoding import Encoding, VideoEncoder
from unwrap360.sinks.sound import SoundEncoder

_KEY_FRAME_SECONDS = 2
_SOUND_PATIENCE = Fraction(2, 5)  # seconds after which missing sound becomes silence
_SOUND_LEAD = 1  # seconds by which sound may run on past the last frame
_LONGEST_HOLD = Fraction(3, 20)  # slower frames are written at once, not held for their length


class Output(Protocol):
    """One file, or one connection."""

    def mux(self, packet: "av.Packet[Any]") -> None: ...

    def close(self) -> None: ...


class Destination(Protocol):
    format: str

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        """Whether a new output begins with a frame, `gap` after the last, `length` into this."""

    def open(self, streams: list[av.stream.Stream], first: Frame) -> Output: ...

    def close(self) -> None: ...


class Muxer:
    """Copies already encoded streams into a container."""

    def __init__(
        self, container: av.container.OutputContainer, streams: list[av.stream.Stream]
    ) -> None:
        self.container = container
        self._streams = [
            container.add_stream_from_template(each, True, time_base=each.codec_context.time_base)
            for each in streams
        ]
        # Picture must not wait long in memory for sound that is late.
        container.container_options.update(max_interleave_delta="100000", flush_packets="1")

    def mux(self, packet: "av.Packet[Any]") -> None:
        packet.stream = self._streams[packet.stream_index]
        self.container.mux(packet)


class _Part:
    """An output, with its own time from zero."""

    def __init__(self, output: Output, start: Fraction) -> None:
        self.output, self.start = output, start
        self.end: Fraction | None = None

    def mux(self, packet: "av.Packet[Any]") -> None:
        shift = int(self.start / packet.time_base)
        if packet.pts is None or (self.end and packet.pts * packet.time_base > self.end):
            return
        if packet.pts >= shift:
            packet.pts = packet.dts = packet.pts - shift
            self.output.mux(packet)


class RecordingSink:
    def __init__(self, destination: Destination, encoding: Encoding, clip: Clip) -> None:
        self._destination, self._encoding, self._clip = destination, encoding, clip
        self._video: VideoEncoder | None = None
        self._sounds: list[SoundEncoder] = []
        self._early: deque[Sound] = deque(maxlen=5000)
        self._cuts: deque[Frame] = deque()
        self._part: _Part | None = None
        self._closing: _Part | None = None
        self._held: av.Packet[Any] | None = None
        self._zero = self._last = self._last_key = self._last_cut = Fraction(0)

    def _begin(self, first: Frame) -> VideoEncoder:
        # The encoders outlive every output, so they get a container that is never written out.
        format = self._destination.format
        self._home = av.open(io.BytesIO(), "w", format if format == "webm" else "matroska")
        video = VideoEncoder(self._home, self._encoding, self._clip, first, format, live=True)
        self._sounds = [
            SoundEncoder(self._home, each, live=True) for each in self._clip.sound_tracks
        ]
        self._home.start_encoding()
        self._zero = first.time
        return video

    def write(self, item: Item) -> None:
        if isinstance(item, Frame):
            self._write_frame(item)
        elif self._video is None or item.time - self._zero > self._last + _SOUND_LEAD:
            self._early.append(item)  # the next frame decides which output it belongs to
        else:
            self._write_sound(item)

    def _write_sound(self, sound: Sound) -> None:
        sound = replace(sound, time=sound.time - self._zero)
        self._route_sound(self._sounds[sound.track].encode(sound))

    def _write_frame(self, frame: Frame) -> None:
        first = self._video is None
        self._video = video = self._video or self._begin(frame)
        time = round((frame.time - self._zero) / video.tick) * video.tick
        frame = replace(frame, time=time)
        gap, self._last = time - self._last, time
        cut = first or self._destination.wants_cut(time - self._last_cut, gap)
        if cut:
            self._cuts.append(frame)
            self._last_cut = time
        if cut or time - self._last_key >= _KEY_FRAME_SECONDS:
            self._last_key = time
        self._route_video(video.encode(frame, key=self._last_key == time), gap > _LONGEST_HOLD)
        if cut and self._closing:
            self._closing.end = time - gap + _SOUND_LEAD  # an outage is not kept as silence
        while self._early:
            self._write_sound(self._early.popleft())
        for sound in self._sounds:
            self._route_sound(sound.fill_until(time - _SOUND_PATIENCE))
        if self._part and time - self._part.start > _SOUND_PATIENCE + Fraction(1, 10):
            self._close_previous()

    def _route_video(self, packets: Iterable["av.Packet[Any]"], slow: bool = False) -> None:
        """Each packet waits for the next, because a fragment needs its frames' exact lengths."""
        for packet in packets:
            time = (packet.pts or 0) * packet.time_base
            cut = bool(self._cuts and time >= self._cuts[0].time and packet.is_keyframe)
            if self._held and self._part:
                length = (packet.pts or 0) - (self._held.pts or 0)
                self._held.duration = min(length, self._held.duration or length) if cut else length
                self._part.mux(self._held)
            self._held = packet
            if cut:
                self._close_previous()
                output = self._destination.open(list(self._home.streams), self._cuts.popleft())
                self._closing, self._part = self._part, _Part(output, time)
                if not self._sounds:
                    self._close_previous()
            if slow and self._part:
                # Too short is safe: the next frame keeps its time, which too long would move.
                packet.duration = max(1, int(Fraction(1, 1000) / packet.time_base))
                self._held = None
                self._part.mux(packet)

    def _route_sound(self, packets: Iterable["av.Packet[Any]"]) -> None:
        for packet in packets:
            if self._part and (packet.pts or 0) * packet.time_base >= self._part.start:
                if len(self._sounds) == 1:
                    self._close_previous()
                self._part.mux(packet)
            elif self._closing:
                self._closing.mux(packet)

    def _close_previous(self) -> None:
        part, self._closing = self._closing, None
        if part:
            part.output.close()

    def _close(self) -> None:
        try:
            self._close_previous()
            part, self._part = self._part, None
            if part:
                part.output.close()
        finally:
            self._destination.close()

    def finish(self) -> None:
        if self._video:
            self._route_video(self._video.drain())
            if self._held and self._part:
                self._part.mux(self._held)
            while self._early:
                self._write_sound(self._early.popleft())
            for sound in self._sounds:
                self._route_sound(sound.drain())
        self._close()

    def abandon(self) -> None:
        """Footage is kept also after a failure."""
        with suppress(Unwrap360Error, av.FFmpegError, OSError):
            self._close()

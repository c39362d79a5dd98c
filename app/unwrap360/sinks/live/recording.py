"""The sink of a live recording or stream: it encodes frames, or takes pictures as they came."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from unwrap360.errors import Unwrap360Error
from unwrap360.libraries import av
from unwrap360.media import Clip, Coded, Frame, Item, Sound, wall_time
from unwrap360.sinks.encoding import Encoding, Use, check_holds

from .encoder import LiveEncoder
from .forecast import Meter
from .parts import Destination, Parts

_KEY_FRAME_SLACK = Fraction(1, 50)  # a camera's key frame that is this early still ends a segment


class RecordingSink:
    def __init__(self, destination: Destination, encoding: Encoding, clip: Clip, use: Use) -> None:
        self._format, self._encoding, self._clip = destination.format, encoding, clip
        self._use = use
        self._parts = Parts(destination, clip.sound_tracks)
        self.meter = Meter(self._parts.sound_bit_rate)
        self._encoder: LiveEncoder | None = None
        self._early: list[Sound] = []
        self._zero: Fraction | None = None
        self._last_tick = -1

    def write(self, item: Item) -> None:
        if self._zero is None and isinstance(item, Sound):
            self._early.append(item)
            return
        if self._zero is None:
            self._zero = item.time - item.delay if isinstance(item, Coded) else item.time
        item = replace(item, time=item.time - self._zero)
        if isinstance(item, Sound):
            self._parts.write_sound(item)
        elif isinstance(item, Frame):
            self._encode(item)
        else:
            check_holds(self._format, item.coding.codec)
            self._parts.announce(item.time - item.delay, _KEY_FRAME_SLACK)
            self._store([replace(item, taken=wall_time(item))])
        early, self._early = self._early, []
        for sound in early:
            self.write(sound)

    def _encode(self, frame: Frame) -> None:
        if not self._encoder:
            self._encoder = LiveEncoder(self._encoding, self._clip, frame, self._format, self._use)
        self._last_tick = max(self._last_tick + 1, round(frame.time / self._encoder.tick))
        frame = replace(frame, time=self._last_tick * self._encoder.tick)
        self._store(self._encoder.encode(frame, key=self._parts.announce(frame.time)))

    def _store(self, pictures: Iterable[Coded]) -> None:
        for picture in pictures:
            self.meter.count(float(picture.time), picture.packet.size, picture.packet.is_keyframe)
            self._parts.write_picture(picture)

    def finish(self) -> None:
        if self._encoder:
            self._store(self._encoder.drain())
        self._parts.drain()
        self._parts.close()

    def abandon(self) -> None:
        """Footage is kept also after a failure."""
        with suppress(Unwrap360Error, av.FFmpegError, OSError):
            self._parts.close()

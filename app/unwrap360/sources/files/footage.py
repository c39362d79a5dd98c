"""A stretch of a recording folder, as one video. Gaps are closed, and reported."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any, cast

from unwrap360.decoding.sound import SoundDecoder
from unwrap360.errors import SourceError
from unwrap360.footage.reader import FolderReader, Found
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.raster import Extent
from unwrap360.libraries import av
from unwrap360.media import (
    LIVE_TICK,
    Clip,
    Frame,
    Item,
    Layout,
    Sound,
    SoundTrack,
    Source,
    release_codecs,
)
from unwrap360.sources.reading.lighting import Lookahead
from unwrap360.timing.words import length_in_words, local_time

from .video_file import Reading, VideoFile

log = logging.getLogger(__name__)

Settle = Callable[[Source], Camera]
"""Completes the camera for one segment."""

_SAME_MOMENT = 0.002  # seconds
_SEAMLESS = 0.5  # seconds missing that are not yet a gap
_SEAMLESS_BY_NAME = 1.2  # where starts are known only to the second
_SOUND_LEAD = 0.5  # seconds read before the stretch, for the sound decoder to settle
_LATE_FRAMES = 0.99  # frames after its due time, from which a first frame is not the first
_SOUND_RATE = 48000


class Footage:
    def __init__(
        self,
        reader: FolderReader,
        start: float | None,
        end: float,
        sound: bool,
        settle: Settle,
        joining: bool,
    ) -> None:
        """Times are seconds since 1970. Only a join reports gaps, and looks ahead for sound."""
        self.name, self._reader = str(reader.folder), reader
        self._start, self._end = start, end
        self._sound, self._settle, self._joining = sound, settle, joining
        self._cameras: dict[str, Camera] = {}
        self._decoder = SoundDecoder()
        self._video: VideoFile | None = None
        self._last: Frame | None = None
        self._last_run: str | None = None
        self._step = Fraction(0)
        self._heard: deque[Sound] = deque()
        seeks = start is not None and not joining
        segments = reader.onwards(start or 0) if seeks else reader.between(start or 0, end)
        ahead = list(segments) if joining else []
        self._items = Lookahead(self._read(iter(ahead) if joining else segments))
        first = self._items.first_frame()
        if not (first and self._video):
            course = reader.course()
            raise SourceError(
                f"{self.name} holds no footage at that time. It reaches from "
                f"{local_time(course.start)} to {local_time(course.end)}. Change --start."
            )
        self.first: Frame = first
        self.clip: Clip = self._describe(self._video.clip, ahead, first)

    def _describe(self, own: Clip, segments: list[Found], first: Frame) -> Clip:
        began = first.taken or 0
        channels = [each.note.channels for each in segments]
        channels += [track.channels for track in own.sound_tracks]
        tracks = [SoundTrack(_SOUND_RATE, max(channels))] if self._sound and any(channels) else []
        reach = segments[-1].start - began + (own.duration or 0) if segments else math.inf
        length = min(self._end - began, reach)
        tags = {"creation_time": datetime.fromtimestamp(began, UTC).isoformat()}
        duration = length if 0 < length < math.inf else None
        return Clip(own.rate, LIVE_TICK, duration, tracks, tags, note=own.note)

    @property
    def _wanted_from(self) -> float:
        """What plays on from a moment also plays what a wrong clock has dated before it."""
        return 0 if self._last and not self._joining else self._start or 0

    def _whole_from_start(self, segment: Found, reading: Reading) -> VideoFile:
        """Some cameras send no whole picture, and refresh a strip of each. Then a segment's first
        pictures come out only after the end of the one before has been decoded."""
        with suppress(SourceError):
            video = VideoFile(segment.path, reading)
            due = 0 if reading.start else video.picture_start
            if video.first.time - due < _LATE_FRAMES * video.first.duration:
                return video
            video.close()
        earlier = self._reader.continued_from(segment)
        return VideoFile(segment.path, replace(reading, continues=earlier))

    def _open(self, segment: Found) -> tuple[VideoFile, float] | None:
        """The file, and the moment at its time zero."""
        skipped = max(0.0, self._wanted_from - segment.start - _SOUND_LEAD)
        try:
            video = self._whole_from_start(segment, Reading(skipped, sound=self._sound))
        except SourceError as error:
            if not segment.path.exists():
                log.warning("%s has been deleted meanwhile.", segment.path)
            elif not skipped:  # else it ends before the stretch begins
                log.warning("Left out: %s", error)
            return None
        return video, segment.start + skipped - video.picture_start

    def _layout(self, segment: Found, video: VideoFile, layout: Layout) -> Layout:
        if not segment.note.original:
            whole = replace(layout.raster, extent=Extent()) if layout.spherical else layout.raster
            return replace(layout, raster=whole)
        stored = f"{segment.note.camera}"
        if stored not in self._cameras:
            self._cameras[stored] = self._settle(video)
        return replace(layout, camera=self._cameras[stored])

    def _report_gap(self, since: float, until: float) -> None:
        if self._joining:
            log.warning(
                "Gap: no footage from %s to %s (%s).",
                local_time(since), local_time(until), length_in_words(until - since),
            )  # fmt: skip

    def _seamless(self, segment: Found) -> float:
        return max(_SEAMLESS if segment.exact else _SEAMLESS_BY_NAME, float(self._step) / 2)

    def _joint(self, segment: Found, taken: float, frame: Frame) -> Fraction:
        """The time in the result of a segment's first frame."""
        last = self._last
        if last is None or last.taken is None:
            if self._start and taken - self._start > _SEAMLESS_BY_NAME + frame.duration:
                self._report_gap(self._start, taken)
            return Fraction(0)
        missing = taken - last.taken - float(self._step)
        if abs(missing) > self._seamless(segment):
            self._heard = deque(each for each in self._heard if each.time < last.time + self._step)
        if missing > self._seamless(segment):
            self._report_gap(last.taken + float(self._step), taken)
        elif missing < -self._seamless(segment) and self._joining:
            log.warning("%s is dated before the end of the last. Both are kept.", segment.path.name)
        elif segment.exact and taken > last.taken:
            return last.time + round((taken - last.taken) / LIVE_TICK) * LIVE_TICK
        return last.time + self._step

    def _sounds_until(self, time: Fraction | float) -> Iterator[Sound]:
        while self._heard and self._heard[0].time < time:
            sound = self._heard.popleft()
            if sound.time >= 0:
                yield sound

    def _decoded(self, sound: Sound) -> Iterator[Sound]:
        if sound.track:
            return
        time = sound.time
        for block in self._decoder.decode(cast("av.Packet[Any]", sound.data)):
            yield Sound(0, block, time)
            time += Fraction(block.samples, block.sample_rate)

    def _play(self, segment: Found, video: VideoFile, zero: float) -> Iterator[Item]:
        shift: Fraction | None = None
        sounds: list[Sound] = []  # with the file's own times, until `shift` is known
        for item in video:
            if isinstance(item, Sound):
                sounds += self._decoded(item)
            elif isinstance(item, Frame) and self._takes(taken := zero + float(item.time), segment):
                if shift is None:
                    shift = self._joint(segment, taken, item) - item.time
                    self._step = self._step or item.duration
                elif self._last:
                    self._step = item.time + shift - self._last.time
                layout = self._layout(segment, video, item.layout)
                self._last = replace(item, layout=layout, time=item.time + shift, taken=taken)
                self._last_run = segment.note.run
                yield self._last
            if shift is not None and self._last:
                self._heard += (replace(each, time=each.time + shift) for each in sounds)
                sounds.clear()
                yield from self._sounds_until(self._last.time + self._step)
            if zero + float(item.time) > self._end + _SEAMLESS_BY_NAME:
                return

    def _takes(self, taken: float, segment: Found) -> bool:
        # A key frame that pictures before it depend on is stored in both of its segments.
        follows = segment.exact and segment.note.run == self._last_run
        last = self._last.taken if self._last and follows else None
        repeated = last is not None and abs(taken - last) < _SAME_MOMENT / 4
        return not repeated and self._wanted_from <= taken + _SAME_MOMENT < self._end

    def _read(self, segments: Iterator[Found]) -> Iterator[Item]:
        for segment in segments:
            if opened := self._open(segment):
                self.close()
                self._video = opened[0]
                release_codecs()
                yield from self._play(segment, *opened)
        if self._last and self._last.taken and self._end < math.inf:
            ended = self._last.taken + float(self._step)
            if self._end - ended > _SEAMLESS_BY_NAME:
                self._report_gap(ended, self._end)

    def samples(self) -> list[Frame]:
        return self._items.until_lit(self.first)

    def __iter__(self) -> Iterator[Item]:
        for item in self._items:
            if self.clip.sound_tracks or not isinstance(item, Sound):
                yield item
            elif self._sound:
                self._sound = False
                log.warning("The sound begins later, and is left out. Give a later --start.")

    def close(self) -> None:
        if self._video:
            self._video.close()

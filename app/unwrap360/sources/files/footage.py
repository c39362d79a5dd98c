"""A stretch of a recording folder, as one video. Gaps are closed, and reported."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from itertools import pairwise

from unwrap360.errors import SourceError
from unwrap360.footage.reader import FolderReader, FoundSegment
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.raster import Extent
from unwrap360.media import (
    LIVE_TICK,
    Clip,
    Frame,
    Item,
    Layout,
    Sound,
    SoundTrack,
    Source,
    in_ticks,
)
from unwrap360.sources.reading.lighting import Lookahead
from unwrap360.timing.gaps import ROUGH_TOLERANCE, is_gap
from unwrap360.timing.words import length_in_words, local_time

from .splice import Splice, whole_from_start
from .video_file import Reading, VideoFile

log = logging.getLogger(__name__)

Settle = Callable[[Source], Camera]
"""Completes the camera for one segment."""

_SAME_MOMENT = 0.002  # seconds
_SOUND_LEAD = 0.5  # seconds read before the stretch, for the sound decoder to settle
_SOUND_RATE = 48000


def once_for_each_camera(settle: Settle) -> Settle:
    """Gives a `settle` that remembers its results.

    Segments whose notes tell of the same camera share the result.
    """
    known: dict[str, Camera] = {}

    def remembering(video: Source) -> Camera:
        stored = f"{video.clip.note and video.clip.note.camera}"
        known[stored] = known.get(stored) or settle(video)
        return known[stored]

    return remembering


def as_recorded(layout: Layout, camera: Camera | None) -> Layout:
    """Gives the layout of a segment's frame. Only an original has a camera."""
    if layout.spherical and not camera:
        return replace(layout, raster=replace(layout.raster, extent=Extent()))
    return replace(layout, camera=camera)


class Footage:
    """A source that plays a stretch of a recording folder."""

    def __init__(
        self,
        reader: FolderReader,
        start: float | None,
        end: float,
        reading: Reading,
        settle: Settle,
        joining: bool,
    ) -> None:
        """Times are seconds since 1970. Only a join reports gaps, and looks ahead for sound."""
        self.name, self._reader = str(reader.folder), reader
        self._start, self._end = start, end
        self._reading = replace(reading, to_copy=False, is_sampled=False)
        self._sound, self._joining = reading.sound, joining
        self._settle = once_for_each_camera(settle)
        self._tick: float | None = None
        self._has_skipped = False
        self._video: VideoFile | None = None
        self._splice = Splice()
        self._last_run: str | None = None
        seeks = start is not None and not joining
        segments = reader.onwards(start or 0) if seeks else reader.between(start or 0, end)
        ahead = list(segments) if joining else []
        self._items = Lookahead(self._read(iter(ahead) if joining else segments))
        first = self._items.first_frame()
        if not (first and self._video):
            self.close()
            course = reader.course()
            raise SourceError(
                f"{self.name} holds no footage at that time. It reaches from "
                f"{local_time(course.start)} to {local_time(course.end)}. Change --start."
            )
        self.first: Frame = first
        self.clip: Clip = self._describe(self._video.clip, ahead, first)
        self.clip.began = reader.first_time
        if pace := reading.pace:  # each segment's own rate would give it another
            self._tick = float(pace.step(self.clip.rate)) if pace.skips else None
            fixed = pace._replace(fps=float(pace.rate(self.clip.rate)))
            self._reading = replace(self._reading, pace=fixed)

    def _describe(self, own: Clip, segments: list[FoundSegment], first: Frame) -> Clip:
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
        """The earliest time that is wanted.

        What plays on from a moment also plays what a wrong clock has dated before it.
        """
        return 0 if self._splice.last and not self._joining else self._start or 0

    def _open(self, segment: FoundSegment) -> tuple[VideoFile, float] | None:
        """Gives the file, and the moment at its time zero."""
        skipped = max(0.0, self._wanted_from - segment.start - _SOUND_LEAD)
        try:
            video = whole_from_start(
                partial(VideoFile, segment.path),
                replace(self._reading, start=skipped, sound=self._sound),
                partial(self._reader.continued_from, segment),
            )
        except SourceError as error:
            if not segment.path.exists():
                log.warning("%s has been deleted meanwhile.", segment.path)
            elif not skipped:  # else it ends before the stretch begins
                log.warning("Left out: %s", error)
            return None
        return video, segment.start + skipped - video.picture_start

    def _layout(self, segment: FoundSegment, video: VideoFile, layout: Layout) -> Layout:
        return as_recorded(layout, self._settle(video) if segment.note.original else None)

    def _report_gap(self, since: float, until: float) -> None:
        if self._joining:
            log.warning(
                "Gap: no footage from %s to %s (%s).",
                local_time(since), local_time(until), length_in_words(until - since),
            )  # fmt: skip

    def _joint(self, segment: FoundSegment, frame: Frame) -> Fraction:
        """Gives the time in the result of a segment's first frame."""
        last, step, taken = self._splice.last, self._splice.step, frame.taken or 0
        if last is None or last.taken is None:
            if self._start and is_gap(taken - self._start - frame.duration):
                self._report_gap(self._start, taken)
            return Fraction(0)
        if self._has_skipped:
            self._has_skipped = False
            return last.time + in_ticks(taken - last.taken)
        missing = taken - last.taken - float(step)
        is_break = is_gap(abs(missing), segment.exact, float(step))
        if is_break:
            self._splice.cut_sound(last.time + step)
        if is_break and missing > 0:
            self._report_gap(last.taken + float(step), taken)
        elif is_break and self._joining:
            log.warning("%s is dated before the end of the last. Both are kept.", segment.path.name)
        elif segment.exact and taken > last.taken:
            return last.time + in_ticks(taken - last.taken)
        return last.time + step

    def _wanted(self, segment: FoundSegment, video: VideoFile, zero: float) -> Iterator[Item]:
        for item in video:
            if isinstance(item, Sound) and not item.track:
                yield item
            elif isinstance(item, Frame) and self._takes(taken := zero + float(item.time), segment):
                yield replace(item, layout=self._layout(segment, video, item.layout), taken=taken)
                self._last_run = segment.note.run
            if zero + float(item.time) > self._end + ROUGH_TOLERANCE:
                return

    def _takes(self, taken: float, segment: FoundSegment) -> bool:
        # A key frame that pictures before it depend on is stored in both of its segments.
        follows = segment.exact and segment.note.run == self._last_run
        last = self._splice.last.taken if self._splice.last and follows else None
        repeated = last is not None and abs(taken - last) < _SAME_MOMENT / 4
        return not repeated and self._wanted_from <= taken + _SAME_MOMENT < self._end

    def _can_skip(self, segment: FoundSegment, following: FoundSegment | None) -> bool:
        """Tells whether a segment can be skipped: if no tick falls in it, and there is no gap
        beside it that must be closed.
        """
        last, tick = self._splice.last, self._tick
        if not (tick and following and last and last.taken):
            return False
        begins, ends = (float(last.time) + each.start - last.taken for each in (segment, following))
        follows = not is_gap(abs(segment.start - last.taken - float(self._splice.step)), exact=True)
        if begins // tick != ends // tick or not (self._has_skipped or follows):
            return False
        return not is_gap(abs(ends - begins - self._reader.length(segment)), exact=True)

    def _needed(self, segments: Iterator[FoundSegment]) -> Iterator[FoundSegment]:
        if not (self._reading.pace and self._reading.pace.skips):
            yield from segments
            return
        for segment, following in pairwise([*segments, None]):
            assert segment
            if self._can_skip(segment, following):
                self._has_skipped = True
            else:
                yield segment

    def _read(self, segments: Iterator[FoundSegment]) -> Iterator[Item]:
        for segment in self._needed(segments):
            if opened := self._open(segment):
                if self._video:
                    self._video.close()
                self._video = opened[0]
                items = self._wanted(segment, *opened)
                yield from self._splice.play(items, partial(self._joint, segment))
        if (last := self._splice.last) and last.taken:
            yield from self._splice.rest(last.time + self._splice.step)
            ended = last.taken + float(self._splice.step)
            if self._end < math.inf and is_gap(self._end - ended):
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
        self._items = Lookahead([])  # which refers back to this, and would keep the codecs alive
        if self._video:
            self._video.close()

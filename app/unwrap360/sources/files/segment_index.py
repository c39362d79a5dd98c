"""Find one camera's segments in a recording folder, and the times that they cover.

Names give the order and the start to a second, so only the files near a moment need be opened.
"""

import logging
import os
import time
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from unwrap360.errors import SourceError, UsageError
from unwrap360.footage.names import TIME_NAME, SegmentName, segment_names
from unwrap360.footage.notes import Note, read_note
from unwrap360.libraries import av
from unwrap360.sources.reading.opening import open_container

from .paced import Course

log = logging.getLogger(__name__)

_CENSUS = 100  # segments from all over the folder that are asked whose they are
_MEASURED = 150  # segments whose lengths are read for a time bar
_SHOWN_DIGITS = 6
_VISIBLE_GAP = 1.5  # seconds
_FRESH = 5.0  # seconds for which a course is kept


class Segment(NamedTuple):
    path: Path
    start: float
    """In seconds since 1970."""
    exact: bool
    """False if only the name tells the start."""
    note: Note


def _named_time(name: SegmentName) -> float:
    try:
        return datetime.fromisoformat(name.start.replace("-", "")).timestamp()
    except ValueError:
        return 0.0


def _length(path: Path) -> float:
    with suppress(SourceError), open_container(path) as container:
        for stream in container.streams.video:
            if stream.duration and stream.time_base:
                return float(stream.duration * stream.time_base)
        return (container.duration or 0) / av.time_base
    return 0.0


class SegmentIndex:
    def __init__(self, folder: Path, camera: str | None = None) -> None:
        """`camera` is a part of its address, or the start of its digest."""
        self.folder, self._wanted = folder, camera
        self._notes: dict[str, Note | None] = {}
        self._lengths: dict[str, float] = {}
        self._course: tuple[float, Course] | None = None
        self._names = segment_names(folder)
        self._camera: Note | None = None
        self._shared = False

    def _note(self, name: SegmentName) -> Note | None:
        if name.file not in self._notes:
            try:
                self._notes[name.file] = read_note(self.folder / name.file)
            except OSError:
                return None  # deleted meanwhile
        return self._notes[name.file]

    def _cameras(self, names: list[SegmentName]) -> list[Note]:
        """One note for each. The first release knew the same camera by another digest."""
        notes = {note.source: note for name in names if (note := self._note(name)) and note.source}
        renamed = [note.first_source for note in notes.values()]
        return [note for note in notes.values() if note.version or note.source not in renamed]

    def _is_wanted(self, note: Note) -> bool:
        wanted = (self._wanted or "").lower()
        by_digest = len(wanted) >= _SHOWN_DIGITS and (note.source or "").startswith(wanted)
        return by_digest or wanted in (note.name or "").lower()

    def choose_camera(self, start: float | None = None, end: float | None = None) -> None:
        """Asks the segments of that stretch, and some from everywhere else."""
        names = self._names[:: 1 + len(self._names) // _CENSUS] + self._names[-_CENSUS // 5 :]
        if self._wanted:
            names = self._names
        elif end is not None:
            first = max(0, self._place(start or 0) - _CENSUS // 5)
            names += self._names[first : self._place(end)]
        cameras = self._cameras(names)
        if not cameras:
            raise SourceError(f"{self.folder} holds no recording by unwrap360. Check its name.")
        matches = [note for note in cameras if note.name == self._wanted and self._wanted]
        matches = matches or [note for note in cameras if self._is_wanted(note)]
        if len(matches) != 1:
            choices = " or ".join(
                f"--camera {(note.source or '')[:_SHOWN_DIGITS]} ({note.name or 'no name stored'})"
                for note in matches or cameras
            )
            holds = "several cameras" if matches else f"no camera {self._wanted!r}"
            raise UsageError(f"{self.folder} holds {holds}. Choose with {choices}.")
        self._camera, self._shared = matches[0], len(cameras) > 1

    def _place(self, moment: float) -> int:
        """Of the first name after it."""
        named = time.strftime(TIME_NAME, time.gmtime(min(max(0, moment), 2**34)))
        return bisect_right(self._names, named, key=lambda name: name.start)

    def _is_ours(self, note: Note | None) -> bool:
        if not (note and self._camera):
            return False
        earlier = None if note.version else self._camera.first_source
        return note.source in (self._camera.source, earlier) and note.source is not None

    def _segment(self, name: SegmentName) -> Segment | None:
        note = self._note(name)
        if not (note and self._is_ours(note)):
            return None
        path = self.folder / name.file
        if note.start is not None and note.segment == name.start:
            return Segment(path, note.start, True, note)
        return Segment(path, _named_time(name), False, note)

    def between(self, start: float, end: float) -> Iterator[Segment]:
        """In order, from the last one that began by `start`."""
        names, first = self._names, self._place(start)
        while first > 0:
            first -= 1
            if (segment := self._segment(names[first])) and segment.start <= start:
                break
        for _, same_second in groupby(names[first : self._place(end)], lambda name: name.start):
            segments = []
            for name in same_second:
                if segment := self._segment(name):
                    segments.append(segment)
                elif self._note(name) is None and os.path.exists(self.folder / name.file):
                    log.warning("%s is left out: unwrap360 did not record it.", name.file)
            yield from sorted(segments, key=lambda segment: segment.start)

    def _spans(self) -> list[tuple[float, float]]:
        """A whole segment is followed after the usual time, so only the others are measured."""
        names = [each for each in self._names if not self._shared or self._segment(each)]
        starts = [_named_time(name) for name in names]
        steps = [later - earlier for earlier, later in pairwise(starts)] + [float("inf")]
        usual = median(steps)
        odd_first = sorted(range(len(names)), key=lambda index: -abs(steps[index] - usual))
        for index in odd_first[:_MEASURED] if names else ():
            name = names[index]
            if name.file not in self._lengths or index >= len(names) - 2:  # these may have grown
                self._lengths[name.file] = _length(self.folder / name.file)
            if segment := self._segment(name):
                starts[index] = segment.start
        longest = max(self._lengths.values(), default=0)
        return [
            (start, start + self._lengths.get(name.file, min(step, longest)))
            for name, start, step in zip(names, starts, steps, strict=True)
        ]

    def course(self) -> Course:
        """Also takes in what has been recorded and deleted meanwhile."""
        if self._course and time.monotonic() - self._course[0] < _FRESH:
            return self._course[1]
        self._names = segment_names(self.folder)
        spans = self._spans() or [(0, 0)]
        gaps, reached = [], spans[0][1]
        for start, end in spans[1:]:
            if start - reached > _VISIBLE_GAP:
                gaps.append((reached, start))
            reached = max(reached, end)
        self._course = time.monotonic(), Course(spans[0][0], reached, tuple(gaps), by_clock=True)
        return self._course[1]

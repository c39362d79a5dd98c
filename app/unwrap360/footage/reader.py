"""Find one camera's segments in a folder, to join them or to seek in them."""

import logging
import math
import threading
import time
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from unwrap360.errors import SourceError, UsageError
from unwrap360.machine.disk import Disk
from unwrap360.timing.gaps import EXACT_TOLERANCE, is_gap
from unwrap360.timing.words import length_in_words

from .activity import Activity, Happenings
from .course import Course, course_of, happenings_in, spans_of
from .history import History
from .index import Index
from .names import named_time, time_name
from .notes import LAST_TIME, Note
from .segment import Segment

log = logging.getLogger(__name__)

_SHOWN_DIGITS = 6
_NEIGHBOURS = 20  # segments on either side of a stretch whose notes are read with it
_FRESH = 5.0  # seconds for which a course is kept
JUST_RECORDED = 15.0  # seconds by which a folder that is being recorded may be behind


class FoundSegment(NamedTuple):
    """A segment that a reader has found, and whose note it has just read."""

    path: Path
    start: float
    """Its true time as far as that can be known, in seconds since 1970."""
    exact: bool
    """False if only the name tells the start."""
    note: Note
    segment: Segment


class _Overview(NamedTuple):
    course: Course
    happenings: Happenings
    made: float


class FolderReader:
    """A player and its time bar ask from different threads."""

    def __init__(self, folder: Path, camera: str | None = None, masked: bool = False) -> None:
        """`camera` is a part of its address, or the start of its digest.

        It is `masked` if the user leaves parts of the picture out of the activity, which the
        folder's lists neither know nor may learn.
        """
        self.folder, self._wanted, self.masked = folder, camera, masked
        try:
            self._index = Index(folder, Disk())
        except OSError as error:
            raise SourceError(f"Cannot list {folder}: {error.strerror}. Check it.") from None
        self._index.activity.masked = masked
        self._lock = threading.RLock()
        self._survey: _Overview | None = None
        self._camera = self._choose()
        self._history = self._own_history()

    @property
    def camera_name(self) -> str | None:
        """The harmless part of its address, or its file's name, if the notes tell."""
        return self._camera.name

    def _cameras(self) -> list[Note]:
        """Gives a note for each camera. The first release knew it by another digest."""
        notes: dict[str, Note] = {}
        for each in list(self._index.segments.values()):
            if each.source and each.source not in notes and (note := self._index.read(each.file)):
                notes[note.source or ""] = note
        known = [note for note in notes.values() if note.source]
        renamed = [note.first_source for note in known]
        return [note for note in known if note.version or note.source not in renamed]

    def _read_enough(self) -> None:
        """Reads all notes, unless names will do.

        Names tell enough only of one camera's footage from before notes told of runs.
        """
        index = self._index
        if self._wanted or len(self._cameras()) != 1 or any(e.run for e in index.segments.values()):
            while index.unread:
                index.read_next()

    def _is_wanted(self, note: Note) -> bool:
        wanted = (self._wanted or "").lower()
        by_digest = len(wanted) >= _SHOWN_DIGITS and (note.source or "").startswith(wanted)
        return by_digest or wanted in (note.name or "").lower()

    def _choose(self) -> Note:
        self._read_enough()
        if not (cameras := self._cameras()):
            example = min(self._index.segments, default=None)
            why = f": {example} has no note that can be read" if example else ""
            raise SourceError(
                f"{self.folder} holds no recording by unwrap360{why}. Check its name."
            )
        matches = [note for note in cameras if note.name == self._wanted and self._wanted]
        matches = matches or [note for note in cameras if self._is_wanted(note)]
        if len(matches) != 1:
            choices = " or ".join(
                f"--camera {(note.source or '')[:_SHOWN_DIGITS]} ({note.name or 'no name stored'})"
                for note in matches or cameras
            )
            holds = "several cameras" if matches else f"no camera {self._wanted!r}"
            raise UsageError(f"{self.folder} holds {holds}. Choose with {choices}.")
        return matches[0]

    def _is_own(self, segment: Segment) -> bool:
        earlier = self._camera.first_source if segment.first_release else None
        return segment.source in (self._camera.source, earlier)

    def _own_history(self) -> History:
        own = [each for each in self._index.segments.values() if self._is_own(each)]
        by_name = [Segment(file, named_time(file)) for file in self._index.unread]
        return History(own + by_name)

    def _read_around(self, start: float, end: float) -> None:
        if not self._index.unread:
            return
        names = sorted([*self._index.unread, *self._index.segments])
        first, last = (
            bisect_right(names, time_name(min(max(0, each), LAST_TIME))) for each in (start, end)
        )
        near = names[max(0, first - _NEIGHBOURS) : last + _NEIGHBOURS]
        for file in self._index.unread.intersection(near):
            self._index.read(file)
        self._camera = self._choose()
        self._history = self._own_history()

    @property
    def first_time(self) -> float:
        with self._lock:
            self._read_around(0, 0)
            return self._history.time(self._history.segments[0])

    def redated(self, start: float, end: float) -> float:
        """Gives the time under which the footage of `start` is found now."""
        with self._lock:
            moved = self._history.redated(start, end, self._index.length)
        if moved != start:
            log.warning(
                "The clock was set while that was recorded. By the newer clock it is %s %s.",
                length_in_words(abs(moved - start)), "later" if moved > start else "earlier",
            )  # fmt: skip
        return moved

    def between(self, start: float, end: float) -> Iterator[FoundSegment]:
        """Lists the segments with footage in that time, in the order of recording."""
        with self._lock:
            self._read_around(start, end)
            history = self._history
            segments = list(history.between(start, end, self._index.length))
            self._name_strangers(start, end)
        return self._confirmed(segments, history)

    def onwards(self, start: float) -> Iterator[FoundSegment]:
        """Lists the segment nearest to `start`, and all that were recorded after it."""
        with self._lock:
            self._read_around(start, start)
            history = self._history
            later = history.between(start, math.inf, self._index.length)
            first = min(later, key=lambda each: max(start, history.time(each)), default=None)
        segments = history.segments[history.segments.index(first) :] if first else []
        return self._confirmed(segments, history)

    def _name_strangers(self, start: float, end: float) -> None:
        """Names the files that are left out, from the last segment that began by `start`, as the
        stretch may begin in a stranger.
        """
        segments = self._index.segments.values()
        since = max((each.start for each in segments if each.start <= start), default=start)
        for each in sorted(each for each in segments if not each.source):
            if since <= each.start < end:
                log.warning(
                    "%s is left out: unwrap360 did not record it, or its note is damaged.",
                    each.file,
                )

    def _confirmed(self, segments: list[Segment], history: History) -> Iterator[FoundSegment]:
        for listed in segments:
            with self._lock:
                note = self._index.read(listed.file)
                segment = self._index.segments.get(listed.file)
            if note and segment and self._is_own(segment) and segment.run == listed.run:
                path = self.folder / segment.file
                yield FoundSegment(path, history.time(segment), segment.exact, note, segment)

    def length(self, found: FoundSegment) -> float:
        with self._lock:
            return self._index.length(found.segment)

    def activity(self, found: FoundSegment) -> Activity | None:
        with self._lock:
            return self._index.activity.of(found.segment)

    def note_activity(self, found: FoundSegment, activity: Activity) -> None:
        with self._lock:
            self._index.activity.add(found.segment, activity)
            self._survey = None

    def continued_from(self, found: FoundSegment) -> Path | None:
        """Gives the segment that ends just where this one begins."""
        with self._lock:
            history, length = self._history, self._index.length
            near = history.between(found.start - EXACT_TOLERANCE, found.start, length)
            misses = [(abs(history.time(e) + length(e) - found.start), e.file) for e in near]
        miss, file = min(misses, default=(math.inf, ""))
        return None if is_gap(miss, exact=True) else self.folder / file

    def _surveyed(self) -> _Overview:
        """Gives what the time bar shows, with what has been recorded and deleted meanwhile."""
        with self._lock:
            if self._survey and time.monotonic() - self._survey.made < _FRESH:
                return self._survey
            try:
                self._index.refresh()
            except OSError:
                self._index.segments.clear()  # the folder has gone
            self._read_enough()
            self._history = self._own_history()
            spans = spans_of(self._history, self._index)
            self._survey = _Overview(course_of(spans), happenings_in(spans), time.monotonic())
            return self._survey

    def course(self) -> Course:
        return self._surveyed().course

    def growing_file(self) -> Path | None:
        """Gives the segment that a recorder is writing, if its footage reaches up to now."""
        with self._lock:
            if abs(time.time() - self.course().end) > JUST_RECORDED:
                return None
            return self.folder / max(self._history.segments, key=self._history.time).file

    def happenings(self) -> Happenings:
        return self._surveyed().happenings

"""The segments of a folder: the one place that lists it and reads their notes.

The segments are the truth. The index begins from a saved list, if there is one, drops what is no
longer in the folder, and reads the notes of what is new. Whoever is about to delete or play a file
reads its note again.
"""

import os
from collections import defaultdict
from contextlib import suppress
from heapq import nlargest
from pathlib import Path

from unwrap360.machine.disk import Disk
from unwrap360.paths.atomic import hidden_name

from . import saved_list
from .activity_lists import ActivityLists
from .names import is_segment_name
from .notes import Note, note_and_head
from .segment import Segment, length_of, segment_of

MOST_UNLISTED = 200  # segments whose notes are read as quickly as a list is kept
_CENSUS = 100  # segments from all over the folder that a glance reads, besides the newest
_MAY_GROW = 2  # of a run's segments: the newest, and the one that is being closed
_MAY_RUN = 4  # of a camera's runs, the newest, since recorders may share a folder


def _recency(segment: Segment) -> tuple[float, float, str]:
    return segment.stated_running_time, segment.start, segment.file


class Index:
    """The segments that are in one folder, with what their notes say."""

    def __init__(self, folder: Path, disk: Disk) -> None:
        """Takes a glance, which reads the newest segments. `read_next` reads the others."""
        self.folder, self._disk = folder, disk
        self.segments: dict[str, Segment] = {}
        self.unread: set[str] = set()
        self.hidden: list[str] = []
        self._lengths: dict[str, tuple[int, float]] = {}
        self._lines: dict[str, str] = {}
        self.activity = ActivityLists(folder, disk)
        with suppress(OSError):
            saved = disk.head(folder / saved_list.NAME, saved_list.LARGEST).data
            self._lines = saved_list.lines_in(saved)
        self.listed = frozenset(self._lines)
        """The names in the saved list. A new segment must not take one, or it would be mistaken."""
        self._list_folder()
        # Each camera's newest segments are never in the list, whatever their names.
        unlisted = sorted(self.unread - self.listed)
        census = unlisted[:: 1 + len(unlisted) // _CENSUS]
        for file in {*unlisted[-MOST_UNLISTED - _CENSUS :], *census, *nlargest(1, self.unread)}:
            self.read(file)

    def _list_folder(self) -> None:
        names = set(self._disk.names(self.folder))
        self.hidden = [name for name in names if name.startswith(".")]
        for file in self.segments.keys() - names:
            self._forget(file)
        self.unread = set(filter(is_segment_name, names - self.segments.keys()))

    def _growing(self) -> set[str]:
        """Lists the segments that a recorder may still be writing."""
        cameras: dict[str, dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
        for each in self.segments.values():
            cameras[each.source][each.run].append(each)
        growing: set[str] = set()
        for runs in cameras.values():
            ends = [nlargest(_MAY_GROW, run, key=_recency) for run in runs.values()]
            for end in nlargest(_MAY_RUN, ends, key=lambda end: _recency(end[0])):
                growing.update(each.file for each in end)
        return growing

    def refresh(self) -> None:
        """Takes in what others have added, deleted and written meanwhile."""
        self._list_folder()
        self.activity.refresh()
        for file in self._growing():
            self.read(file)

    def read(self, file: str) -> Note | None:
        """Brings that file's entry up to date."""
        self.unread.discard(file)
        self._lines.pop(file, None)
        try:
            note, head = note_and_head(os.path.join(self.folder, file), self._disk)
        except OSError:  # moved away meanwhile, or not ours to read
            self._forget(file)
            return None
        self.segments[file] = segment_of(file, note, head)
        return note

    def _take_line(self, file: str) -> None:
        self.unread.discard(file)
        try:
            self.segments[file] = saved_list.segment_in(self._lines.pop(file))
        except (KeyError, ValueError):
            self.read(file)

    def read_next(self) -> None:
        self._take_line(self.unread.pop())

    def remove(self, file: str) -> None:
        self._disk.remove(self.folder / file)
        self._forget(file)

    def _forget(self, file: str) -> None:
        self.segments.pop(file, None)
        self._lengths.pop(file, None)

    def length(self, segment: Segment) -> float:
        """Gives a segment's length in seconds.

        It is measured when first asked for, and again when the file has grown.
        """
        known = self._lengths.get(segment.file)
        if not known or known[0] != segment.size:
            known = segment.size, length_of(self.folder / segment.file)
            self._lengths[segment.file] = known
        return known[1]

    def is_idle(self, segment: Segment) -> bool:
        """Tells whether nothing moves in a segment. What has not been measured never is."""
        activity = self.activity.of(segment)
        return activity is not None and activity.is_idle

    def save_if_worthwhile(self) -> None:
        """Writes the saved list, once enough segments are missing from it.

        A failure does no harm, and there is another try after as many segments again.
        """
        unlisted = (self.segments[file] for file in self.segments.keys() - self.listed)
        if sum(bool(each.source) for each in unlisted) < MOST_UNLISTED:
            return
        for file in self.unread & self._lines.keys():  # or the new list would lack them
            self._take_line(file)
        growing = self._growing()
        self.listed = frozenset(self.segments.keys() - growing)
        settled = (each for each in self.segments.values() if each.file not in growing)
        target = self.folder / saved_list.NAME
        hidden = hidden_name(target)
        try:
            self._disk.write_new(hidden, saved_list.to_bytes(e for e in settled if e.source))
            self._disk.publish(hidden, target, overwrite=True)
        except OSError:
            with suppress(OSError):
                self._disk.remove(hidden)

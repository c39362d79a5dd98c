"""A recorder's hold on its folder: it places new segments in the order, and deletes old ones.

Reading the folder and deleting happen on a thread of their own. The thread that writes waits only
for the first glance at the folder, and for room on a disk that is full.
"""

import math
import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Protocol

from unwrap360.address.identity import Identity
from unwrap360.machine import Machine
from unwrap360.machine.storage import Storage

from . import leftovers
from .activity import Activity
from .activity_lists import ActivityLists
from .age_check import AgeCheck
from .dating import Moment, Timekeeper
from .deleting import delete, is_own, tell_of_others, writing_test
from .history import History
from .index import Index
from .names import is_segment_name
from .notes import Note, note_and_head
from .retention import Keep, Now, to_delete
from .run import Run
from .segment import Segment, segment_of

_READ_BEFORE_SAVING = 40_000  # notes; so that even short runs get through a large folder
_TIDYING_SHARE, _LONGEST_REST = 0.01, 60.0  # of the time, in a huge folder; and seconds
_LAST_TIDYING = 2.0  # seconds that a stop waits for it
_QUICKLY_TIDIED = 20_000  # segments; with more, a stop leaves it to the next run


class GrowingFile(Protocol):
    """A segment that is still being written."""

    path: Path
    named: bool
    finished: bool


class Keeper:
    """A recorder's manager of its folder, which signs new segments and deletes old ones."""

    def __init__(self, storage: Storage, source: Identity, keep: Keep, machine: Machine) -> None:
        self.storage, self.keep, self.timekeeper = storage, keep, Timekeeper(machine.clock)
        self.held_bytes = 0
        """In the segments that may be deleted."""
        self._source, self._clock, self._disk = source, machine.clock, machine.disk
        self._run, self._age_check = Run(), AgeCheck(storage.folder, machine)
        self._listed_at = 0.0
        """How long the run had lasted when the folder was last listed."""
        self._newest_note: Note | None = None
        self._index: Index | None = None
        self._growing: deque[GrowingFile] = deque()
        self._glancing, self._tidying = threading.Lock(), threading.Lock()
        self._rests_until, self._stop_at = 0.0, math.inf
        self.disk_is_full = False
        """Whatever it says of its free space, as with a quota."""
        self._leftovers: dict[str, str] = {}
        self._stuck: set[str] = set()
        self._told_of_others = False
        self._worker = machine.worker("index")
        self._worker.submit(self._read_folder)

    def _own(self, index: Index) -> list[Segment]:
        return [each for each in index.segments.values() if is_own(each, self._source)]

    def _history(self, index: Index) -> History:
        """Gives the segments that may be deleted."""
        history = History(each for each in self._own(index) if each.as_recorded)
        self.held_bytes = sum(each.size for each in history.segments)
        return history

    def _place_run(self, index: Index) -> History:
        self._run.follow(self._own(index), index.length, self._listed_at)
        self._run.note_earlier_dates(history := self._history(index))
        return history

    def _glanced(self) -> Index:
        with self._glancing:
            if not (index := self._index):
                index = Index(self.storage.folder, self._disk)
                self._listed_at = self.timekeeper.moment().elapsed
                self._leftovers = leftovers.leftovers_among(index.hidden)
                newest = self._place_run(index).segments[-1:]
                self._newest_note = index.read(newest[0].file) if newest else None
                self._index = index
            return index

    def newest_note(self) -> Note | None:
        with suppress(OSError):
            self._glanced()
        return self._newest_note

    def is_listed(self, name: str) -> bool:
        return self._index is not None and name in self._index.listed

    def signed(self, note: Note, moment: Moment) -> Note:
        """Gives the note of a segment that begins at that moment."""
        with suppress(PermissionError):  # a folder may let files in and not be listed
            self._glanced()
        source = self._source
        note = replace(
            note, source=source.digest, first_source=source.first_digest, name=source.name
        )
        return self._run.placed(note, moment)

    def follow(self, file: GrowingFile) -> None:
        self._growing.append(file)

    def note_activity(self, file: str, activity: Activity) -> None:
        """Stores the activity of a segment that is finished. This waits for the disk."""
        with suppress(OSError):
            if self.storage.is_there():
                segment = segment_of(file, *note_and_head(self.storage.folder / file, self._disk))
                if segment.run == self._run.id:
                    ActivityLists(self.storage.folder, self._disk).add(segment, activity)

    def look_again(self) -> None:
        """Forgets the index, since the folder was away and may be another now."""
        self._index = None

    def tidy_soon(self) -> None:
        self._worker.raise_failure()
        if not self._worker.waiting and self._clock.steady() >= self._rests_until:
            self._worker.submit(self._tidy)

    def make_room(self) -> bool:
        """Deletes at once, as far as the limits allow. Tells whether there is more room now.

        Some disks free the room a while later, and deleting must not go on until they do. The room
        counts also if the folder's own thread made it while this one waited its turn.
        """
        free = self._disk.free(self.storage.folder)
        self._tidy(full=True)
        return self._disk.free(self.storage.folder) > free

    @property
    def _may_go_on(self) -> bool:
        return self._clock.steady() < self._stop_at

    def _catch_up(self) -> Index:
        index = self._glanced()
        for _ in range(len(self._growing)):
            file = self._growing.popleft()
            finished = file.finished
            if file.named:
                index.read(file.path.name)
            if not finished:
                self._growing.append(file)
        while index.unread and self._may_go_on and self.storage.is_there():
            for _ in range(_READ_BEFORE_SAVING):
                if index.unread and self._may_go_on:
                    index.read_next()
            if not index.unread:
                self._place_run(index)
            self._save(index)
        return index

    def _take_in_others(self, index: Index) -> None:
        """Reads what other recorders have added, and forgets what was moved away or deleted."""
        index.refresh()
        self._listed_at = self.timekeeper.moment().elapsed
        while index.unread and self._may_go_on:
            index.read_next()
        self._run.keep_in_step(self._own(index), self._listed_at)

    def _read_folder(self) -> None:
        with self._tidying, suppress(OSError):
            self._catch_up()

    def _save(self, index: Index) -> None:
        if self._may_go_on and self.storage.is_there():
            index.save_if_worthwhile()

    def _now(self, full: bool) -> Now:
        moment = self.timekeeper.moment()
        return Now(
            self._run.id,
            self._run.before or 0,
            moment.elapsed,
            wall=moment.wall - max(0, moment.stepped),
            free=0 if full else self._disk.free(self.storage.folder),
            ending=self._stop_at < math.inf,
        )

    def _tidy(self, full: bool = False) -> None:
        # A disk that fails is reported by whoever writes to it.
        with self._tidying, suppress(OSError):
            if not self.storage.is_there():
                return
            index = self._catch_up()
            self._clear_leftovers(index)
            began = self._clock.steady()
            if not index.unread:
                self._take_in_others(index)
            history = self._history(index)
            rest = (self._clock.steady() - began) / _TIDYING_SHARE
            self._rests_until = began + min(rest, _LONGEST_REST)
            if self.keep != Keep() and not index.unread:
                self._prune(index, history, full)
            self._save(index)

    def _clear_leftovers(self, index: Index) -> None:
        """Comes a while after the glance, by when a recorder has locked a file that was new."""
        found, self._leftovers = self._leftovers, {}
        if found:
            leftovers.clear(self.storage.folder, found, self._source, self._disk)
            for recovered in filter(is_segment_name, found.values()):
                index.read(recovered)
            self._place_run(index)

    def _prune(self, index: Index, history: History, full: bool) -> None:
        if not self._told_of_others:
            self._told_of_others = True
            tell_of_others(index, self._source)
        full, self.disk_is_full = full or self.disk_is_full, False
        self._age_check.watch({each.file: each.size for each in history.segments})
        growing = {each.path.name for each in list(self._growing)}
        is_open = writing_test(index.folder, self._disk)

        def is_being_written(file: str) -> bool:
            return file in growing or is_open(file)

        now = self._now(full)
        surplus = to_delete(history, self.keep, now, index, self._age_check, is_being_written)
        self.held_bytes -= delete(index, takewhile(lambda _: self._may_go_on, surplus), self._stuck)

    def release(self) -> None:
        """Lets go of a folder that nothing was recorded into, and deletes nothing."""
        self._stop_at = self._clock.steady()
        self._worker.finish(0)

    def close(self) -> None:
        index = self._index
        is_large = index and len(index.segments) + len(index.unread) > _QUICKLY_TIDIED
        patience = 0 if is_large else _LAST_TIDYING
        self._stop_at = self._clock.steady() + patience
        if patience:
            self._worker.submit(self._tidy)
        self._worker.finish(patience)

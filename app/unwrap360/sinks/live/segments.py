"""A recording into a folder of segments. It waits for a disk that has gone."""

import errno
import logging
from collections import deque
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from unwrap360.activity.monitor import Monitor
from unwrap360.errors import DISK_FULL, recording_failure
from unwrap360.footage.cutting import ends_segment
from unwrap360.footage.keeper import Keeper
from unwrap360.footage.names import time_name
from unwrap360.footage.notes import Note
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.media import VideoPacket
from unwrap360.paths.free_names import numbered
from unwrap360.sinks.encoding import CONTAINERS
from unwrap360.timing.words import length_in_words

from .durable import DurableFile
from .fragments import FileWriter
from .parts import Destination

log = logging.getLogger(__name__)

_PRUNE_EVERY = 10.0  # seconds, or twice a segment
_MOST_UNFINISHED = 16  # files; beyond that, footage waits in the backlog, which has a limit
_NEEDS_A_PERSON = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EFBIG)
_GONE = "has gone, or its disk has"
_FULL = "is on a full disk, and --keep-free has not made room"


class Segments(Destination):
    """A destination that is a folder of segments."""

    splits = True

    def __init__(
        self,
        keeper: Keeper,
        ending: str,
        length: float,
        note: Note,
        machine: Machine,
        monitor: Monitor | None = None,
    ) -> None:
        """`monitor` is shown the pictures by whoever writes them."""
        self._monitor = monitor
        self._unmeasured: deque[FileWriter] = deque()
        self._keeper, self._storage, self._machine = keeper, keeper.storage, machine
        self.format, self.name = CONTAINERS[ending], str(self._storage.folder)
        self._ending, self._note = ending, note
        self._length = Fraction(length).limit_denominator(1000)
        self._worker = machine.worker("sync")
        self._writers: list[FileWriter] = []
        self._newest: DurableFile | None = None
        self._gap: Fraction | None = None
        self._moment = keeper.timekeeper.moment()
        self._lead = self._moment.wall - machine.clock.steady()
        self._identity, self._next_prune = self._storage.identity, 0.0
        keeper.tidy_soon()  # to make room, if the last run ended on a full disk

    @property
    def current(self) -> Path:
        return self._newest.path if self._newest else self._storage.folder

    @property
    def is_busy(self) -> bool:
        return self._worker.waiting > 2 * _MOST_UNFINISHED  # each is synced, and then finished

    def _clock_jump(self) -> float:
        steady, last, lead = self._machine.clock.steady(), self._moment, self._lead
        self._moment = self._keeper.timekeeper.moment(steady)
        self._lead = self._moment.wall - steady
        if step := self._moment.stepped - last.stepped:
            log.warning(
                "The clock was set %s by %s. %s goes on in a new segment, and what this run has "
                "recorded is found by the new time.",
                "forward" if step > 0 else "back", length_in_words(abs(step)), self.name,
            )  # fmt: skip
        return self._lead - lead

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        # Only while pictures come: in an outage, the last that the camera saw is kept.
        if (now := self._machine.clock.steady()) >= self._next_prune:
            self._next_prune = now + min(_PRUNE_EVERY, float(self._length) / 2)
            self._keeper.tidy_soon()
        gap_before, self._gap = self._gap, gap or self._gap
        return ends_segment(length, self._length, gap, gap_before, self._clock_jump())

    def _trouble_from(self, error: OSError | av.FFmpegError) -> str:
        """Raises if waiting will not help."""
        if isinstance(error, av.FFmpegError):
            raise recording_failure(self.current, error)
        if not self._storage.is_there():
            return _GONE
        if error.errno in DISK_FULL and self._keeper.keep.free is not None:
            return _FULL
        if error.errno in (*DISK_FULL, *_NEEDS_A_PERSON):
            raise recording_failure(self.current, error)
        return f"cannot be written to ({error.strerror})"

    def note_failure(self, error: OSError | av.FFmpegError) -> None:
        self.trouble = self._trouble_from(error)

    def _take_finished(self) -> None:
        for writer in [each for each in self._writers if each.finished]:
            self._writers.remove(writer)
            self.dropped += writer.lost
            if writer.failure:
                self._trouble_from(writer.failure)

    def _note_activity(self) -> None:
        while self._monitor and self._unmeasured and (writer := self._unmeasured[0]).finished:
            if not (activity := self._monitor.take(writer.start, writer.end)):
                return
            self._unmeasured.popleft()
            if not writer.failure:
                self._keeper.note_activity(writer.file.path.name, activity)

    def tend(self) -> None:
        self._take_finished()
        self._note_activity()
        if not self._storage.look():
            self.trouble = _GONE
        elif self._storage.identity != self._identity and not self.trouble:
            self.trouble = _GONE  # and is there again, without the file that is open
        elif self.trouble and self._storage.takes_writes():
            self._keeper.look_again()
            self.trouble, self._identity = None, self._storage.identity
        else:
            self._keeper.disk_is_full = self.trouble == _FULL

    def open(self, first: VideoPacket, sounds: list[av.AudioStream]) -> FileWriter:
        self._storage.check()
        keeper, moment = self._keeper, self._keeper.timekeeper.moment(first.captured)
        start = time_name(moment.wall)
        note = keeper.signed(replace(self._note, segment=start), moment)
        names = numbered(self._storage.folder / f"{start}{self._ending}", "_{:02}")
        unlisted = (each for each in names if not keeper.is_listed(each.name))
        file = DurableFile(unlisted, False, self._storage, self._worker, keeper.make_room)
        file.reserve_name()
        note = replace(note, file=file.path.name)
        self._writers.append(FileWriter(file, self._worker, first, sounds, note))
        self._newest = file
        if self._monitor:
            self._unmeasured.append(self._writers[-1])
        keeper.follow(file)
        return self._writers[-1]

    def close(self) -> None:
        try:
            self._worker.finish()
            if self._monitor:
                self._monitor.finish()
            self._take_finished()
            self._note_activity()
        finally:
            self._keeper.close()

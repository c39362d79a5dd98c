"""What the camera sent, against what is on the disk. This knows only the true times."""

import math
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from unwrap360.footage.reader import FolderReader
from unwrap360.footage.torn import open_video
from unwrap360.libraries import av
from unwrap360.media import Frame
from unwrap360.sources.files.footage import Footage
from unwrap360.sources.files.video_file import Reading

from .camera import BEEP_EVERY, LONGEST_GROUP, number_of

URL, OTHER_URL = "rtsp://sim/1", "rtsp://sim/2"
_IN_STEP = 0.06  # seconds between a beep and its picture
_ONE_BEEP = 0.18  # seconds within which two are heard as one
_ON_TIME = 0.005
# Seconds and pictures by which a recorder's files are behind it, and so one that starts beside it.
_UNWRITTEN, _UNWRITTEN_STEPS = 2, 3


@dataclass(eq=False)
class Run:
    camera: str
    sent: list = field(default_factory=list)
    excused: set = field(default_factory=set)
    """Within the promised second of a kill, or waiting in memory for a disk at that time."""
    dropped: int = 0
    beside: "Run | None" = None
    """The one that was running when it began."""


@dataclass
class Sent:
    time: float
    clock_error: float
    run: Run
    sounds: bool


def _beeps(path):
    """When each begins, up to where a power cut has torn the file."""
    loud = [[]]
    with open_video(path, {}) as container, suppress(av.InvalidDataError):
        for block in container.decode(audio=0):
            places = np.flatnonzero(abs(block.to_ndarray()[0]) > 0.1)
            loud.append(block.time + places / block.sample_rate)
    loud = np.concatenate(loud)
    return loud[np.diff(loud, prepend=-9) > 0.1]


class Audit:
    def __init__(self, folder):
        self.folder, self.sent, self.runs = folder, {}, []
        self.deleted, self.strangers, self.fates = set(), {}, Counter()
        self.visited = set()
        """The pictures in which something moves."""
        self._concealed = set()
        """The pictures before a torn one, in whose place a decoder repeats an earlier one."""
        self._contents = {}

    def joined(self, start=None, end=math.inf):
        """The numbers that `convert` would get, one at a time."""
        reader, given, last = FolderReader(self.folder, "sim/1"), set(), None
        footage = Footage(reader, start, end, Reading(sound=False), lambda _: None, joining=True)
        with closing(footage):
            for number in (number_of(each.image) for each in footage if isinstance(each, Frame)):
                if not (number in given and last in self._concealed):
                    given.add(number)
                    yield (last := number)

    def segments(self):
        return [each for each in self.folder.glob("[0-9]*") if each not in self.strangers]

    def own_files(self, camera=URL):
        return [each for each in self.segments() if self._beginning(each).run.camera == camera]

    def as_played(self, number):
        """A join plays the runs in the order in which they began."""
        return self.runs.index(self.sent[number].run), number

    def content(self, path):
        """The numbers of the pictures that it decodes to. Their times and sound are checked."""
        key = path, hash(path.read_bytes())
        if key not in self._contents:
            with open_video(path, {}) as container:
                shown, has_sound = [], bool(container.streams.audio)
                for packet in container.demux(video=0):
                    try:
                        shown += [(number_of(each), each.time) for each in packet.decode()]
                    except av.FFmpegError:
                        assert packet.is_corrupt, f"{path.name} does not decode"  # or is torn
                    if packet.is_corrupt and len(shown) > 1 and shown[-1][0] == shown[-2][0]:
                        self._concealed.add(shown.pop()[0])
            assert shown, f"{path.name} holds no picture"
            self._check_times(path, shown)
            if has_sound:
                self._check_sound(path, shown)
            self._contents[key] = [number for number, _ in shown]
        return self._contents[key]

    def _check_times(self, path, shown):
        assert all(number in self.sent for number, _ in shown), f"{path.name} is garbled"
        for (earlier, then), (later, now) in pairwise(shown):
            true = self.sent[later].time - self.sent[earlier].time
            assert true > 0, f"{path.name} has {later} after {earlier}"
            assert abs(now - then - true) < _ON_TIME, f"{path.name} has {later} at a wrong time"

    def _check_sound(self, path, shown):
        marked = {time: number for number, time in shown if number % BEEP_EVERY == 0}
        # Numbers jump where a second recorder has taken some, so two beeps may run into one.
        apart = [now for then, now in pairwise([-math.inf, *marked]) if now - then > _ONE_BEEP]
        # Sound is behind the picture in the file, so a cut-off file's last pictures lack it.
        inside = [each for each in apart if shown[0][1] + 0.1 < each < shown[-1][1] - 0.5]
        if due := [each for each in inside if self.sent[marked[each]].sounds]:
            heard = _beeps(path)
            for time in due:
                miss = abs(heard - time).min(initial=math.inf)
                assert miss < _IN_STEP, f"{path.name} has no beep with picture {marked[time]}"
            (first, began), last = shown[0], shown[-1][0]
            zero = self.sent[first].time - began
            sent = np.array([self.sent[n].time for n in range(first, last) if n % BEEP_EVERY == 0])
            for time in heard[(heard > due[0]) & (heard < due[-1])]:
                miss = abs(sent - zero - time).min()
                assert miss < _IN_STEP, f"{path.name} has a stray beep at {time:.2f} s"

    def check_deletion(self, path, process, clock, disk):
        keep, files = process.keep, self.own_files(process.run.camera)
        assert path in files, f"{path.name} is somebody else's"
        numbers, began = self.content(path), self._beginning(path)
        # By their first pictures, as one that is being written is not read to its end.
        others = {each: self._beginning(each) for each in files if each != path}
        leads = {e: self._lead(other, began, process.step) for e, other in others.items()}
        assert any(lead <= 0 for lead in leads.values()), "the newest segment is deleted"
        older = [e for e, lead in leads.items() if lead > 0 and e not in disk.open_paths]
        age = clock.now - self.sent[numbers[-1]].time
        self.deleted.update(numbers)
        if keep.idle is not None and age > keep.idle - 1 and self.visited.isdisjoint(numbers):
            return
        if keep.seconds is not None and age > keep.seconds - 1:
            # One may stay whose name is ahead of the clock, or whose run's clock is in doubt.
            older = [each for each in older if others[each].clock_error <= clock.error]
            older = [each for each in older if others[each].run is began.run]
        else:
            too_much = keep.size is not None and sum(e.stat().st_size for e in files) > keep.size
            is_short = keep.free is not None and (disk.room < keep.free or process.was_refused)
            assert too_much or is_short, f"{path.name} goes early, at {age:.0f} s"
        assert not older, f"{path.name} goes before an older one"

    def _overlap(self, one, other):
        return one.beside is other or other.beside is one

    def _lead(self, one, other, step):
        """Seconds by which one picture was surely sent before the other."""
        slack = _UNWRITTEN + _UNWRITTEN_STEPS * step if self._overlap(one.run, other.run) else 0
        return other.time - one.time - slack

    def _beginning(self, path):
        return self.sent[self._first_of(path)]

    def _first_of(self, path):
        with path.open("rb") as file:
            key = path, file.read(1000)
        if key not in self._contents:
            with open_video(path, {}) as container:
                self._contents[key] = number_of(next(container.decode(video=0)))
        return self._contents[key]

    def stored(self):
        numbers = (number for path in self.own_files() for number in self.content(path))
        return sorted(numbers, key=self.as_played)

    def check_frames(self, single_files):
        """Also counts their `fates`."""
        numbers = [
            each for path in (*self.segments(), *single_files) for each in self.content(path)
        ]
        kept = {*numbers, *self.deleted}
        assert len(kept) == len(numbers) + len(self.deleted), "a frame is stored twice"
        self.fates = Counter({"in files": len(numbers), "deleted as told": len(self.deleted)})
        for run in self.runs:
            missing = sorted(set(run.sent) - kept - run.excused)
            self.fates.update({"dropped": len(missing), "lost to a kill": len(run.excused - kept)})
            assert len(missing) <= run.dropped, f"unaccounted: {missing}, {run.dropped} dropped"
        for path, content in self.strangers.items():
            assert path.read_bytes() == content, f"{path.name} is somebody else's"

    def check_join(self, chance):
        if not (stored := self.stored()):
            return
        assert list(self.joined()) == stored, "the join is not what was recorded"
        for run in self.runs:
            own = [each for each in stored if self.sent[each].run is run]
            # The truth can be known where the clock was right in the end, for a whole group.
            end = [each for each in run.sent if own and each >= own[-LONGEST_GROUP - 2 :][0]]
            if not own or any(self.sent[each].clock_error for each in end):
                continue
            number = chance.choice(own)
            time = self.sent[number].time
            found = list(self.joined(time - 0.01, time + 0.01))
            assert number in found, f"{number} is not found at its true time"

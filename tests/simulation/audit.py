"""What the camera sent, against what is on the disk. This knows only the true times."""

import math
from collections import Counter
from contextlib import suppress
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

_IN_STEP = 0.06  # seconds between a beep and its picture
_ON_TIME = 0.005


@dataclass(eq=False)
class Run:
    sent: list = field(default_factory=list)
    excused: set = field(default_factory=set)
    """Within the promised second of a kill, or waiting in memory for a disk at that time."""
    dropped: int = 0


@dataclass
class Sent:
    time: float
    clock_error: float
    run: Run
    sounds: bool


def joined(folder, start=None, end=math.inf):
    """The numbers that `convert` would get, one at a time."""
    reader = FolderReader(folder, "sim")
    footage = Footage(reader, start, end, Reading(sound=False), lambda source: None, joining=True)
    try:
        yield from (number_of(each.image) for each in footage if isinstance(each, Frame))
    finally:
        footage.close()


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
        self._contents = {}

    def own_files(self):
        return [each for each in self.folder.glob("[0-9]*") if each not in self.strangers]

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
        # Sound is behind the picture in the file, so a cut-off file's last pictures lack it.
        inside = [each for each in marked if shown[0][1] + 0.1 < each < shown[-1][1] - 0.5]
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

    def check_deletion(self, path, keep, now, disk_is_short):
        assert path not in self.strangers, f"{path.name} is somebody else's"
        numbers, files = self.content(path), self.own_files()
        assert len(files) > 1, "the newest segment is deleted"
        age = now - self.sent[numbers[-1]].time
        if keep.idle is not None and age > keep.idle - 1 and self.visited.isdisjoint(numbers):
            assert any(self._first_of(each) > numbers[0] for each in files), "the newest goes"
            self.deleted.update(numbers)
            return
        for other in files:
            # By its first picture, as one that is being written is not read to its end.
            assert self._first_of(other) >= numbers[0], f"{path.name} goes before an older one"
        too_old = keep.seconds is not None and age > keep.seconds - 1
        too_much = keep.size is not None and sum(e.stat().st_size for e in files) > keep.size
        assert too_old or too_much or disk_is_short, f"{path.name} goes early, at {age:.0f} s"
        self.deleted.update(numbers)

    def _first_of(self, path):
        with path.open("rb") as file:
            key = path, file.read(1000)
        if key not in self._contents:
            with open_video(path, {}) as container:
                self._contents[key] = number_of(next(container.decode(video=0)))
        return self._contents[key]

    def stored(self):
        return sorted(number for path in self.own_files() for number in self.content(path))

    def check_frames(self, single_files):
        """Also counts their `fates`."""
        numbers = self.stored() + [each for path in single_files for each in self.content(path)]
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
        assert list(joined(self.folder)) == stored, "the join is not what was recorded"
        for run in self.runs:
            own = [each for each in stored if self.sent[each].run is run]
            # The truth can be known where the clock was right in the end, for a whole group.
            end = [each for each in run.sent if own and each >= own[-LONGEST_GROUP - 2 :][0]]
            if not own or any(self.sent[each].clock_error for each in end):
                continue
            number = chance.choice(own)
            time = self.sent[number].time
            found = list(joined(self.folder, time - 0.01, time + 0.01))
            assert number in found, f"{number} is not found at its true time"

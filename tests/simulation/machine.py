"""Clocks that are set, a disk that fails, and threads that run when they are told to.

The files are real, so that real readers can open them. The disk remembers what was synced.
"""

import errno
import os
import shutil
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from unwrap360.machine.clock import Clock
from unwrap360.machine.disk import Disk

_ASKING = ("head", "exists", "is_locked", "names", "identity", "make_folder")


class Killed(BaseException):
    pass


class SimulatedClock(Clock):
    def __init__(self, now):
        self.now, self.error = now, 0.0
        self.boot()

    def boot(self):
        self._booted, self.slept = self.now - 20, 0.0

    def wall(self):
        return self.now + self.error

    def steady(self):
        return self.now - self._booted - self.slept

    def asleep(self):
        return self.slept

    def busy(self):
        return 0.0, 0.0


class SimulatedWorker:
    def __init__(self, name, disk):
        self.name, self._disk, self._jobs, self._failure = name, disk, deque(), None

    @property
    def waiting(self):
        return len(self._jobs)

    def submit(self, job):
        self._jobs.append(job)

    def step(self):
        try:
            self._jobs.popleft()()
        except AssertionError:
            raise
        except Exception as error:
            self._failure = self._failure or error

    def raise_failure(self):
        if self._failure:
            raise self._failure

    def finish(self, patience=None):
        self._disk.stalled = False  # whoever waits, waits that out
        while self._jobs:
            self.step()
        self.raise_failure()


@dataclass(eq=False)
class _File:
    path: Path
    synced: bytes = b""
    unsynced: list = field(default_factory=list)
    name_is_safe: bool = False
    user: object = None


class SimulatedDisk(Disk):
    def __init__(self, root, chance, before_deleting):
        self.root, self._chance, self._before_deleting = root, chance, before_deleting
        self.size, self.taken_by_others = 10**9, 0
        self.stalled, self.mounted = False, True
        self.refusals = 0
        self.steps_to_live = None
        self.user = None
        """The process whose turn it is."""
        self._open, self._cut_off, self._files = {}, set(), {}
        self._away = root.with_name("away")
        for name in _ASKING:
            setattr(self, name, self._stepping(getattr(self, name)))

    def _step(self, descriptor=None):
        assert not self.stalled, "the camera's thread waits for a stalled disk"
        if self.steps_to_live is not None:
            self.steps_to_live -= 1
            if self.steps_to_live < 0:
                raise Killed
        if descriptor in self._cut_off:
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    def _stepping(self, method):
        return lambda *arguments: self._step() or method(*arguments)

    @property
    def room(self):
        folders = (each for each in self.root.iterdir() if each.is_dir())
        used = sum(file.stat().st_size for folder in folders for file in os.scandir(folder))
        return max(0, self.size - self.taken_by_others - used)

    def free(self, folder):
        self._step()
        return self.room

    def capacity(self, folder):
        return self.size

    def mount_point(self, folder):
        self._step()
        return self.root if self.mounted else self.root.parent

    def create(self, path):
        self._step()
        assert self.mounted, f"{path.name} is written to the disk below"
        super().create(path)
        self._files[path] = _File(path, user=self.user)

    def open(self, path):
        self._step()
        descriptor = super().open(path)
        self._open[descriptor] = self._files[path]
        return descriptor

    def open_for_writing(self, folder):
        """Each process is as in a container of its own, so only locks tell."""
        return set()

    @property
    def open_paths(self):
        return {file.path for file in self._open.values()}

    def write(self, descriptor, place, data):
        self._step(descriptor)
        room = self.room if self.size < 10**9 else len(data)
        fits = bytes(data[: os.fstat(descriptor).st_size + room - place])
        super().write(descriptor, place, fits)
        self._open[descriptor].unsynced.append((place, fits))
        if len(fits) < len(data):
            self.refusals += 1
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def truncate(self, descriptor, size):
        self._step(descriptor)
        super().truncate(descriptor, size)
        file = self._open[descriptor]
        file.unsynced = [each for each in file.unsynced if each[0] < size]

    def sync(self, descriptor):
        self._step(descriptor)
        file = self._open[descriptor]
        file.synced, file.unsynced = file.path.read_bytes(), []

    def close(self, descriptor):
        self._step()
        super().close(descriptor)
        self._cut_off.discard(descriptor)
        del self._open[descriptor]

    def publish(self, hidden, target, overwrite):
        self._step()
        super().publish(hidden, target, overwrite)
        if file := self._files.pop(hidden, None):  # unless an earlier process has left it
            file.path, self._files[target] = target, file

    def sync_folder(self, folder):
        self._step()
        for file in self._files.values():
            file.name_is_safe |= file.path.parent == folder

    def remove(self, path):
        self._step()
        assert path not in self.open_paths, f"{path.name} is deleted while it is being written"
        if not path.name.startswith("."):
            self._before_deleting(path)
        super().remove(path)
        self._files.pop(path, None)

    def lose_unsynced(self):
        """Of what was not synced, the first writes may have got through, and the last in part."""
        for file in self._files.values():
            if not file.path.exists():
                continue
            if not file.name_is_safe and self._chance.random() < 0.5:
                file.path.unlink()
            elif file.unsynced:
                content = bytearray(file.synced)
                kept = file.unsynced[: self._chance.randint(0, len(file.unsynced))]
                for place, data in kept:
                    content[place : place + len(data)] = data
                appended = len(content) - max(len(file.synced), kept[-1][0] if kept else 0)
                torn = self._chance.randint(0, max(0, appended)) * self._chance.randint(0, 1)
                file.path.write_bytes(content[: len(content) - torn])
        self._files.clear()

    def end_process(self, user):
        for descriptor in [each for each, file in self._open.items() if file.user is user]:
            os.close(descriptor)
            self._cut_off.discard(descriptor)
            del self._open[descriptor]
        # In time, the system writes everything out.
        self._files = {path: file for path, file in self._files.items() if file.user is not user}

    def switch_off(self):
        for user in {file.user for file in (*self._open.values(), *self._files.values())}:
            self.end_process(user)
        self.steps_to_live, self.stalled = None, False

    def pull_out(self):
        self.lose_unsynced()
        self._cut_off |= self._open.keys()
        self.root.rename(self._away)
        self.root.mkdir()
        if self._chance.random() < 0.5:  # left there by a start without the disk
            for folder in self._away.iterdir():
                (self.root / folder.name).mkdir()
        self.mounted, self._below = False, set(self.root.rglob("*"))

    def plug_in(self):
        assert set(self.root.rglob("*")) == self._below, "a folder was made on the disk below"
        shutil.rmtree(self.root)
        self._away.rename(self.root)
        self.mounted = True

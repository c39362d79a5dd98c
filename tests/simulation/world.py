"""The real `record` command, with all of its threads, in made-up time.

with world.running("record", world.camera.url, "-o", "out/") as process:
    world.sleep(60)
    world.camera.kill()
"""

import errno
import logging
import os
import random
import time
from contextlib import ExitStack, contextmanager, redirect_stderr
from functools import partial
from pathlib import Path
from subprocess import CompletedProcess
from unittest.mock import patch

from cameras import CYCLE
from unwrap360 import cli
from unwrap360.cli import console
from unwrap360.machine import Machine
from unwrap360.machine.clock import Clock
from unwrap360.machine.disk import Disk
from unwrap360.machine.worker import Worker
from unwrap360.sources import inputs

from .live_camera import SimulatedCamera
from .scheduler import Scheduler


class _Clock(Clock):
    def __init__(self, threads):
        self.sleep, self._threads = threads.sleep, threads
        self._began = round(time.time())
        self.error = 0
        """Of the wall clock."""
        self.jumped = 0
        """Seconds that have passed at once for this machine, and not for the camera."""

    def steady(self):
        return 1000 + self._threads.now + self.jumped

    def wall(self):
        return self._began + self._threads.now + self.jumped + self.error

    def asleep(self):
        return 0.0

    def busy(self):
        return 0.0, 0.0


class _Disk(Disk):
    def __init__(self, threads):
        self._threads, self._paths = threads, {}
        self.stalled = None
        """The folder in which writing blocks."""
        self.size = None
        """That of the disk on which each folder then lies alone."""

    def open(self, path):
        self._paths[descriptor := super().open(path)] = path
        return descriptor

    def sync(self, descriptor):
        """No power is cut here."""

    sync_folder = sync

    def capacity(self, folder):
        return self.size or super().capacity(folder)

    def free(self, folder):
        if not self.size:
            return super().free(folder)
        sizes = {each.inode(): each.stat().st_size for each in os.scandir(folder)}
        return max(0, self.size - sum(sizes.values()))

    def write(self, descriptor, place, data):
        folder = self._paths[descriptor].parent
        if folder.name == self.stalled:  # no other turn is given up: the file's real lock is held
            self._threads.wait_until(lambda: folder.name != self.stalled)
        room = self.free(folder) + os.fstat(descriptor).st_size - place if self.size else len(data)
        super().write(descriptor, place, data[: max(0, room)])
        if room < len(data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class _Process:
    def __init__(self, task):
        self._task, self.terminate = task, console.stop_requested.set

    def wait(self, timeout):
        assert self._task.wait(timeout), "the command has not ended"
        return self._task.result()


class World:
    """A machine and a camera. Only the waits here let time pass for them."""

    def __init__(self, seed):
        self.chance, self.threads = random.Random(seed), Scheduler(seed)
        self.clock, self.disk = _Clock(self.threads), _Disk(self.threads)
        worker = partial(Worker, threads=self.threads)
        self.machine = Machine(self.clock, self.disk, worker, self.threads)
        self.sleep, self._undoing = self.threads.sleep, ExitStack()
        self._undoing.enter_context(patch.object(inputs, "KINDS", [*inputs.KINDS]))
        self.camera = self.new_camera("simulated://camera")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.threads.end()
        self._undoing.close()

    def new_camera(self, url):
        camera = SimulatedCamera(self, url)
        inputs.KINDS.insert(0, camera.kind())
        return camera

    def slow_down(self, owner, method, seconds):
        """Makes each call of a method take `seconds(*arguments)` of made-up time."""
        original = getattr(owner, method)

        def slowly(*arguments):
            self.sleep(seconds(*arguments))
            return original(*arguments)

        self._undoing.enter_context(patch.object(owner, method, slowly))

    def number_now(self):
        return int(self.threads.now * 25) % CYCLE

    def wait_for(self, condition, timeout=30):
        deadline = self.threads.now + timeout
        while not (result := condition()):
            assert self.threads.now < deadline, "what the test waited for did not happen"
            self.sleep(0.05)
        return result

    @contextmanager
    def running(self, *arguments):
        """As `helpers.running`, and with the same log.txt."""
        logger, command = logging.getLogger("unwrap360"), [*map(str, arguments)]
        with open("log.txt", "w") as file, redirect_stderr(file), ExitStack() as stack:
            stack.enter_context(patch.object(console._handler, "timestamps", False))
            stack.enter_context(patch.object(logger, "handlers", [console._handler]))
            stack.enter_context(patch.object(logger, "propagate", False))
            stack.callback(logger.setLevel, logger.level)
            stack.callback(console.stop_requested.clear)
            logger.setLevel(logging.INFO)
            yield _Process(self.threads.start("main", partial(cli.run, command, self.machine)))
        assert "Traceback" not in Path("log.txt").read_text(), Path("log.txt").read_text()

    def run(self, *arguments, status=0):
        """As `helpers.run`."""
        with self.running(*arguments) as process:
            returned = process.wait(3600)
        done = CompletedProcess(arguments, returned, stderr=Path("log.txt").read_text())
        assert returned == status, done.stderr
        return done

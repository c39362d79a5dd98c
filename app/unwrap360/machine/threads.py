"""Threads, and the things that they wait on. A simulation hands a job others, in its own time."""

import threading
import traceback
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from queue import SimpleQueue
from typing import Generic, TypeVar

Result = TypeVar("Result")

job_name: ContextVar[str | None] = ContextVar("job_name", default=None)
"""For the log, where several jobs run. A task has that of the thread which started it."""


class Task(threading.Thread, Generic[Result]):
    """A function that runs on a thread of its own, and keeps its result or its error."""

    def __init__(self, name: str, work: Callable[[], Result]) -> None:
        # A daemon, because one that is stuck in a device must not keep the process alive.
        super().__init__(name=name, daemon=True)
        self._work, self._context = work, copy_context()
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            self._result = self._context.run(self._work)
        except BaseException as error:
            # The traceback leads back to this task, so its locals would keep their codecs open.
            traceback.clear_frames(error.__traceback__)
            self.error = error
        del self._work

    def wait(self, timeout: float | None = None) -> bool:
        """Waits for the end, and tells whether it has come."""
        self.join(timeout)
        return not self.is_alive()

    def result(self) -> Result:
        """Waits for the end, and gives what the function returned or raises what it raised."""
        self.wait()
        if self.error:
            raise self.error
        return self._result


class Threads:
    """The maker of a job's threads, and of everything on which one of them may wait for long."""

    event = threading.Event
    condition = threading.Condition
    semaphore = threading.Semaphore
    queue = SimpleQueue

    def start(self, name: str, work: Callable[[], Result]) -> Task[Result]:
        task = Task(name, work)
        task.start()
        return task


THREADS = Threads()

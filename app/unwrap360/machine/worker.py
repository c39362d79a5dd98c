"""A thread for work that may have to wait for a disk."""

from collections.abc import Callable
from queue import SimpleQueue

from .threads import THREADS, Threads


class Worker:
    """A thread that does the jobs it is given in order, and keeps the first failure."""

    def __init__(self, name: str, threads: Threads = THREADS) -> None:
        self._jobs: SimpleQueue[Callable[[], object] | None] = threads.queue()
        self._failure: BaseException | None = None
        self._task = threads.start(name, self._work)

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except BaseException as error:
                self._failure = self._failure or error

    @property
    def waiting(self) -> int:
        """The number of calls that have not begun."""
        return self._jobs.qsize()

    def submit(self, job: Callable[[], object]) -> None:
        self._jobs.put(job)

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def finish(self, patience: float | None = None) -> None:
        """Waits for the jobs that it has, and takes no more."""
        self._jobs.put(None)
        self._task.wait(patience)
        self.raise_failure()

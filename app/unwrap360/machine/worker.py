"""A thread for work that may have to wait for a disk."""

import threading
from collections.abc import Callable
from queue import SimpleQueue


class Worker:
    """Does its jobs in order. A job's failure is kept for whoever asks."""

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._failure: BaseException | None = None
        # A daemon, because a disk that never answers must not keep the process alive.
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except BaseException as error:
                self._failure = self._failure or error

    @property
    def waiting(self) -> int:
        """Jobs that have not begun."""
        return self._jobs.qsize()

    def submit(self, job: Callable[[], object]) -> None:
        self._jobs.put(job)

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def finish(self, patience: float | None = None) -> None:
        """Waits for the jobs that it has, and takes no more."""
        self._jobs.put(None)
        self._thread.join(patience)
        self.raise_failure()

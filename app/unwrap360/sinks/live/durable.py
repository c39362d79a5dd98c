"""A file that a muxer can write to, and that is whole on disk whenever the process dies."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from unwrap360.errors import OutputExistsError
from unwrap360.paths.atomic import hidden_name, publish, sync


class DiskWorker:
    """Does what is slow (fsync, finishing, deleting) in order, off the recording's thread."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, "disk")
        self._jobs: deque[Future[None]] = deque()

    def submit(self, job: Callable[[], None]) -> Future[None]:
        self._jobs.append(self._pool.submit(job))
        return self._jobs[-1]

    def raise_failures(self) -> None:
        while self._jobs and self._jobs[0].done():
            self._jobs.popleft().result()

    def finish(self) -> None:
        self._pool.shutdown()
        self.raise_failures()


class DurableFile:
    """Writes gather in memory, and `commit` puts them on disk as a whole.

    The file takes the first free one of `names` once it holds footage and that is synced.
    """

    def __init__(self, names: Iterable[Path], overwrite: bool, worker: DiskWorker) -> None:
        self.pending = bytearray()
        """What has been written past the committed end."""
        self._names, self._overwrite, self._worker = iter(names), overwrite, worker
        self.path = next(self._names)
        self._hidden = hidden_name(self.path)
        self._descriptor: int | None = None
        self._patches: list[tuple[int, bytes]] = []
        self._committed = self._position = 0
        self._syncing: Future[None] | None = None
        self._failed = self._named = False

    def write(self, data: bytes) -> int:
        old = min(len(data), max(0, self._committed - self._position))
        if old:
            self._patches.append((self._position, data[:old]))
        if old < len(data):
            start = self._position + old - self._committed
            self.pending[start : start + len(data) - old] = data[old:]
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = 0, self._position, self._committed + len(self.pending)
        self._position = origins[whence] + offset
        return self._position

    def tell(self) -> int:
        return self._position

    def _put(self, descriptor: int, place: int, data: bytes | bytearray) -> None:
        os.lseek(descriptor, place, os.SEEK_SET)
        done = 0
        while done < len(data):
            done += os.write(descriptor, data[done:] if done else data)

    def _append(self) -> int:
        if self._descriptor is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._hidden.touch(exist_ok=False)
            if os.name == "nt":  # which cannot rename an open file
                self._take_name()
            flags = os.O_WRONLY | getattr(os, "O_BINARY", 0)
            self._descriptor = os.open(self.path if self._named else self._hidden, flags)
        try:
            self._put(self._descriptor, self._committed, self.pending)
        except OSError:
            self._failed = True
            with suppress(OSError):
                os.ftruncate(self._descriptor, self._committed)  # no half fragment stays
            raise
        self._committed += len(self.pending)
        self.pending.clear()
        return self._descriptor

    def commit(self) -> None:
        if not self.pending or self._failed:
            return
        descriptor = self._append()
        if self._syncing is None:
            self._syncing = self._worker.submit(lambda: self._publish(descriptor))
        elif self._syncing.running() or self._syncing.done():  # else the waiting one will do
            self._syncing = self._worker.submit(lambda: sync(descriptor))

    def _take_name(self) -> None:
        while not self._named:
            try:
                publish(self._hidden, self.path, self._overwrite)
                self._named = True
            except OutputExistsError:
                if (name := next(self._names, None)) is None:
                    raise
                self.path = name

    def _publish(self, descriptor: int) -> None:
        sync(descriptor)
        self._take_name()
        with suppress(OSError):  # Windows cannot sync a folder
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                sync(folder)
            finally:
                os.close(folder)

    def finish(self) -> None:
        """On the worker's thread. The new index is safe on disk before anything points to it."""
        try:
            if not self._failed:
                descriptor = self._append()
                if self._syncing is None:
                    self._publish(descriptor)
                else:
                    sync(descriptor)
                for place, data in self._patches:
                    self._put(descriptor, place, data)
                sync(descriptor)
        finally:
            if self._descriptor is not None:
                os.close(self._descriptor)
                if not self._committed:
                    self._hidden.unlink(missing_ok=True)

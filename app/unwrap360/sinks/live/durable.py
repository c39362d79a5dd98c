"""A file that a muxer can write to, and that is whole on disk whenever the process dies."""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from unwrap360.errors import DISK_FULL, OutputExistsError
from unwrap360.machine.storage import Storage
from unwrap360.machine.worker import Worker
from unwrap360.paths.atomic import hidden_name, reserving_name


class DurableFile:
    """A file that stays playable whenever it is cut off.

    Writes gather in memory, and `commit` puts them on disk as a whole. The file takes the first
    free one of `names` once it holds footage and that is synced. Syncing is slow, and is left to
    the worker.
    """

    def __init__(
        self,
        names: Iterable[Path],
        overwrite: bool,
        storage: Storage,
        worker: Worker,
        make_room: Callable[[], bool] = lambda: False,
    ) -> None:
        """`make_room` is called when the disk is full, and tells whether it has made any."""
        self.pending = bytearray()
        """What has been written past the committed end."""
        self.commits = self.synced_commits = 0
        self.named = self.finished = False
        self.failure: OSError | None = None
        """After which nothing more is written."""
        self._names, self._overwrite = iter(names), overwrite
        self._storage, self._disk = storage, storage.disk
        self._worker, self._make_room = worker, make_room
        self.path = next(self._names)
        self._hidden = hidden_name(self.path)
        self._descriptor: int | None = None
        self._is_created = False
        self._writing = threading.Lock()
        """Keeps the muxer's thread out while the worker has the file closed."""
        self._patches: list[tuple[int, bytes]] = []
        self._committed = self._position = 0
        self._sync_waits = False

    def reserve_name(self) -> None:
        """Settles `path` now, so that the file can state its own name.

        Recorders that want one name at once would all use one hidden name, which only one can make.
        """
        while True:
            self._hidden = reserving_name(self.path)
            with suppress(FileExistsError):
                self._open()
                if not self._disk.exists(self.path):
                    return
                self._close()
                self._disk.remove(self._hidden)
                self._is_created = False
            self.path = next(self._names)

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

    def _with_room(self, action: Callable[[], None]) -> None:
        while True:
            try:
                return action()
            except OSError as error:
                if error.errno not in DISK_FULL or not self._make_room():
                    raise

    def _open(self) -> int:
        if not self._is_created:
            self._storage.check()
            self._with_room(lambda: self._disk.create(self._hidden))
            self._is_created = True
        if self._descriptor is None:
            self._descriptor = self._disk.open(self.path if self.named else self._hidden)
        return self._descriptor

    def _close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            self._disk.close(descriptor)

    def _write_whole(self) -> None:
        descriptor = self._open()
        try:
            self._disk.write(descriptor, self._committed, self.pending)
        except OSError:
            with suppress(OSError):
                self._disk.truncate(descriptor, self._committed)  # no half fragment stays
            raise

    def _append(self) -> None:
        with self._writing:
            self._with_room(self._write_whole)
        self._committed += len(self.pending)
        self.commits += 1
        self.pending.clear()

    def commit(self) -> None:
        if self.failure:
            raise self.failure
        if not self.pending:
            return
        try:
            self._append()
        except OSError as error:
            self.failure = error
            raise
        if not self._sync_waits:  # else the waiting one will do
            self._sync_waits = True
            self._worker.submit(self._sync_in_turn)

    def _take_name(self) -> None:
        """Closes the file for it. Windows renames no open file, and NFS and FUSE would keep its
        hidden name until it is closed, which after a power cut is for ever."""
        with self._writing:
            self._close()
            while not self.named:
                try:
                    self._with_room(
                        lambda: self._disk.publish(self._hidden, self.path, self._overwrite)
                    )
                    self.named = True
                except OutputExistsError:
                    if (name := next(self._names, None)) is None:
                        raise
                    self.path = name
            self._open()

    def _sync(self) -> None:
        commits = self.commits
        self._disk.sync(self._open())
        if not self.synced_commits:
            self._take_name()
            self._disk.sync_folder(self.path.parent)
        self.synced_commits = commits

    def _sync_in_turn(self) -> None:
        self._sync_waits = False
        try:
            self._sync()
        except OSError as error:
            self.failure = self.failure or error

    def finish(self) -> None:
        """Completes the file, on the worker's thread.

        The new index is safe on disk before anything points to it.
        """
        try:
            if self.failure:
                raise self.failure
            self._append()
            self._sync()
            for place, data in self._patches:
                self._disk.write(self._open(), place, data)
            self._sync()
        finally:
            with suppress(OSError):
                self._close()
            if self._is_created and not self._committed:
                with suppress(OSError):
                    self._disk.remove(self.path if self.named else self._hidden)
            self.finished = True

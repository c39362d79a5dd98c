"""Everything that a recorder does to a disk. Any of it may fail, or take for ever."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from unwrap360.paths import atomic

from . import writers

_BINARY = getattr(os, "O_BINARY", 0)


class FileHead(NamedTuple):
    """The first bytes of a file."""

    data: bytes
    size: int
    """Of the whole file."""
    is_link: bool


class Disk:
    """The real disk."""

    def create(self, path: Path) -> None:
        path.touch(exist_ok=False)

    def open(self, path: Path) -> int:
        """Opens it for writing, which `is_locked` then tells other processes."""
        descriptor = os.open(path, os.O_WRONLY | _BINARY)
        writers.lock_for_writing(descriptor)
        return descriptor

    def is_locked(self, path: Path) -> bool:
        return writers.is_locked(path)

    def open_for_writing(self, folder: Path) -> set[str]:
        return writers.open_for_writing(folder)

    def write(self, descriptor: int, place: int, data: bytes | bytearray) -> None:
        os.lseek(descriptor, place, os.SEEK_SET)
        done = 0
        while done < len(data):
            done += os.write(descriptor, data[done:] if done else data)

    def truncate(self, descriptor: int, size: int) -> None:
        os.ftruncate(descriptor, size)

    def sync(self, descriptor: int) -> None:
        atomic.sync(descriptor)

    def close(self, descriptor: int) -> None:
        os.close(descriptor)

    def publish(self, hidden: Path, target: Path, overwrite: bool) -> None:
        atomic.publish(hidden, target, overwrite)

    def sync_folder(self, folder: Path) -> None:
        with suppress(OSError):  # Windows cannot
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                atomic.sync(descriptor)
            finally:
                os.close(descriptor)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)

    def head(self, path: Path | str, length: int) -> FileHead:
        """Reads a file's first bytes.

        What is not an ordinary file counts as empty: opening a pipe would wait for ever.
        """
        status = os.lstat(path)
        if is_link := stat.S_ISLNK(status.st_mode):
            status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            return FileHead(b"", 0, is_link)
        descriptor = os.open(path, os.O_RDONLY | _BINARY)
        try:
            return FileHead(
                os.read(descriptor, min(length, status.st_size)), status.st_size, is_link
            )
        finally:
            os.close(descriptor)

    def exists(self, path: Path) -> bool:
        return os.path.lexists(path)

    def names(self, folder: Path) -> list[str]:
        return os.listdir(folder)

    def make_folder(self, folder: Path) -> None:
        folder.mkdir()

    def identity(self, folder: Path) -> tuple[int, int]:
        """Gives the file's device, and its inode."""
        status = os.stat(folder)
        return status.st_dev, status.st_ino

    def mount_point(self, folder: Path) -> Path:
        real = folder.resolve()
        return next((each for each in (real, *real.parents) if os.path.ismount(each)), real)

    def free(self, folder: Path) -> int:
        return shutil.disk_usage(folder).free

    def capacity(self, folder: Path) -> int:
        return shutil.disk_usage(folder).total

    def write_new(self, path: Path, data: bytes) -> None:
        self.create(path)
        descriptor = self.open(path)
        try:
            self.write(descriptor, 0, data)
        finally:
            self.close(descriptor)

    def append(self, path: Path, data: bytes) -> None:
        """Appends in one write, so that it is not mixed with another program's.

        It follows no link.
        """
        if os.path.lexists(path) and not stat.S_ISREG(os.lstat(path).st_mode):
            raise FileExistsError(path)
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT | _BINARY, 0o666)
        try:
            os.write(descriptor, data)
        finally:
            os.close(descriptor)

"""A folder that is written to for months, and whether its disk is still there.

When a disk is unmounted, its paths lead to the disk below, which is often the system's own. A disk
that comes back may have another device number, so it is known by where it is mounted.
"""

import errno
from contextlib import suppress
from pathlib import Path

from unwrap360.paths.atomic import hidden_name

from .disk import Disk

_TRIAL_BYTES = 1 << 16


class Storage:
    """A folder that is recorded into, and the disk that it was on at the start."""

    def __init__(self, folder: Path, disk: Disk) -> None:
        self.folder, self.disk = folder, disk
        self.identity = disk.identity(folder)
        """Another one means that the files that were in it may not be there."""
        self.free: int | None = None
        """Bytes, at the last look. Asking the disk could hold up the asker."""
        self._mount_point = disk.mount_point(folder)
        self._parent = disk.identity(folder.absolute().parent)
        self.look()

    def _is_on_its_disk(self, folder: Path) -> bool:
        return self.disk.mount_point(folder) == self._mount_point

    def is_there(self) -> bool:
        with suppress(OSError):
            unchanged = self.disk.identity(self.folder) == self.identity
            return unchanged or self._is_on_its_disk(self.folder)
        return False

    def check(self) -> None:
        if not self.is_there():
            raise OSError(errno.ENODEV, "its folder or its disk has gone")

    def _make_again(self) -> bool:
        """Makes the folder again, only if it alone was deleted or moved, and all around it is as it
        was.
        """
        parent = self.folder.absolute().parent
        if self.disk.identity(parent) != self._parent or not self._is_on_its_disk(parent):
            return False
        self.disk.make_folder(self.folder)
        return True

    def look(self) -> bool:
        """Tells whether it is there."""
        with suppress(OSError):
            if self.is_there() or self._make_again():
                self.identity = self.disk.identity(self.folder)
                self.free = self.disk.free(self.folder)
                return True
        self.free = None
        return False

    def takes_writes(self) -> bool:
        trial = hidden_name(self.folder / "trial")
        try:
            self.disk.write_new(trial, bytes(_TRIAL_BYTES))
        except OSError:
            return False
        finally:
            with suppress(OSError):
                self.disk.remove(trial)
        return True

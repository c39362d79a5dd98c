"""Tell whether any process is writing a file. Windows needs none of this: it deletes no open file.

A recorder locks each file that it writes, which shows across containers and network disks. Other
programs, and earlier releases, take no lock. On Linux those show in /proc.
"""

import os
import stat
import struct
import sys
from contextlib import suppress
from glob import iglob
from pathlib import Path

if sys.platform != "win32":
    import fcntl

    # On an SMB share a lock keeps readers out, so it covers one byte, far beyond any file's end.
    _LOCKED_BYTE = 1 << 62
    _FLOCK = struct.Struct("hhqqi4x")

    def _byte_lock(descriptor: int, command: int) -> int:
        """Sets or asks for Linux's lock of an open file, and gives the kind in the answer."""
        request = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, _LOCKED_BYTE, 1, 0)
        return _FLOCK.unpack(fcntl.fcntl(descriptor, command, request))[0]


def lock_for_writing(descriptor: int) -> None:
    """Marks an open file as being written until it is closed, on a disk that has locks."""
    with suppress(OSError):
        if sys.platform == "linux":
            _byte_lock(descriptor, fcntl.F_OFD_SETLK)
        elif sys.platform != "win32":
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def is_locked(path: Path) -> bool:
    """Tells whether a recorder has marked the file as being written."""
    try:
        with path.open("rb") as file:
            if sys.platform == "linux":
                return _byte_lock(file.fileno(), fcntl.F_OFD_GETLK) != fcntl.F_UNLCK
            elif sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def open_for_writing(folder: Path) -> set[str]:
    """Gives the names in a folder that the processes which can be seen from here may write to."""
    names, real_folder = set(), os.path.realpath(folder)
    for link in iglob("/proc/[0-9]*/fd/*"):
        with suppress(OSError):
            parent, name = os.path.split(os.readlink(link))
            if parent == real_folder and os.lstat(link).st_mode & stat.S_IWUSR:
                names.add(name)
    return names

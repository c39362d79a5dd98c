"""Write a file beside its final name, and give it that name only when it is whole."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from unwrap360.errors import DISK_FULL, OutputError, OutputExistsError, write_failure

_DELETE_SOON = """
import os, sys, time
for _ in range(100):
    try:
        sys.exit(os.remove(sys.argv[1]))
    except PermissionError:
        time.sleep(0.1)
"""

_unfinished: set[Path] = set()


def check_target(target: Path, overwrite: bool, *sources: Path | None) -> None:
    try:
        if target.is_dir():
            raise OutputError(f"{target} is a folder. Name a file with -o.")
        if not os.path.lexists(target):
            return
        if target.exists() and any(s and s.exists() and target.samefile(s) for s in sources):
            raise OutputError(f"{target} is the input itself. Choose another name with -o.")
        if target.exists() and not target.is_file():
            raise OutputError(
                f"{target} is not an ordinary file. Name a file with -o, or use -o -."
            )
    except OSError as error:
        raise write_failure(target, error) from None
    if not overwrite:
        raise OutputExistsError(target)


def check_writable(folder: Path, may_be_full: bool = False) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # On Windows, tempfile would try name after name in a folder that refuses them all.
        trial = hidden_name(folder / "trial")
        trial.touch(exist_ok=False)
        trial.unlink(missing_ok=True)
    except OSError as error:
        if not (may_be_full and error.errno in DISK_FULL and folder.is_dir()):
            raise write_failure(f"in {folder}", error) from None


def sync(descriptor: int) -> None:
    """Returns once the file would survive a power cut."""
    if sys.platform == "darwin":  # where fsync stops at the drive's own cache
        import fcntl

        with suppress(OSError):  # which network disks answer
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def hidden_name(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")


def reserving_name(target: Path) -> Path:
    """Gives a hidden name that is the same for all who want to write `target`."""
    return target.with_name(f".{target.name}.part")


def publish(partial: Path, target: Path, overwrite: bool) -> None:
    """Gives a hidden file its final name, in one step."""
    if overwrite:
        os.replace(partial, target)
        return
    try:
        os.link(partial, target)  # unlike a rename, this fails if another job got there first
    except OSError:
        if os.path.lexists(target):
            raise OutputExistsError(target) from None
        os.rename(partial, target)  # FAT and some network disks have no links
    else:
        partial.unlink()


@contextmanager
def whole_or_nothing(target: Path, overwrite: bool) -> Iterator[Path]:
    partial = hidden_name(target)
    _unfinished.add(partial)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch(exist_ok=False)
        yield partial
        with partial.open("r+b") as file:
            sync(file.fileno())
        publish(partial, target, overwrite)
    except OSError as error:
        raise write_failure(target, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()
        _unfinished.discard(partial)


def keep_file_time(source: Path, result: Path) -> None:
    """Gives a result the file time of its source.

    Galleries sort by it, and many cameras' files hold no other date.
    """
    with suppress(OSError):  # some network disks refuse
        status = source.stat()
        os.utime(result, ns=(status.st_atime_ns, status.st_mtime_ns))


def _delete_after_exit(path: Path) -> None:
    """Windows cannot delete a file that is open, and the thread that has it may be stuck."""
    helper = [sys.executable, "-I", "-S", "-c", _DELETE_SOON, str(path)]
    with suppress(OSError):
        subprocess.Popen(
            helper, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )


def remove_unfinished() -> None:
    """Deletes the hidden files, for a process that is about to exit without waiting for its
    threads.
    """
    for partial in list(_unfinished):
        try:
            partial.unlink(missing_ok=True)
        except OSError:
            _delete_after_exit(partial)

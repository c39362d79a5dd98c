"""Write a file beside its final name, and give it that name only when it is whole."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from unwrap360.errors import OutputError, OutputExistsError, write_failure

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


def check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise write_failure(f"in {folder}", error) from None


def hidden_name(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")


def publish(partial: Path, target: Path, overwrite: bool) -> None:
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
            os.fsync(file.fileno())
        publish(partial, target, overwrite)
    except OSError as error:
        raise write_failure(target, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()
        _unfinished.discard(partial)


def remove_unfinished() -> None:
    """For a process that is about to exit without waiting for its threads."""
    for partial in list(_unfinished):
        with suppress(OSError):
            partial.unlink()

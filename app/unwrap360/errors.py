"""The errors, and the wording of failures that several parts can meet."""

import errno
import os

from unwrap360.geometry.checks import Unwrap360Error, UsageError

__all__ = ["OutputError", "SourceError", "Unwrap360Error", "UsageError", "write_failure"]


class SourceError(Unwrap360Error):
    """A file or camera cannot be read."""


class AwayError(SourceError):
    """A camera does not open now, and may later."""


class LoginError(SourceError):
    """A camera refuses the login."""


class NothingMovesError(SourceError):
    """The failure of --active-only to find anything."""

    def __init__(self, name: object) -> None:
        super().__init__(
            f"There is no activity in {name}, so nothing is written. Leave out --active-only to "
            "get it all."
        )


class OutputError(Unwrap360Error):
    """The result cannot be written."""


class OutputExistsError(OutputError):
    """The refusal to replace a file without --overwrite."""

    def __init__(self, path: object) -> None:
        super().__init__(f"{path} already exists. Choose another name, or add --overwrite.")


class ReaderGoneError(OutputError):
    """The end of an output whose pipe has been closed."""

    def __init__(self) -> None:
        super().__init__("The program reading standard output has closed it.")


class UnavailableError(Unwrap360Error):
    """The refusal of a viewer's request that may be granted later."""


DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_WRITE_REMEDIES = {
    errno.ENOSPC: "the disk is full. Free some space, or write to another disk",
    errno.EDQUOT: "the disk quota is used up. Free some space, or write to another disk",
    errno.EFBIG: "the file is too large for this disk. Write to another disk, or in shorter parts",
    errno.EACCES: "permission denied. Choose a folder that you may write to with -o",
    errno.EROFS: "the disk is read-only. Choose another folder with -o",
    errno.ENOENT: "its folder does not exist. Create it, or choose another with -o",
}


def write_failure(target: object, error: Exception) -> OutputError:
    """Puts a failure to write into words, with its remedy."""
    code = getattr(error, "errno", None) or 0
    cause = getattr(error, "strerror", None) or (os.strerror(code) if code > 0 else str(error))
    remedy = _WRITE_REMEDIES.get(code, f"{cause}. Check the disk, or choose another output with -o")
    return OutputError(f"Cannot write {target}: {remedy}.")


def recording_failure(target: object, error: Exception) -> OutputError:
    """Puts a recording's failure to write into words. Its remedy is --keep-free."""
    if getattr(error, "errno", None) != errno.ENOSPC:
        return write_failure(target, error)
    return OutputError(
        f"Cannot write {target}: the disk is full. Free some space, or record into a folder with "
        "--keep-free 2GB, which deletes the oldest segments."
    )

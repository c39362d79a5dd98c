"""Get the model's file: from the folder that the user names, from the cache, or from the hub."""

import hashlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from threading import Thread

from unwrap360.errors import Unwrap360Error
from unwrap360.machine.locks import ForkSafeLock
from unwrap360.paths.atomic import whole_or_nothing

from .weights import (
    NAME,
    REPOSITORY,
    REVISION,
    SHA256,
    cache_folder,
    cached_files,
    chosen_folder,
    is_whole,
)

_PATIENCE, _PATIENCE_WHEN_ASKED = 4, 30  # seconds for the hub's first answer
_HURRIED_WAIT = 3  # seconds
_NEXT_TRY = 6 * 3600

_lock = ForkSafeLock()
_download: Future[Path] | None = None


def _forget_download() -> None:
    global _download
    _download = None


if hasattr(os, "register_at_fork"):  # a child lacks the thread that would finish it
    os.register_at_fork(after_in_child=_forget_download)


class NoModelError(Unwrap360Error):
    def __init__(self, reason: str, remedy: str = "Run `unwrap360 model` to fetch it") -> None:
        super().__init__(f"The model that tells which way is up is missing: {reason}. {remedy}.")
        self.reason = reason


def _cached() -> Path | None:
    return next(filter(is_whole, cached_files()), None)


def _failure_note() -> Path:
    """One for each hub, among the cache's other bookkeeping."""
    hub = hashlib.sha256(os.fsencode(os.environ.get("HF_ENDPOINT", ""))).hexdigest()[:8]
    return cache_folder().parent / ".locks" / f"unwrap360-failed-{hub}"


def _recent_failure() -> str | None:
    with suppress(OSError):
        if abs(time.time() - _failure_note().stat().st_mtime) < _NEXT_TRY:
            return (
                _failure_note().read_text("ascii", "replace")[:200].strip() or "it was not fetched"
            )
    return None


def _clear_the_way() -> None:
    """The hub's library takes whatever lies in its cache to be whole."""
    pinned = cache_folder() / "snapshots" / REVISION / NAME
    for path in (cache_folder() / "blobs" / SHA256, pinned):
        if os.path.lexists(path) and not is_whole(path):
            path.unlink()


def _run_download(patience: float, bar: bool) -> str:
    """What went wrong, if anything is known."""
    program = Path(__file__).with_name("download.py")
    arguments = program, REPOSITORY, REVISION, NAME, cache_folder(), patience
    with subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if bar else subprocess.DEVNULL,
        text=True,
    ) as child:
        assert child.stdout
        reason = child.stdout.read().partition("\n")[0]
        return reason or ("" if child.wait() else "the hub's file has another checksum")


def _downloaded(patience: float, bar: bool) -> Path:
    if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        raise NoModelError("HF_HUB_OFFLINE is set", "Unset it and run `unwrap360 model`")
    note = _failure_note()
    try:
        note.parent.mkdir(parents=True, exist_ok=True)
        _clear_the_way()
        reason = _run_download(patience, bar)
    except OSError as error:
        raise NoModelError(
            f"it cannot be stored in {cache_folder().parent} ({error.strerror})",
            "Set HF_HOME to a folder that you may write to, and run `unwrap360 model`",
        ) from None
    path = _cached()
    with suppress(OSError):
        if path:
            note.unlink()
        elif reason:
            note.write_text(reason, "ascii", "replace")
            _clear_the_way()
    if path is None:
        raise NoModelError(reason or "the download was stopped")
    return path


def _has_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


def _under_way(bar: bool) -> Future[Path]:
    """All who need the model at one time share a download."""
    global _download

    def work(result: Future[Path]) -> None:
        try:
            result.set_result(_downloaded(_PATIENCE, bar))
        except Exception as error:
            result.set_exception(error)

    with _lock:
        if _download is None or _download.done():
            _download = Future()
            Thread(target=work, args=(_download,), name="model", daemon=True).start()
        return _download


def needed_model(hurried: bool = False) -> Path:
    """Fetches it on first need. Whoever is `hurried` leaves a slow download to go on alone."""
    if folder := chosen_folder():
        if not is_whole(folder / NAME):
            raise _not_in(folder)
        return folder / NAME
    if path := _cached():
        return path
    if reason := _recent_failure():
        raise NoModelError(f"at the last try, {reason}")
    try:
        download = _under_way(bar=_has_terminal() and not hurried)
        return download.result(_HURRIED_WAIT if hurried else None)
    except TimeoutError:
        raise NoModelError(
            "it is still being fetched", "`unwrap360 model` fetches it ahead of time"
        ) from None


def _not_in(folder: Path) -> NoModelError:
    if os.path.lexists(folder / NAME):
        return NoModelError(
            f"{folder / NAME} is damaged, unreadable or another model",
            "Remove it, and run `unwrap360 model`",
        )
    return NoModelError(f"UNWRAP360_MODEL names {folder}, which holds no {NAME}")


def fetched_model() -> Path:
    """For a user who asks: tries whatever happened before, and fills the folder that is named."""
    folder = chosen_folder()
    if folder and os.path.lexists(folder / NAME):
        return needed_model()
    try:
        path = _cached() or _downloaded(_PATIENCE_WHEN_ASKED, _has_terminal())
    except NoModelError as error:
        raise Unwrap360Error(
            f"Cannot fetch {REPOSITORY}: {error.reason}. Try again, or copy its {NAME} from "
            "another machine into a folder, and name that in UNWRAP360_MODEL."
        ) from None
    if folder is None:
        return path
    with whole_or_nothing(folder / NAME, overwrite=False) as partial:
        shutil.copyfile(path, partial)
    return folder / NAME

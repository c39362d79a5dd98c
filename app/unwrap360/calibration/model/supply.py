"""Get the model's file: from the folder that the user names, from the cache, or from the hub."""

import os
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path

from unwrap360.address.redaction import redacted
from unwrap360.errors import Unwrap360Error
from unwrap360.machine.steps import step
from unwrap360.machine.threads import THREADS
from unwrap360.paths.atomic import whole_or_nothing

from .weights import NAME, REPOSITORY, REVISION, cache_folder, cached_files, chosen_folder, is_whole

_PATIENCE, _HURRIED_PATIENCE = 30, 3  # seconds; the hub's library itself may retry for minutes
_SETTINGS = (
    "HF_HOME", "HF_HUB_CACHE", "HF_ENDPOINT", "HF_HUB_OFFLINE", "HTTPS_PROXY", "HTTP_PROXY",
    "ALL_PROXY", "SSL_CERT_FILE", "SSL_CERT_DIR",
)  # fmt: skip


class NoModelError(Unwrap360Error):
    """The model cannot be had for now."""

    def __init__(self, reason: str, remedy: str = "Run `unwrap360 model` to fetch it") -> None:
        super().__init__(f"The model that tells which way is up is missing: {reason}. {remedy}.")
        self.reason = reason


def _reason(error: Exception) -> str:
    """Gives the library's words, and names the settings, which those seldom do."""
    words = " ".join(redacted(f"{error} {error.__cause__ or ''}").split()).rstrip(".")
    in_force = sorted(name for name in os.environ if name.upper() in _SETTINGS)
    return words + (f" (set here: {', '.join(in_force)})" if in_force else "")


def _cached() -> Path | None:
    return next(filter(is_whole, cached_files()), None)


def _downloaded() -> Path:
    from huggingface_hub import hf_hub_download  # which is slow to load

    is_damaged = bool(cached_files())  # the library takes whatever it has cached to be whole
    try:
        name = hf_hub_download(
            REPOSITORY, NAME, revision=REVISION, token=False, force_download=is_damaged
        )
    except Exception as error:
        raise NoModelError(_reason(error)) from None
    if not is_whole(Path(name)):
        raise NoModelError("the hub's file has another checksum")
    return Path(name)


def _bytes_fetched() -> int:
    with suppress(OSError):
        return sum(path.stat().st_size for path in cache_folder().glob("blobs/*"))
    return 0


class _ModelDownload:
    """A try on a thread of its own, which a job can leave behind."""

    def __init__(self) -> None:
        self._task, self._is_left = THREADS.start("model", _downloaded), False

    def result(self, hurried: bool) -> Path:
        """Waits for as long as bytes arrive, unless `hurried`. Once left, it is not waited for."""
        fetched = _bytes_fetched()
        while not (self._is_left or self._task.wait(_HURRIED_PATIENCE if hurried else _PATIENCE)):
            self._is_left = hurried or fetched == (fetched := _bytes_fetched())
        if self._task.is_alive():
            raise NoModelError(
                "it is still being fetched", "`unwrap360 model` fetches it ahead of time"
            )
        return self._task.result()


@cache
def _download_of(process: int) -> _ModelDownload:
    """Gives each process one try. A forked child lacks its parent's thread."""
    return _ModelDownload()


def needed_model(hurried: bool = False) -> Path:
    """Fetches it on first need. Whoever is `hurried` leaves a slow download to go on alone."""
    if folder := chosen_folder():
        if not is_whole(folder / NAME):
            raise _not_in(folder)
        return folder / NAME
    if path := _cached():
        return path
    with step(""):
        return _download_of(os.getpid()).result(hurried)


def _not_in(folder: Path) -> NoModelError:
    if os.path.lexists(folder / NAME):
        return NoModelError(
            f"{folder / NAME} is damaged, unreadable or another model",
            "Remove it, and run `unwrap360 model`",
        )
    return NoModelError(f"UNWRAP360_MODEL names {folder}, which holds no {NAME}")


def fetched_model() -> Path:
    """Waits as long as it takes, for a user who asks, and fills the folder that is named."""
    folder = chosen_folder()
    if folder and os.path.lexists(folder / NAME):
        return needed_model()
    try:
        path = _cached() or _downloaded()
    except NoModelError as error:
        raise Unwrap360Error(
            f"Cannot fetch {REPOSITORY}: {error.reason}. Put that right, or copy its {NAME} from "
            "another machine into a folder, and name that in UNWRAP360_MODEL."
        ) from None
    if folder is None:
        return path
    with whole_or_nothing(folder / NAME, overwrite=False) as partial:
        shutil.copyfile(path, partial)
    return folder / NAME

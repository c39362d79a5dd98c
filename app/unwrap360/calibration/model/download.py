"""A program that fetches one file from the hub into its cache, and prints why if it cannot.

    download.py REPOSITORY REVISION FILE FOLDER SECONDS

It is a process of its own because the hub's library retries for minutes and cannot be stopped,
and so that a recorder can leave it at work. It ends when its standard input is closed.
"""

import logging
import os
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path

_LONGEST_STALL = 20.0  # seconds; time for the library to notice one, and to resume
_CHUNK = 1 << 16  # bytes; with the library's 10 MB, a slow line would look like a dead one

_answered = threading.Event()


def _stop() -> None:
    """As an exception in the main thread, so that the library removes its half-written file."""
    os.kill(os.getpid(), signal.SIGTERM)


def _end_with_parent() -> None:
    os.read(0, 1)
    _stop()


def _bytes_in(folder: Path) -> int:
    """This counts what another process fetches too, while the library waits for it."""
    with suppress(OSError):
        return sum(path.stat().st_size for path in folder.glob("blobs/*"))
    return 0


def _give_up_in_silence(folder: Path, patience: float) -> None:
    reason = f"the hub does not answer within {patience:g} s"
    if _answered.wait(patience):
        reason, size, grew = "the download has stalled", 0, time.monotonic()
        while time.monotonic() < grew + max(patience, _LONGEST_STALL):
            time.sleep(0.5)
            if size != (size := _bytes_in(folder)):
                grew = time.monotonic()
    print(reason, flush=True)
    _stop()


def _reason(error: Exception) -> str:
    """Never the library's own words: they quote addresses, which may hold a proxy's password."""
    if status := getattr(getattr(error, "response", None), "status_code", None):
        return f"the hub answers with status {status}"
    if isinstance(error, OSError) and error.strerror:
        return f"it cannot be stored ({error.strerror.lower()})"
    if "CERTIFICATE" in str(error):
        return "the hub's certificate is not trusted"
    if _answered.is_set():
        return "the download broke off"
    return f"the hub cannot be reached ({type(error).__name__})"


def _fetch(repository: str, revision: str, name: str, folder: Path, patience: float) -> None:
    import huggingface_hub as hub
    from huggingface_hub import constants

    constants.DOWNLOAD_CHUNK_SIZE = _CHUNK
    threading.Thread(target=_give_up_in_silence, args=(folder, patience), daemon=True).start()
    hub.get_hf_file_metadata(hub.hf_hub_url(repository, name, revision=revision), timeout=None)
    _answered.set()
    print(f"Fetching the model {repository}, once.", file=sys.stderr)
    hub.hf_hub_download(repository, name, revision=revision, cache_dir=folder.parent)


def main(repository: str, revision: str, name: str, folder: str, patience: str) -> int:
    logging.disable()
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("HF_HUB_DISABLE_XET", "1")  # that way shows no progress for long spells
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    try:
        threading.Thread(target=_end_with_parent, daemon=True).start()
        _fetch(repository, revision, name, Path(folder), float(patience))
    except KeyboardInterrupt:
        return 1
    except Exception as error:
        print(_reason(error), flush=True)
        return 1
    return 0


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))

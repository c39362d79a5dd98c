"""The publisher's file of weights: where it may lie, whether it is whole, and what it holds."""

import hashlib
import json
import os
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from unwrap360.geometry.raster import Floats
from unwrap360.machine.threads import THREADS

REPOSITORY, NAME = "facebook/dinov2-small", "model.safetensors"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
_SIZE = 88_249_960
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
_LENGTH_BYTES = 8

Weights = dict[str, Floats]

_in_use: WeakValueDictionary[object, Any] = WeakValueDictionary()


def chosen_folder() -> Path | None:
    """Gives the folder that UNWRAP360_MODEL names, if it is set."""
    name = os.environ.get("UNWRAP360_MODEL")
    if not name:
        return None
    path = Path(os.path.expanduser(name))
    return path.parent if path.name == NAME else path


def cache_folder() -> Path:
    """Gives where the hub's library keeps this model. Asking it would cost half a second."""
    get = os.environ.get
    home = get("HF_HOME") or os.path.join(get("XDG_CACHE_HOME") or "~/.cache", "huggingface")
    hub = get("HF_HUB_CACHE") or get("HUGGINGFACE_HUB_CACHE") or os.path.join(home, "hub")
    folder = Path(os.path.expandvars(os.path.expanduser(hub))).absolute()
    return folder / f"models--{REPOSITORY.replace('/', '--')}"


def cached_files() -> list[Path]:
    """Lists the cached weights of any revision, since the checksum decides."""
    try:
        return sorted(cache_folder().glob(f"snapshots/*/{NAME}"))
    except OSError:
        return []


def _version(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns


def _mapped(path: Path) -> Floats:
    """Maps a file once for all who use it now. Each mapping would count as memory anew."""
    return np.asarray(_in_use.setdefault((path, _version(path)), np.memmap(path, np.uint8, "r")))


@lru_cache(8)
def _has_checksum(path: Path, *version: int) -> bool:
    return hashlib.sha256(_mapped(path).data).hexdigest() == SHA256


def is_whole(path: Path) -> bool:
    try:
        return path.stat().st_size == _SIZE and _has_checksum(path, *_version(path))
    except OSError:
        return False


def check_ahead() -> None:
    """Takes the checksum on a spare core, for whoever asks `is_whole` later."""
    folder = chosen_folder()
    paths = [folder / NAME] if folder else cached_files()
    THREADS.start("checksum", lambda: any(map(is_whole, paths)))


def read_weights(path: Path) -> Weights:
    """Reads a safetensors file that is whole.

    It is a length, a table in JSON, and then the numbers.
    """
    data = _mapped(path)
    start = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES].tobytes(), "little")
    table = json.loads(data[_LENGTH_BYTES:start].tobytes())
    table.pop("__metadata__")
    return {
        name: data[start:][slice(*entry["data_offsets"])].view("<f4").reshape(entry["shape"])
        for name, entry in table.items()
    }

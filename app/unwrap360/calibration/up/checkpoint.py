"""Read the arrays in a PyTorch checkpoint, without PyTorch and without running anything in it.

The file is five pickles (three of preamble, the tensors' descriptions, and the order of their
storages), followed by each storage as an 8-byte count and that many numbers.
"""

import pickle
from collections import OrderedDict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unwrap360.media import Pixels

_PREAMBLE_PICKLES = 3
_COUNT_BYTES = 8


class _Storage(NamedTuple):
    key: str
    dtype: str


class _Tensor(NamedTuple):
    storage: _Storage
    offset: int
    shape: tuple[int, ...]
    steps: tuple[int, ...]

    def within(self, numbers: Pixels) -> Pixels:
        size = numbers.itemsize
        strides = [step * size for step in self.steps]
        return np.ndarray(self.shape, numbers.dtype, numbers, self.offset * size, strides)


def _tensor(*description: Any) -> _Tensor:
    return _Tensor(*description[: len(_Tensor._fields)])


_ALLOWED = {
    ("collections", "OrderedDict"): OrderedDict,
    ("torch._utils", "_rebuild_tensor_v2"): _tensor,
    ("torch", "FloatStorage"): "<f4",
    ("torch", "LongStorage"): "<i8",
}


class _DescriptionReader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(f"{module}.{name} does not belong in a checkpoint")
        return _ALLOWED[module, name]

    def persistent_load(self, description: Any) -> _Storage:
        _, dtype, key, *_ = description
        return _Storage(key, dtype)


def read_checkpoint(path: Path) -> dict[str, Pixels]:
    """The arrays are mapped, so only those that are used are read from the disk."""
    with path.open("rb") as file:
        for _ in range(_PREAMBLE_PICKLES):
            _DescriptionReader(file).load()
        tensors: dict[str, _Tensor] = _DescriptionReader(file).load()
        order: list[str] = _DescriptionReader(file).load()
        place = file.tell()
    data = np.asarray(np.memmap(path, np.uint8, "r"))
    dtypes = {tensor.storage.key: tensor.storage.dtype for tensor in tensors.values()}
    storages = {}
    for key in order:
        count = int.from_bytes(data[place : place + _COUNT_BYTES].tobytes(), "little")
        storages[key] = np.frombuffer(data, dtypes[key], count, place + _COUNT_BYTES)
        place += _COUNT_BYTES + storages[key].nbytes
    return {name: tensor.within(storages[tensor.storage.key]) for name, tensor in tensors.items()}

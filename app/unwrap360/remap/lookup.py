"""One table, ready to be applied: by the C kernel where that is faster, and else by cv2.remap."""

from typing import Protocol

import numpy as np

from unwrap360.geometry.maps import OUTSIDE, Table
from unwrap360.geometry.raster import Grid
from unwrap360.geometry.view import Interpolation
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from . import kernel

_FLAGS = {"nearest": cv2.INTER_NEAREST, "linear": cv2.INTER_LINEAR, "cubic": cv2.INTER_CUBIC}
_MOST_LOOSE = 0.5  # of the tiles; with more, cv2.remap's vectors beat the kernel's general path


class Lookup(Protocol):
    def apply(self, source: Pixels, output: Pixels, black: int) -> None: ...


class _Remap:
    def __init__(self, table: Table, interp: Interpolation) -> None:
        self._x, self._y = np.ascontiguousarray(table.x), np.ascontiguousarray(table.y)
        self._interp = interp
        unseen = table.x == OUTSIDE if interp == "cubic" else None
        self._unseen = unseen if unseen is not None and unseen.any() else None

    def apply(self, source: Pixels, output: Pixels, black: int) -> None:
        # Cubic reaches past the picture's edge, where a black border would ring.
        border = cv2.BORDER_REPLICATE if self._interp == "cubic" else cv2.BORDER_CONSTANT
        cv2.remap(source, self._x, self._y, _FLAGS[self._interp], output, border, (black,) * 4)
        if self._unseen is not None:
            output[self._unseen] = black


class _Shuffle:
    def __init__(self, table: Table, source: Grid, name: str) -> None:
        x, y = np.ascontiguousarray(table.x), np.ascontiguousarray(table.y)
        self._tiles = kernel._shuffle.compile(x, y, source.across.count, source.down.count)
        self._kernel = kernel.BUILT.index(name)
        self.loose_share = kernel._shuffle.loose_share(self._tiles)

    def apply(self, source: Pixels, output: Pixels, black: int) -> None:
        kernel._shuffle.apply(self._tiles, self._kernel, source, output, black)


def lookup(table: Table, source: Grid, interp: Interpolation, single_bytes: bool) -> Lookup:
    """`single_bytes` promises planes of one 8-bit channel."""
    name = kernel.kernel_in_use()
    if single_bytes and interp == "linear" and name != kernel.REFERENCE:
        shuffle = _Shuffle(table, source, name)
        if shuffle.loose_share <= _MOST_LOOSE:
            return shuffle
    return _Remap(table, interp)

"""One table, ready to be applied: by the C kernel where that is faster, and else by cv2.remap."""

from typing import Protocol

import numpy as np

from unwrap360.geometry.checks import MAX_SIDE
from unwrap360.geometry.maps import OUTSIDE, Table
from unwrap360.geometry.raster import Grid
from unwrap360.geometry.view import Interpolation
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from . import kernel
from .halves import Halves, Plane, some_of, whole

_FLAGS = {"nearest": cv2.INTER_NEAREST, "linear": cv2.INTER_LINEAR, "cubic": cv2.INTER_CUBIC}
_MOST_LOOSE = 0.5  # of the tiles; with more, cv2.remap's vectors beat the kernel's general path
_LARGEST_BLOCK = 128


class Lookup(Protocol):
    """A table that can be applied to a plane."""

    def apply(self, source: Plane, output: Pixels, black: int) -> None: ...


class Remap:
    """A table for cv2.remap.

    It takes no time to prepare, so it also suits a table that is used once.
    """

    def __init__(self, table: Table, interp: Interpolation) -> None:
        self._x, self._y = np.ascontiguousarray(table.x), np.ascontiguousarray(table.y)
        self._interp = interp
        unseen = table.x == OUTSIDE if interp == "cubic" else None
        self._unseen = unseen if unseen is not None and unseen.any() else None

    def apply(self, source: Plane, output: Pixels, black: int) -> None:
        # Cubic reaches past the picture's edge, where a black border would ring.
        border = cv2.BORDER_REPLICATE if self._interp == "cubic" else cv2.BORDER_CONSTANT
        flags, source = _FLAGS[self._interp], whole(source)
        # With several samples to a pixel, a table can be wider than cv2.remap takes.
        for left in range(0, self._x.shape[1], MAX_SIDE):
            part = np.s_[:, left : left + MAX_SIDE]
            cv2.remap(
                source, self._x[part], self._y[part], flags, output[part], border, (black,) * 4
            )
        if self._unseen is not None:
            output[self._unseen] = black


class _Shuffle:
    def __init__(self, table: Table, source: Grid, like: Plane) -> None:
        x, y = np.ascontiguousarray(table.x), np.ascontiguousarray(table.y)
        size, deep = (source.across.count, source.down.count), some_of(like).itemsize == 2
        split = like.left.shape[1] if isinstance(like, Halves) else 0
        self._tiles = kernel._shuffle.compile(x, y, *size, deep, split)
        self._kernel = kernel.BUILT.index(kernel.kernel_in_use())
        self.loose_share = kernel._shuffle.loose_share(self._tiles)

    def apply(self, source: Plane, output: Pixels, black: int) -> None:
        second = source.right if isinstance(source, Halves) else None
        kernel._shuffle.apply(self._tiles, self._kernel, some_of(source), output, black, second)


def lookup(table: Table, source: Grid, interp: Interpolation, like: Plane) -> Lookup:
    """Prepares a table for planes of the same kind as `like`."""
    if interp == "linear" and kernel.takes(some_of(like)):
        shuffle = _Shuffle(table, source, like)
        if shuffle.loose_share <= _MOST_LOOSE:
            return shuffle
    return Remap(table, interp)


def average(source: Pixels, output: Pixels, across: int, down: int) -> None:
    """Makes each output pixel the mean of a block of the source. What is left over is ignored."""
    height, width = output.shape[:2]
    halving = (across, down) == (2, 2)  # for which OpenCV has faster code of its own
    if kernel.takes(source) and max(across, down) <= _LARGEST_BLOCK and not halving:
        kernel._shuffle.average(source, output, across, down)
    else:
        blocks = source[: height * down, : width * across]
        cv2.resize(blocks, (width, height), output, interpolation=cv2.INTER_AREA)

"""Some rows of a plane with their tables: one lens's, and the other's along the seam."""

from collections.abc import Callable

import numpy as np

from unwrap360.geometry.maps import Table, Tables
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .halves import Plane
from .lookup import Lookup, average

_SEAM_COLUMNS = 16


class _SeamBlend:
    """A stretch of a strip in which the second lens is mixed in."""

    def __init__(self, columns: slice, second: Lookup, weight: Pixels) -> None:
        self._columns, self._second = columns, second
        self._weights = np.ascontiguousarray(1 - weight), np.ascontiguousarray(weight)

    def blend(self, source: Plane, output: Pixels, black: int) -> None:
        first = output[:, self._columns]
        second = np.empty_like(first)
        self._second.apply(source, second, black)
        if first.dtype == np.uint16:  # which blendLinear does not take
            mixed = cv2.blendLinear(first.astype("f4"), second.astype("f4"), *self._weights)
            first[:] = mixed + 0.5
        else:
            cv2.blendLinear(first, second, *self._weights, first)


def runs_of(used: Pixels) -> list[slice]:
    """Stretches that cover the used columns, in whole blocks."""
    blocks = np.logical_or.reduceat(used, np.arange(0, len(used), _SEAM_COLUMNS))
    edges = np.flatnonzero(np.diff(blocks, prepend=False, append=False)) * _SEAM_COLUMNS
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


class Strip:
    """Some rows of a plane, with their tables."""

    def __init__(
        self,
        rows: slice,
        samples: tuple[int, int],
        tables: Tables,
        prepare: Callable[[Table], Lookup],
    ) -> None:
        self._rows, self._samples, self._shape = rows, samples, tables.main.x.shape
        self._main = prepare(tables.main)
        self._seams = []
        if tables.second is not None and tables.weight is not None:
            for columns in runs_of(tables.weight.max(axis=0) > 0):
                second = Table(tables.second.x[:, columns], tables.second.y[:, columns])
                self._seams.append(_SeamBlend(columns, prepare(second), tables.weight[:, columns]))

    def apply(self, source: Plane, output: Pixels, black: int) -> None:
        strip = samples = output[self._rows]
        if strip.shape[:2] != self._shape:
            samples = np.empty(self._shape + strip.shape[2:], strip.dtype)
        self._main.apply(source, samples, black)
        for seam in self._seams:
            seam.blend(source, samples, black)
        if samples is not strip:
            average(samples, strip, *self._samples)

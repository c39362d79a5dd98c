"""Remap planes strip by strip, which keeps the work in cache and large stills in little memory."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal

import numpy as np

from unwrap360.geometry.maps import Mapping, Table, Tables
from unwrap360.geometry.raster import Grid
from unwrap360.geometry.view import Interpolation
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .lookup import Lookup, lookup

Purpose = Literal["video", "still", "screen"]
"""Video keeps its tables; a still drops each after use; a screen also filters more cheaply."""

_STRIP_SAMPLES = 1 << 18
_SHIMMER = 1.5  # source pixels per output pixel from which a view is filtered
_SEAM_COLUMNS = 16


def _filtering(mapping: Mapping, interp: Interpolation, purpose: Purpose) -> tuple[int, int, int]:
    """Source pixels to average into one beforehand, and samples per output pixel across, down."""
    if interp == "nearest" or not mapping.resized:
        return 1, 1, 1
    shrink = mapping.shrink()
    if purpose == "screen":
        return max(1, int(min(shrink) + 0.25)), 1, 1
    merge = max(1, int(min(shrink) / 2 + 0.15))
    across, down = (1 if s < _SHIMMER else min(8, max(2, round(s / merge))) for s in shrink)
    return merge, across, down


class _Seam:
    """A stretch of a strip in which the second lens is mixed in."""

    def __init__(self, columns: slice, second: Lookup, weight: Pixels) -> None:
        self._columns, self._second = columns, second
        self._weights = np.ascontiguousarray(1 - weight), np.ascontiguousarray(weight)

    def blend(self, source: Pixels, output: Pixels, black: int) -> None:
        first = output[:, self._columns]
        second = np.empty_like(first)
        self._second.apply(source, second, black)
        if first.dtype == np.uint16:  # which blendLinear does not take
            mixed = cv2.blendLinear(first.astype("f4"), second.astype("f4"), *self._weights)
            first[:] = mixed + 0.5
        else:
            cv2.blendLinear(first, second, *self._weights, first)


def _runs(used: Pixels) -> list[slice]:
    blocks = np.logical_or.reduceat(used, np.arange(0, len(used), _SEAM_COLUMNS))
    edges = np.flatnonzero(np.diff(blocks, prepend=False, append=False)) * _SEAM_COLUMNS
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


class _Strip:
    def __init__(self, rows: slice, tables: Tables, prepare: Callable[[Table], Lookup]) -> None:
        self._rows, self._shape = rows, tables.main.x.shape
        self._main = prepare(tables.main)
        self._seams = []
        if tables.second is not None and tables.weight is not None:
            for columns in _runs(tables.weight.max(axis=0) > 0):
                second = Table(tables.second.x[:, columns], tables.second.y[:, columns])
                self._seams.append(_Seam(columns, prepare(second), tables.weight[:, columns]))

    def apply(self, source: Pixels, output: Pixels, black: int) -> None:
        strip = samples = output[self._rows]
        if strip.shape[:2] != self._shape:
            samples = np.empty(self._shape + strip.shape[2:], strip.dtype)
        self._main.apply(source, samples, black)
        for seam in self._seams:
            seam.blend(source, samples, black)
        if samples is not strip:
            cv2.resize(samples, strip.shape[1::-1], strip, interpolation=cv2.INTER_AREA)


class PlaneRemapper:
    """Fills planes on the `output` grid from planes on the `source` grid."""

    def __init__(
        self,
        mapping: Mapping,
        source: Grid,
        output: Grid,
        interp: Interpolation,
        purpose: Purpose,
        single_bytes: bool,
    ) -> None:
        """`single_bytes` promises planes of one 8-bit channel."""
        self._mapping, self._output = mapping, output
        merge, *self._samples = _filtering(mapping, interp, purpose)
        self._merge = merge = min(merge, source.across.count, source.down.count)
        self._source = Grid(source.across.merged(merge), source.down.merged(merge))
        self._prepare = partial(
            lookup, source=self._source, interp=interp, single_bytes=single_bytes
        )
        self._copies = mapping.leaves_as_it_is and mapping.raster.is_plain and source == output
        self._strips = None if purpose == "still" or self._copies else list(self._build())

    def _build(self) -> Iterator[_Strip]:
        across, down = self._output.across.divided(self._samples[0]), self._output.down
        height = max(8, _STRIP_SAMPLES // (across.count * self._samples[1]) // 8 * 8)
        for top in range(0, down.count, height):
            grid = Grid(across, down.part(top, top + height).divided(self._samples[1]))
            tables = self._mapping.tables(grid, self._source)
            yield _Strip(slice(top, top + height), tables, self._prepare)

    def _merged(self, plane: Pixels) -> Pixels:
        if self._merge == 1:
            return plane
        width, height = self._source.across.count, self._source.down.count
        whole_blocks = plane[: height * self._merge, : width * self._merge]
        return cv2.resize(whole_blocks, (width, height), interpolation=cv2.INTER_AREA)

    def apply(
        self, sources: Sequence[Pixels], outputs: Sequence[Pixels], blacks: Sequence[int]
    ) -> None:
        """Planes given together share one pass over the tables."""
        if self._copies:
            for source, output in zip(sources, outputs, strict=True):
                output[:] = source
            return
        sources = [self._merged(plane) for plane in sources]
        for strip in self._strips or self._build():
            for source, output, black in zip(sources, outputs, blacks, strict=True):
                strip.apply(source, output, black)

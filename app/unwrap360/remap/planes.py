"""Remap planes strip by strip, which keeps the work in cache and large stills in little memory."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from unwrap360.geometry.maps import Mapping, Table, Tables
from unwrap360.geometry.raster import Grid
from unwrap360.geometry.view import Interpolation
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .filtering import Filtering, Purpose
from .halves import Halves, Plane, some_of, whole
from .lookup import Lookup, average, lookup
from .workers import Workers

_STRIP_SAMPLES = 1 << 18
_FEWEST_FILTERED_STRIPS = 8
_SEAM_COLUMNS = 16


class _Seam:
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


def _runs(used: Pixels) -> list[slice]:
    blocks = np.logical_or.reduceat(used, np.arange(0, len(used), _SEAM_COLUMNS))
    edges = np.flatnonzero(np.diff(blocks, prepend=False, append=False)) * _SEAM_COLUMNS
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


class _Strip:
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
            for columns in _runs(tables.weight.max(axis=0) > 0):
                second = Table(tables.second.x[:, columns], tables.second.y[:, columns])
                self._seams.append(_Seam(columns, prepare(second), tables.weight[:, columns]))

    def apply(self, source: Plane, output: Pixels, black: int) -> None:
        strip = samples = output[self._rows]
        if strip.shape[:2] != self._shape:
            samples = np.empty(self._shape + strip.shape[2:], strip.dtype)
        self._main.apply(source, samples, black)
        for seam in self._seams:
            seam.blend(source, samples, black)
        if samples is not strip:
            average(samples, strip, *self._samples)


class PlaneRemapper:
    """Fills planes on the `output` grid from planes on the `source` grid."""

    def __init__(
        self,
        mapping: Mapping,
        source: Grid,
        output: Grid,
        interp: Interpolation,
        purpose: Purpose,
        workers: Workers,
    ) -> None:
        self._mapping, self._output, self._interp = mapping, output, interp
        self._keeps_tables, self._workers = purpose != "still", workers
        self._filtering = Filtering(mapping, interp, purpose)
        self._merge = merge = min(self._filtering.merge, source.across.count, source.down.count)
        self._source = Grid(source.across.merged(merge), source.down.merged(merge))
        self._copies = mapping.leaves_as_it_is and mapping.raster.is_plain and source == output
        self._strips: list[_Strip] | None = None

    def _layout(self) -> Iterator[tuple[slice, tuple[int, int]]]:
        """The rows of each strip, and its samples to a pixel."""
        width, height, top = self._output.across.count, self._output.down.count, 0
        tallest = height // _FEWEST_FILTERED_STRIPS if self._filtering.varies else height
        while top < height:
            across, down = self._filtering.samples(top / height, (top + 1) / height)
            rows = max(8, min(tallest, _STRIP_SAMPLES // (width * across * down)) // 8 * 8)
            yield (
                slice(top, top + rows),
                self._filtering.samples(top / height, (top + rows) / height),
            )
            top += rows

    def _strip(self, like: Plane, layout: tuple[slice, tuple[int, int]]) -> _Strip:
        rows, (across, down) = layout
        own_rows = self._output.down.part(rows.start, rows.stop)
        grid = Grid(self._output.across.divided(across), own_rows.divided(down))
        prepare = partial(lookup, source=self._source, interp=self._interp, like=like)
        return _Strip(*layout, self._mapping.tables(grid, self._source), prepare)

    def _merged(self, plane: Plane) -> Plane:
        merge, like = self._merge, some_of(plane)
        if merge == 1:
            return plane
        shape = self._source.down.count, self._source.across.count, *like.shape[2:]
        merged = np.empty(shape, like.dtype)
        if isinstance(plane, Halves) and like.shape[1] % merge == 0:
            average(plane.left, merged[:, : like.shape[1] // merge], merge, merge)
            average(plane.right, merged[:, like.shape[1] // merge :], merge, merge)
        else:
            average(whole(plane), merged, merge, merge)
        return merged

    def apply(
        self, sources: Sequence[Plane], outputs: Sequence[Pixels], blacks: Sequence[int]
    ) -> None:
        """Planes given together share one pass over the tables, which the first call builds."""
        if self._copies:
            for source, output in zip(sources, outputs, strict=True):
                output[:] = whole(source)
            return
        sources = [self._merged(plane) for plane in sources]

        def fill(strip: _Strip) -> None:
            for source, output, black in zip(sources, outputs, blacks, strict=True):
                strip.apply(source, output, black)

        build = partial(self._strip, sources[0])
        if not self._keeps_tables:
            self._workers.map(lambda layout: fill(build(layout)), list(self._layout()))
            return
        self._strips = self._strips or self._workers.map(build, list(self._layout()))
        self._workers.map(fill, self._strips)

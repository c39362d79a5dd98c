"""Remap planes through a mesh, for a view that changes with every frame.

Tables take far longer to build than to use. A mesh is built for each frame, and serves all its
planes. The lenses' layers are painted first, and the rough cells over them.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.mesh import TOLERANCE, Layer, Mesh
from unwrap360.geometry.raster import Grid
from unwrap360.geometry.view import Aim, Interpolation
from unwrap360.media import Pixels

from .filtering import Filtering, Purpose, Sampling
from .halves import Plane
from .lookup import Remap, average
from .painting import Cell, paint
from .strips import Strip
from .workers import Workers

_LARGEST_CELL, _SMALLEST_CELL = 16, 4  # output pixels to a side
_ROUGH_PIXELS_A_CELL = 4  # on average; with more, smaller cells are less work
_FRAMES_BEFORE_LARGER_CELLS = 30
_ROUGH_SAMPLES_AT_ONCE = 30_000  # cv2.remap takes no more rows, and they stay in the cache


class _MeshRows:
    """The strips that have the same number of samples to a pixel."""

    def __init__(self, mesh: Mesh, output: Grid, strips: list[Sampling]) -> None:
        self._mesh, self.strips, self.samples = mesh, strips, strips[0].samples
        across, down = self.samples
        self._across, self._down = output.across.divided(across), output.down.divided(down)
        self.rows = slice(strips[0].rows.start, min(strips[-1].rows.stop, output.down.count))
        self.first_row = self.rows.start * down
        self.shape = self.rows.stop * down - self.first_row, self._across.count
        self.cell = Cell(
            round(mesh.side / self._across.step),
            round(mesh.side / self._down.step),
            self._across.first / mesh.side,
            self._down.first / mesh.side,
        )

    def rough_samples(self) -> list[tuple[Pixels, Pixels]]:
        """Gives, in batches, the rows and columns of each rough cell: n × rows × 1, n × 1 ×
        columns.
        """
        cell, last_row = self.cell, self.first_row + self.shape[0] - 1
        top = self.first_row // cell.rows
        down, across = np.nonzero(self._mesh.rough[top : last_row // cell.rows + 1])
        rows = (top + down)[:, None, None] * cell.rows + np.arange(cell.rows)[:, None]
        columns = across[:, None, None] * cell.columns + np.arange(cell.columns)
        rows, columns = rows.clip(self.first_row, last_row), columns.clip(0, self.shape[1] - 1)
        batch = max(1, _ROUGH_SAMPLES_AT_ONCE // (cell.rows * cell.columns))
        return [(rows[n : n + batch], columns[n : n + batch]) for n in range(0, len(rows), batch)]

    def exactly(self, rows: Pixels, columns: Pixels, source: Grid, interp: Interpolation) -> Strip:
        x, y = self._across.positions()[columns], self._down.positions()[rows]
        tables = self._mesh.mapping.tables_at(x.astype(np.float32), y.astype(np.float32), source)
        return Strip(slice(None), (1, 1), tables, partial(Remap, interp=interp))


class MovingRemapper:
    """A remapper for a view that moves.

    Call `turn_to` for each frame, and then `apply` for its planes.
    """

    def __init__(
        self, mapping: Mapping, interp: Interpolation, purpose: Purpose, workers: Workers
    ) -> None:
        self._mapping, self._interp, self._purpose = mapping, interp, purpose
        self._workers = workers
        self._filtered_for: Aim | None = None
        self._side, self._count = _LARGEST_CELL, 0

    def turn_to(self, aim: Aim) -> Mapping:
        # Steadying is left out of this, or sharpness would flicker with the camera's shake.
        if (unsteadied := aim._replace(to_body=None)) != self._filtered_for:
            self._filtered_for = unsteadied
            self._filtering = Filtering(
                self._mapping.aimed(unsteadied), self._interp, self._purpose
            )
        mapping, self._count = self._mapping.aimed(aim), self._count + 1
        if self._count % _FRAMES_BEFORE_LARGER_CELLS == 0:
            self._side = min(2 * self._side, _LARGEST_CELL)
        while True:
            self._mesh = Mesh(mapping, self._side, TOLERANCE * self._filtering.merge)
            rough_pixels = self._mesh.rough.mean() * self._side**2
            if rough_pixels <= _ROUGH_PIXELS_A_CELL or self._side == _SMALLEST_CELL:
                return mapping
            self._side //= 2

    def _layers(self, source: Grid) -> list[Layer]:
        smooth = ~self._mesh.rough
        return [
            Layer(source.across.indices(x), source.down.indices(y), share, used & smooth)
            for x, y, share, used in self._mesh.layers
            if used.any()
        ]

    def _fill(
        self,
        band: _MeshRows,
        source: Grid,
        layers: list[Layer],
        planes: list[tuple[Plane, Pixels, int]],
    ) -> None:
        """Fills rows of the output through the mesh.

        `planes` are each a source, the band's samples, and black.
        """
        down = band.samples[1]

        def paint_strip(strip: Sampling) -> None:
            top, end = (row * down - band.first_row for row in (strip.rows.start, strip.rows.stop))
            for plane, samples, black in planes:
                if self._mesh.has_black:
                    samples[top:end] = black
                for layer in layers:
                    first_row = band.first_row + top
                    paint(layer, band.cell, first_row, plane, samples[top:end], self._interp)

        def mend(places: tuple[Pixels, Pixels]) -> None:
            rows, columns = places
            exact = band.exactly(rows, columns, source, self._interp)
            for plane, samples, black in planes:
                cells = np.empty((len(rows), band.cell.rows, band.cell.columns), samples.dtype)
                exact.apply(plane, cells.reshape(len(rows), -1), black)
                samples[rows - band.first_row, columns] = cells

        self._workers.map(paint_strip, band.strips)
        self._workers.map(mend, band.rough_samples())

    def apply(
        self,
        source: Grid,
        output: Grid,
        sources: Sequence[Plane],
        outputs: Sequence[Pixels],
        blacks: Sequence[int],
    ) -> None:
        merging = self._filtering.merging(source, output)
        sources, layers = [*map(merging, sources)], self._layers(merging.grid)
        for _, strips in groupby(self._filtering.strips(output), lambda strip: strip.samples):
            band = _MeshRows(self._mesh, output, list(strips))
            filtered = band.samples != (1, 1)
            parts = [plane[band.rows] for plane in outputs]
            samples = [np.empty(band.shape, each.dtype) for each in parts] if filtered else parts
            self._fill(band, merging.grid, layers, [*zip(sources, samples, blacks, strict=True)])
            if filtered:
                for each, part in zip(samples, parts, strict=True):
                    average(each, part, *band.samples)

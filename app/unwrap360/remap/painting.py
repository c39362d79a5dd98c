"""Paint one lens's layer of a mesh: by the C kernel, or else through tables for cv2.remap."""

from typing import NamedTuple

import numpy as np

from unwrap360.geometry.maps import Table
from unwrap360.geometry.mesh import Layer
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.view import Interpolation
from unwrap360.media import Pixels

from . import kernel
from .halves import Halves, Plane, some_of, whole
from .lookup import Remap
from .strips import runs_of

_KERNEL_BYTES = 1 << 31  # of a source, whose offsets it counts in 32 bits


class Cell(NamedTuple):
    """The way that the samples of a plane lie in each cell of a mesh."""

    columns: int
    rows: int
    left: float
    top: float
    """The first sample's place, as fractions of the cell."""


def _kernel_takes(source: Plane) -> bool:
    some = some_of(source)
    fits = min(some.shape) >= 2 and abs(some.strides[0]) * len(some) < _KERNEL_BYTES
    return fits and kernel.takes(some)


def _paint_by_tables(
    layer: Layer, cell: Cell, first_row: int, source: Pixels, output: Pixels, interp: Interpolation
) -> None:
    cell_rows, down = np.divmod(first_row + np.arange(len(output)), cell.rows)
    below = (cell.top + down / cell.rows).astype(np.float32)[:, None]
    right = (cell.left + np.arange(cell.columns) / cell.columns).astype(np.float32)
    top, end = cell_rows[0], cell_rows[-1] + 1

    def between(corners: Floats, cells: slice, width: int) -> Floats:
        corners = corners[top : end + 1, cells.start : cells.stop + 1, None]
        lines = corners[:, :-1] + np.diff(corners, axis=1) * right
        lines = lines.reshape(len(lines), -1)[:, :width]
        values = np.diff(lines, axis=0)[cell_rows - top]
        values *= below
        values += lines[cell_rows - top]
        return values

    for cells in runs_of(layer.used[top:end].max(axis=0)):
        part = output[:, cells.start * cell.columns : cells.stop * cell.columns]
        x, y = (between(each, cells, part.shape[1]) for each in (layer.x, layer.y))
        table = Table(x.clip(0, source.shape[1] - 1, x), y.clip(0, len(source) - 1, y))
        painted = np.empty(part.shape, part.dtype)
        Remap(table, interp).apply(source, painted, 0)
        if layer.share is not None and layer.share[top : end + 1, cells.start :].min() < 1:
            share = between(layer.share, cells, part.shape[1]).clip(0, 1)
            painted[:] = part + share * np.subtract(painted, part, dtype=np.float32) + 0.5
        used = layer.used[cell_rows, cells].repeat(cell.columns, axis=1)[:, : part.shape[1]]
        np.copyto(part, painted, where=used)


def paint(
    layer: Layer, cell: Cell, first_row: int, source: Plane, output: Pixels, interp: Interpolation
) -> None:
    """Fills the output through one lens's layer of a mesh.

    `layer` is in the source's indices. `output` is the samples' rows from `first_row` on.
    """
    if interp == "linear" and _kernel_takes(source):
        second = source.right if isinstance(source, Halves) else None
        kernel._shuffle.paint(*layer, cell, first_row, some_of(source), output, second)
    else:
        _paint_by_tables(layer, cell, first_row, whole(source), output, interp)

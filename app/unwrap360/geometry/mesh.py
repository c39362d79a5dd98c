"""A view for one frame: exact at the corners of square cells, and interpolated within them.

Nearly everywhere a map bends so gently that this is as good as a table. Where it is not, the
corners themselves tell: a lens ends between them, or their steps change too much, as at a pole, at
the edge of a cube's face and between panes. Those cells are rough, and get tables of their own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .maps import Mapping
from .panes import Pane
from .raster import Axis, Floats, Grid

Flags = NDArray[np.bool]

TOLERANCE = 0.065  # source pixels, across and down each: together under 0.1
_FEWEST_CELLS = 4  # with fewer, corners may be whole turns apart, and look smooth
_BORDER = 2  # corners beyond the picture, to judge the outer cells by
_WITHIN = np.s_[..., _BORDER:-_BORDER, _BORDER:-_BORDER]


class Layer(NamedTuple):
    """What one lens gives, at each corner, in the source's stored pixels."""

    x: Floats
    y: Floats
    share: Floats | None
    """How much it covers the layer before, once that is clipped to between 0 and 1."""
    used: Flags
    """For each cell."""


def _at_any_corner(corners: Flags) -> Flags:
    sides = corners[1:] | corners[:-1]
    return sides[:, 1:] | sides[:, :-1]


def _misses_downwards(values: Floats) -> Floats:
    """Tells by how much a straight line may miss between each corner and the one below it.

    An even bend shows alike at all corners, and costs an eighth of itself. A kink or a jump shows
    only at the two corners beside it, and may cost all of the lesser.
    """
    bends = np.diff(values[:, _BORDER:-_BORDER], 2, axis=0)
    changes, bends = abs(np.diff(bends, axis=0)), abs(bends)
    return np.minimum(bends[1:-2], bends[2:-1]) / 8 + np.minimum(changes[:-2], changes[2:])


def _misses(values: Floats) -> Floats:
    """Gives each cell's miss."""
    down, across = _misses_downwards(values), _misses_downwards(values.T).T
    return np.maximum(down[:, 1:], down[:, :-1]) + np.maximum(across[1:], across[:-1])


class Mesh:
    """A coarse table for one frame, with the cells marked that need an exact one."""

    def __init__(self, mapping: Mapping, side: int, tolerance: float = TOLERANCE) -> None:
        """`side` is a cell's, in output pixels."""
        self.mapping, self.side = mapping, side
        columns, rows = (-(-length // side) for length in mapping.size)
        axes = (Axis(cells + 1 + 2 * _BORDER, -_BORDER * side, side) for cells in (columns, rows))
        share, *lenses = mapping.over(Grid(*axes), self._corners)
        share = np.ascontiguousarray(share[_WITHIN])
        self.rough: Flags = np.full((rows, columns), min(rows, columns) < _FEWEST_CELLS)
        self.layers: list[Layer] = []
        for second in range(len(mapping.sight.lenses)):
            x, y, margin = lenses[3 * second : 3 * second + 3]
            seen = margin[_WITHIN] >= 0
            used = _at_any_corner(seen & (share > 0 if second else share < 1))
            inexact = np.maximum(_misses(x), _misses(y)) > tolerance
            self.rough |= used & (inexact | _at_any_corner(~seen))
            self.layers.append(Layer(x[_WITHIN], y[_WITHIN], share if second else None, used))
        self.has_black = not np.logical_or.reduce([each.used for each in self.layers]).all()

    def _corners(self, pane: Pane, u: Floats, v: Floats) -> list[Floats]:
        """Gives the second lens's share, and then each lens's x, y and margin."""
        mapping = self.mapping
        hits = mapping.hits(pane, u, v)
        two = len(hits) == 2
        arrays = [
            mapping.sight.second_share(hits, clipped=False) if two else np.zeros_like(hits[0].x)
        ]
        for each in hits:
            arrays += [*mapping.raster.to_stored(each.x, each.y), mapping.sight.margin(each)]
        return [each.astype(np.float32, copy=False) for each in arrays]

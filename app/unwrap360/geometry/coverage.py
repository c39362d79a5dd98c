"""Where a pane can look, and how wide, without showing the black beyond the picture's edge.

That edge is traced once, as rays. A pane shows only picture if its middle is seen and none of those
rays falls within it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .maps import Mapping
from .panes import Band
from .raster import Floats
from .view import Aim

_SPHERE = Band(-math.pi, math.tau, math.pi / 2, -math.pi / 2)
_COLUMNS, _ROWS = 720, 360
_BISECTIONS = 6
_CLEARANCE = 0.008  # of half the pane at zoom 1, since its corner may lie between two rays


def _is_seen(mapping: Mapping, u: Floats, v: Floats) -> NDArray[np.bool]:
    margins = [mapping.sight.margin(hits) for hits in mapping.hits(_SPHERE, u, v)]
    return np.maximum.reduce(margins) >= 0


def _edge(mapping: Mapping, seen: NDArray[np.bool]) -> Floats:
    """Gives rays along the edge of what is seen, as three rows."""
    insides, outsides = [], []
    beside = np.pad(seen, ((1, 1), (0, 0)), "edge")
    for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        cells = np.argwhere(seen & ~np.roll(beside, (-down, -right), (0, 1))[1:-1])
        insides.append(cells)
        outsides.append(cells + np.array([down, right]))
    inside, outside = ((np.vstack(each) + 0.5) / (_ROWS, _COLUMNS) for each in (insides, outsides))
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        is_inside = _is_seen(mapping, middle[:, 1], middle[:, 0])[:, None]
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
    return np.array(_SPHERE.rays(inside[:, 1], inside[:, 0], np.eye(3)))


class Coverage:
    """The part of the room that a camera sees, as a limit to one pane. Angles are in degrees."""

    def __init__(self, mapping: Mapping) -> None:
        self.mapping = mapping
        u, v = ((np.arange(count) + 0.5) / count for count in (_COLUMNS, _ROWS))
        self._seen = _is_seen(mapping, u[None, :], v[:, None])
        # Where two lenses do not quite meet, a pane must still be able to cross the seam.
        self._seen |= len(mapping.camera.circles) == 2 or not self._seen.any()
        self._edge = None if self._seen.all() else _edge(mapping, self._seen)
        rows = np.flatnonzero(self._seen.any(axis=1))
        self.lowest, self.highest = (90 - 180 * int(e) / _ROWS for e in (rows[-1] + 1, rows[0]))
        self.furthest_pan = min(180.0, math.degrees(mapping.field.span) / 2)

    @property
    def goes_round(self) -> bool:
        return self.furthest_pan == 180

    def least_zoom(self, pan: float, tilt: float) -> float:
        """Gives the zoom from which a pane that looks there has no black. It may be infinite."""
        if self._edge is None:
            return 0.0
        row = min(int((90 - tilt) / 180 * _ROWS), _ROWS - 1)
        if not self._seen[row, int((pan + 180) / 360 * _COLUMNS % _COLUMNS) % _COLUMNS]:
            return math.inf
        u, v = self.mapping.aimed(Aim(pan, tilt, 1)).canvas.panes[0][0].places(self._edge)
        off_middle = np.maximum(abs(2 * u - 1), abs(2 * v - 1))
        room = float(np.fmin.reduce(off_middle, initial=np.inf)) - _CLEARANCE
        return 1 / room if room > 0 else math.inf

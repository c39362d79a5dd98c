"""Where a pane can look, and how wide, without showing the black beyond the picture's edge.

That edge is traced once, as rays. A pane shows only picture if its middle is seen and none of those
rays falls within it.
"""

import math
from functools import lru_cache

import numpy as np

from .camera import Camera
from .lenses import room_to_body
from .panes import WHOLE_SPHERE, Pane
from .raster import Floats, Raster
from .sight import Sight

_COLUMNS, _ROWS = 720, 360
_BISECTIONS = 6
_CLEARANCE = 0.008  # of half the pane at zoom 1, since its corner may lie between two rays
_SOFT_RIM = math.radians(0.7)  # in which a real picture fades to black
_MIDDLE = np.array([0.5])


class Coverage:
    """The part of the room that a camera sees, as a limit to one pane. Angles are in degrees."""

    def __init__(self, camera: Camera, raster: Raster) -> None:
        self._sight, self._to_body = Sight(camera, raster), room_to_body(camera)
        u, v = ((np.arange(count) + 0.5) / count for count in (_COLUMNS, _ROWS))
        margins = self._margins(u[None, :], v[:, None])
        # Where two lenses do not quite meet, a pane must still be able to cross the seam.
        if len(camera.circles) == 2 or margins.max() < _SOFT_RIM:
            margins = np.ones(margins.shape)
        self._seen = margins >= _SOFT_RIM
        self._edge = None if self._seen.all() else self._traced_edge()
        rows = np.flatnonzero(margins.max(axis=1) >= 0)
        self.lowest, self.highest = (90 - 180 * int(e) / _ROWS for e in (rows[-1] + 1, rows[0]))
        self.furthest_pan = min(180.0, math.degrees(self._sight.field().span) / 2)

    def _margins(self, u: Floats, v: Floats) -> Floats:
        return self._sight.best_margin(WHOLE_SPHERE, u, v, self._to_body)

    def _traced_edge(self) -> Floats:
        """Gives rays along the edge of what is seen, as three rows."""
        insides, outsides = [], []
        beside = np.pad(self._seen, ((1, 1), (0, 0)), "edge")
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            cells = np.argwhere(self._seen & ~np.roll(beside, (-down, -right), (0, 1))[1:-1])
            insides.append(cells)
            outsides.append(cells + np.array([down, right]))
        inner, outer = ((np.vstack(each) + 0.5) / (_ROWS, _COLUMNS) for each in (insides, outsides))
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            is_seen = self._margins(middle[:, 1], middle[:, 0])[:, None] >= _SOFT_RIM
            inner, outer = np.where(is_seen, middle, inner), np.where(is_seen, outer, middle)
        return np.array(WHOLE_SPHERE.rays(inner[:, 1], inner[:, 0], np.eye(3)))

    @property
    def goes_round(self) -> bool:
        return self.furthest_pan == 180

    def least_zoom(self, pane: Pane) -> float:
        """Gives the zoom from which that pane has no black. It may be infinite."""
        if self._edge is None:
            return 0.0
        u, v = WHOLE_SPHERE.places(np.reshape(pane.rays(_MIDDLE, _MIDDLE, np.eye(3)), (3, 1)))
        if not self._seen[min(int(v[0] * _ROWS), _ROWS - 1), int(u[0] * _COLUMNS) % _COLUMNS]:
            return math.inf
        u, v = pane.places(self._edge)
        off_middle = np.maximum(abs(2 * u - 1), abs(2 * v - 1))
        room = float(np.fmin.reduce(off_middle, initial=np.inf)) - _CLEARANCE
        return 1 / room if room > 0 else math.inf


@lru_cache(maxsize=32)
def coverage_of(camera: Camera, raster: Raster) -> Coverage:
    """Gives the coverage of a camera whose circles are known. Every gesture asks for it again."""
    return Coverage(camera, raster)

"""The camera's half of the map as one small table, for a shader that knows no lens law."""

import math

import numpy as np

from .lenses import Fisheye
from .maps import Mapping
from .panes import WHOLE_SPHERE
from .raster import Floats

_COLUMNS, _ROWS = 257, 129  # so that the poles and the horizon have rows of their own
_PAST_RIM = 2 * math.tau / _COLUMNS  # so that a cell across the rim is interpolated rightly


def ray_table(mapping: Mapping) -> Floats:
    """Tells where each direction in the room lies in the stored picture of one lens.

    Rows run from straight up to straight down, and columns from a pan of -180° to 180°. An entry
    is x and y as fractions of the picture, and a margin that is negative where nothing is seen.
    """
    lens, raster = Fisheye(mapping.camera, 0), mapping.raster
    u, v = np.linspace(0, 1, _COLUMNS)[None, :], np.linspace(0, 1, _ROWS)[:, None]
    hits = lens.project(WHOLE_SPHERE.rays(u, v, lens.from_body @ mapping.to_body), _PAST_RIM)
    x, y = raster.to_stored(hits.x, hits.y)
    entries = np.broadcast_arrays(x / raster.width, y / raster.height, hits.margin)
    return np.stack(entries, axis=2).astype("<f4")

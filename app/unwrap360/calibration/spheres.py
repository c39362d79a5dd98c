"""Know a finished sphere that has lost its tag.

Its left edge carries on from its right edge, and its top and its bottom row each show one point.
"""

import numpy as np

from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

from .circle.edges import shrunk

_SHAPES, _SHAPE_TOLERANCE = (2, 16 / 9), 0.02
_WIDTH, _HEIGHT = 512, 128
_APART = 24  # columns from each edge, where the two sides show different things
_NOISE = 0.7  # levels
_LIKE_NEIGHBOURS = 2.5  # the step from edge to edge, over that between any two columns there
_UNLIKE_THOSE_APART = 0.5
_QUIET_POLE = 0.5  # of the variation along the other rows
_MUCH_BRIGHTER = 2
# In radii of two circles that fill the picture. Near their tops and feet, rows cross both.
_INSIDE, _OUTSIDE, _WELL_OUTSIDE, _CAP_BEGINS = 0.92, 1.1, 1.12, 0.7
_LIKE_SURROUND, _MOSTLY = 12, 0.85  # levels, and a share of the pixels


def _step(picture: Floats, one: int, other: int) -> float:
    return float(abs(picture[:, one] - picture[:, other]).mean()) + _NOISE


def _variation(rows: Pixels) -> float:
    return float(abs(rows - np.median(rows, axis=1, keepdims=True)).mean())


def _has_surround(small: Floats) -> bool:
    """Tells whether there is a blank surround.

    Two circles meet at the edges too. But the corners beside them are blank, or much darker.
    """
    x, y = np.meshgrid(np.linspace(-2, 2, _WIDTH), np.linspace(-1, 1, _HEIGHT))
    distance = np.hypot(abs(x) - 1, y)
    corners = small[(distance > _OUTSIDE) & (abs(x) > 1)]
    alike = abs(corners - np.median(corners, axis=0)).max(axis=1) < _LIKE_SURROUND
    for height in (y, -y):
        rows = (height > _CAP_BEGINS) & (height < _INSIDE)
        in_lenses = np.percentile(small[rows & (distance < _INSIDE)], 75)
        beside = np.percentile(small[rows & (distance > _WELL_OUTSIDE)], 75)
        if in_lenses > _MUCH_BRIGHTER * beside + _LIKE_SURROUND:
            return True
    return bool(alike.mean() > _MOSTLY)


def _wraps_round(picture: Pixels, rows: Pixels) -> bool:
    small = shrunk(picture, (_WIDTH, _HEIGHT)).astype(np.float32)
    across = _step(small[rows], 0, -1)
    neighbours = max(_step(small[rows], 0, 1), _step(small[rows], -1, -2))
    apart = _step(small[rows], _APART, -1 - _APART)
    poles = min(_variation(picture[:1]), _variation(picture[-1:]))  # a tripod may spoil one
    return bool(
        across < _LIKE_NEIGHBOURS * neighbours
        and across < _UNLIKE_THOSE_APART * apart
        and poles < _QUIET_POLE * _variation(small[_HEIGHT // 6 : -_HEIGHT // 6])
        and not _has_surround(small)
    )


def has_shape_of_sphere(width: float, height: float) -> bool:
    return any(abs(width / height / shape - 1) < _SHAPE_TOLERANCE for shape in _SHAPES)


def is_sphere(pictures: list[Pixels], hidden: Pixels | None = None) -> bool:
    """Tells whether the pictures are whole equirectangular spheres.

    Rows in which a mask hides either edge are not compared.
    """
    rows = np.arange(_HEIGHT)
    if hidden is not None:
        small = shrunk(hidden * np.uint8(255), (_WIDTH, _HEIGHT))
        rows = np.flatnonzero(small[:, [0, 1, -2, -1]].max(axis=1) == 0)
    return len(rows) > 0 and sum(_wraps_round(each, rows) for each in pictures) >= len(pictures) / 2

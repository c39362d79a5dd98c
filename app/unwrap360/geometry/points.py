"""Carry points between the picture and a view of it. Unseen ones become NaN.

Coordinates are continuous: the first pixel covers 0 to 1, and its centre is at 0.5.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import UsageError
from .maps import Mapping
from .raster import Floats

_EDGE = 1e-3  # pixels beyond an edge that are still on it, for rounding


def carried(points: ArrayLike, carry: Callable[[Floats], Floats]) -> Floats:
    """Checks a caller's points, and carries them in whatever shape they come."""
    try:
        array = np.asarray(points, np.float64)
    except (TypeError, ValueError):
        array = np.zeros(1)
    if array.size and array.shape[-1:] != (2,):
        raise UsageError("Expected points as an N × 2 array of x and y.")
    array = np.where(np.isfinite(array), array, np.nan) if array.size else np.zeros((0, 2))
    return carry(array.reshape(-1, 2)).reshape(array.shape)


def _within(x: Floats, y: Floats, size: tuple[float, float]) -> NDArray[np.bool]:
    return (x >= -_EDGE) & (x <= size[0] + _EDGE) & (y >= -_EDGE) & (y <= size[1] + _EDGE)


def to_source(mapping: Mapping, points: Floats) -> Floats:
    """Carries points from the view to the picture.

    Where two lenses overlap, the point is in the one that sees it further from its rim.
    """
    panes, result = mapping.canvas.panes, np.full(points.shape, np.nan)
    counts = np.array([len(panes[0]), len(panes)])
    places = points / mapping.size * counts
    cells = np.clip(np.floor(places), 0, counts - 1)
    shown = _within(points[:, 0], points[:, 1], mapping.size)
    for column, row in product(range(counts[0]), range(counts[1])):
        chosen = np.flatnonzero(shown & (cells == (column, row)).all(axis=1))
        if not chosen.size:
            continue
        u, v = (places[chosen] - (column, row)).T
        best = np.zeros(len(chosen))
        for hits in mapping.hits(panes[row][column], u, v):
            margin = mapping.sight.margin(hits).ravel()
            better = margin >= best
            result[chosen[better]] = np.column_stack([hits.x.ravel(), hits.y.ravel()])[better]
            best = np.maximum(best, margin)
    return result


def rays_at(mapping: Mapping, x: Floats, y: Floats) -> Floats:
    """Gives the rays in the room that these points show, as three rows."""
    rays, best = np.full((3, len(x)), np.nan), np.full(len(x), -_EDGE)
    for lens in mapping.sight.lenses:
        inside = lens.holds(x, y)
        better = (inside >= best) & _within(x, y, mapping.raster.shown_size)
        rays[:, better], best[better] = lens.directions(x[better], y[better]), inside[better]
    return mapping.to_body.T @ rays


def places_of(mapping: Mapping, rays: Floats) -> Floats:
    """Gives the points of the view that show these rays in the room, which are three rows.

    Where panes overlap, the point is in the one that has it nearest to its middle.
    """
    panes, count = mapping.canvas.panes, rays.shape[1]
    width, height = mapping.size[0] / len(panes[0]), mapping.size[1] / len(panes)
    result, nearest = np.full((count, 2), np.nan), np.full(count, np.inf)
    for column, row in product(range(len(panes[0])), range(len(panes))):
        u, v = panes[row][column].places(rays)
        off_middle = np.hypot(u - 0.5, v - 0.5)
        better = _within(u * width, v * height, (width, height)) & (off_middle < nearest)
        result[better] = np.column_stack([(column + u) * width, (row + v) * height])[better]
        nearest[better] = off_middle[better]
    return result


def to_view(mapping: Mapping, points: Floats) -> Floats:
    """Carries points from the picture to the view."""
    return places_of(mapping, rays_at(mapping, points[:, 0], points[:, 1]))

"""Find a circle that cuts only the very corners off a picture, too little of a rim to trace."""

import math

import numpy as np

from unwrap360.geometry.camera import Circle
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .candidates import fit
from .edges import sample, shrunk

_SIDE = 480
_BLACK_BAR, _DARK_CORNER = 24, 45  # levels
_RISE = 14  # levels above the corner's, at which the scene begins
_DEEPEST = 0.25  # of the way from a corner to the middle
_ROUGHEST, _FARTHEST_CENTRE = 0.02, 0.08  # of the radius


def within_bars(picture: Pixels) -> tuple[int, int, int, int]:
    """Gives left, top, right and bottom of what black bars leave."""
    height, width = picture.shape[:2]
    across = np.flatnonzero(picture[::8].max(axis=0).max(axis=1) > _BLACK_BAR)
    down = np.flatnonzero(picture[:, ::8].max(axis=(1, 2)) > _BLACK_BAR)
    if min(len(across), len(down)) < _BLACK_BAR:
        return 0, 0, width, height
    return int(across[0]), int(down[0]), int(across[-1]) + 1, int(down[-1]) + 1


def corner_rim(picture: Pixels) -> Circle | None:
    """Fits a circle through the four places where the scene begins, going from each corner to the
    middle.
    """
    left, top, right, bottom = within_bars(picture)
    width, height = right - left, bottom - top
    scale = _SIDE / max(width, height)
    size = max(8, round(width * scale)), max(8, round(height * scale))
    level = cv2.medianBlur(shrunk(picture[top:bottom, left:right], size).max(axis=2), 5)
    way = np.linspace(0, _DEEPEST / 2, 100)
    x, y = np.array([way, 1 - way, way, 1 - way]), np.array([way, way, 1 - way, 1 - way])
    profiles = sample(level, x * size[0], y * size[1]).astype(int)
    lit = profiles > profiles[:, :1] + _RISE
    if profiles[:, 0].max() > _DARK_CORNER or not lit.any(axis=1).all():
        return None
    x, y = x[range(4), lit.argmax(axis=1)] * width, y[range(4), lit.argmax(axis=1)] * height
    circle = fit(x.repeat(2), y.repeat(2), stretch=1)  # a fit wants eight points
    if circle is None:
        return None
    roughness = abs(np.hypot(x - circle.x, y - circle.y) / circle.radius - 1).max()
    off_centre = math.dist((circle.x, circle.y), (width / 2, height / 2)) / circle.radius
    is_rim = roughness < _ROUGHEST and off_centre < _FARTHEST_CENTRE
    return circle.moved(left, top) if is_rim else None

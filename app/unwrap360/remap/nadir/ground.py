"""Make a soft patch of ground from the ring round the nadir."""

import math
from functools import cache

import numpy as np

from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.view import View
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

PATCH_SIDE = 64
_VIEW_SIDE, _SECTORS, _RADII = 192, 96, 6
_RING, _NARROWEST_RING = 0.25, 3.0  # of the radius, and degrees
_LEG = 9  # sectors, of which a thing that crosses the ring must fill half to count
_SOFTNESS = 0.12  # of the patch's half side: how far each sector's colour blurs at the edge
_SETTLES = 0.7  # seconds, in which a change of a part of the ring comes through


def outer_radius(radius: float) -> float:
    """Gives the degrees at which the ring ends. The cover fades out across the ring."""
    return radius + max(_NARROWEST_RING, _RING * radius)


def view_of_ground(radius: float) -> View:
    """Gives the view that just holds the ring."""
    return View("ptz", tilt=-90, hfov=2 * outer_radius(radius), size=(_VIEW_SIDE, _VIEW_SIDE))


@cache
def _circle() -> tuple[Floats, Floats]:
    around = np.arange(_SECTORS) * math.tau / _SECTORS
    return np.cos(around), np.sin(around)


class Ground:
    """A maker of patches, which follows the ground without flicker."""

    def __init__(self, radius: float) -> None:
        inner = math.tan(math.radians(radius)) / math.tan(math.radians(outer_radius(radius)))
        radii = np.linspace(inner, 1, _RADII + 2)[1:-1, None]
        self._ring = [(0.5 + radii * each / 2).astype(np.float32) for each in _circle()]
        y, x = (np.mgrid[:PATCH_SIDE, :PATCH_SIDE].reshape(2, -1, 1) + 0.5) / PATCH_SIDE * 2 - 1
        right, back = (radii.mean() * each for each in _circle())
        squares = (x - right) ** 2 + (y - back) ** 2 + _SOFTNESS**2
        self._nearness = (squares**-1.5).astype(np.float32)
        self._colours: Floats | None = None
        self._time = 0.0

    def _along_ring(self, plane: Pixels) -> Pixels:
        x, y = (each * len(plane) - 0.5 for each in self._ring)
        return cv2.remap(
            plane.astype(np.float32), x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
        )

    def _settled(self, colours: Floats, time: float | None) -> Floats:
        """A change of the whole ring is the light's, and is taken at once."""
        last, seconds = self._colours, math.inf if time is None else time - self._time
        if last is not None and last.shape == colours.shape and seconds >= 0:
            last = last + np.median(colours - last, axis=0)
            colours = colours + (last - colours) * math.exp(-seconds / _SETTLES)
        self._colours, self._time = colours, time or 0
        return colours

    def sectors_in(self, shown: Flags) -> Pixels:
        """Lists the ring's sectors that lie in the small view's pixels which show something."""
        clear = cv2.erode(shown.view(np.uint8), np.ones((5, 5), np.uint8))
        return np.flatnonzero(self._along_ring(clear).min(axis=0) > 0.99)

    def patches(self, planes: list[Pixels], sectors: Pixels, time: float | None) -> list[Floats]:
        """Gives a patch for each plane of the small view, or none if no ground is to be seen."""
        if not len(sectors):
            return []
        colours = np.column_stack([self._along_ring(each).mean(axis=0) for each in planes])[sectors]
        beside = np.arange(len(sectors))[:, None] + np.arange(_LEG) - _LEG // 2
        colours = self._settled(np.median(colours[beside % len(sectors)], axis=1), time)
        weighted = np.zeros((_SECTORS, len(planes) + 1), np.float32)
        weighted[sectors, :-1], weighted[sectors, -1] = colours, 1
        sums = self._nearness @ weighted
        spread = sums[:, :-1] / sums[:, -1:]
        return [*np.ascontiguousarray(spread.T, np.float32).reshape(-1, PATCH_SIDE, PATCH_SIDE)]

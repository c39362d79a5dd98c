"""The small picture of a lens's circle that the network looks at.

It shows the part of the circle that is in the frame, in about the same number of patches however
much that is, so every look costs the same.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import resampled
from unwrap360.geometry.camera import Circle
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

from .backbone import PATCH

_PATCHES = 132
_LEAST_EXTENT = 0.2  # radii, for a circle that all but misses the frame


class Glance(NamedTuple):
    """The picture that the network looks at, and where its patches lie in the circle."""

    pixels: Pixels
    places: Floats
    """Rows × columns × 2: the x and y of each patch's middle, in radii from the centre."""

    @property
    def kept(self) -> Pixels:
        """The patches that lie in the circle."""
        distance = np.linalg.norm(self.places, axis=2)
        return distance <= max(1, distance.min())


def _middles(low: float, high: float, count: int) -> Floats:
    return low + (np.arange(count, dtype=np.float32) + 0.5) * ((high - low) / count)


def _in_frame(centre: float, radius: float, side: int) -> tuple[float, float]:
    low = min(max(-1, -centre / radius), 1 - _LEAST_EXTENT)
    return low, max(min(1, (side - centre) / radius), low + _LEAST_EXTENT)


def glance_at(picture: Pixels, circle: Circle) -> Glance:
    """Cuts the network's picture out of a lens's circle."""
    across = _in_frame(circle.x, circle.radius, picture.shape[1])
    down = _in_frame(circle.y, circle.radius * circle.stretch, picture.shape[0])

    def grid(columns: int, rows: int) -> tuple[Floats, ...]:
        return np.meshgrid(_middles(*across, columns), _middles(*down, rows))

    width, height = across[1] - across[0], down[1] - down[0]
    in_circle = max(0.5, float(np.mean(np.hypot(*grid(32, 32)) < 1)))
    pitch = math.sqrt(width * height * in_circle / _PATCHES)
    columns, rows = round(width / pitch), round(height / pitch)
    pixels = resampled(picture, circle, *grid(columns * PATCH, rows * PATCH))
    return Glance(pixels, np.dstack(grid(columns, rows)))

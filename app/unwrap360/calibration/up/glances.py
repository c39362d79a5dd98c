"""The small pictures of a lens's circle that the network looks at.

A pretrained network knows upright things best, so it gets one glance for each mount: the round
picture, which is upright for a wall camera, and the panoramas of a ceiling and of a desk camera.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unwrap360.calibration.circle.edges import shrunk
from unwrap360.geometry.camera import Circle
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .backbone import CELL

DISC_SIDE = 256
_OVERSAMPLING = 2
_MIDDLE = 0.45  # of the radius
_BAND_INNER_EDGE = 0.15  # of the radius; nearer to the centre a panorama is only a smear


def disc_of(picture: Pixels, circle: Circle, side: int = DISC_SIDE) -> Pixels:
    """The circle alone, filling a black square."""
    height, width = picture.shape[:2]
    across, down = side / 2 / circle.radius, side / 2 / circle.radius / circle.stretch
    if max(across, down) < 1:
        size = max(1, round(width * across)), max(1, round(height * down))
        picture, circle = shrunk(picture, size), circle.scaled(size[0] / width, size[1] / height)
    steps = (np.arange(side, dtype=np.float32) + 0.5) * (2 / side) - 1
    x, y = np.meshgrid(steps, steps)
    distance = np.hypot(x, y)
    x = circle.x - 0.5 + x * circle.radius
    y = circle.y - 0.5 + y * (circle.radius * circle.stretch)
    disc = cv2.remap(picture, x.astype(np.float32), y.astype(np.float32), cv2.INTER_LINEAR)
    disc[(distance > 1) | (distance < circle.inner_radius / circle.radius)] = 0
    return disc


@dataclass(frozen=True)
class Glance:
    width: int
    height: int
    turn: int = 0
    """0 is the round picture. A panorama has the rim at its top (1) or at its bottom (-1)."""

    def _places(self, step: float, right: float = 0, down: float = 0) -> tuple[Floats, Floats]:
        """Where points `step` pixels apart, and shifted by so many, lie in the unit disc."""
        u, v = np.meshgrid(
            (np.arange(step / 2, self.width, step) + right) / self.width,
            (np.arange(step / 2, self.height, step) + down) / self.height,
        )
        if not self.turn:
            return 2 * u - 1, 2 * v - 1
        distance = 1 - (1 - _BAND_INNER_EDGE) * (v if self.turn > 0 else 1 - v)
        angle = self.turn * math.tau * u + math.pi / 2
        return distance * np.cos(angle), distance * np.sin(angle)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        x, y = (((each + 1) * DISC_SIDE / 2 - 0.5) for each in self._places(1 / _OVERSAMPLING))
        return x.astype(np.float32), y.astype(np.float32)

    def take(self, disc: Pixels) -> Pixels:
        large = cv2.remap(disc, *self._table, cv2.INTER_LINEAR)
        return cv2.resize(large, (self.width, self.height), interpolation=cv2.INTER_AREA)

    def zones(self, rows: int, columns: int) -> list[Pixels]:
        """Masks of cells: a panorama's tiers, or a round picture's middle, top, foot and sides."""
        y, x = np.indices((rows, columns)) + 0.5
        if self.turn:
            return [(3 * y / rows).astype(int) == tier for tier in range(3)]
        y, x = 2 * y / rows - 1, 2 * x / columns - 1
        middle, inside = np.hypot(x, y) < _MIDDLE, np.hypot(x, y) < 1
        sides = abs(y) < abs(x) - 1e-6
        ring = inside & ~middle
        return [middle, ring & ~sides & (y < 0), ring & ~sides & (y > 0), ring & sides]

    def _rays(self, right: float = 0, down: float = 0) -> Floats:
        """Through the cells, for an equidistant lens of 180°, which is near enough to any."""
        x, y = self._places(CELL, right, down)
        distance = np.hypot(x, y)
        angle = distance * math.pi / 2
        aside = np.sin(angle) / distance
        return np.stack([x * aside, y * aside, np.cos(angle)], axis=-1)

    @cached_property
    def cell_axes(self) -> Floats:
        """For each cell its right, down and ahead in the lens's axes. Zero outside the circle."""
        ahead = self._rays()
        right = self._rays(right=0.01) - ahead
        right /= np.linalg.norm(right, axis=-1, keepdims=True)
        axes = np.stack([right, np.cross(ahead, right), ahead], axis=-2)
        axes[ahead[..., 2] < 0] = 0
        return axes.astype(np.float32)


GLANCES = Glance(160, 160), Glance(320, 96, turn=1), Glance(320, 96, turn=-1)

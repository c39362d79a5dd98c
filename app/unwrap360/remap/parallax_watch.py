"""Notice when a near thing has left the seam, so that the tables stop making room for it."""

from dataclasses import replace

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Floats, Grid

from .halves import Plane
from .ring import ALONG, SeamRing

_WORSE = 1.3  # times the mismatch that there would be without
_NOTICEABLE = 0.005  # of white
_FRAMES = 3
_SHIFTED = 0.3  # degrees
_STRETCHES = 36


def without_parallax(camera: Camera) -> Camera:
    return replace(camera, _seam=replace(camera._seam, parallax=()))


class ParallaxWatch:
    """A check of whether the near thing that the seam makes room for is still there."""

    def __init__(self, mapping: Mapping, source: Grid) -> None:
        cameras = mapping.camera, without_parallax(mapping.camera)
        self._rings = [SeamRing(mapping, camera, [source]) for camera in cameras]
        steps = np.array(mapping.camera._seam.parallax)
        shifted = abs(steps[np.arange(ALONG) * len(steps) // ALONG]) > _SHIFTED
        self._counted = self._rings[0].seen & self._rings[1].seen & shifted
        self._first: Floats | None = None
        self._strikes = 0

    def _mismatch(self, ring: SeamRing, plane: Plane) -> Floats:
        """Measures how much the lenses differ, for each stretch of the seam."""
        levels = ring.levels(plane)
        first, second = ring.without_falloff(levels.reshape(*levels.shape[:3], -1)).mean(axis=3)
        second *= np.median((first + 1e-6) / (second + 1e-6))
        total, count = (
            each.reshape(len(first), _STRETCHES, -1).sum(axis=(0, 2))
            for each in (abs(first - second) * self._counted, self._counted)
        )
        return total / np.maximum(count, first.size / _STRETCHES / 2)

    def has_left(self, plane: Plane, white: float) -> bool:
        """Stretches that were no better for it from the start are not held against it."""
        shifted, plain = (self._mismatch(ring, plane) for ring in self._rings)
        excess = shifted - _WORSE * plain
        self._first = excess.clip(0) if self._first is None else self._first
        is_worse = (excess > self._first + _NOTICEABLE * white).any()
        self._strikes = self._strikes + 1 if is_worse else 0
        return self._strikes >= _FRAMES

"""The GoPro MAX's equi-angular cube map: two strips of three faces, here put side by side.

The first strip holds left, front and right. The second holds down, back and up, on its side. The
seam between the lenses runs through the middle of each outer face, and there the two halves are
stored with an overlap. So a cube is read as two lenses, each with its own half of those faces.
"""

import math

import numpy as np

from .lenses import Hits, Rays
from .raster import Floats

_FACE = math.pi / 2
# A strip's width over its height tells the mode, and so the overlap, as a part of the height.
_OVERLAPS = {
    2272 / 736: 32 / 736, 4096 / 1344: 64 / 1344,  # the MAX
    3008 / 960: 64 / 960, 5888 / 1920: 64 / 1920, 5952 / 1920: 96 / 1920,  # the MAX2
}  # fmt: skip
_SHAPE_TOLERANCE = 0.03
_EDGE = 1.0  # pixels kept from where unrelated parts meet, so that chroma does not bleed either


def is_strip(width: float, height: float) -> bool:
    return any(abs(width / height - shape) < _SHAPE_TOLERANCE for shape in _OVERLAPS)


class CubeHalf:
    """What the front lens, or the back lens, gave to the cube."""

    from_body: Floats = np.eye(3)

    def __init__(self, size: tuple[float, float], index: int) -> None:
        self._strip, self._height, self._is_back = size[0] / 2, size[1], bool(index)
        shape = min(_OVERLAPS, key=lambda each: abs(each - self._strip / self._height))
        self._middle = self._strip / shape  # the middle face's width
        self._outer = (self._strip - self._middle) / 2
        self._overlap = _OVERLAPS[shape] * self._middle
        self._beyond = _FACE * self._overlap / 2 / (self._outer - self._overlap)
        self.rim_angle = math.pi / 2 + self._beyond

    def project(self, rays: Rays) -> Hits:
        x, y, z = np.broadcast_arrays(*rays)
        second = np.maximum(abs(y), -z) > np.maximum(abs(x), z)
        right, down, ahead = (
            np.where(second, -y, x),
            np.where(second, -x, y),
            np.where(second, -z, z),
        )
        depth = np.maximum(abs(right), ahead)
        in_middle, in_inner = ahead >= abs(right), second == self._is_back
        from_seam = np.arctan2(ahead, depth)  # towards the strip's middle face

        place = (0.5 - from_seam / _FACE) * (self._outer - self._overlap)
        half = self._outer / 2
        inner = np.minimum(place, half - _EDGE)
        outer = np.clip(place + self._overlap, half + _EDGE, self._outer - _EDGE)
        aside = np.sign(right) * (self._middle / 2 + np.where(in_inner, inner, outer))
        aside = np.where(in_middle, np.arctan2(right, depth) / _FACE * self._middle, aside)
        across = aside + np.where(second, np.float32(1.5), np.float32(0.5)) * self._strip
        rows = np.clip((0.5 + np.arctan2(down, depth) / _FACE) * self._height, 0, self._height)
        return Hits(across, rows, np.where(in_inner, from_seam, -from_seam) + self._beyond)

    def _parts(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Gives pixels from its strip's middle, pixels into an outer face, and which strip."""
        strip = np.clip(x // self._strip, 0, 1)
        aside = x - (strip + 0.5) * self._strip
        return aside, abs(aside) - self._middle / 2, strip

    def holds(self, x: Floats, y: Floats) -> Floats:
        _, place, strip = self._parts(x)
        return np.where((place < self._outer / 2) == (strip == self._is_back), 1.0, -1.0)

    def directions(self, x: Floats, y: Floats) -> Floats:
        aside, place, strip = self._parts(x)
        on_face = np.where(place < self._outer / 2, place, place - self._overlap)
        from_seam = (0.5 - on_face / (self._outer - self._overlap)) * _FACE
        right = np.where(place < 0, np.tan(aside / self._middle * _FACE), np.sign(aside))
        ahead = np.where(place < 0, 1, np.tan(from_seam))
        down = np.tan((y / self._height - 0.5) * _FACE)
        return np.where(strip == 1, [-down, -right, -ahead], [right, down, ahead])

"""A logo as it lies on the ground, in the terms of the output's planes."""

import math
from collections.abc import Sequence

import numpy as np

from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

_SMALLEST_SIDE = 8
_MIPMAP_BIAS = 0.3  # levels, towards the softer one


def _reach(alpha: Pixels) -> float:
    """Gives the pixels from the middle to the furthest one that shows."""
    rows, columns = np.nonzero(alpha)
    right, down = columns + 0.5 - alpha.shape[1] / 2, rows + 0.5 - len(alpha) / 2
    return float(np.hypot(abs(right) + 0.5, abs(down) + 0.5).max())


class Logo:
    """A logo that just fits the cover: a round one fills it, and a square one is whole."""

    def __init__(self, colours: Sequence[Pixels], alpha: Pixels, radius: float) -> None:
        """`colours` are the logo's levels for each plane, all at the size of `alpha`."""
        opacity = alpha.astype(np.float32) / 255
        pixels_a_unit = _reach(alpha) / math.tan(math.radians(radius))
        self._size = np.array(alpha.shape[::-1]) / pixels_a_unit
        # Multiplied by the opacity, the colour of what is transparent cannot bleed in.
        self._levels: list[list[Pixels]] = [[opacity, *(opacity * each for each in colours)]]
        while min((last := self._levels[-1])[0].shape) >= 2 * _SMALLEST_SIDE:
            half = last[0].shape[1] // 2, len(last[0]) // 2
            self._levels.append([cv2.resize(e, half, interpolation=cv2.INTER_AREA) for e in last])

    def sampled(
        self, plane: int, right: Floats, back: Floats, step: float
    ) -> tuple[Pixels, Pixels]:
        """Gives its levels and its opacity at places on the ground, which are `step` apart."""
        stride = step * self._levels[0][0].shape[1] / self._size[0]
        halvings = int(math.log2(max(stride, 1)) + _MIPMAP_BIAS)
        level = self._levels[min(halvings, len(self._levels) - 1)]
        x, y = (
            (place / np.float32(side) + 0.5) * count - 0.5
            for place, side, count in zip(
                (right, back), self._size, level[0].shape[::-1], strict=True
            )
        )
        opacity, colour = (cv2.remap(level[n], x, y, cv2.INTER_LINEAR) for n in (0, plane + 1))
        return colour / np.maximum(opacity, 1e-6), opacity

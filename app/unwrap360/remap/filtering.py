"""Decide how a view that is smaller than its source is kept from shimmering.

Each output pixel is the mean of several samples, across and down. How many depends on the row: a
panorama's top covers the whole rim, and its bottom a few pixels. If even the least shrinking is
large, blocks of the source are averaged first.
"""

import math
from typing import Literal

import numpy as np

from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.view import Interpolation

Purpose = Literal["video", "still", "screen"]
"""Video keeps its tables; a still drops each after use; a screen also filters more cheaply."""

_SHIMMER = 1.5  # source pixels per output pixel from which a view is filtered
_MOST_SAMPLES = 8
# Source pixels between samples. A bilinear sample is two wide, so video's still cover them all.
_SPACING = {"video": 1.3, "still": 1.0}
_MOST_OF_THE_VIEW = 0.75


def _usual(strides: Floats) -> float:
    """What most of those that are seen stay under."""
    seen = np.sort(strides[~np.isnan(strides)])
    return float(seen[int(len(seen) * _MOST_OF_THE_VIEW)]) if seen.size else 1.0


class Filtering:
    def __init__(self, mapping: Mapping, interp: Interpolation, purpose: Purpose) -> None:
        self.merge = 1
        """The side of the source's blocks."""
        self.varies = False
        if interp == "nearest" or not mapping.resized:
            return
        self._strides = mapping.strides()
        least = min(map(_usual, self._strides))
        if purpose == "screen":
            self.merge = max(1, int(least + 0.25))
        else:
            self.merge, self.varies = max(1, int(least / 2 + 0.15)), True
            self._spacing = _SPACING[purpose] * self.merge

    def samples(self, top: float, bottom: float) -> tuple[int, int]:
        """Across and down, between these fractions of the output's height."""
        if not self.varies:
            return 1, 1
        rows = len(self._strides[0])
        part = slice(int(top * rows), math.ceil(bottom * rows))
        across, down = (self._count(_usual(each[part])) for each in self._strides)
        return across, down

    def _count(self, stride: float) -> int:
        if stride < _SHIMMER:
            return 1
        return min(_MOST_SAMPLES, max(2, math.ceil(stride / self._spacing - 0.2)))

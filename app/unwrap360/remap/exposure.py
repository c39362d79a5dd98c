"""Match the brightness of a second lens to the first."""

import math
from collections.abc import Sequence

import numpy as np

from unwrap360.geometry.maps import OUTSIDE, Mapping
from unwrap360.geometry.raster import Grid
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

_PATCHES, _PATCH_SIDE = 48, 12
_FOLLOWING = 0.04  # of the difference a frame: too slow to flicker, and still a second or two
_LARGEST_GAIN = 2.0
_INVISIBLE_GAIN = 0.004  # one level in 255


class ExposureMatch:
    """Compares the two lenses along the seam, and scales the second one's half of the source."""

    def __init__(self, mapping: Mapping, source: Grid) -> None:
        self._tables = mapping.seam_tables(source, _PATCHES * _PATCH_SIDE, _PATCH_SIDE)
        seen = np.logical_and(*(table.x != OUTSIDE for table in self._tables))
        self._seen = self._by_patch(seen) == 1
        raster = mapping.raster
        centres = np.array([(circle.x, circle.y) for circle in mapping.camera.circles])
        first, second = np.transpose(raster.to_stored(centres[:, 0], centres[:, 1]))
        across = int(abs(second - first)[0] < abs(second - first)[1])
        self._axis, self._second_is_after = 1 - across, second[across] > first[across]
        self._divide = (first + second)[across] / 2 / (raster.width, raster.height)[across]
        self._log_gain: float | None = None
        self._copies: list[Pixels] = []

    @staticmethod
    def _by_patch(ring: Pixels) -> Pixels:
        return np.asarray(ring.reshape(_PATCH_SIDE, _PATCHES, -1).mean(axis=(0, 2)))

    def _measure(self, plane: Pixels, black: int, white: float) -> float | None:
        first, second = (
            (self._by_patch(_colour(cv2.remap(plane, *table, cv2.INTER_NEAREST))) - black) / white
            for table in self._tables
        )
        usable = self._seen & (np.minimum(first, second) > 0.04) & (np.maximum(first, second) < 0.9)
        if usable.sum() < 6:
            return None
        ratios = np.sort(np.log(first[usable] / second[usable]))
        middle = ratios[len(ratios) // 4 : -(len(ratios) // 4)]  # near objects fall out
        return float(np.clip(middle.mean(), -math.log(_LARGEST_GAIN), math.log(_LARGEST_GAIN)))

    def matched(
        self, planes: Sequence[Pixels], blacks: Sequence[int], white: float
    ) -> list[Pixels]:
        measured = self._measure(planes[0], blacks[0], white)
        if self._log_gain is None:
            self._log_gain = measured
        elif measured is not None:
            self._log_gain += _FOLLOWING * (measured - self._log_gain)
        if abs(self._log_gain or 0) < _INVISIBLE_GAIN:
            return list(planes)
        gain = math.exp(self._log_gain or 0)
        # The decoder predicts later frames from these planes, so they must stay as they are.
        self._copies = self._copies or [np.empty(plane.shape, plane.dtype) for plane in planes]
        for plane, copy, black in zip(planes, self._copies, blacks, strict=True):
            cut = [round(self._divide * plane.shape[self._axis])]
            order = 1 if self._second_is_after else -1
            first, second = np.split(plane, cut, self._axis)[::order]
            first_copy, second_copy = np.split(copy, cut, self._axis)[::order]
            first_copy[:] = first
            cv2.addWeighted(second, gain, second, 0, black * (1 - gain), second_copy)
            if _colour(plane).shape != plane.shape:
                second_copy[..., -1] = second[..., -1]
        return self._copies


def _colour(pixels: Pixels) -> Pixels:
    """Without the alpha channel."""
    return pixels[..., :-1] if pixels.ndim == 3 and pixels.shape[2] in (2, 4) else pixels

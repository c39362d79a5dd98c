"""Where two glimpses differ by more than light, noise and coding explain.

Light changes smoothly from place to place. So the change of brightness is taken in blocks, and the
median of those around is what light did there. A person is too small to move that median, or shows
by their outline. What is left must beat the noise, which is the median of what is left, and a share
of the nearby edges, which every key frame draws a little differently.
"""

from typing import NamedTuple

import numpy as np

from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .glimpses import CELL, NEUTRAL, Glimpse
from .trembling import registered

_BLOCK, _SPARSE = 8, 5  # pixels
_FAINTEST, _SURELY_SEEN = 5.0, 40.0  # levels
_TIMES_THE_NOISE = 7.5  # of its median size, which makes five standard deviations
_EDGE_SHARE = 0.18
_BLACK, _DARKEST = 16, 20  # levels: of video, and above that, from which light is a factor
# Light may add to the picture or multiply it, and the truth lies in between or a little beyond.
_CONTRAST_MARGIN, _LEVEL_MARGIN = 0.3, 0.15  # of the change in contrast, and in level
_RELIT, _STRONGLY_RELIT, _RELIT_SHARE = 4.0, 12.0, 0.05  # levels, in that share of the picture
_COLOURLESS, _COLOURED, _MUCH = 1.2, 3.0, 0.7  # levels, below which is that share of the scene
_LIGHTEST_CELL = 12  # levels, in all its pixels together
_AROUND, _BESIDE = np.ones((5, 5), np.uint8), np.ones((3, 3), np.uint8)


class Difference(NamedTuple):
    """What has changed between two glimpses, and what the light did meanwhile."""

    weights: Pixels
    """For each cell, the sum of the levels that nothing explains."""
    brighter: Pixels
    darker: Pixels
    """The same in brightness alone, each way."""
    relit: bool
    """The light has changed too."""
    strongly_relit: bool
    """It has changed by so much that a visitor could pass for a part of that."""
    noise: Pixels
    """The median size of what light leaves unexplained, in each plane."""


def _edges(picture: Pixels) -> Pixels:
    return cv2.morphologyEx(cv2.convertScaleAbs(picture), cv2.MORPH_GRADIENT, _AROUND)


def _smooth_part(picture: Pixels, block: int) -> Pixels:
    height, width = picture.shape
    size = max(1, width // block), max(1, height // block)
    blocks = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.medianBlur(blocks, 5), (width, height))


class _Change:
    """The change in one plane. Only the few pixels that pass the noise are looked at closely."""

    def __init__(self, old: Pixels, new: Pixels, seen: Pixels, usual_noise: float) -> None:
        self._scale = scale = len(seen) // len(new)
        change, seen = new - old, seen[::scale, ::scale]
        self.shift = _smooth_part(change, _BLOCK // scale)
        size = cv2.absdiff(change, self.shift)
        sample = size[::_SPARSE, ::_SPARSE][seen[::_SPARSE, ::_SPARSE]]
        self.noise = float(np.median(sample)) if sample.size else 0.0
        floor = min(max(_TIMES_THE_NOISE * max(self.noise, usual_noise), _FAINTEST), _SURELY_SEEN)
        self.at = at = np.divmod(np.flatnonzero((size > floor) & seen), new.shape[1])
        self.allowed = floor + _EDGE_SHARE * np.minimum(_edges(old)[at], _edges(new)[at])

    def per_cell(self, excess: Pixels, shape: tuple[int, int]) -> Pixels:
        rows, columns = (each * self._scale // CELL for each in self.at)
        levels = np.maximum(excess, 0) * self._scale**2
        return np.bincount(rows * shape[1] + columns, levels, shape[0] * shape[1]).reshape(shape)


def difference(before: Glimpse, after: Glimpse, usual_noise: Pixels) -> Difference:
    """Compares two glimpses, and weighs what neither light nor noise explains."""
    before = registered(before, after)
    (old, *old_colours), (new, *new_colours), eye = before.planes, after.planes, after.eye
    luma, level = _Change(old, new, eye.seen, usual_noise[0]), _smooth_part(old, _BLOCK)

    def gain(at: tuple[Pixels, Pixels]) -> Pixels:
        """Gives the light's gain from the darker glimpse, which hides nothing of the other."""
        darker = level[at] + np.minimum(luma.shift[at], 0)
        return abs(luma.shift[at]) / np.maximum(darker - _BLACK, _DARKEST)

    at, shift = luma.at, luma.shift[luma.at]
    dim, bright = np.where(shift > 0, (old[at], new[at]), (new[at], old[at]))
    contrast, factor = dim - level[at] - np.minimum(shift, 0), gain(at)
    ends = [
        contrast * each
        for each in (-_CONTRAST_MARGIN * np.minimum(factor, 1), (1 + _CONTRAST_MARGIN) * factor)
    ]
    expected = np.clip(dim + abs(shift) + np.array(ends), None, max(old.max(), new.max()))
    rest = bright - np.clip(bright, expected.min(axis=0), expected.max(axis=0))
    excess = abs(rest) - luma.allowed - _LEVEL_MARGIN * abs(shift)
    weights, noise = luma.per_cell(excess, eye.shape), [luma.noise]
    brighter = luma.per_cell(excess * (new[at] - old[at] > shift), eye.shape)
    darker = weights - brighter
    for was, now, usual in zip(old_colours, new_colours, usual_noise[1:], strict=True):
        colour = _Change(was, now, eye.seen, usual)
        at, shift = colour.at, colour.shift[colour.at]
        margin = abs(shift) / 2 + np.minimum(abs(was[at] - NEUTRAL), abs(now[at] - NEUTRAL)) * gain(
            (2 * at[0], 2 * at[1])
        )
        excess = abs(now[at] - was[at] - shift) - colour.allowed - margin
        weights = np.maximum(weights, colour.per_cell(excess, eye.shape))
        noise.append(colour.noise)
    weights[weights < _LIGHTEST_CELL] = 0
    light = float(np.quantile(abs(luma.shift[::CELL, ::CELL]), 1 - _RELIT_SHARE))
    return Difference(
        weights, brighter, darker, light > _RELIT, light > _STRONGLY_RELIT, np.array(noise)
    )


def patches(changed: Pixels) -> tuple[Pixels, Pixels]:
    """Numbers the patches from 1, in the cells in and beside each, and gives their boxes."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(changed.view("u1"), _BESIDE))
    return labels.ravel(), boxes


def _colourfulness(glimpse: Glimpse) -> float:
    """Gives the colourfulness of much of the scene, which no red coat in a grey room can change."""
    seen = glimpse.eye.seen[:: 2 * CELL, :: 2 * CELL]
    blue, red = (abs(each[::CELL, ::CELL][seen] - NEUTRAL) for each in glimpse.planes[1:])
    return float(np.quantile(np.maximum(blue, red), _MUCH)) if seen.any() else 0.0


def changes_mode(before: Glimpse, after: Glimpse) -> bool:
    """Tells whether the camera switches to infrared or back, where things are not as bright as they
    were in any simple way.
    """
    least, most = sorted(map(_colourfulness, (before, after)))
    return least < _COLOURLESS and most > _COLOURED

"""Decide how a view that is smaller than its source is kept from shimmering.

Each output pixel is the mean of several samples, across and down. How many depends on the row: a
panorama's top covers the whole rim, and its bottom a few pixels. If even the least shrinking is
large, blocks of the source are averaged first.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from unwrap360.geometry.lenses import Hits
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Floats, Grid
from unwrap360.geometry.view import Interpolation

from .halves import Halves, Plane, some_of, whole
from .lookup import average

Purpose = Literal["video", "still", "screen"]
"""Video keeps its tables; a still drops each after use; a screen also filters more cheaply."""

_SHIMMER = 1.5  # source pixels per output pixel from which a view is filtered
_MOST_SAMPLES = 8
# Source pixels between samples, across and down. A bilinear sample is two wide, so video's still
# cover them all. Any wider, and a block of them would not fit the kernel's window at a slant.
_SPACING = {"video": (1.3, 1.4), "still": (1.0, 1.0)}
_SPARED = 0.2  # of a sample, by which a pixel may need more than it gets
_MOST_OF_THE_VIEW = 0.75
STRIP_SAMPLES = 1 << 18
_FEWEST_FILTERED_STRIPS = 8


class Sampling(NamedTuple):
    """Some rows of the output, and how many samples each of their pixels gets."""

    rows: slice
    samples: tuple[int, int]
    """To a pixel, across and down."""


def _strides(mapping: Mapping) -> tuple[Floats, Floats]:
    """Gives source pixels per output pixel, across and down, on a coarse grid. NaN where unseen."""
    panes, nudge = mapping.canvas.panes, 1e-3
    u, v = np.linspace(0.02, 0.98, 24)[None, :], np.linspace(0.01, 0.99, 48)[:, None]
    here, right, below = (
        mapping.hits(panes[0][0], u + du, v + dv) for du, dv in ((0, 0), (nudge, 0), (0, nudge))
    )
    margins = np.array([mapping.sight.margin(hits) for hits in here])

    def stride(there: list[Hits], pixels: float) -> Floats:
        steps = [np.hypot(b.x - a.x, b.y - a.y) for a, b in zip(here, there, strict=True)]
        step = np.choose(margins.argmax(axis=0), steps) / nudge / pixels
        return np.tile(np.where(margins.max(axis=0) >= 0, step, np.nan), (len(panes), 1))

    width, height = mapping.size
    return stride(right, width / len(panes[0])), stride(below, height / len(panes))


def _usual(strides: Floats) -> float:
    """Gives the stride that most of the seen points stay under."""
    seen = np.sort(strides[~np.isnan(strides)])
    return float(seen[int(len(seen) * _MOST_OF_THE_VIEW)]) if seen.size else 1.0


def _count(stride: float, spacing: float) -> int:
    if stride < _SHIMMER:
        return 1
    return min(_MOST_SAMPLES, max(2, math.ceil(stride / spacing - _SPARED)))


class Filtering:
    """The plan for filtering one view that is smaller than its source."""

    def __init__(self, mapping: Mapping, interp: Interpolation, purpose: Purpose) -> None:
        self.merge = 1
        """The side of the source's blocks."""
        self.varies = self._evens_chroma = False
        if interp == "nearest" or not mapping.may_shrink:
            return
        self._strides = _strides(mapping)
        least = min(map(_usual, self._strides))
        self._evens_chroma = purpose != "still" and least >= _SHIMMER
        if purpose == "screen":
            self.merge = max(1, int(least + 0.25))
        else:
            self.merge, self.varies = max(1, int(least / 2 + 0.15)), True
            self._spacing = [each * self.merge for each in _SPACING[purpose]]

    def merging(self, source: Grid, output: Grid) -> "Merging":
        """Chooses how many samples of one plane are averaged.

        Chroma that is finer than the output's, as in 4:2:2, is merged by that much more.
        """
        across, down = (
            self.merge * (max(1, int(theirs.step / own.step)) if self._evens_chroma else 1)
            for own, theirs in ((source.across, output.across), (source.down, output.down))
        )
        return Merging(source, across, down)

    def samples(self, top: float, bottom: float) -> tuple[int, int]:
        """Across and down, between these fractions of the output's height."""
        if not self.varies:
            return 1, 1
        rows = len(self._strides[0])
        part = slice(int(top * rows), math.ceil(bottom * rows))
        across, down = map(_count, (_usual(each[part]) for each in self._strides), self._spacing)
        return across, down

    def strips(self, output: Grid) -> list[Sampling]:
        """Gives a plane's rows, in parts small enough to stay in the cache."""
        width, height, top = output.across.count, output.down.count, 0
        tallest = height // _FEWEST_FILTERED_STRIPS if self.varies else height
        strips = []
        while top < height:
            across, down = self.samples(top / height, (top + 1) / height)
            end = top + max(8, min(tallest, STRIP_SAMPLES // (width * across * down)) // 8 * 8)
            strips.append(Sampling(slice(top, end), self.samples(top / height, end / height)))
            top = end
        return strips


class Merging:
    """A filter that averages blocks of a source's planes. The result lies on `grid`."""

    def __init__(self, source: Grid, across: int, down: int) -> None:
        self._block = across, down = min(across, source.across.count), min(down, source.down.count)
        self.grid = Grid(source.across.merged(across), source.down.merged(down))

    def __call__(self, plane: Plane) -> Plane:
        (across, down), like = self._block, some_of(plane)
        if across == down == 1:
            return plane
        shape = self.grid.down.count, self.grid.across.count, *like.shape[2:]
        merged = np.empty(shape, like.dtype)
        if isinstance(plane, Halves) and like.shape[1] % across == 0:
            average(plane.left, merged[:, : like.shape[1] // across], across, down)
            average(plane.right, merged[:, like.shape[1] // across :], across, down)
        else:
            average(whole(plane), merged, across, down)
        return merged

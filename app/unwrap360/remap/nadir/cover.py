"""Draw the ground and the logo into a finished picture."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.lenses import rotation
from unwrap360.geometry.maps import Mapping, Table
from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.panes import Pane
from unwrap360.geometry.raster import Floats, Grid
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .ground import PATCH_SIDE, outer_radius
from .logo import Logo

_LARGEST_CELL, _FEWEST_CELLS = 8, 48  # samples between places that are worked out exactly
_NEARLY_LEVEL = 0.05  # the least sine of a dip, since places on the ground run off to the horizon


class _Region(NamedTuple):
    """The box of a plane in which one pane shows the cover, with a value for each sample."""

    box: tuple[slice, slice]
    right: Floats
    back: Floats
    opacity: Floats
    step: float
    """The usual distance on the ground from one sample to the next."""
    in_patch: Table
    """A coarse table into the patch of ground, which is too soft to need a fine one."""
    fading: slice
    """The rows that are not wholly covered."""


def _lay_over(part: Pixels, layer: Pixels, opacity: Floats) -> None:
    if part.dtype == layer.dtype == np.uint8:
        part[:] = cv2.blendLinear(np.ascontiguousarray(part), layer, 1 - opacity, opacity)
    else:
        mixed = part + opacity * np.subtract(layer, part, dtype=np.float32)
        part[:] = mixed if part.dtype.kind == "f" else mixed + 0.5


def _like(plane: Pixels, levels: Pixels) -> Pixels:
    return cv2.convertScaleAbs(levels) if plane.dtype == np.uint8 else levels


def _draw_ground(plane: Pixels, region: _Region, patch: Floats) -> None:
    part, fading = plane[region.box], region.fading
    coarse = cv2.remap(patch, *region.in_patch, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    layer = cv2.resize(_like(plane, coarse), part.shape[::-1])
    if fading.stop:
        _lay_over(part[fading], layer[fading], region.opacity[fading])
    for rows in (np.s_[: fading.start], np.s_[fading.stop :]):
        part[rows] = layer[rows]


def covered_pixels(radius: float, shown: Mapping, mounted: Floats) -> Flags:
    """Gives the pixels of a view that the cover touches. The arguments are as for `Cover.draw`."""

    def from_nadir(pane: Pane, u: Floats, v: Floats) -> list[Floats]:
        x, y, z = np.broadcast_arrays(*pane.rays(u, v, mounted.T @ shown.to_body))
        return [np.arctan2(np.hypot(x, z), y)]

    return shown.over(Grid.full(*shown.size), from_nadir)[0] < math.radians(outer_radius(radius))


class Cover:
    """A painter of the disc under the camera, for the planes of one output."""

    def __init__(self, radius: float, logo: Logo | None) -> None:
        self._inner, self._outer = map(math.radians, (radius, outer_radius(radius)))
        self._logo = logo
        self._made_for: Mapping | None = None
        self._regions: dict[tuple[int, ...], list[_Region]] = {}
        self._logos: dict[tuple[int, int], tuple[Pixels, Floats]] = {}

    def _region(self, pane: Pane, axes: Floats, rows: range, columns: range) -> _Region | None:
        """Works the cover out on a coarse grid, and fills that in only where it shows."""
        cell = max(1, min(_LARGEST_CELL, min(len(rows), len(columns)) // _FEWEST_CELLS))
        v, u = (np.arange(-cell / 2, len(e) + 1.5 * cell, cell) / len(e) for e in (rows, columns))
        x, y, z = np.broadcast_arrays(*pane.rays(u[None, :], v[:, None], axes))
        level = np.hypot(x, z)
        angle = np.arctan2(level, y)
        left, top, wide, high = cv2.boundingRect((angle < self._outer).view(np.uint8))
        if not wide:
            return None
        left, top = max(left - 1, 0), max(top - 1, 0)
        near = np.s_[top : top + high + 2, left : left + wide + 2]
        down = np.maximum(y, _NEARLY_LEVEL * level)
        coarse = np.dstack([x[near] / down[near], -z[near] / down[near], angle[near]])
        fine = cv2.resize(coarse.astype(np.float32), None, fx=cell, fy=cell)
        # The grid begins a cell before the pane, and ends after it.
        top, left = (top - 1) * cell, (left - 1) * cell
        fine = fine[max(0, -top) : len(rows) - top, max(0, -left) : len(columns) - left]
        if not fine.size:
            return None
        top, left = rows.start + max(0, top), columns.start + max(0, left)
        right, back, angles = (np.asarray(each, np.float32) for each in cv2.split(fine))
        opacity = ((self._outer - angles) / (self._outer - self._inner)).clip(0, 1)
        steps = np.maximum(*(np.hypot(*np.gradient(coarse[..., n])) for n in (0, 1))) / cell
        step = float(np.median(steps[coarse[..., 2] < self._outer]))
        box = np.s_[top : top + len(fine), left : left + fine.shape[1]]
        size = [-(-side // max(1, cell // 2)) for side in right.shape[::-1]]
        scale, middle = PATCH_SIDE / 2 / math.tan(self._outer), (PATCH_SIDE - 1) / 2
        in_patch = Table(*(cv2.resize(each, size) * scale + middle for each in (right, back)))
        _, first, _, count = cv2.boundingRect((opacity < 1).view(np.uint8))
        fading = slice(first, first + count)
        return _Region(box, right, back, opacity**2 * (3 - 2 * opacity), step, in_patch, fading)

    def _regions_in(
        self, shape: tuple[int, ...], shown: Mapping, axes: Floats
    ) -> Iterator[_Region]:
        panes = shown.canvas.panes
        tops = np.linspace(0, shape[0], len(panes) + 1).round().astype(int)
        lefts = np.linspace(0, shape[1], len(panes[0]) + 1).round().astype(int)
        for row, column in np.ndindex(len(panes), len(panes[0])):
            rows, columns = range(*tops[row : row + 2]), range(*lefts[column : column + 2])
            if (
                rows
                and columns
                and (region := self._region(panes[row][column], axes, rows, columns))
            ):
                yield region

    def _logo_in(
        self, plane: Pixels, number: int, region: _Region, pan: float
    ) -> tuple[Pixels, Floats]:
        assert self._logo
        (cos, _, sin), _, _ = rotation(pan, 0, 0).tolist()
        right, back = cos * region.right + sin * region.back, cos * region.back - sin * region.right
        levels, opacity = self._logo.sampled(number, right, back, region.step)
        return _like(plane, levels), opacity * (region.opacity > 0)

    def draw(
        self,
        planes: list[Pixels],
        patches: list[Floats],
        shown: Mapping,
        mounted: Floats,
        pan: float,
    ) -> None:
        """Covers the nadir. The logo is upright for whoever faces `pan` and looks down.

        `shown` is this picture's mapping, and `mounted` leads from the room's axes to those of
        the camera at rest.
        """
        if shown is not self._made_for:
            self._made_for, self._regions, self._logos = shown, {}, {}
        for number, plane in enumerate(planes):
            if plane.shape not in self._regions:
                regions = self._regions_in(plane.shape, shown, mounted.T @ shown.to_body)
                self._regions[plane.shape] = list(regions)
            for index, region in enumerate(self._regions[plane.shape]):
                if patches:
                    _draw_ground(plane, region, patches[number])
                if self._logo:
                    if (number, index) not in self._logos:
                        self._logos[number, index] = self._logo_in(plane, number, region, pan)
                    _lay_over(plane[region.box], *self._logos[number, index])

"""The map builder: a camera and a view give cv2.remap tables."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .camera import Camera, Circle, for_panorama, mount_of, resized, sees_all_round
from .checks import MAX_PIXELS, MAX_SIDE, UsageError, even
from .cube import CubeHalf
from .lenses import Equirectangular, Fisheye, Hits, room_to_body
from .panes import CANVASES, Band, Canvas, Field, Pane, Perspective, unchanged
from .raster import Axis, Extent, Floats, Grid, Raster
from .view import Aim, View, kind_of, moves

OUTSIDE = -64.0
"""The table entry for "black": further off the plane than any interpolation reaches."""

_FEATHER = math.radians(5)


class Table(NamedTuple):
    """Source sample indices for each output sample, as cv2.remap takes them."""

    x: Floats
    y: Floats


class Tables(NamedTuple):
    main: Table
    second: Table | None = None
    """The other lens, to be mixed in by `weight`, which is 0 away from the seam."""
    weight: Floats | None = None


def _lenses(camera: Camera, raster: Raster) -> Sequence[Fisheye | Equirectangular | CubeHalf]:
    if camera.lens == "equirectangular":
        return [Equirectangular(raster.shown_size, raster.extent or Extent())]
    if camera.lens == "cubemap":
        return [CubeHalf(raster.shown_size, index) for index in (0, 1)]
    return [Fisheye(camera, index) for index in range(len(camera.circles))]


class Mapping:
    """A camera with known circles, seen through a view."""

    def __init__(self, camera: Camera, view: View, raster: Raster) -> None:
        if raster.extent:
            camera = for_panorama(camera)
        if raster.extent == Extent() and view.kind is None:
            view = replace(view, kind="sphere")
        self.camera = camera = resized(camera, raster.shown_size)
        self.raster = raster
        self.kind = kind_of(view, camera)
        self.to_body = room_to_body(camera)
        self.lenses = _lenses(camera, raster)
        for circle in camera.circles:
            _check_overlap(circle, *raster.shown_size)
        self.field = self._field()
        if view.rows == "complete" and self.kind in ("panorama", "cylinder", "double"):
            self.field = self._complete_rows(self.field)
        own_kind = "sphere" if raster.extent == Extent() else "panorama"
        steered = bool(view.pan or view.tilt or view.zoom != 1) or moves(view)
        self.leaves_as_it_is = bool(raster.extent) and self.kind == own_kind and not steered
        self.canvas = self._canvas(view)
        self.size = width, height = self.canvas.size
        self._sized = self.size != self._canvas(replace(view, size=None)).size
        self.resized = self._sized or view.zoom < 1
        if max(self.size) > MAX_SIDE or width * height > MAX_PIXELS:
            raise UsageError(
                f"The output would be {width}x{height}, over the limit of {MAX_SIDE} a side and "
                f"{MAX_PIXELS // 10**6} megapixels. Give a smaller --size."
            )

    def aimed(self, aim: Aim) -> "Mapping":
        """The same camera and size, for one frame of a view that moves."""
        aimed = copy.copy(self)
        view = View(size=self.size, pan=aim.pan, tilt=aim.tilt, zoom=aim.zoom)
        aimed.canvas, aimed.leaves_as_it_is = CANVASES[self.kind](view, self.field), False
        aimed.resized = self._sized or aim.zoom < 1
        aimed.to_body = self.to_body if aim.to_body is None else aim.to_body
        return aimed

    def _canvas(self, view: View) -> Canvas:
        if self.leaves_as_it_is:
            return unchanged(view, self.field, self.raster.shown_size)
        return CANVASES[self.kind](view, self.field)

    @property
    def extent(self) -> Extent | None:
        """What the output shows, if it is a single band that can be steered in again."""
        band = self.canvas.panes[0][0]
        if self.kind not in ("panorama", "sphere") or not isinstance(band, Band):
            return None
        return Extent(band.span, band.top, band.bottom) if band.span <= math.tau else None

    @property
    def focal_length(self) -> float | None:
        """In pixels, if the output is an ordinary camera's picture."""
        pane = self.canvas.panes[0][0]
        if self.kind != "ptz" or not isinstance(pane, Perspective):
            return None
        return self.size[0] / 2 / pane.half_width

    @property
    def reach(self) -> float:
        """The angle from the lowest to the highest thing that the camera sees."""
        if extent := self.raster.extent:
            return extent.top - extent.bottom
        if sees_all_round(self.camera):
            return math.pi
        wall = mount_of(self.camera) == "wall"
        return min(math.pi, self.field.span) if wall else self.field.top - self.field.bottom

    def _field(self) -> Field:
        lens, quarter = self.lenses[0], math.pi / 2
        if extent := self.raster.extent:
            return Field(*extent, self.raster.shown_size[0] / 4)
        if isinstance(lens, Equirectangular):
            return Field(math.tau, quarter / 2, -quarter / 2, self.raster.shown_size[0] / 4)
        if isinstance(lens, CubeHalf):
            return Field(math.tau, quarter / 2, -quarter / 2, self.raster.shown_size[1])
        radius = lens.circle.radius * max(1.0, lens.circle.stretch)
        if sees_all_round(self.camera):
            return Field(math.tau, quarter / 2, -quarter / 2, radius)
        if mount_of(self.camera) == "wall":
            return Field(2 * lens.rim_angle, lens.rim_angle / 2, -lens.rim_angle / 2, radius)
        rim, centre = lens.rim_angle - quarter, lens.inner_angle - quarter
        if mount_of(self.camera) == "ceiling":
            return Field(math.tau, rim, centre, radius)
        return Field(math.tau, -centre, -rim, radius)

    def _complete_rows(self, seen: Field) -> Field:
        count = 1024
        u, v = np.linspace(0, 1, 721)[None, :], np.linspace(0, 1, count + 1)[:, None]
        band = Band(-seen.span / 2, seen.span, seen.top, seen.bottom)
        margins = [self.margin(hits) for hits in self.hits(band, u, v)]
        complete = (np.maximum.reduce(margins) >= 0).all(axis=1)
        edges = np.flatnonzero(np.diff(complete, prepend=False, append=False)).reshape(-1, 2)
        first, end = max(edges.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
        if end - first < count / 50:
            raise UsageError("No row of this view is complete. Use --rows all.")
        step = (seen.top - seen.bottom) / count
        return replace(seen, top=seen.top - first * step, bottom=seen.top - (end - 1) * step)

    def hits(self, pane: Pane, u: Floats, v: Floats) -> list[Hits]:
        return [
            lens.project(pane.rays(u, v, lens.from_body @ self.to_body)) for lens in self.lenses
        ]

    def margin(self, hits: Hits) -> Floats:
        """As `hits.margin`, and negative also where the sensor ends."""
        width, height = self.raster.shown_size
        x, y, margin = hits
        slack = 0.01
        if min(x.min(), y.min(), width - x.max(), height - y.max()) >= -slack:
            return np.broadcast_to(margin, x.shape)
        inside = (x >= -slack) & (x <= width + slack) & (y >= -slack) & (y <= height + slack)
        return np.where(inside, margin, np.float32(-1))

    def table(self, hits: Hits, source: Grid) -> Table:
        unseen = self.margin(hits) < 0
        x, y = self.raster.to_stored(hits.x, hits.y)
        table = Table(_indices(x, source.across), _indices(y, source.down))
        if unseen.any():
            table.x[unseen] = table.y[unseen] = OUTSIDE
        return table

    def second_share(self, hits: list[Hits], clipped: bool = True) -> Floats:
        """How much of the second of two lenses goes into each point.

        Unless it is clipped it runs on past 0 and 1, so that it can be interpolated.
        """
        overlap = sum(getattr(lens, "rim_angle", 0) for lens in self.lenses) - math.pi
        feather = min(_FEATHER, max(0.7 * overlap, 1e-4))
        weight = 0.5 + (hits[1].margin - hits[0].margin) / (2 * feather)
        weight = np.clip(weight, 0, 1) if clipped else weight
        weight = np.where(self.margin(hits[0]) < 0, np.float32(1), weight)
        return np.where(self.margin(hits[1]) < 0, np.float32(0), weight)

    def _pane_tables(self, hits: list[Hits], source: Grid) -> list[Floats]:
        if len(hits) == 1:
            return [*self.table(hits[0], source)]
        front, back = (self.table(each, source) for each in hits)
        weight = self.second_share(hits)
        only_back = weight == 1
        np.copyto(front.x, back.x, where=only_back)
        np.copyto(front.y, back.y, where=only_back)
        weight[only_back] = 0
        return [*front, *back, weight]

    def over(
        self, output: Grid, make: Callable[[Pane, Floats, Floats], list[Floats]]
    ) -> list[Floats]:
        """Joins the arrays that `make` gives for each pane's row and column of fractions."""
        panes = self.canvas.panes
        columns = _by_pane(output.across, self.size[0], len(panes[0]))
        blocks = [
            [make(panes[row][column], u[None, :], v[:, None]) for column, u in columns]
            for row, v in _by_pane(output.down, self.size[1], len(panes))
        ]
        if len(blocks) == len(columns) == 1:
            return blocks[0][0]
        return [
            np.block([[pane[index] for pane in row] for row in blocks])
            for index in range(len(blocks[0][0]))
        ]

    def tables(self, output: Grid, source: Grid) -> Tables:
        """The tables that fill the samples of `output` from a plane laid out as `source`."""
        return _tables(self.over(output, lambda *at: self._pane_tables(self.hits(*at), source)))

    def tables_at(self, x: Floats, y: Floats, source: Grid) -> Tables:
        """For output points that form no grid. `x` and `y` broadcast, and give a row for each
        place along their first axis."""
        panes = self.canvas.panes
        u, v = x * (len(panes[0]) / self.size[0]), y * (len(panes) / self.size[1])
        column, row = (
            u.astype(int).clip(0, len(panes[0]) - 1),
            v.astype(int).clip(0, len(panes) - 1),
        )
        arrays: list[Floats] = []
        for down, across in np.ndindex(len(panes), len(panes[0])):
            made = self._pane_tables(self.hits(panes[down][across], u - across, v - down), source)
            for whole, part in zip(arrays, made, strict=False):
                np.copyto(whole, part, where=(column == across) & (row == down))
            arrays = arrays or made
        return _tables([each.reshape(len(each), -1) for each in arrays])

    def strides(self) -> tuple[Floats, Floats]:
        """Source pixels per output pixel, across and down, on a coarse grid. NaN where unseen."""
        panes, nudge = self.canvas.panes, 1e-3
        u, v = np.linspace(0.02, 0.98, 24)[None, :], np.linspace(0.01, 0.99, 48)[:, None]
        here, right, below = (
            self.hits(panes[0][0], u + du, v + dv) for du, dv in ((0, 0), (nudge, 0), (0, nudge))
        )
        margins = np.array([self.margin(hits) for hits in here])

        def stride(there: list[Hits], pixels: float) -> Floats:
            steps = [np.hypot(b.x - a.x, b.y - a.y) for a, b in zip(here, there, strict=True)]
            step = np.choose(margins.argmax(axis=0), steps) / nudge / pixels
            return np.tile(np.where(margins.max(axis=0) >= 0, step, np.nan), (len(panes), 1))

        width, height = self.size
        return stride(right, width / len(panes[0])), stride(below, height / len(panes))


def _tables(arrays: list[Floats]) -> Tables:
    if len(arrays) == 2:
        return Tables(Table(*arrays))
    return Tables(Table(*arrays[:2]), Table(*arrays[2:4]), arrays[4])


def fitted(
    size: tuple[float, float], box: tuple[int, int], enlarge: bool = True
) -> tuple[int, int]:
    scale = min(box[0] / size[0], box[1] / size[1], float("inf") if enlarge else 1)
    width, height = (
        min(even(side * scale), max(2, most // 2 * 2)) for side, most in zip(size, box, strict=True)
    )
    return width, height


def _check_overlap(circle: Circle, width: float, height: float) -> None:
    across = max(-circle.x, 0, circle.x - width)
    down = max(-circle.y, 0, circle.y - height) / circle.stretch
    if math.hypot(across, down) >= circle.radius:
        raise UsageError(
            f"The circle at {circle.x:g},{circle.y:g} lies outside the {width:g}x{height:g} "
            "picture. Give --circle X,Y,R in the picture's pixels."
        )


def _by_pane(axis: Axis, length: int, panes: int) -> list[tuple[int, Floats]]:
    """For each pane that the samples touch, their positions as fractions of it."""
    position = axis.positions() * (panes / length)
    pane = np.clip(position.astype(int), 0, panes - 1)
    parts = [(index, position[pane == index] - index) for index in range(panes)]
    return [part for part in parts if len(part[1])]


def _indices(position: Floats, axis: Axis) -> Floats:
    index = position - np.float32(axis.first)
    if axis.step != 1:
        index *= np.float32(1 / axis.step)
    # The outer half pixel repeats the edge, so that no black bleeds in.
    return np.clip(index, 0, axis.count - 1, out=index)

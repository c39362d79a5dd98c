"""The map builder: a camera and a view give cv2.remap tables.

A table says, for each sample of the output, where in the source to read. It is worked out
backwards, for many samples at once:

    output sample ─▶ fractions (u, v) of its pane     `Mapping.over`
                  ─▶ a ray in the room                panes.py
                  ─▶ a point in each lens's circle    lenses.py, by way of `Mapping.hits`
                  ─▶ indices into a stored plane      `Mapping.table`

Both ends are a `Grid`, which says where a plane's samples lie in its picture. So the same code
serves luma, chroma, a shrunken source, and several samples to a pixel.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .camera import Camera, for_panorama, mount_of, reframed
from .canvases import CANVASES, Canvas, band_zoom, resting_tilt, unchanged
from .checks import MAX_PIXELS, MAX_SIDE, UsageError
from .coverage import coverage_of
from .lenses import Hits, room_to_body, wrapped
from .limits import Limits, Position
from .panes import Band, Pane, Perspective
from .raster import Axis, Extent, Floats, Grid, Raster
from .sight import Sight
from .view import Aim, View, is_steadied, kind_of, moves
from .wide import giving_way, wide_rest

OUTSIDE = -64.0
"""The table entry for "black": further off the plane than any interpolation reaches."""


class Table(NamedTuple):
    """The source's sample indices for each output sample, as cv2.remap takes them."""

    x: Floats
    y: Floats


class Tables(NamedTuple):
    """The tables for one plane: one, or two where lenses overlap."""

    main: Table
    second: Table | None = None
    """The other lens, to be mixed in by `weight`, which is 0 away from the seam."""
    weight: Floats | None = None


class Mapping:
    """A camera with known circles, seen through a view."""

    def __init__(self, camera: Camera, view: View, raster: Raster) -> None:
        self._made_of = camera, view, raster
        is_sphere = raster.extent == Extent()
        if raster.extent:
            camera = for_panorama(camera)
        if is_sphere and view.kind is None:
            view = replace(view, kind="sphere")
        self.camera, self.raster = reframed(camera, raster.framing, raster.refits), raster
        self.kind = kind_of(view, self.camera)
        self.to_body = room_to_body(self.camera)
        self.sight = Sight(self.camera, raster)
        crops = view.rows == "complete" and self.kind in ("panorama", "cylinder", "double")
        self.field = self.sight.complete_field() if crops else self.sight.field()
        if self.kind == "wide":
            rest = wide_rest(self.camera, raster, view.size, is_steadied(view))
            self.field = replace(self.field, wide=rest)

        # Footage that is unwrapped already is not resampled, unless the view asks for a change.
        own_kind = "sphere" if is_sphere else "panorama"
        steered = bool(view.pan or view.tilt or view.zoom != 1 or view.hfov) or moves(view)
        self.leaves_as_it_is = bool(raster.extent) and self.kind == own_kind and not steered

        self.size = self._canvas(view).size
        _check_size(*self.size)
        self._at_rest = replace(view, size=self.size, aim=(), follow=False)
        natural_size = self._canvas(replace(view, size=None)).size
        self._has_own_scale = self.size != natural_size or view.hfov is not None
        self.may_shrink = self._has_own_scale or view.zoom < 1
        """It is not at its natural scale, so it may need filtering."""
        self.canvas = self._canvas(self._within_picture(view))

    def __reduce__(self) -> tuple[object, ...]:
        """Has a copy worked out anew, since a lens law cannot be pickled. Any aim is left out."""
        return Mapping, self._made_of

    def aimed(self, aim: Aim) -> "Mapping":
        """Gives the map of the same camera and size, for one frame of a view that moves."""
        aimed = Mapping.__new__(Mapping)
        vars(aimed).update(vars(self))
        view = self._within_picture(
            replace(self._at_rest, pan=aim.pan, tilt=aim.tilt, zoom=aim.zoom)
        )
        aimed.canvas, aimed.leaves_as_it_is = CANVASES[self.kind](view, self.field), False
        aimed.may_shrink = self._has_own_scale or aim.zoom < 1
        aimed.to_body = self.to_body if aim.to_body is None else aim.to_body
        if self.kind == "wide" and aim.to_body is not None:
            aimed.to_body = giving_way(self.limits.coverage, aimed.pane, self.to_body, aim.to_body)
        return aimed

    def _within_picture(self, view: View) -> View:
        """Narrows a wide view that would show black. Any other may show it."""
        if self.kind != "wide" or self.limits.shows_only_picture(wanted := self.position_of(view)):
            return view
        pan, tilt, zoom = self.limits.narrowed(wanted)
        return replace(view, pan=pan, tilt=tilt, zoom=zoom)

    def _canvas(self, view: View) -> Canvas:
        if self.leaves_as_it_is:
            return unchanged(view, self.field, self.raster.shown_size)
        return CANVASES[self.kind](view, self.field)

    def position_of(self, aim: Aim | View) -> Position:
        """Tells where the view looks with that aim, also if it gives no tilt."""
        if aim.tilt is not None:
            return Position(wrapped(aim.pan), aim.tilt, aim.zoom)
        pan = aim.pan + (self.field.wide.pan if self.field.wide else 0)
        return Position(wrapped(pan), resting_tilt(self.kind, self.field), aim.zoom)

    def band_zoom(self, zoom: float) -> float:
        """Tells how much a band magnifies what the camera sees, at that zoom of the view."""
        return zoom * band_zoom(replace(self._at_rest, zoom=1), self.field)

    @cached_property
    def limits(self) -> Limits:
        """The positions at which a view of one pane shows only picture."""
        view, canvas, field = self._at_rest, CANVASES[self.kind], self.field

        def pane_at(pan: float, tilt: float) -> Pane:
            return canvas(replace(view, pan=pan, tilt=tilt, zoom=1), field).panes[0][0]

        return Limits(coverage_of(self.camera, self.raster), pane_at, view.zoom)

    @property
    def pane(self) -> Pane:
        """The first pane, which most views have alone."""
        return self.canvas.panes[0][0]

    @property
    def degrees_across(self) -> float:
        """The width of a pane that is no band."""
        x, _, z = np.ravel(self.pane.rays(np.array([1.0]), np.array([0.5]), self.pane.turn.T))
        return 2 * math.degrees(math.atan2(x, z))

    @property
    def extent(self) -> Extent | None:
        """What the output shows, if it is a single band that can be steered in again."""
        band = self.pane
        if self.kind not in ("panorama", "sphere") or not isinstance(band, Band):
            return None
        return Extent(band.span, band.top, band.bottom) if band.span <= math.tau else None

    @property
    def focal_length(self) -> float | None:
        """The focal length in pixels, if the output is an ordinary camera's picture."""
        if self.kind != "ptz" or not isinstance(self.pane, Perspective):
            return None
        return self.size[0] / 2 / self.pane.half_width

    @property
    def faces_its_pan(self) -> bool:
        """Whether the output's middle is turned from the camera's own ahead by just the pan."""
        is_upright = mount_of(self.camera) == "wall" and not self.camera.mirror
        return is_upright and self.kind in ("panorama", "cylinder", "ptz", "sphere", "wide")

    def tables(self, output: Grid, source: Grid) -> Tables:
        """Gives the tables that fill the samples of `output` from a plane laid out as `source`."""
        return _packed(self.over(output, partial(self._pane_tables, source)))

    def tables_at(self, x: Floats, y: Floats, source: Grid) -> Tables:
        """Gives tables for output points that form no grid.

        `x` and `y` broadcast, and the tables have a row for each place along their first axis.
        """
        panes = self.canvas.panes
        rows, columns = len(panes), len(panes[0])
        u, v = x * (columns / self.size[0]), y * (rows / self.size[1])
        own_column, own_row = u.astype(int).clip(0, columns - 1), v.astype(int).clip(0, rows - 1)
        # The first pane is worked out for all points, and each of the others overwrites its own.
        arrays = self._pane_tables(source, panes[0][0], u, v)
        for row, column in list(np.ndindex(rows, columns))[1:]:
            parts = self._pane_tables(source, panes[row][column], u - column, v - row)
            for whole, part in zip(arrays, parts, strict=True):
                np.copyto(whole, part, where=(own_column == column) & (own_row == row))
        return _packed([each.reshape(len(each), -1) for each in arrays])

    def over(
        self, output: Grid, make: Callable[[Pane, Floats, Floats], list[Floats]]
    ) -> list[Floats]:
        """Joins the arrays that `make` gives for each pane, a row of u and a column of v."""
        panes = self.canvas.panes
        columns = _by_pane(output.across, self.size[0], len(panes[0]))
        rows = _by_pane(output.down, self.size[1], len(panes))
        made = [
            [make(panes[row][column], u[None, :], v[:, None]) for column, u in columns]
            for row, v in rows
        ]
        if len(rows) == len(columns) == 1:
            return made[0][0]
        return [
            np.block([[of_pane[index] for of_pane in of_row] for of_row in made])
            for index in range(len(made[0][0]))
        ]

    def hits(self, pane: Pane, u: Floats, v: Floats) -> list[Hits]:
        """Tells, for each lens, where these fractions of a pane lie in the picture."""
        return self.sight.hits(pane, u, v, self.to_body)

    def table(self, hits: Hits, source: Grid) -> Table:
        """Turns points of the picture as it is shown into indices of a plane as it is stored."""
        unseen = self.sight.margin(hits) < 0
        x, y = self.raster.to_stored(hits.x, hits.y)
        table = Table(_indices(x, source.across), _indices(y, source.down))
        if unseen.any():
            table.x[unseen] = table.y[unseen] = OUTSIDE
        return table

    def _pane_tables(self, source: Grid, pane: Pane, u: Floats, v: Floats) -> list[Floats]:
        """Gives the arrays of `Tables`, in their order."""
        hits = self.hits(pane, u, v)
        if len(hits) == 1:
            return [*self.table(hits[0], source)]
        main, second = (self.table(each, source) for each in hits)
        weight = self.sight.second_share(hits)
        # What the second lens sees alone goes into the main table, so only the seam is read twice.
        alone = weight == 1
        np.copyto(main.x, second.x, where=alone)
        np.copyto(main.y, second.y, where=alone)
        weight[alone] = 0
        return [*main, *second, weight]


def _packed(arrays: list[Floats]) -> Tables:
    if len(arrays) == 2:
        return Tables(Table(*arrays))
    return Tables(Table(*arrays[:2]), Table(*arrays[2:4]), arrays[4])


def _check_size(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise UsageError(
            f"The output would be {width}x{height}, over the limit of {MAX_SIDE} a side and "
            f"{MAX_PIXELS // 10**6} megapixels. Give a smaller --size."
        )


def _by_pane(axis: Axis, length: int, panes: int) -> list[tuple[int, Floats]]:
    """Gives, for each pane that the samples touch, their positions as fractions of it."""
    position = axis.positions() * (panes / length)
    pane = np.clip(position.astype(int), 0, panes - 1)
    parts = [(index, position[pane == index] - index) for index in range(panes)]
    return [part for part in parts if len(part[1])]


def _indices(position: Floats, axis: Axis) -> Floats:
    index = axis.indices(position)
    # The outer half pixel repeats the edge, so that no black bleeds in.
    return np.clip(index, 0, axis.count - 1, out=index)

"""What a camera sees: which part of the room, through which lens, and where its picture ends."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .camera import Camera, Circle, mount_of, sees_all_round
from .canvases import Field
from .checks import UsageError
from .cube import CubeHalf
from .lenses import Equirectangular, Fisheye, Hits, room_to_body
from .panes import Band, Pane
from .raster import Floats, Raster

_QUARTER = math.pi / 2
_FEATHER = math.radians(5)  # to each side of the seam, within which two lenses are blended
_FEATHERED_OVERLAP = 0.7  # at most, since the rims themselves are dark and blurred
_EDGE_SLACK = 0.01  # pixels; rounding must not turn the picture's last row black
_ROWS_TRIED, _FEWEST_COMPLETE = 1024, 21


def _lenses(camera: Camera, raster: Raster) -> Sequence[Fisheye | Equirectangular | CubeHalf]:
    if camera.lens == "equirectangular":
        return [Equirectangular(raster)]
    if camera.lens == "cubemap":
        return [CubeHalf(raster.shown_size, index) for index in (0, 1)]
    return [Fisheye(camera, index) for index in range(len(camera.circles))]


def _check_overlap(circle: Circle, width: float, height: float) -> None:
    across = max(-circle.x, 0, circle.x - width)
    down = max(-circle.y, 0, circle.y - height) / circle.stretch
    if math.hypot(across, down) >= circle.radius:
        raise UsageError(
            f"The circle at {circle.x:g},{circle.y:g} lies outside the {width:g}x{height:g} "
            "picture. Give --circle X,Y,R in the picture's pixels."
        )


def _band_of(sphere: Equirectangular) -> Field:
    """Gives what it has of the band round the horizon. Half a sphere is as wide as one circle."""
    span, top, bottom = sphere.extent
    if has_horizon := top > 0 > bottom:
        top, bottom = min(top, _QUARTER / 2), max(bottom, -_QUARTER / 2)
    return Field(span, top, bottom, sphere.width / 4 * min(2, math.tau / span), has_horizon)


class Sight:
    """The part of the room that a camera's lenses and sensor take in."""

    def __init__(self, camera: Camera, raster: Raster) -> None:
        """The camera's circles are known, and in the raster's pixels."""
        self._camera, self._raster = camera, raster
        self.lenses = _lenses(camera, raster)
        for circle in camera.circles:
            _check_overlap(circle, *raster.shown_size)

    def field(self) -> Field:
        """Gives what its panorama shows. Of a whole sphere, that is the band round the horizon."""
        lens, (width, height) = self.lenses[0], self._raster.shown_size
        round_the_horizon = math.tau, _QUARTER / 2, -_QUARTER / 2
        if isinstance(lens, Equirectangular):
            return Field(*self._raster.extent, width / 4) if self._raster.extent else _band_of(lens)
        if isinstance(lens, CubeHalf):
            return Field(*round_the_horizon, height)
        radius = lens.circle.radius * max(1.0, lens.circle.stretch)
        if sees_all_round(self._camera):
            return Field(*round_the_horizon, radius)
        if mount_of(self._camera) == "wall":
            return Field(2 * lens.rim_angle, lens.rim_angle / 2, -lens.rim_angle / 2, radius)
        rim, centre = lens.rim_angle - _QUARTER, lens.inner_angle - _QUARTER
        if mount_of(self._camera) == "ceiling":
            return Field(math.tau, rim, centre, radius)
        return Field(math.tau, -centre, -rim, radius)

    def complete_field(self) -> Field:
        """Gives the longest run of the field's rows into which no edge of the sensor bites."""
        seen = self.field()
        band = Band(-seen.span / 2, seen.span, seen.top, seen.bottom)
        u, v = np.linspace(0, 1, 721)[None, :], np.linspace(0, 1, _ROWS_TRIED + 1)[:, None]
        complete = self.best_margin(band, u, v, room_to_body(self._camera)).min(axis=1) >= 0
        runs = np.flatnonzero(np.diff(complete, prepend=False, append=False)).reshape(-1, 2)
        first, end = max(runs.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
        if end - first < _FEWEST_COMPLETE:
            raise UsageError("No row of this view is complete. Use --rows all.")
        step = (seen.top - seen.bottom) / _ROWS_TRIED
        return replace(seen, top=seen.top - first * step, bottom=seen.top - (end - 1) * step)

    def reach(self, field: Field) -> float:
        """Gives the angle from the lowest to the highest thing that it sees."""
        if not self._raster.extent and sees_all_round(self._camera):
            return math.pi
        if not self._raster.extent and mount_of(self._camera) == "wall":
            return min(math.pi, field.span)
        return field.top - field.bottom

    def hits(self, pane: Pane, u: Floats, v: Floats, to_body: Floats) -> list[Hits]:
        """Tells, for each lens, where the rays through these fractions of a pane land."""
        return [lens.project(pane.rays(u, v, lens.from_body @ to_body)) for lens in self.lenses]

    def best_margin(self, pane: Pane, u: Floats, v: Floats, to_body: Floats) -> Floats:
        """Gives the margin of the lens that sees these fractions of a pane best."""
        return np.maximum.reduce([self.margin(hits) for hits in self.hits(pane, u, v, to_body)])

    def margin(self, hits: Hits) -> Floats:
        """Gives `hits.margin`, made negative also where the sensor ends."""
        (width, height), (x, y, margin) = self._raster.shown_size, hits
        low, right, bottom = -_EDGE_SLACK, width + _EDGE_SLACK, height + _EDGE_SLACK
        if min(x.min(), y.min()) >= low and x.max() <= right and y.max() <= bottom:
            return np.broadcast_to(margin, x.shape)  # the usual case, and much quicker
        inside = (x >= low) & (x <= right) & (y >= low) & (y <= bottom)
        return np.where(inside, margin, np.float32(-1))

    def second_share(self, hits: list[Hits], clipped: bool = True) -> Floats:
        """Tells how much of the second of two lenses goes into each point.

        Unless it is clipped it runs on past 0 and 1, so that it can be interpolated.
        """
        overlap = sum(getattr(lens, "rim_angle", 0) for lens in self.lenses) - math.pi
        feather = min(_FEATHER, max(_FEATHERED_OVERLAP * overlap, 1e-4))
        weight = 0.5 + (hits[1].margin - hits[0].margin) / (2 * feather)
        weight = np.clip(weight, 0, 1) if clipped else weight
        weight = np.where(self.margin(hits[0]) < 0, np.float32(1), weight)
        return np.where(self.margin(hits[1]) < 0, np.float32(0), weight)

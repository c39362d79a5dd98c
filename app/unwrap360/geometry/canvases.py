"""Each kind of view is one function, which lays panes out for what the camera sees."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .checks import even
from .lenses import rotation
from .panes import WHOLE_SPHERE, Band, Pane, Panini, Perspective, Stereographic
from .view import View, ViewKind

_CYLINDER_LIMIT = math.radians(60)  # true heights grow without bound towards the poles
_PLANET_SKY = math.radians(45)  # above the horizon, at the nearest edge
_SCREEN = 9 / 16
_LARGEST_SHIFT = 45  # degrees of tilt, beyond which a wide pane turns and its uprights lean
# The pan and tilt of right, left, up; down, front, back. FFmpeg's v360 calls that layout c3x2.
_CUBE_FACES = ((90, 0), (-90, 0), (0, 90)), ((0, -90), (0, 0), (180, 0))


class WideRest(NamedTuple):
    """The wide view of one camera, as it is when it is given no tilt, zoom or size."""

    pan: float
    tilt: float
    half_width: float
    pixels_across: float
    aspect: float
    """Its height over its width."""


@dataclass(frozen=True)
class Field:
    """The part of the room that a panorama shows, in radians, and the circle's radius."""

    span: float
    top: float
    bottom: float
    radius: float
    rests_level: bool = False
    """A pane looks at the horizon by default, and not at the middle."""
    wide: WideRest | None = None
    """It is only worked out for the wide view."""

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2


@dataclass(frozen=True)
class Canvas:
    """The output: a grid of equal panes, row by row."""

    size: tuple[int, int]
    panes: Sequence[Sequence[Pane]]


def _size(view: View, width: float, aspect: float) -> tuple[int, int]:
    if isinstance(view.size, tuple):
        return even(view.size[0]), even(view.size[1])
    width = view.size or width
    return even(width), even(width * aspect)


def unchanged(view: View, seen: Field, size: tuple[float, float]) -> Canvas:
    """Gives a picture that is flat already, at most resized."""
    whole = Band(-seen.span / 2, seen.span, seen.top, seen.bottom)
    return Canvas(_size(view, size[0], size[1] / size[0]), [[whole]])


def band_zoom(view: View, seen: Field) -> float:
    """Tells how much a band magnifies what the camera sees, by its zoom and its width together."""
    strips = 2 if view.kind == "double" else 1
    return view.zoom * (seen.span / math.radians(strips * view.hfov) if view.hfov else 1)


def _band(view: View, seen: Field) -> Band:
    zoom = band_zoom(view, seen)
    span, half = seen.span / zoom, min(math.pi / 2, (seen.top - seen.bottom) / 2 / zoom)
    room = math.pi / 2 - half
    middle = min(room, max(-room, seen.middle + math.radians(view.tilt or 0)))
    return Band(math.radians(view.pan) - span / 2, span, middle + half, middle - half)


def _canvas_in_proportion(view: View, seen: Field, band: Band) -> Canvas:
    """Gives the canvas of a band.

    A given height shows more or fewer rows instead of stretching them.
    """
    size = _size(view, 4 * seen.radius, (band.top - band.bottom) / band.span)
    height = band.span * size[1] / size[0]
    if not band.cylinder:
        height = min(height, math.pi)
    # The side nearer to the horizon stays, because that is where people are.
    kept_side = 0.5 + np.sign(seen.middle) / 2 if seen.span == math.tau else 0.5
    top = band.top + (height - (band.top - band.bottom)) * float(kept_side)
    return Canvas(size, [[replace(band, top=top, bottom=top - height)]])


def _panorama(view: View, seen: Field) -> Canvas:
    band = _band(view, seen)
    if seen.span < math.tau:
        return _canvas_in_proportion(view, seen, band)
    return Canvas(_size(view, 4 * seen.radius, (seen.top - seen.bottom) / seen.span), [[band]])


def _cylinder(view: View, seen: Field) -> Canvas:
    top, bottom = np.tan(np.clip([seen.top, seen.bottom], -_CYLINDER_LIMIT, _CYLINDER_LIMIT))
    half = max(top - bottom, 0.2) / 2 / band_zoom(view, seen)
    middle = (top + bottom) / 2 + math.tan(math.radians(min(80, max(-80, view.tilt or 0))))
    band = replace(_band(view, seen), top=middle + half, bottom=middle - half, cylinder=True)
    return _canvas_in_proportion(view, seen, band)


def _double(view: View, seen: Field) -> Canvas:
    band = _band(view, seen)
    half = band.span / 2
    strips = [
        [replace(band, left=math.radians(view.pan + side) - half / 2, span=half)]
        for side in (-90, 90)
    ]
    return Canvas(_size(view, 2 * seen.radius, _SCREEN), strips)


def resting_tilt(kind: ViewKind, seen: Field) -> float:
    """Tells where a view looks when no tilt is given, in degrees."""
    if seen.wide:
        return seen.wide.tilt
    if kind == "planet":
        return 90.0 if seen.middle > 0 else -90.0
    return math.degrees(seen.middle) if kind in ("ptz", "quad") and not seen.rests_level else 0.0


def _perspective(view: View, seen: Field, size: tuple[int, int], pan: float) -> Perspective:
    tilt = resting_tilt("ptz", seen) if view.tilt is None else view.tilt
    half_width = (math.tan(math.radians(view.hfov) / 2) if view.hfov else 1) / view.zoom
    return Perspective(half_width, half_width * size[1] / size[0], rotation(pan, tilt, 0))


def _ptz(view: View, seen: Field) -> Canvas:
    size = _size(view, 2 * seen.radius, _SCREEN)
    return Canvas(size, [[_perspective(view, seen, size, view.pan)]])


def panini_half_width(degrees: float) -> float:
    return 2 * math.tan(math.radians(degrees) / 4)


def panini_at(pan: float, tilt: float, half_width: float, aspect: float) -> Panini:
    """Aims a wide pane. It tilts by shifting, and only near a pole by turning."""
    shift = math.copysign(min(abs(tilt), 2 * _LARGEST_SHIFT - abs(tilt)), tilt)
    middle = math.asinh(math.tan(math.radians(shift)))
    return Panini(half_width, half_width * aspect, middle, rotation(pan, tilt - shift, 0))


def _wide(view: View, seen: Field) -> Canvas:
    rest = seen.wide
    assert rest
    size = _size(view, rest.pixels_across, rest.aspect)
    pan, tilt = (view.pan + rest.pan, rest.tilt) if view.tilt is None else (view.pan, view.tilt)
    half_width = (panini_half_width(view.hfov) if view.hfov else rest.half_width) / view.zoom
    return Canvas(size, [[panini_at(pan, tilt, half_width, size[1] / size[0])]])


def _quad(view: View, seen: Field) -> Canvas:
    size = _size(view, 8 / 3 * seen.radius, _SCREEN)
    turns = ((0, 90), (180, 270))
    panes = [[_perspective(view, seen, size, view.pan + turn) for turn in row] for row in turns]
    return Canvas(size, panes)


def _sphere(view: View, seen: Field) -> Canvas:
    size = _size(view, 4 * seen.radius, 1 / 2)
    if not isinstance(view.size, tuple):
        size = 2 * size[1], size[1]  # players expect exactly 2:1
    return Canvas(size, [[replace(WHOLE_SPHERE, turn=rotation(view.pan, view.tilt or 0, 0))]])


def _cubemap(view: View, seen: Field) -> Canvas:
    size = _size(view, 3 * seen.radius, 2 / 3)
    if not isinstance(view.size, tuple):
        face = even(size[0] / 3)  # so that no chroma sample lies on two faces
        size = 3 * face, 2 * face
    turn = rotation(view.pan, view.tilt or 0, 0)
    faces = [[Perspective(1, 1, turn @ rotation(*face, 0)) for face in row] for row in _CUBE_FACES]
    return Canvas(size, faces)


def _planet(view: View, seen: Field) -> Canvas:
    size, resting = _size(view, 2 * seen.radius, 1), resting_tilt("planet", seen)
    past_horizon = min(_PLANET_SKY, -seen.bottom if resting > 0 else seen.top)
    per_pixel = math.tan((math.pi / 2 + past_horizon) / 2) / view.zoom / min(size)
    if view.hfov:
        per_pixel = math.tan(math.radians(view.hfov) / 4) / view.zoom / size[0]
    turn = rotation(view.pan, resting if view.tilt is None else view.tilt, 0)
    return Canvas(size, [[Stereographic(per_pixel * size[0], per_pixel * size[1], turn)]])


CANVASES: dict[ViewKind, Callable[[View, Field], Canvas]] = {
    "panorama": _panorama,
    "cylinder": _cylinder,
    "double": _double,
    "quad": _quad,
    "ptz": _ptz,
    "sphere": _sphere,
    "planet": _planet,
    "wide": _wide,
    "cubemap": _cubemap,
}

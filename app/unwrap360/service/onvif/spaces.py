"""ONVIF's coordinate spaces for PTZ, and how they lie over a pane's limits.

A generic pan and tilt run from -1 to 1 over all that the lens sees, to the right and up. A generic
zoom runs from 0 to 1, by equal factors. In the field-of-view space, ±1 is the picture's edge.
"""

import math
from collections.abc import Collection
from datetime import timedelta
from typing import NamedTuple

from unwrap360.geometry.limits import Limits, Position

from .profiles import configuration
from .soap import ONVIF, Content, Element, invalid, tt

TOKEN = "ptz"
"""That of the one node, and of its configuration."""
USUAL_TIMEOUT, LONGEST_TIMEOUT = timedelta(seconds=5), timedelta(seconds=60)
POSITION, TRANSLATION = "PositionGenericSpace", "TranslationGenericSpace"
VELOCITY, FIELD_OF_VIEW = "VelocityGenericSpace", "TranslationSpaceFov"

_PAN_TILT, _ZOOM = f"{ONVIF}ver10/tptz/PanTiltSpaces/", f"{ONVIF}ver10/tptz/ZoomSpaces/"
_PAN_TILT_SPEED, _ZOOM_SPEED = f"{_PAN_TILT}GenericSpeedSpace", f"{_ZOOM}ZoomGenericSpeedSpace"


def _line(address: str, least: int = -1) -> Content:
    return tt(URI=address, XRange=tt(Min=least, Max=1))


def _plane(name: str) -> Content:
    return [_line(_PAN_TILT + name), tt(YRange=tt(Min=-1, Max=1))]


SPACES = [
    tt(AbsolutePanTiltPositionSpace=_plane(POSITION)),
    tt(AbsoluteZoomPositionSpace=_line(_ZOOM + POSITION, 0)),
    tt(RelativePanTiltTranslationSpace=_plane(TRANSLATION)),
    tt(RelativePanTiltTranslationSpace=_plane(FIELD_OF_VIEW)),
    tt(RelativeZoomTranslationSpace=_line(_ZOOM + TRANSLATION)),
    tt(ContinuousPanTiltVelocitySpace=_plane(VELOCITY)),
    tt(ContinuousZoomVelocitySpace=_line(_ZOOM + VELOCITY)),
    tt(PanTiltSpeedSpace=_line(_PAN_TILT_SPEED, 0)),
    tt(ZoomSpeedSpace=_line(_ZOOM_SPEED, 0)),
]
CONFIGURATION = configuration(
    TOKEN,
    "ptz",
    NodeToken=TOKEN,
    DefaultAbsolutePantTiltPositionSpace=_PAN_TILT + POSITION,  # the standard's spelling
    DefaultAbsoluteZoomPositionSpace=_ZOOM + POSITION,
    DefaultRelativePanTiltTranslationSpace=_PAN_TILT + TRANSLATION,
    DefaultRelativeZoomTranslationSpace=_ZOOM + TRANSLATION,
    DefaultContinuousPanTiltVelocitySpace=_PAN_TILT + VELOCITY,
    DefaultContinuousZoomVelocitySpace=_ZOOM + VELOCITY,
    DefaultPTZSpeed=tt(
        PanTilt={"x": 1, "y": 1, "space": _PAN_TILT_SPEED}, Zoom={"x": 1, "space": _ZOOM_SPEED}
    ),
    DefaultPTZTimeout=USUAL_TIMEOUT,
    PanTiltLimits=tt(Range=_plane(POSITION)),
    ZoomLimits=tt(Range=_line(_ZOOM + POSITION, 0)),
)


class PtzVector(NamedTuple):
    """A pan, a tilt and a zoom in ONVIF's units. What a call leaves out is None."""

    x: float | None = None
    y: float | None = None
    zoom: float | None = None
    space: str = ""
    """That of the pan and the tilt, by the last part of its address."""
    zoom_space: str = ""

    def check_spaces(self, known: Collection[str]) -> None:
        if {self.space, self.zoom_space} - {"", *known}:
            raise invalid(f"The space must be one of: {', '.join(known)}.", "SpaceNotSupported")


def _number(element: Element | None, name: str) -> float | None:
    """Takes one beyond the range as its end."""
    if element is None or (text := element.get(name)) is None:
        return None
    try:
        if not math.isnan(number := float(text)):
            return min(1.0, max(-1.0, number))
    except ValueError:
        pass
    raise invalid(f"{name} must be a number from -1 to 1.")


def vector_in(call: Element, name: str) -> PtzVector:
    pan_tilt, zoom = parts = [call.find(f"{{*}}{name}/{{*}}{e}") for e in ("PanTilt", "Zoom")]
    spaces = ("" if e is None else e.get("space", "").strip().rpartition("/")[2] for e in parts)
    return PtzVector(_number(pan_tilt, "x"), _number(pan_tilt, "y"), _number(zoom, "x"), *spaces)


def _half_height(limits: Limits) -> float:
    return (limits.coverage.highest - limits.coverage.lowest) / 2


def zoom_factor(limits: Limits, step: float | None) -> float:
    return math.exp((step or 0) * limits.zoom_span)


def translated(limits: Limits, start: Position, by: PtzVector) -> Position:
    return Position(
        start.pan + (by.x or 0) * limits.coverage.furthest_pan,
        start.tilt + (by.y or 0) * _half_height(limits),
        start.zoom * zoom_factor(limits, by.zoom),
    )


def _origin(limits: Limits) -> Position:
    return Position(0, limits.coverage.lowest + _half_height(limits), limits.widest)


def position_at(limits: Limits, vector: PtzVector, otherwise: Position) -> Position:
    given = zip(vector, translated(limits, _origin(limits), vector), otherwise, strict=False)
    return Position(*(old if number is None else new for number, new, old in given))


def described(limits: Limits, position: Position) -> Content:
    origin = _origin(limits)
    x = min(1.0, max(-1.0, position.pan / limits.coverage.furthest_pan))
    y = min(1.0, max(-1.0, (position.tilt - origin.tilt) / _half_height(limits)))
    zoom = min(1.0, max(0.0, math.log(position.zoom / origin.zoom) / limits.zoom_span))
    return tt(
        PanTilt={"x": x, "y": y, "space": _PAN_TILT + POSITION},
        Zoom={"x": zoom, "space": _ZOOM + POSITION},
    )

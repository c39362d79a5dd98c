"""What the page may change. Every value is checked here or by the geometry."""

import asyncio
from typing import Any, get_args

import numpy as np
from aiohttp import web

from unwrap360.aiming.aims import aim_for
from unwrap360.errors import UsageError
from unwrap360.footage.notes import LAST_TIME
from unwrap360.geometry.camera import Mount
from unwrap360.geometry.checks import check_choice, check_range
from unwrap360.geometry.masks import mask_from
from unwrap360.geometry.view import ViewKind
from unwrap360.media import Layout

from ..aim_list import AimList
from ..gestures import Gestures
from ..listening import STALLED
from ..outlines import masks_under
from ..set_up.corrections import PolygonKind
from ..set_up.editor import SetUp
from .looks import CIRCLE_KEYS, lenses_of

GESTURES = "drag", "zoom", "reset", "view"


async def json_of(request: web.Request) -> dict[str, Any]:
    """Reads a request's body, which must be a JSON object."""
    # Other sites can send forms without asking, but not JSON.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    try:
        body = await asyncio.wait_for(request.json(), STALLED)
    except (ValueError, LookupError, RecursionError, TimeoutError):
        raise UsageError("That is not JSON.") from None
    if not isinstance(body, dict):
        raise UsageError("Send a JSON object.")
    return body


def _number(name: str, value: object, low: float, high: float) -> float:
    check_range(name, value, low, high)
    return float(value)  # type: ignore[arg-type]


def moment(name: str, value: object) -> float:
    return _number(name, value, -LAST_TIME, LAST_TIME)


def _pair(name: str, value: object, limit: float) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise UsageError(f"{name} must be a list of two numbers.")
    return _number(name, value[0], -limit, limit), _number(name, value[1], -limit, limit)


def only_entry(request: dict[str, Any]) -> tuple[str, Any]:
    if len(request) != 1:
        raise UsageError("Send an object with one key.")
    [(key, value)] = request.items()
    return key, value


def make_gesture(shared: Gestures, aims: AimList, key: str, value: Any) -> None:
    """Steers the view that the streams follow, for a program that has no view of its own."""
    if key == "drag":
        shared.drag(*_pair(key, value, 10))
    elif key == "zoom":
        shared.zoom_by(_number(key, value, 0.01, 100))
    elif key == "reset":
        aims.play_in(shared)
    else:
        check_choice(key, value, get_args(ViewKind))
        shared.choose(value)


def _set_circle(set_up: SetUp, layout: Layout, value: object) -> None:
    if not isinstance(value, dict) or type(index := value.pop("index", 0)) is not int:
        raise UsageError("circle must be an object with a whole index.")
    for key in value:
        check_choice("A key of circle", key, CIRCLE_KEYS)
    set_up.set_circle(layout, index, **value)


def change_set_up(set_up: SetUp, layout: Layout, key: str, value: Any) -> None:
    if key == "circle":
        _set_circle(set_up, layout, value)
    elif key == "level":
        set_up.change(layout, level=_pair(key, value, 360))
    elif key == "lens" and value in lenses_of(set_up.camera_in(layout)):
        set_up.change(layout, lens=value, distortion=None)
    elif key == "mount":
        check_choice(key, value, get_args(Mount))
        set_up.set_mount(layout, value)
    elif (key == "fov" and value != "auto") or (key == "mirror" and isinstance(value, bool)):
        set_up.change(layout, **{key: value})
    else:
        raise UsageError("That is not a setting, or not one of its values.")


def _add_polygon(
    set_up: SetUp, gestures: Gestures, kind: PolygonKind, on: str, corners: list[Any]
) -> None:
    frame, fractions = gestures.frame, np.array([_pair("A corner", each, 2) for each in corners])
    raster = frame.layout.raster
    if on == "view":
        aimed = gestures.mapping.aimed(aim_for(gestures.look.view, frame))
        polygons = masks_under(aimed, fractions)
    else:
        polygons = [mask_from(np.round(fractions * raster.shown_size, 1), raster.framing)]
    set_up.add_polygons(frame.layout, kind, polygons)


def change_polygons(set_up: SetUp, gestures: Gestures, request: dict[str, Any]) -> None:
    """Adds, moves or removes a mask or an ignored part. Corners are fractions of their picture."""
    check_choice("kind", kind := request.pop("kind", "mask"), get_args(PolygonKind))
    layout = gestures.frame.layout
    match only_entry(request):
        case "remove", int(index) if not isinstance(index, bool):
            set_up.remove_polygon(layout, kind, index)
        case "move", {"index": int(index), "corner": int(corner), "to": to}:
            x, y = np.round(np.multiply(_pair("A corner", to, 2), layout.raster.shown_size), 1)
            set_up.move_corner(layout, kind, index, corner, (x, y))
        case "raw" | "view" as on, list(corners) if len(corners) > 2:
            _add_polygon(set_up, gestures, kind, on, corners)
        case _:
            raise UsageError("Send raw or view with three corners or more, or move, or remove.")

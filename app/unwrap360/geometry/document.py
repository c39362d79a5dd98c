"""A camera as plain values, and back. This is the stored format of profiles."""

import difflib
import json
from dataclasses import MISSING, fields, replace
from typing import Any

from .camera import DISTORTION_LENGTHS, Camera, Circle, ignored_parts, masks_of, with_circles
from .checks import UsageError
from .framing import EXIF_ORIENTATIONS, UPRIGHT, Framing
from .masks import framing_of, masks_from, where_they_surely_are, wherever_they_may_be

# A document gets the lowest version that holds its keys. A release that lacks one must refuse it.
_VERSION_OF_KEY = {"mask": 2, "ignore": 3, "orientation": 3, "deinterlace": 3}
_VERSION_OF_LONG_DISTORTION = 4
_VERSIONS = 1, 2, 3, 4
_CAMERA_KEYS = (
    "mount",
    "lens",
    "fov",
    "mirror",
    "level",
    "distortion",
    "picture_size",
    "deinterlace",
)
_CIRCLE_KEYS = tuple(field.name for field in fields(Circle))
_LIST_LENGTHS = {
    "level": (2,),
    "distortion": DISTORTION_LENGTHS,
    "picture_size": (2,),
    "rotation": (3,),
}


def _unquoted(value: Any) -> Any:
    """Reads a value that may be text. People put numbers in quotes."""
    if isinstance(value, tuple | list):
        return type(value)(map(_unquoted, value))
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return value.strip()


def _checked(table: object, known: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise UsageError("Each circle must be a [[circle]] table.")
    values = {}
    for given, value in table.items():
        key = given.strip().replace("-", "_")
        if key not in known:
            nearest = difflib.get_close_matches(key, known, 1, 0)[0]
            if key in (*_CAMERA_KEYS, *_VERSION_OF_KEY, "version"):
                raise UsageError(f"{key!r} is inside a [[circle]]. Move it above the first one.")
            raise UsageError(f"The key {given!r} is not known. Did you mean {nearest!r}?")
        if key in _LIST_LENGTHS and (key, value) != ("level", "auto"):
            if not isinstance(value, list) or len(value) not in _LIST_LENGTHS[key]:
                raise UsageError(f"{key} must be a list of {_LIST_LENGTHS[key][0]} numbers.")
            value = tuple(value)
        if key in ("mirror", "deinterlace") and not isinstance(value, bool):
            raise UsageError(f"{key} must be true or false, without quotes.")
        values[key] = _unquoted(value)
    return values


def _circle(table: object) -> Circle:
    values = _checked(table, _CIRCLE_KEYS)
    if missing := [key for key in ("x", "y", "radius") if key not in values]:
        raise UsageError(f"A circle needs x, y and radius. Add {missing[0]}.")
    return Circle(**values)


def _with_turned_polygons(camera: Camera, number: object) -> Camera:
    if not (isinstance(number, int | float) and number in EXIF_ORIENTATIONS):
        raise UsageError(f"orientation cannot be {number!r}. Give EXIF's number, from 1 to 8.")
    if not camera.picture_size:
        raise UsageError("orientation needs the picture_size. Add that.")
    framing = Framing(camera.picture_size, EXIF_ORIENTATIONS[int(number)])
    masks, ignored = (masks_from([*map(list, e)], framing) for e in (camera.mask, camera.ignore))
    return replace(camera, mask=masks, ignore=ignored)


def from_document(document: dict[str, Any]) -> Camera:
    """Makes a camera of a profile's values, or says what is wrong with them."""
    version = _unquoted(document.get("version", 1))
    if version not in _VERSIONS:
        raise UsageError(
            f"It has version {version!r}, and this program reads up to {_VERSIONS[-1]}. Upgrade."
        )
    if not document:
        raise UsageError("It is empty. Make one with detect --save.")
    values = _checked(document, ("version", "circle", *_VERSION_OF_KEY, *_CAMERA_KEYS))
    values.pop("version", None)
    values.setdefault("level", (0.0, 0.0))  # so that a profile with no mount means the default
    tables = values.pop("circle", [])
    circles = [_circle(table) for table in (tables if isinstance(tables, list) else [tables])]
    if len(circles) > 2:
        raise UsageError("A camera has one or two circles. Remove the others.")
    orientation = values.pop("orientation", None)
    camera = with_circles(Camera(**values), circles) if circles else Camera(**values)
    return camera if orientation is None else _with_turned_polygons(camera, orientation)


def _table(value: Camera | Circle, keys: tuple[str, ...]) -> dict[str, Any]:
    """Gives only what differs from the defaults."""

    def plain(item: Any) -> Any:
        if isinstance(item, tuple):
            return [plain(part) for part in item]
        return json.loads(f"{item:.7g}") if isinstance(item, float) else item

    defaults = {field.name: field.default for field in fields(value)}
    items = ((key, getattr(value, key)) for key in keys)
    return {key: plain(item) for key, item in items if item != defaults.get(key, MISSING)}


def _polygons(camera: Camera) -> dict[str, Any]:
    """Gives them in the camera's own picture, with its rotation tag if it had one."""
    masks, ignored, turn = masks_of(camera), ignored_parts(camera), None
    if camera.picture_size:
        framing = framing_of([*masks, *ignored], camera.picture_size)
        masks, turn = wherever_they_may_be(masks, framing), framing.orientation
        ignored = where_they_surely_are(ignored, framing)
    numbers = {each: number for number, each in EXIF_ORIENTATIONS.items() if each != UPRIGHT}
    polygons = {
        "orientation": numbers.get(turn or UPRIGHT),
        "mask": [each.numbers for each in masks],
        "ignore": [each.numbers for each in ignored],
    }
    return {key: value for key, value in polygons.items() if value}


def to_document(camera: Camera) -> dict[str, Any]:
    """Gives a camera as a profile's values, under the lowest version that holds them."""
    values = _table(camera, _CAMERA_KEYS) | _polygons(camera)
    version = max([1, *(_VERSION_OF_KEY.get(key, 1) for key in values)])
    if len(camera.distortion or ()) > DISTORTION_LENGTHS[0]:
        version = _VERSION_OF_LONG_DISTORTION
    circles = [_table(circle, _CIRCLE_KEYS) for circle in camera.circles]
    return {"version": version, **values, "circle": circles}

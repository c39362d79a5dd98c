"""A camera as plain values, and back. This is the stored format of profiles."""

import difflib
import json
from dataclasses import MISSING, fields
from typing import Any

from .camera import Camera, Circle, masks_of, with_circles
from .checks import UsageError
from .masks import masks_at

_PLAIN, _WITH_MASKS = 1, 2  # versions; a release that knows no masks must refuse them
_CAMERA_KEYS = ("mount", "lens", "fov", "mirror", "level", "distortion", "picture_size")
_CIRCLE_KEYS = tuple(field.name for field in fields(Circle))
_LIST_LENGTHS = {"level": 2, "distortion": 4, "picture_size": 2, "rotation": 3}


def _unquoted(value: Any) -> Any:
    """People put numbers in quotes."""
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
            if key in (*_CAMERA_KEYS, "mask", "version"):
                raise UsageError(f"{key!r} is inside a [[circle]]. Move it above the first one.")
            raise UsageError(f"The key {given!r} is not known. Did you mean {nearest!r}?")
        if key in _LIST_LENGTHS and (key, value) != ("level", "auto"):
            if not isinstance(value, list) or len(value) != _LIST_LENGTHS[key]:
                raise UsageError(f"{key} must be a list of {_LIST_LENGTHS[key]} numbers.")
            value = tuple(value)
        if key == "mirror" and not isinstance(value, bool):
            raise UsageError("mirror must be true or false, without quotes.")
        values[key] = _unquoted(value)
    return values


def _circle(table: object) -> Circle:
    values = _checked(table, _CIRCLE_KEYS)
    if missing := [key for key in ("x", "y", "radius") if key not in values]:
        raise UsageError(f"A circle needs x, y and radius. Add {missing[0]}.")
    return Circle(**values)


def from_document(document: dict[str, Any]) -> Camera:
    version = _unquoted(document.get("version", _PLAIN))
    if version not in (_PLAIN, _WITH_MASKS):
        raise UsageError(
            f"It has version {version!r}, and this program reads up to {_WITH_MASKS}. Upgrade."
        )
    if not document:
        raise UsageError("It is empty. Make one with detect --save.")
    values = _checked(document, ("version", "circle", "mask", *_CAMERA_KEYS))
    values.pop("version", None)
    values.setdefault("level", (0.0, 0.0))  # so that a profile with no mount means the default
    tables = values.pop("circle", [])
    circles = [_circle(table) for table in (tables if isinstance(tables, list) else [tables])]
    if len(circles) > 2:
        raise UsageError("A camera has one or two circles. Remove the others.")
    return with_circles(Camera(**values), circles) if circles else Camera(**values)


def _table(value: Camera | Circle, keys: tuple[str, ...]) -> dict[str, Any]:
    """Only what differs from the defaults."""

    def plain(item: Any) -> Any:
        if isinstance(item, tuple):
            return [plain(part) for part in item]
        return json.loads(f"{item:.7g}") if isinstance(item, float) else item

    defaults = {field.name: field.default for field in fields(value)}
    items = ((key, getattr(value, key)) for key in keys)
    return {key: plain(item) for key, item in items if item != defaults.get(key, MISSING)}


def to_document(camera: Camera) -> dict[str, Any]:
    circles = [_table(circle, _CIRCLE_KEYS) for circle in camera.circles]
    document = {"version": _PLAIN, **_table(camera, _CAMERA_KEYS)}
    if camera.mask:
        size = camera.picture_size
        masks = masks_at(camera.mask, size) if size else masks_of(camera)
        document |= {"version": _WITH_MASKS, "mask": [each.numbers for each in masks]}
    return document | {"circle": circles}

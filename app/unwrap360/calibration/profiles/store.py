"""Cameras saved as small TOML files."""

import codecs
import difflib
import json
import os
import tomllib
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import platformdirs

from unwrap360.errors import SourceError, UsageError
from unwrap360.geometry.camera import Camera, Circle, with_circles
from unwrap360.paths.atomic import check_target, whole_or_nothing

from .opencv_files import CALIBRATION_ENDINGS, read_calibration

VERSION = 1
_LARGEST = 1 << 20
_CAMERA_KEYS = ("mount", "lens", "fov", "mirror", "level", "distortion", "picture_size")
_CIRCLE_KEYS = tuple(field.name for field in fields(Circle))
_LIST_LENGTHS = {"level": 2, "distortion": 4, "picture_size": 2, "rotation": 3}
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def profile_folder() -> Path:
    folder = os.environ.get("UNWRAP360_CONFIG")
    return Path(folder or platformdirs.user_config_path("unwrap360", appauthor=False))


def profile_path(profile: str | os.PathLike[str]) -> Path:
    """A bare word is a name in the config folder, in any letter case. The rest are paths."""
    path = Path(profile)
    endings = (".toml", *CALIBRATION_ENDINGS)
    if os.fspath(profile) != path.name or path.suffix.lower() in endings or os.path.isfile(path):
        return path
    wanted = f"{path.name}.toml"
    known = {each.name.lower(): each for each in sorted(profile_folder().glob("*"))}
    return known.get(wanted.lower(), profile_folder() / wanted)


def is_calibration(profile: str | os.PathLike[str]) -> bool:
    return Path(profile).suffix.lower() in CALIBRATION_ENDINGS


def _text(data: bytes) -> str:
    encoding = next((name for marks, name in _BYTE_ORDER_MARKS if data.startswith(marks)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Only comments can hold more than ASCII, so a legacy code page does no harm.
    text = data.decode(encoding or "utf-8", errors="replace").replace("\ufeff", "")
    return "\n".join(text.replace("\xa0", " ").rstrip("\x1a\0").splitlines())


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except FileNotFoundError:
        names = ", ".join(sorted(each.stem for each in profile_folder().glob("*.toml")))
        remedy = f"Saved profiles: {names}." if names else "Make one with detect --save."
        raise SourceError(f"There is no profile {path}. {remedy}") from None
    except OSError as error:
        raise SourceError(f"Cannot read {path}: {error.strerror}. Check --profile.") from None
    if len(data) > _LARGEST:
        raise SourceError(f"{path} is too large to be a profile. Check --profile.")
    return data


def _unquoted(value: Any) -> Any:
    """People put numbers in quotes."""
    if isinstance(value, tuple):
        return tuple(map(_unquoted, value))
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
            if key in (*_CAMERA_KEYS, "version"):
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


def _camera(document: dict[str, Any]) -> Camera:
    version = _unquoted(document.get("version", VERSION))
    if version != VERSION:
        raise UsageError(f"It has version {version!r}, and this program reads {VERSION}. Upgrade.")
    if not document:
        raise UsageError("It is empty. Make one with detect --save.")
    values = _checked(document, ("version", "circle", *_CAMERA_KEYS))
    values.pop("version", None)
    values.setdefault("level", (0.0, 0.0))  # so that a profile with no mount means the default
    tables = values.pop("circle", [])
    circles = [_circle(table) for table in (tables if isinstance(tables, list) else [tables])]
    if len(circles) > 2:
        raise UsageError("A camera has one or two circles. Remove the others.")
    return with_circles(Camera(**values), circles) if circles else Camera(**values)


def load_camera(profile: str | os.PathLike[str], fov: float | None = None) -> Camera:
    """`fov` replaces a profile's, and says how much of its lens a calibration is to cover."""
    path = profile_path(profile)
    data = _read(path)
    try:
        if is_calibration(path):
            return read_calibration(path, _text(data), fov)
        camera = _camera(tomllib.loads(_text(data).lower()))
    except tomllib.TOMLDecodeError as error:
        raise SourceError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    except UsageError as error:
        raise SourceError(f"Cannot use {path}. {error}") from None
    return camera if fov is None else replace(camera, fov=fov)


def load_profile(profile: str | os.PathLike[str]) -> Camera:
    """Reads a camera from a profile, by name or path, or from an OpenCV fisheye calibration."""
    return load_camera(profile)


def _table(value: Camera | Circle, keys: tuple[str, ...]) -> dict[str, Any]:
    """Only what differs from the defaults."""

    def plain(item: Any) -> Any:
        if isinstance(item, tuple):
            return [plain(part) for part in item]
        return json.loads(f"{item:.7g}") if isinstance(item, float) else item

    defaults = {field.name: field.default for field in fields(value)}
    items = ((key, getattr(value, key)) for key in keys)
    return {key: plain(item) for key, item in items if item != defaults.get(key, MISSING)}


def _lines(table: dict[str, Any]) -> str:
    """Numbers, truth values, words and lists are spelled alike in JSON and TOML."""
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())


def writable_path(profile: str | os.PathLike[str], overwrite: bool) -> Path:
    path = profile_path(profile)
    if is_calibration(path):
        raise UsageError(f"Profiles are TOML. Save to a name or a .toml file, not {path.name}.")
    check_target(path, overwrite)
    return path


def save_profile(camera: Camera, profile: str | os.PathLike[str], overwrite: bool) -> Path:
    path = writable_path(profile, overwrite)
    text = _lines({"version": VERSION, **_table(camera, _CAMERA_KEYS)})
    for circle in camera.circles:
        text += "\n[[circle]]\n" + _lines(_table(circle, _CIRCLE_KEYS))
    with whole_or_nothing(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8")
    return path

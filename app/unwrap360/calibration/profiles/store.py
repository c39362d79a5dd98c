"""Cameras saved as small TOML files."""

import json
import os
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import platformdirs

from unwrap360.errors import SourceError, UsageError
from unwrap360.formats.text import typed_text
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.document import from_document, to_document
from unwrap360.paths.atomic import check_target, whole_or_nothing

from .calibrations import CALIBRATION_ENDINGS, holds_calibration, read_calibration
from .opencv_files import SUPPORTED

_LARGEST = 1 << 20


def profile_folder() -> Path:
    """Gives the folder in which named profiles are kept."""
    folder = os.environ.get("UNWRAP360_CONFIG")
    return Path(folder or platformdirs.user_config_path("unwrap360", appauthor=False))


def profile_path(profile: str | os.PathLike[str]) -> Path:
    """Gives the file of a profile.

    A bare word is a name in the config folder, in any letter case. The rest are paths.
    """
    path = Path(profile)
    endings = (".toml", *CALIBRATION_ENDINGS)
    if os.fspath(profile) != path.name or path.suffix.lower() in endings or os.path.isfile(path):
        return path
    wanted = f"{path.name}.toml"
    known = {each.name.lower(): each for each in sorted(profile_folder().glob("*"))}
    return known.get(wanted.lower(), profile_folder() / wanted)


def is_calibration(profile: str | os.PathLike[str]) -> bool:
    """Tells whether it names a calibration, which must never be saved over."""
    try:
        text = typed_text(_read(profile_path(profile)))
    except SourceError:
        text = ""
    return holds_calibration(Path(profile), text)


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


def load_camera(profile: str | os.PathLike[str], fov: float | None = None) -> Camera:
    """Reads a profile or a calibration.

    `fov` replaces a profile's, and says how much of its lens a calibration is to cover.
    """
    path = profile_path(profile)
    text = typed_text(_read(path))
    try:
        if holds_calibration(path, text):
            return read_calibration(path, text, fov)
        camera = from_document(tomllib.loads(text.lower()))
    except tomllib.TOMLDecodeError as error:
        if path.suffix.lower() != ".toml":
            raise SourceError(
                f"{path} is not valid TOML ({error}), or is in a format that is not supported. "
                + SUPPORTED
            ) from None
        raise SourceError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    except UsageError as error:
        raise SourceError(f"Cannot use {path}. {error}") from None
    return camera if fov is None else replace(camera, fov=fov)


def load_profile(profile: str | os.PathLike[str]) -> Camera:
    """Reads a camera from a profile, by name or path, or from a calibration.

    That is one of OpenCV's fisheye model, of Kalibr or of OCamCalib.
    """
    return load_camera(profile)


def _lines(table: dict[str, Any]) -> str:
    """Numbers, truth values, words and lists are spelled alike in JSON and TOML."""
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())


def writable_path(profile: str | os.PathLike[str], overwrite: bool) -> Path:
    """Gives the file that a profile would be saved to, or refuses it."""
    path = profile_path(profile)
    if is_calibration(path):
        raise UsageError(f"Profiles are TOML. Save to a name or a .toml file, not {path.name}.")
    check_target(path, overwrite)
    return path


def save_profile(camera: Camera, profile: str | os.PathLike[str], overwrite: bool) -> Path:
    """Writes a camera as TOML, whole or not at all."""
    path = writable_path(profile, overwrite)
    document = to_document(camera)
    circles = document.pop("circle")
    text = "\n[[circle]]\n".join(_lines(table) for table in (document, *circles))
    with whole_or_nothing(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8")
    return path

"""Read a camera of Kalibr's camchain.yaml, in any of its projections and distortions."""

import logging
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from unwrap360.errors import UsageError
from unwrap360.geometry.distortion import radial_polynomial
from unwrap360.geometry.raster import Floats

from .fitting import LensModel

log = logging.getLogger(__name__)

_HAS_CAMERAS = re.compile(r"""^[ \t{]*["']?(?:cam\d+|camera_model)["']?[ \t]*:""", re.M)
_OPENCV_HEADER = re.compile(r"\A\s*%YAML[: ]1\.0")


def _double_sphere(sin: Floats, cos: Floats, xi: float, alpha: float) -> Floats:
    return sin / (alpha * np.hypot(sin, xi + cos) + (1 - alpha) * (xi + cos))


def _extended_unified(sin: Floats, cos: Floats, alpha: float, beta: float) -> Floats:
    return sin / (alpha * np.sqrt(beta * sin * sin + cos * cos) + (1 - alpha) * cos)


# How many numbers come before the focal lengths, and the distance from the centre that they give.
_PROJECTIONS: dict[str, tuple[int, Callable[..., Floats]]] = {
    "pinhole": (0, lambda sin, cos: sin / cos),
    "omni": (1, lambda sin, cos, xi: sin / (cos + xi)),
    "eucm": (2, _extended_unified),
    "ds": (2, _double_sphere),
}
_COEFFICIENTS = {"none": 0, "equidistant": 4, "radtan": 4, "fov": 1}
_SHORT_NAMES = {"equi": "equidistant"}


def is_kalibr(text: str) -> bool:
    return bool(_HAS_CAMERAS.search(text)) and "intrinsics" in text


def _numbers(camera: dict[str, Any], key: str, count: int) -> list[float]:
    try:
        numbers = [float(each) for each in camera.get(key) or ()]  # YAML 1.1 takes 1e-05 for text
    except (TypeError, ValueError):
        numbers = [math.nan]
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise UsageError(f"Its {key} must be a list of {count} numbers, for this Kalibr model.")
    return numbers


def _first_camera(path: Path, text: str) -> dict[str, Any]:
    try:
        document = yaml.safe_load(_OPENCV_HEADER.sub("", text).replace("\t", "  "))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise UsageError(f"It is not valid YAML{where}. Correct that.") from None
    tables = {"": document} | document if isinstance(document, dict) else {}
    cameras = {k: v for k, v in tables.items() if isinstance(v, dict) and "intrinsics" in v}
    if not cameras:
        raise UsageError("It has no camera with intrinsics, as Kalibr's camchain.yaml has.")
    first = min(cameras, key=str)
    if len(cameras) > 1:
        log.warning(
            "%s has %d cameras, and %s is taken. For another, copy that one to a file of its own.",
            path, len(cameras), first,
        )  # fmt: skip
    return cameras[first]


def _radial_tangential(x: Floats, y: Floats, terms: list[float]) -> tuple[Floats, Floats]:
    (k1, k2, p1, p2), square = terms, x * x + y * y
    scale = 1 + square * (k1 + square * k2)
    return (
        x * scale + 2 * p1 * x * y + p2 * (square + 2 * x * x),
        y * scale + 2 * p2 * x * y + p1 * (square + 2 * y * y),
    )


def read_kalibr(path: Path, text: str) -> LensModel:
    camera = _first_camera(path, text)
    name, bending = (
        str(camera.get(key) or "none").strip().lower()
        for key in ("camera_model", "distortion_model")
    )
    bending = _SHORT_NAMES.get(bending, bending)
    is_of_a_pinhole = bending in ("equidistant", "fov")
    if (
        name not in _PROJECTIONS
        or bending not in _COEFFICIENTS
        or (is_of_a_pinhole and name != "pinhole")
    ):
        raise UsageError(
            f"The model {name}-{bending} is not supported. Kalibr's pinhole, omni, eucm and ds are."
        )
    count, distance_of = _PROJECTIONS[name]
    *shape, fx, fy, cx, cy = _numbers(camera, "intrinsics", count + 4)
    terms = (
        [] if bending == "none" else _numbers(camera, "distortion_coeffs", _COEFFICIENTS[bending])
    )
    width, height = _numbers(camera, "resolution", 2)

    def project(angle: Floats, bearing: Floats) -> tuple[Floats, Floats]:
        sin, cos = np.sin(angle), np.cos(angle)
        if bending == "equidistant":
            distance = radial_polynomial(terms, angle)
        elif bending == "fov" and terms[0]:
            distance = np.arctan2(2 * math.tan(terms[0] / 2) * sin, cos) / terms[0]
        else:
            distance = distance_of(sin, cos, *shape)
        x, y = distance * np.cos(bearing), distance * np.sin(bearing)
        x, y = _radial_tangential(x, y, terms) if bending == "radtan" else (x, y)
        return fx * x + cx, fy * y + cy

    return LensModel(project, (width, height))

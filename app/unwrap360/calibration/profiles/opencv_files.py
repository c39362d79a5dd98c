"""Read the results of OpenCV's fisheye calibration, in the forms in which people store them."""

import json
import math
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import DEFAULT_FOV, Camera, Circle
from unwrap360.geometry.lenses import radial_law
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2

SUPPORTED = (
    "--profile takes its own profiles, what cv2.fisheye.calibrate gives, Kalibr's "
    "camchain.yaml and OCamCalib's calib_results.txt."
)

_MATRIX = ("k", "cameramatrix", "mtx", "intrinsics")
_DISTORTION = ("d", "distortioncoefficients", "distcoeffs", "distcoeff", "dist", "distortion")
_SIZE = ("dim", "imagesize", "resolution", "size")


def _node_value(node: Any) -> Any:
    if node.isMap():
        return _node_value(node.getNode("data"))
    if node.isSeq():
        return [_node_value(node.at(index)) for index in range(node.size())]
    return node.real() if node.isReal() or node.isInt() else None


def _entries(path: Path, text: str) -> dict[str, Any]:
    if path.suffix.lower() == ".npz":
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    if path.suffix.lower() == ".json":
        found = json.loads(text).items()
        return {key: each.get("data") if isinstance(each, dict) else each for key, each in found}
    text = text.lstrip()
    if not text.startswith(("%YAML", "<")):  # ROS leaves the header out
        text = "%YAML:1.0\n" + text
    storage = cv2.FileStorage(text + "\n", cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
    return {key: _node_value(storage.getNode(key)) for key in storage.root().keys()}  # noqa: SIM118


def read_opencv(path: Path, text: str, fov: float | None) -> Camera:
    """Makes a camera of an OpenCV fisheye calibration."""
    try:
        named = {re.sub("[^a-z]", "", key.lower()): v for key, v in _entries(path, text).items()}

        def numbers(names: tuple[str, ...]) -> Floats:
            value = next((named[name] for name in names if name in named), ())
            return np.asarray(value, float).ravel()

        matrix, distortion, size = numbers(_MATRIX), numbers(_DISTORTION), numbers(_SIZE)
        if len(size) != 2:
            size = np.append(numbers(("imagewidth", "width")), numbers(("imageheight", "height")))
    except (cv2.error, SystemError, ValueError, TypeError, AttributeError, zipfile.BadZipFile):
        raise UsageError(
            f"It is damaged, or in a format that is not supported. {SUPPORTED}"
        ) from None
    if not len(matrix) and not len(distortion):
        raise UsageError(f"Its format is not supported. {SUPPORTED}")
    if "xi" in named or len(distortion) > 4:
        raise UsageError(
            "It is for OpenCV's ordinary or omnidir model, which is not supported. Calibrate with "
            "cv2.fisheye.calibrate, which gives 4 distortion_coefficients."
        )
    if len(matrix) != 9 or len(distortion) != 4 or not min(matrix[0], matrix[4]) > 0:
        raise UsageError(
            "It needs a 3x3 camera_matrix (K) and the 4 distortion_coefficients (D) that "
            "cv2.fisheye.calibrate gives."
        )
    fx, _, cx, _, fy, cy = matrix[:6].tolist()
    terms = tuple(distortion.tolist())
    law = radial_law(Camera(distortion=terms, fov=fov))

    # A fitted polynomial may turn back beyond the angles that it was fitted to.
    angles = np.linspace(0, math.radians(fov or DEFAULT_FOV) / 2, 901)
    distances = law(angles)
    rim = int(np.argmax(np.append(np.diff(distances), 0) <= 0))
    # OpenCV puts a pixel's centre at whole numbers.
    circle = Circle(cx + 0.5, cy + 0.5, fx * float(distances[rim]), stretch=fy / fx)
    return Camera(
        circle,
        fov=round(2 * math.degrees(angles[rim]), 6),
        distortion=terms,
        picture_size=(float(size[0]), float(size[1])) if len(size) == 2 else None,
    )

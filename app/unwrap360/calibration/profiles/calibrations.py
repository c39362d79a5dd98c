"""Tell whose calibration a file is, and read it or name it as not supported."""

import re
from dataclasses import replace
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera

from .fitting import fitted_camera
from .kalibr_files import is_kalibr, read_kalibr
from .ocam_files import is_ocam, read_ocam
from .opencv_files import SUPPORTED, read_opencv

CALIBRATION_ENDINGS = (".yml", ".yaml", ".xml", ".json", ".npz", ".mat")
_OTHERS = {
    r"\AMATLAB": "a MATLAB file (OCamCalib's Export Data writes calib_results.txt)",
    r"\ACalibration results": "Kalibr's report (its camchain.yaml lies beside it)",
    r"mirror_offset|^pinhole:": "a BoofCV calibration",
    r"^model_type:": "a CamOdoCal calibration",
    r'"value0"': "a Basalt calibration",
    r"taylor_coefficient": "a pyOCamCalib calibration",
    r"distortion_model\W+(plumb_bob|rational_polynomial)": "the calibration of an ordinary lens",
    r'"cameras"\s*:': "a list of several cameras",
}


def _other_format(text: str) -> str | None:
    return next((name for mark, name in _OTHERS.items() if re.search(mark, text, re.M)), None)


def holds_calibration(path: Path, text: str) -> bool:
    """Tells a calibration from a profile, which has any name but these."""
    if path.suffix.lower() in CALIBRATION_ENDINGS:
        return True
    return path.suffix.lower() != ".toml" and bool(
        is_ocam(text) or is_kalibr(text) or _other_format(text)
    )


def _read(path: Path, text: str, fov: float | None) -> Camera:
    if is_ocam(text):
        return fitted_camera(read_ocam(text), fov)
    if other := _other_format(text):
        raise UsageError(f"It is {other}, which is not supported. {SUPPORTED}")
    if is_kalibr(text):
        return fitted_camera(read_kalibr(path, text), fov)
    return read_opencv(path, text, fov)


def read_calibration(path: Path, text: str, fov: float | None) -> Camera:
    """Makes a camera of a calibration. That says nothing of the mount, which is left open."""
    return replace(_read(path, text, fov), _is_calibration=True)

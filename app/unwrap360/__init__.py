"""Turn the round picture of a 360° camera into a landscape panorama."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from unwrap360.errors import Unwrap360Error
from unwrap360.geometry.camera import Camera, Circle
from unwrap360.geometry.view import View

__all__ = [
    "Camera",
    "Circle",
    "Detection",
    "Unwrap360Error",
    "Unwrapper",
    "View",
    "convert",
    "detect",
    "frames",
    "load_profile",
]

if _TYPE_CHECKING:
    from unwrap360.calibration.locate import Detection
    from unwrap360.calibration.profiles.store import load_profile
    from unwrap360.jobs.conversion import convert
    from unwrap360.jobs.detection import detect
    from unwrap360.jobs.frames import frames
    from unwrap360.jobs.unwrapper import Unwrapper
else:
    # OpenCV and PyAV load on first use, so that `--help` does not wait for them.
    _HOMES = {
        "convert": "jobs.conversion",
        "Unwrapper": "jobs.unwrapper",
        "detect": "jobs.detection",
        "frames": "jobs.frames",
        "Detection": "calibration.locate",
        "load_profile": "calibration.profiles.store",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'unwrap360' has no attribute {name!r}")
        return getattr(_import_module(f"unwrap360.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__

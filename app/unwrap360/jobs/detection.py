"""Find a camera's circles, from a program."""

import os
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from unwrap360.calibration.evidence import from_array, from_source
from unwrap360.calibration.locate import Detection, camera_of, detect_camera
from unwrap360.geometry.camera import Camera
from unwrap360.jobs.unwrapper import check_picture
from unwrap360.media import Pixels
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.inputs import parse_input


def detect(source: str | os.PathLike[str] | Pixels, camera: Camera | None = None) -> Detection:
    """Completes `camera` from a video file, a still file or a BGR picture."""
    camera = camera or Camera()
    if isinstance(source, np.ndarray) or source is None:
        check_picture(source)
        return detect_camera(camera, from_array(source))
    input = parse_input(Path(source), cameras=False)
    reading = Reading(sound=False, hwaccel=camera.hwaccel)
    with closing(input.open(reading, partial(camera_of, camera))) as opened:
        return detect_camera(camera, from_source(opened))

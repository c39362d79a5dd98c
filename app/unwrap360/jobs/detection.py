"""Find a camera's circles, from a program."""

import os
from contextlib import closing
from pathlib import Path

import numpy as np

from unwrap360.calibration.evidence import from_array, from_source, from_still
from unwrap360.calibration.locate import Detection, detect_camera
from unwrap360.formats.file_kinds import is_still
from unwrap360.geometry.camera import Camera
from unwrap360.jobs.unwrapper import check_picture
from unwrap360.media import Pixels
from unwrap360.sources.files.lens_pairs import open_recording
from unwrap360.sources.files.stills import read_lenses
from unwrap360.sources.files.video_file import Reading


def detect(source: str | os.PathLike[str] | Pixels, camera: Camera | None = None) -> Detection:
    """Completes `camera` from a video file, a still file or a BGR picture."""
    camera = camera or Camera()
    if isinstance(source, np.ndarray) or source is None:
        check_picture(source)
        return detect_camera(camera, from_array(source))
    path = Path(source)
    if is_still(path):
        return detect_camera(camera, from_still(path, read_lenses(path, None)))
    with closing(open_recording(path, reading=Reading(sound=False))) as recording:
        return detect_camera(camera, from_source(recording))

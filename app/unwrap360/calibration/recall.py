"""Let a recorder that restarts in the dark keep the camera of its own newest segment."""

import logging
from dataclasses import replace

import numpy as np

from unwrap360.geometry.camera import Camera, inscribed, level_is_set, mount_is_open, resized
from unwrap360.media import Pixels

from .evidence import Evidence

log = logging.getLogger(__name__)

_DARK = 45  # the mean level in the middle of the picture
_COLOURLESS = 3  # as in a camera's infrared mode


def _is_night(picture: Pixels) -> bool:
    height, width = picture.shape[:2]
    middle = picture[height // 4 : -height // 4 : 4, width // 4 : -width // 4 : 4]
    return bool(
        not middle.size or middle.mean() < _DARK or np.ptp(middle, axis=2).mean() < _COLOURLESS
    )


def recalled(camera: Camera, evidence: Evidence, earlier: Camera) -> Camera:
    """Takes from `earlier` what `camera` leaves to a picture, if this one is too poor to tell."""
    open_circle, open_mount = camera.circle == "auto", mount_is_open(camera)
    was_sphere = earlier.lens == "equirectangular" and open_circle and camera.lens is None
    if was_sphere and _is_night(evidence.brightest):
        return replace(camera, lens=earlier.lens)
    if not (earlier.circles and (open_circle or open_mount or camera.level == "auto")):
        return camera
    no_rim = open_circle and not evidence.circles(evidence.two_lenses).circles
    # A camera that got only the defaults, perhaps for want of the model, deserves another look.
    was_known = earlier.mount or earlier.circle != inscribed(*earlier.picture_size or evidence.size)
    if not ((no_rim and was_known) or _is_night(evidence.brightest)):
        return camera
    log.info("%s is dark or unclear, so it is taken to be as in its newest segment.", evidence.name)
    if camera.level == "auto" or (open_mount and not level_is_set(camera)):
        camera = replace(camera, level=earlier.level)
    if open_mount:
        camera = replace(camera, mount=earlier.mount)
    if open_circle:
        camera = replace(camera, circle=resized(earlier, evidence.size).circle, picture_size=None)
    return camera

"""Tell two lenses that look the same way from two that stand back to back."""

import numpy as np

from unwrap360.calibration.circle.edges import at_radius, sample
from unwrap360.geometry.camera import Camera
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

_RADIUS = 48
_COMPARED, _SEARCH = 27, 6  # samples from the middle, and of shift between the eyes
_FAINTEST = 0.4  # levels from sample to sample


def likeness(picture: Pixels, camera: Camera) -> float:
    """Gives a likeness from 0, for different scenes, to 1 for the same one in the middles of both
    circles.
    """
    small, camera = at_radius(picture, camera, _RADIUS)
    grey = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY).astype(np.float32)
    reach = _COMPARED + _SEARCH
    x, y = np.meshgrid(*[np.arange(-reach, reach + 1) / _RADIUS] * 2)
    textures = []
    for each in camera.circles:
        middle = sample(grey, each.x + x * each.radius, each.y + y * each.radius * each.stretch)
        # Only what stands upright: a horizon is the same in front and behind.
        textures.append(cv2.Sobel(cv2.GaussianBlur(middle, (0, 0), 1.2), -1, 1, 0) / 8)
    template = textures[0][_SEARCH:-_SEARCH, _SEARCH:-_SEARCH]
    if min(template.std(), textures[1].std()) < _FAINTEST:
        return 0.0
    return float(cv2.matchTemplate(textures[1], template, cv2.TM_CCOEFF_NORMED).max())

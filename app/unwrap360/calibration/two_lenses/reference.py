"""Choose the quarter turn of two lenses from which their level is counted.

Their overlap cannot fix it: lenses turned by +90° and -90° look just like a camera on its side. Any
choice would do, since the level is found afterwards. But the `--level` values that people have
stored count from this one, so it must never change.
"""

from dataclasses import replace

import numpy as np

from unwrap360.calibration.circle.edges import at_radius, sample
from unwrap360.geometry.camera import Camera, with_circles
from unwrap360.geometry.lenses import Fisheye, angles_of, rotation
from unwrap360.geometry.panes import Perspective
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

_WORKING_RADIUS = 120
_CLEARLY = 0.35
_OPPOSITE = {0: 180, 90: -90, 180: 0, -90: 90}


def _has_theta_layout(camera: Camera, width: int, height: int) -> bool:
    """Tells whether there are two square cells at the top of a 16:9 frame, above a black band."""
    middle = sum(circle.y for circle in camera.circles) / 2
    return abs(width / height - 16 / 9) < 0.03 and abs(middle - width / 4) < 0.012 * width


def _sky_share(picture: Pixels, camera: Camera, roll: int) -> float:
    """Tells how much smooth blue or white lies overhead, if the first lens is rolled by so much."""
    overhead = Perspective(0.8, 0.8, rotation(0, 0, -roll) @ rotation(0, 90, 0))
    fractions, patches = np.linspace(0, 1, 64), []
    for lens in (Fisheye(camera, 0), Fisheye(camera, 1)):
        hits = lens.project(overhead.rays(fractions[None, :], fractions[:, None], lens.from_body))
        patches.append((sample(picture, hits.x, hits.y), hits.margin))
    view = np.where((patches[0][1] > patches[1][1])[..., None], patches[0][0], patches[1][0])
    blue, green, red = view.astype(int).transpose(2, 0, 1)
    smooth = cv2.morphologyEx(view, cv2.MORPH_GRADIENT, np.ones((3, 3))).max(axis=2) < 24
    is_blue = (blue > red + 20) & (blue >= green) & (blue > 100)
    return float((smooth * np.where(is_blue, 1, 0.5 * (view.min(axis=2) > 170))).mean())


def in_reference_turn(picture: Pixels, camera: Camera) -> Camera:
    """Goes by the layout, unless the sky is clearly somewhere else."""
    height, width = picture.shape[:2]
    small, small_camera = at_radius(picture, camera, _WORKING_RADIUS)
    sky = {roll: _sky_share(small, small_camera, roll) for roll in _OPPOSITE}
    rise = {roll: sky[roll] - sky[_OPPOSITE[roll]] for roll in sky}
    likeliest = max(rise, key=rise.__getitem__)
    roll = 90 if _has_theta_layout(camera, width, height) else 0
    turned_alike = abs((camera.circles[1].rotation or (0, 0, 0))[2]) > 135
    if turned_alike or (rise[likeliest] > _CLEARLY and sky[likeliest] - sky[roll] > _CLEARLY):
        roll = likeliest
    circles = [
        replace(
            circle,
            rotation=angles_of(rotation(0, 0, turn) @ rotation(*(circle.rotation or (0, 0, 0)))),
        )
        for circle, turn in zip(camera.circles, (roll, -roll), strict=True)
    ]
    return with_circles(camera, circles)

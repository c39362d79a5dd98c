"""Draw a camera's circles and masks on its picture."""

import numpy as np

from unwrap360.geometry.camera import Camera, resized
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

_RIM, _INNER, _MASK = (80, 255, 80), (0, 200, 255), (90, 90, 255)
_FRACTION_BITS = 4


def draw_circles(picture: Pixels, camera: Camera) -> None:
    """Draws the camera's circles and masks into a BGR picture."""
    height, width = picture.shape[:2]
    line, unit = max(1, round(min(width, height) / 500)), 1 << _FRACTION_BITS
    camera = resized(camera, (width, height))
    for mask in camera.mask:
        corners = np.rint((np.array(mask) - 0.5) * unit).astype(np.int32)
        cv2.polylines(picture, [corners], True, _MASK, line, cv2.LINE_AA, _FRACTION_BITS)
    for circle in camera.circles:
        centre = round((circle.x - 0.5) * unit), round((circle.y - 0.5) * unit)
        for radius, colour in ((circle.radius, _RIM), (circle.inner_radius, _INNER)):
            axes = round(radius * unit), round(radius * circle.stretch * unit)
            if radius:
                cv2.ellipse(
                    picture, centre, axes, 0, 0, 360, colour, line, cv2.LINE_AA, _FRACTION_BITS
                )
        middle = int(circle.x), int(circle.y)
        cv2.drawMarker(picture, middle, _RIM, cv2.MARKER_CROSS, 16 * line, line)

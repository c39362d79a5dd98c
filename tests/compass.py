"""A world in which each direction has its own colour, so that a picture tells where it looks."""

import numpy as np

import scene
from helpers import ffmpeg
from unwrap360.libraries import cv2

RADIUS = 85


def compass(rays):
    """It has no black."""
    return (150 + RADIUS * rays / np.linalg.norm(rays, axis=-1, keepdims=True)).round().astype("u1")


def filmed(picture, name="compass.mp4"):
    cv2.imwrite("still.png", picture)
    return ffmpeg("-loop 1 -i still.png -t 4 -r 25 -pix_fmt yuv420p -preset fast -crf 8", name)


def ray_at(picture, x=0.0, y=0.0):
    """`x` and `y` run from -1 to 1, to the right and up."""
    height, width = picture.shape[:2]
    patch = cv2.getRectSubPix(picture, (15, 15), ((1 + x) * width / 2, (1 - y) * height / 2))
    ray = patch.mean(axis=(0, 1)) - 150
    return ray / np.linalg.norm(ray)


def degrees_between(one, other):
    return np.degrees(np.arccos(min(1, one @ other)))


def degrees_off(picture, pan, tilt):
    return degrees_between(ray_at(picture), scene.directions(scene.AHEAD + pan, tilt))


def pan_and_tilt(picture):
    east, north, up = ray_at(picture)
    pan = np.degrees(np.arctan2(east, north)) - scene.AHEAD
    return (pan + 180) % 360 - 180, np.degrees(np.arcsin(up))


def zoom_of(picture):
    """At zoom 1, the picture's edges are 90° apart."""
    angle = degrees_between(ray_at(picture, -0.9), ray_at(picture, 0.9))
    return 0.9 / np.tan(np.radians(angle / 2))


def black_share(picture):
    return (picture.max(axis=2) < 40).mean()

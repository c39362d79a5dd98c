"""Find by how much a camera hangs askew.

One lens is levelled from its scene's lines, near the up that its mount implies. A camera that sees
all round can be held in any way, and lines alone cannot tell up from down or sideways. So there the
network finds up roughly, and the lines make it exact.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import shrunk
from unwrap360.geometry.camera import Camera, Circle, sees_all_round
from unwrap360.geometry.lenses import Fisheye, Floats, level_for, up_of
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View
from unwrap360.libraries import cv2
from unwrap360.media import Pixels
from unwrap360.remap.pictures import PictureRemapper

from .glances import DISC_SIDE, GLANCES, disc_of
from .lines import find_lines, plumb, unit
from .mount import contrast
from .network import up_in, vote

_MOST_TILT = math.radians(35)  # nearer to 45°, a level direction could pass for up
_NETWORK_SURE = 0.25
_NETWORK_ERROR = math.radians(15)  # without lines, a smaller tilt is not worth believing
_STEADY = math.radians(6)
_SAME_VIEW = 6  # mean levels by which two frames of a camera that stands still may differ
_BLANK = 14
_MOST_FRAMES = 3
_SQUARE_TURNS = np.vstack([np.eye(3), -np.eye(3)])


class Level(NamedTuple):
    pitch: float
    roll: float
    moving: bool = False
    """The frames disagree, so this is only the best quarter turn."""


class _Guess(NamedTuple):
    up: Floats
    exact: bool


def _angle(first: Floats, second: Floats) -> float:
    return math.acos(min(1.0, max(-1.0, float(first @ second))))


def _as_two_lenses(picture: Pixels, camera: Camera) -> tuple[Pixels, Camera]:
    """What two fisheyes would see of a picture that is a whole sphere already."""
    radius = 320
    centres = radius, 3 * radius
    first, second = (Circle(x, radius, radius, fov=184, rotation=(0, 0, 0)) for x in centres)
    lenses = Camera((first, second))
    sphere = _sphere(picture, camera, 4 * radius)
    discs = [_look(sphere, Fisheye(lenses, index).from_body, 184, 2 * radius) for index in (0, 1)]
    return np.hstack(discs), lenses


def _sphere(picture: Pixels, camera: Camera, width: int) -> Pixels:
    """In the body's own axes."""
    scale = min(1, 1.5 * width / max(picture.shape))
    small = shrunk(picture, (round(picture.shape[1] * scale), round(picture.shape[0] * scale)))
    body = replace(camera, mount="wall", mirror=False, level=(0, 0))
    view, raster = View("sphere", size=width, interp="linear"), Raster(*small.shape[1::-1])
    return PictureRemapper(body, view, raster, small, "screen")(small)


def _look(sphere: Pixels, axes: Floats, fov: float, side: int) -> Pixels:
    """Through an equidistant lens whose right, down and ahead are the rows of `axes`."""
    lens = Fisheye(Camera(Circle(side / 2, side / 2, side / 2), fov=fov), 0)
    x, y = np.meshgrid(*[np.arange(side, dtype=np.float32) + 0.5] * 2)
    right, down, ahead = (axes.T @ lens.directions(x.ravel(), y.ravel())).astype(np.float32)
    across = (np.arctan2(right, ahead) / math.tau + 0.5) * sphere.shape[1] - 0.5
    rows = ((np.arcsin(down.clip(-1, 1)) / math.pi + 0.5) * len(sphere) - 0.5).clip(
        0, len(sphere) - 1
    )
    table = across.reshape(side, side), rows.reshape(side, side)
    disc = cv2.remap(sphere, *table, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)
    disc[np.hypot(x - side / 2, y - side / 2) > side / 2] = 0
    return disc


def _rough_up(picture: Pixels, camera: Camera) -> Floats:
    """First through the lenses, then facing the horizon so found, where the network is surer."""
    discs = [disc_of(picture, circle) for circle in camera.circles]
    if max(map(contrast, discs)) < _BLANK:
        return np.zeros(3)
    first = np.mean(
        [Fisheye(camera, index).from_body.T @ up_in([disc]) for index, disc in enumerate(discs)], 0
    )
    down = -unit(first)
    right = unit(np.cross(down, np.eye(3)[abs(down).argmin()]))
    sphere, votes = _sphere(picture, camera, 2 * DISC_SIDE), []
    for side in (right, -right):
        axes = np.array([side, down, np.cross(side, down)])
        votes.append(axes.T @ vote(_look(sphere, axes, 180, DISC_SIDE), GLANCES[0]))
    return (first + np.mean(votes, axis=0)) / 2


def _up_all_round(picture: Pixels, camera: Camera) -> _Guess | None:
    if len(camera.circles) != 2:
        picture, camera = _as_two_lenses(picture, camera)
    rough = _rough_up(picture, camera)
    if not rough.any():
        return None
    found = plumb(find_lines(picture, camera), unit(rough), _MOST_TILT)
    sure = np.linalg.norm(rough) > _NETWORK_SURE
    if found.sure and (sure or _angle(found.up, up_of(camera)) < _MOST_TILT):
        return _Guess(found.up, exact=True)
    return _Guess(unit(rough), exact=False) if sure else None


def _different_views(pictures: list[Pixels]) -> list[Pixels]:
    """Frames that look alike would give the same answer, and each answer takes time."""
    kept: list[tuple[Pixels, Pixels]] = []
    for picture in pictures:
        small = shrunk(picture[::4, ::4], (64, 32)).astype(np.float32)
        if all(abs(small - other).mean() > _SAME_VIEW for _, other in kept):
            kept.append((picture, small))
    return [picture for picture, _ in kept][-_MOST_FRAMES:]


def _level_all_round(pictures: list[Pixels], camera: Camera) -> Level | None:
    found = (_up_all_round(picture, camera) for picture in _different_views(pictures))
    guesses = [guess for guess in found if guess]
    if not guesses:
        return None
    exact = [guess for guess in guesses if guess.exact]
    up = unit(np.sum([guess.up for guess in exact or guesses], axis=0))
    moving = any(
        _angle(guess.up, up) > (_STEADY / 2 if guess.exact else 2 * _NETWORK_ERROR)
        for guess in guesses
    )
    if moving:
        up = unit(np.sum([guess.up for guess in guesses], axis=0))
    square = _SQUARE_TURNS[(_SQUARE_TURNS @ up).argmax()]
    if moving or (not exact and _angle(up, square) < _NETWORK_ERROR):
        up = square
    return Level(*level_for(camera, up), moving)


def find_level(pictures: list[Pixels], camera: Camera) -> Level | None:
    """None where there is nothing to go by. The camera's circles fit the pictures."""
    if sees_all_round(camera):
        return _level_all_round(pictures, camera)
    brightest = max(pictures, key=lambda picture: picture[::16, ::16].mean())
    found = plumb(find_lines(brightest, camera), up_of(camera), _MOST_TILT)
    return Level(*level_for(camera, found.up)) if found.sure else None

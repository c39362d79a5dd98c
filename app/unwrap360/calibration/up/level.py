"""Find by how much a camera hangs askew.

One lens is levelled from its scene's lines, near the up that its mount implies. A camera that sees
all round can be held in any way, and may be turned while it films.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import shrunk
from unwrap360.calibration.evidence import Evidence
from unwrap360.calibration.model.network import Network
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.lenses import Fisheye, level_for, up_of
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

from .lines import MOST_TILT, angle_between, find_lines, plumb, unit
from .pose import SQUARE_TURNS, find_pose

_NETWORK_ERROR = math.radians(9)  # without lines, a smaller tilt is not worth believing
_STEADY = math.radians(6)
_SAME_VIEW = 6  # mean levels by which two frames of a camera that stands still may differ
_MOST_FRAMES = 3


class Level(NamedTuple):
    """The pitch and roll by which a camera hangs askew."""

    pitch: float
    roll: float
    moving: bool = False
    """The frames disagree, so this is only the best quarter turn."""
    too_slight: bool = False
    """No lines bear it out and the tilt that was seen is small, so it is a quarter turn too."""


def _nearest_square(up: Floats) -> Floats:
    return SQUARE_TURNS[(SQUARE_TURNS @ up).argmax()]


def _different_views(pictures: list[Pixels]) -> list[Pixels]:
    """Picks a few pictures that differ.

    Frames that look alike would give the same answer, and each answer takes time.
    """
    kept: list[tuple[Pixels, Pixels]] = []
    for picture in pictures:
        small = shrunk(picture[::4, ::4], (64, 32)).astype(np.float32)
        if all(abs(small - other).mean() > _SAME_VIEW for _, other in kept):
            kept.append((picture, small))
    return [picture for picture, _ in kept][-_MOST_FRAMES:]


def level_all_round(
    pictures: list[Pixels], camera: Camera, network: Network | None, roughly: bool = False
) -> Level | None:
    """Levels a camera that sees all round, or gives None where there is nothing to go by.

    The camera's circles fit the pictures. To do it `roughly`, pictures that differ are taken to be
    of a moving camera, and the first answer gives its quarter turn.
    """
    views = _different_views(pictures)
    found = filter(None, (find_pose(picture, camera, network) for picture in views))
    if not (guesses := [*islice(found, 1 if roughly else None)]):
        return None
    if roughly and len(views) > 1:
        return Level(*level_for(camera, _nearest_square(guesses[0].up)), moving=True)
    exact = [guess for guess in guesses if guess.exact]
    up = unit(np.sum([guess.up for guess in exact or guesses], axis=0))
    moving = any(
        angle_between(guess.up, up) > (_STEADY / 2 if guess.exact else 3 * _NETWORK_ERROR)
        for guess in guesses
    )
    if moving:
        up = unit(np.sum([guess.up for guess in guesses], axis=0))
    square = _nearest_square(up)
    too_slight = not exact and angle_between(up, square) < _NETWORK_ERROR
    return Level(*level_for(camera, square if moving or too_slight else up), moving, too_slight)


def level_by_gravity(ups: Floats, evidence: Evidence, camera: Camera) -> Level:
    """Levels a camera by gravity. `ups` are an accelerometer's, in the first lens's axes.

    Which lens a file puts first is not certain. Where that matters, the picture has its say.
    """
    to_body = Fisheye(camera, 0).from_body.T
    ups, other_way = ups @ to_body.T, ups * (-1, 1, -1) @ to_body.T
    up, other_up = unit(ups.sum(axis=0)), unit(other_way.sum(axis=0))
    matters = angle_between(up, other_up) > 2 * _NETWORK_ERROR
    seen = find_pose(evidence.brightest, camera, evidence.network) if matters else None
    if seen and angle_between(seen.up, other_up) < angle_between(seen.up, up):
        ups, up = other_way, other_up
    moving = any(angle_between(each, up) > 2 * _STEADY for each in ups)
    return Level(*level_for(camera, _nearest_square(up) if moving else up), moving)


def level_by_lines(picture: Pixels, camera: Camera) -> Level | None:
    """Levels one lens by the scene's lines, near to the up that it has already."""
    found = plumb(find_lines(picture, camera), up_of(camera), MOST_TILT)
    return Level(*level_for(camera, found.up)) if found.sure else None

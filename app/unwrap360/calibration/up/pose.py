"""Find which way is up for a camera that sees all round, however it was held.

Lines alone cannot tell up from down or sideways, and the network alone is rough. But the network
is good at saying whether a view is upright. So each likely direction is tried as up: the picture is
looked at facing that direction's horizon, and the best looking one is made exact by the lines.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import shrunk
from unwrap360.geometry.camera import Camera, Circle
from unwrap360.geometry.lenses import Fisheye, up_of
from unwrap360.geometry.raster import Floats, Raster
from unwrap360.geometry.view import View
from unwrap360.libraries import cv2
from unwrap360.media import Pixels
from unwrap360.remap.pictures import PictureRemapper

from .glances import DISC_SIDE, GLANCES, disc_of
from .lines import MOST_TILT, find_lines, plumb, unit
from .mount import BLANK, contrast
from .network import vote

SQUARE_TURNS = np.vstack([np.eye(3), -np.eye(3)])

_ANY_CORNER = math.radians(56)  # every direction is this near to one of three square axes
# An upright view scores about 1.2. The network leans towards upright, so a wrong one gets 0.4.
_PLAINLY_UPRIGHT, _FAIRLY_UPRIGHT = 1.0, 0.6
_AS_IT_STANDS = 0.3  # most cameras are held upright, which counts for this much
_ROUGH_VOTE_WORTH = 0.5
_CLOSE_RACE = 0.35


class Pose(NamedTuple):
    up: Floats
    exact: bool
    """The scene's lines bear it out."""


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
    return PictureRemapper(body, view, raster, "screen")(small)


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


class _Scene:
    def __init__(self, picture: Pixels, camera: Camera) -> None:
        self._picture, self._camera = picture, camera
        self.discs = [disc_of(picture, circle) for circle in camera.circles]
        self.lines = find_lines(picture, camera)

    @cached_property
    def _sphere(self) -> Pixels:
        return _sphere(self._picture, self._camera, 2 * DISC_SIDE)

    def vote_facing_horizon(self, up: Floats, sideways: bool = False) -> Floats:
        right = unit(np.cross(up, np.eye(3)[abs(up).argmin()]))
        right = np.cross(up, right) if sideways else right
        views = (np.array([side, -up, np.cross(side, -up)]) for side in (right, -right))
        votes = [
            axes.T @ vote(_look(self._sphere, axes, 180, DISC_SIDE), GLANCES[0]) for axes in views
        ]
        return np.mean(votes, axis=0)

    def vote_through_lenses(self) -> Floats:
        votes = [
            Fisheye(self._camera, index).from_body.T @ vote(disc, glance)
            for index, disc in enumerate(self.discs)
            for glance in GLANCES
        ]
        return np.mean(votes, axis=0)

    def made_exact(self, up: Floats, vote_there: Floats) -> Pose:
        found = plumb(self.lines, unit(up + unit(vote_there)), MOST_TILT)
        if found.sure:
            return Pose(found.up, exact=True)
        # The network's leaning hides part of a tilt, which a second look brings out.
        up = unit(self.vote_facing_horizon(unit(vote_there), sideways=True))
        # Few lines may be vertical, but then the two level directions fix up just as well.
        built = plumb(self.lines, up, _ANY_CORNER)
        nearest = max((*built.axes, *-built.axes), key=lambda axis: float(axis @ up))
        exact = built.sure and nearest @ up > math.cos(MOST_TILT)
        return Pose(nearest, exact=True) if exact else Pose(up, exact=False)


def _among_all_directions(scene: _Scene, as_it_stands: Floats) -> Pose | None:
    rough = scene.vote_through_lenses()
    built = plumb(scene.lines, unit(rough), _ANY_CORNER)
    ups = np.vstack([built.axes, -built.axes] if built.sure else [SQUARE_TURNS, unit(rough)])
    votes = np.array([scene.vote_facing_horizon(up) for up in ups])
    head_start = _ROUGH_VOTE_WORTH * ups @ rough + _AS_IT_STANDS * (
        ups @ as_it_stands > math.cos(MOST_TILT)
    )
    scores = (ups * votes).sum(axis=1) + head_start
    leaders = np.flatnonzero(scores > scores.max() - _CLOSE_RACE)
    for index in leaders if len(leaders) > 1 else ():
        votes[index] = (votes[index] + scene.vote_facing_horizon(ups[index], sideways=True)) / 2
        scores[index] = ups[index] @ votes[index] + head_start[index]
    best = leaders[scores[leaders].argmax()]
    return scene.made_exact(ups[best], votes[best]) if scores[best] > _FAIRLY_UPRIGHT else None


def find_pose(picture: Pixels, camera: Camera) -> Pose | None:
    """In the body's axes. None where there is nothing to go by."""
    as_it_stands = up_of(camera)
    if len(camera.circles) != 2:
        picture, camera = _as_two_lenses(picture, camera)
    scene = _Scene(picture, camera)
    if max(map(contrast, scene.discs)) < BLANK:
        return None
    near = plumb(scene.lines, as_it_stands, MOST_TILT)
    up = near.up if near.sure else as_it_stands
    vote_there = scene.vote_facing_horizon(up)
    if up @ vote_there < _PLAINLY_UPRIGHT:
        return _among_all_directions(scene, as_it_stands)
    return Pose(up, exact=True) if near.sure else scene.made_exact(up, vote_there)

"""Find which way is up for a camera that sees all round, however it was held.

Lines alone cannot tell up from down or sideways, and the network alone is rough. But the network
is good at saying whether a view is upright. So each likely direction is tried as up: the picture is
looked at facing that direction's horizon, and the best looking one is made exact by the lines.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import shrunk
from unwrap360.calibration.model.network import Network
from unwrap360.geometry.camera import Camera, Circle, inscribed
from unwrap360.geometry.lenses import Fisheye, up_of
from unwrap360.geometry.raster import Floats, Raster
from unwrap360.geometry.view import View
from unwrap360.libraries import cv2
from unwrap360.media import Pixels
from unwrap360.remap.pictures import PictureRemapper

from .lines import MOST_TILT, Lines, find_lines, plumb, unit
from .mount import clearest

Remapping = Callable[[Pixels], Pixels]

SQUARE_TURNS = np.vstack([np.eye(3), -np.eye(3)])

_ANY_CORNER = math.radians(56)  # every direction is this near to one of three square axes
_DISC_SIDE, _LENS_RADIUS = 220, 320
# An upright view scores nearly 1. The network leans towards upright, so a wrong one may get 0.4.
_PLAINLY_UPRIGHT, _FAIRLY_UPRIGHT = 0.75, 0.55
_AS_IT_STANDS = 0.2  # most cameras are held upright, which counts for this much
_ROUGH_VOTE_WORTH = 0.5
_CLOSE_RACE = 0.3
_PART_OF_A_TILT_SEEN = 0.65  # for the same leaning, its vote falls short of the true up


class Pose(NamedTuple):
    """Where up is, for a camera that sees all round."""

    up: Floats
    exact: bool
    """The scene's lines bear it out."""


def _as_sphere(camera: Camera, picture: Pixels, width: int) -> Remapping:
    """Gives a function that makes spheres of pictures of that shape.

    The sphere is in the body's own axes.
    """
    scale = min(1, 1.5 * width / max(picture.shape))
    size = round(picture.shape[1] * scale), round(picture.shape[0] * scale)
    body = replace(camera, mount="wall", mirror=False, level=(0, 0))
    remap = PictureRemapper(
        body, View("sphere", size=width, interp="linear"), Raster(*size), "screen"
    )
    return lambda picture: remap(shrunk(picture, size))


def _as_disc(width: int, axes: Floats, fov: float, side: int) -> Remapping:
    """Gives a function that makes a disc from a sphere, through an equidistant lens whose right,
    down and ahead are rows of `axes`.
    """
    lens, height = Fisheye(Camera(Circle(side / 2, side / 2, side / 2), fov=fov), 0), width // 2
    x, y = np.meshgrid(*[np.arange(side, dtype=np.float32) + 0.5] * 2)
    right, down, ahead = (axes.T @ lens.directions(x.ravel(), y.ravel())).astype(np.float32)
    across = (np.arctan2(right, ahead) / math.tau + 0.5) * width - 0.5
    rows = ((np.arcsin(down.clip(-1, 1)) / math.pi + 0.5) * height - 0.5).clip(0, height - 1)
    table = across.reshape(side, side), rows.reshape(side, side)
    outside = np.hypot(x - side / 2, y - side / 2) > side / 2

    def look(sphere: Pixels) -> Pixels:
        disc = cv2.remap(sphere, *table, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)
        disc[outside] = 0
        return disc

    return look


class TwoLenses:
    """What two fisheyes would see of like pictures that are whole spheres already."""

    def __init__(self, camera: Camera) -> None:
        radius, self._given = _LENS_RADIUS, camera
        centres = radius, 3 * radius
        first, second = (Circle(x, radius, radius, fov=184, rotation=(0, 0, 0)) for x in centres)
        self.camera = Camera((first, second), picture_size=(4 * radius, 2 * radius))
        axes = (Fisheye(self.camera, index).from_body for index in (0, 1))
        self._discs = [_as_disc(4 * radius, each, 184, 2 * radius) for each in axes]
        self._sphere: Remapping | None = None

    def __call__(self, picture: Pixels) -> Pixels:
        self._sphere = self._sphere or _as_sphere(self._given, picture, 4 * _LENS_RADIUS)
        sphere = self._sphere(picture)
        return np.hstack([disc(sphere) for disc in self._discs])


class _Scene:
    def __init__(self, picture: Pixels, camera: Camera, network: Network, lines: Lines) -> None:
        self._network, self.lines = network, lines
        self._sphere = _as_sphere(camera, picture, 2 * _DISC_SIDE)(picture)

    def _vote(self, axes: Floats) -> Floats:
        disc = _as_disc(2 * _DISC_SIDE, axes, 180, _DISC_SIDE)(self._sphere)
        return axes.T @ self._network.read(disc, inscribed(_DISC_SIDE, _DISC_SIDE)).up

    def vote_facing_horizon(self, up: Floats, sideways: bool = False) -> Floats:
        right = unit(np.cross(up, np.eye(3)[abs(up).argmin()]))
        right = np.cross(up, right) if sideways else right
        views = (np.array([side, -up, np.cross(side, -up)]) for side in (right, -right))
        with ThreadPoolExecutor() as pool:
            return np.mean([*pool.map(self._vote, views)], axis=0)

    def made_exact(self, up: Floats, vote_there: Floats) -> Pose:
        found = plumb(self.lines, unit(up + unit(vote_there)), MOST_TILT)
        if found.sure:
            return Pose(found.up, exact=True)
        all_round = unit(vote_there + self.vote_facing_horizon(up, sideways=True))
        up = unit(up + (all_round - up) / _PART_OF_A_TILT_SEEN)
        # Few lines may be vertical, but then the two level directions fix up just as well.
        built = plumb(self.lines, up, _ANY_CORNER)
        nearest = max((*built.axes, *-built.axes), key=lambda axis: float(axis @ up))
        exact = built.sure and nearest @ up > math.cos(MOST_TILT)
        return Pose(nearest, exact=True) if exact else Pose(up, exact=False)


def _among_all_directions(scene: _Scene, as_it_stands: Floats, rough: Floats) -> Pose | None:
    """Searches every direction for up.

    The likeliest is tried first, and the search ends at one that is plainly upright.
    """
    built = plumb(scene.lines, unit(rough), _ANY_CORNER)
    ups = np.vstack([built.axes, -built.axes] if built.sure else [SQUARE_TURNS, unit(rough)])
    votes = np.zeros_like(ups)
    untried = np.ones(len(ups), bool)
    while untried.any():
        index = np.where(untried, ups @ (rough + votes.sum(axis=0)), -np.inf).argmax()
        votes[index], untried[index] = scene.vote_facing_horizon(ups[index]), False
        if ups[index] @ votes[index] > _PLAINLY_UPRIGHT:
            return scene.made_exact(ups[index], votes[index])
    stands = ups @ as_it_stands > math.cos(MOST_TILT)
    head_start = _ROUGH_VOTE_WORTH * ups @ votes.mean(axis=0) + _AS_IT_STANDS * stands
    scores = (ups * votes).sum(axis=1) + head_start
    leaders = np.flatnonzero(scores > scores.max() - _CLOSE_RACE)
    for index in leaders if len(leaders) > 1 else ():
        votes[index] = (votes[index] + scene.vote_facing_horizon(ups[index], sideways=True)) / 2
        scores[index] = ups[index] @ votes[index] + head_start[index]
    best = leaders[scores[leaders].argmax()]
    return scene.made_exact(ups[best], votes[best]) if scores[best] > _FAIRLY_UPRIGHT else None


def pose_near(
    picture: Pixels, camera: Camera, network: Network, lines: Lines, sideways: bool
) -> Pose | None:
    """Finds up by two looks alone, if up is about where two lenses' level has it."""
    up = up_of(camera)
    vote = _Scene(picture, camera, network, lines).vote_facing_horizon(up, sideways)
    if up @ vote < _FAIRLY_UPRIGHT:
        return None
    return Pose(unit(up + (unit(vote) - up) / _PART_OF_A_TILT_SEEN), exact=False)


def find_pose(
    picture: Pixels, camera: Camera, network: Network | None, lines: Lines | None = None
) -> Pose | None:
    """Finds up, in the body's axes. None where there is nothing to go by.

    Without the network, lines cannot tell a tilted camera from one that lies on its side.
    """
    as_it_stands = up_of(camera)
    if len(camera.circles) != 2:
        lenses = TwoLenses(camera)
        picture, camera = lenses(picture), lenses.camera
    if not any(clearest([picture], circle) for circle in camera.circles):
        return None
    lines = lines or find_lines(picture, camera)
    near = plumb(lines, as_it_stands, MOST_TILT)
    if network is None:
        return Pose(near.up, exact=True) if near.sure else None
    scene = _Scene(picture, camera, network, lines)
    up = near.up if near.sure else as_it_stands
    vote_there = scene.vote_facing_horizon(up)
    if up @ vote_there < _PLAINLY_UPRIGHT:
        found = _among_all_directions(scene, as_it_stands, vote_there)
        if found or not near.sure or up @ vote_there < _FAIRLY_UPRIGHT / 2:
            return found
    return Pose(up, exact=True) if near.sure else scene.made_exact(up, vote_there)

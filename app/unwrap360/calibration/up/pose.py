"""Find which way is up for a camera that sees all round, however it was held.

Lines alone cannot tell up from down or sideways, and the network alone is rough. But the network
is good at saying whether a view is upright. So each likely direction is tried as up: the picture is
looked at facing that direction's horizon, and the best looking one is made exact by the lines.
"""

import math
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

from .lines import MOST_TILT, find_lines, plumb, unit
from .mount import clearest

SQUARE_TURNS = np.vstack([np.eye(3), -np.eye(3)])

_ANY_CORNER = math.radians(56)  # every direction is this near to one of three square axes
_DISC_SIDE = 220
# An upright view scores nearly 1. The network leans towards upright, so a wrong one may get 0.4.
_PLAINLY_UPRIGHT, _FAIRLY_UPRIGHT = 0.75, 0.55
_AS_IT_STANDS = 0.2  # most cameras are held upright, which counts for this much
_ROUGH_VOTE_WORTH = 0.5
_CLOSE_RACE = 0.3
_PART_OF_A_TILT_SEEN = 0.65  # for the same leaning, its vote falls short of the true up


class Pose(NamedTuple):
    up: Floats
    exact: bool
    """The scene's lines bear it out."""


def _as_two_lenses(picture: Pixels, camera: Camera) -> tuple[Pixels, Camera]:
    """What two fisheyes would see of a picture that is a whole sphere already."""
    radius = 320
    centres = radius, 3 * radius
    first, second = (Circle(x, radius, radius, fov=184, rotation=(0, 0, 0)) for x in centres)
    lenses = Camera((first, second), picture_size=(4 * radius, 2 * radius))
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
    def __init__(self, picture: Pixels, camera: Camera, network: Network) -> None:
        self._network, self._sphere = network, _sphere(picture, camera, 2 * _DISC_SIDE)
        self.lines = find_lines(picture, camera)

    def _vote(self, axes: Floats) -> Floats:
        disc = _look(self._sphere, axes, 180, _DISC_SIDE)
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
    """The likeliest is tried first, and the search ends at one that is plainly upright."""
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


def find_pose(picture: Pixels, camera: Camera, network: Network | None) -> Pose | None:
    """In the body's axes. None where there is nothing to go by.

    Without the network, lines cannot tell a tilted camera from one that lies on its side.
    """
    as_it_stands = up_of(camera)
    if len(camera.circles) != 2:
        picture, camera = _as_two_lenses(picture, camera)
    if not any(clearest([picture], circle) for circle in camera.circles):
        return None
    if network is None:
        near = plumb(find_lines(picture, camera), as_it_stands, MOST_TILT)
        return Pose(near.up, exact=True) if near.sure else None
    scene = _Scene(picture, camera, network)
    near = plumb(scene.lines, as_it_stands, MOST_TILT)
    up = near.up if near.sure else as_it_stands
    vote_there = scene.vote_facing_horizon(up)
    if up @ vote_there < _PLAINLY_UPRIGHT:
        found = _among_all_directions(scene, as_it_stands, vote_there)
        if found or not near.sure or up @ vote_there < _FAIRLY_UPRIGHT / 2:
            return found
    return Pose(up, exact=True) if near.sure else scene.made_exact(up, vote_there)

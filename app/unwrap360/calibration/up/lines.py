"""Find the straight lines that a camera sees, and the direction in which the upright ones meet.

A straight line and the lens span a plane. Up lies in the plane of every vertical line. Level lines
help too: in built places most run in two directions, square to each other and to up. So each
candidate for up is scored by the length of the lines that fit it in either way, and the best one
is then refined by least squares.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import disc_of
from unwrap360.geometry.camera import Camera, Circle
from unwrap360.geometry.lenses import Fisheye
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

MOST_TILT = math.radians(35)  # nearer to 45°, a level direction could pass for up

_WORKING_SIDE = 640
_SHORTEST = 9  # pixels
_MOST_LINES = 700
_RIM_GUARD = 0.97  # of the radius; the rim and the sensor's edges are lines of the camera's own
_EDGE_GUARD = 0.012

_SEARCH_STEP = math.radians(2.2)
_SEARCH_TOLERANCE = math.radians(2.5)
_FINAL_TOLERANCE = math.radians(1.2)
_BEARING_BINS = 30  # in a quarter turn
_NEAREST_TO_MEETING = 0.25  # the sine below which a line says too little about a meeting point
_LEVEL_LINE_WORTH = 0.6  # of a vertical one

# Leaves and rocks give many short lines in all directions. A built place must stand out from that,
# by its vertical lines alone, or by fewer of them together with its level ones.
_PLAINLY_VERTICAL = 4.0, math.radians(150)  # times what chance gives, and their length
_FAIRLY_VERTICAL = 2.2, math.radians(50)
_LEAST_FITTING_SHARE = 0.19
_MOST_UNCERTAINTY = math.radians(0.6)


class Lines(NamedTuple):
    """One row each, in the camera body's axes."""

    normal: Floats
    """Of the plane through the line and the lens."""
    middle: Floats
    length: Floats
    """In radians."""


class Plumb(NamedTuple):
    """The room's axes, as the scene's lines give them."""

    axes: Floats
    """Rows: up, and the two level directions."""
    support: float
    """The weighted length of the lines that fit."""
    sure: bool

    @property
    def up(self) -> Floats:
        return self.axes[0]


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def angle_between(first: Floats, second: Floats) -> float:
    return math.atan2(np.linalg.norm(np.cross(first, second)), first @ second)


def _line_ends(picture: Pixels, circle: Circle) -> tuple[Floats, Floats]:
    """Gives the x and the y of both ends of each line, in the picture."""
    side = min(_WORKING_SIDE, max(64, round(2.5 * circle.radius)))
    grey = cv2.cvtColor(disc_of(picture, circle, side), cv2.COLOR_BGR2GRAY)
    grey = cv2.createCLAHE(2.0, (4, 4)).apply(grey)
    found = cv2.createLineSegmentDetector(cv2.LSD_REFINE_STD).detect(grey)[0]
    ends = np.empty((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
    ends = ends[np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) >= _SHORTEST]
    in_disc = (ends + 0.5) * (2 / side) - 1
    x = circle.x + in_disc[..., 0] * circle.radius
    y = circle.y + in_disc[..., 1] * circle.radius * circle.stretch
    distance = np.linalg.norm(in_disc, axis=2)
    to_edge = np.minimum.reduce([x, y, picture.shape[1] - x, picture.shape[0] - y])
    own = (
        (distance.min(axis=1) > _RIM_GUARD)
        | (distance.max(axis=1) < circle.inner_radius / circle.radius + _EDGE_GUARD)
        | (to_edge.max(axis=1) < _EDGE_GUARD * circle.radius)
    )
    return x[~own], y[~own]


def find_lines(picture: Pixels, camera: Camera) -> Lines:
    """Finds the straight lines in a picture.

    The camera has fisheye lenses, with circles that fit the picture.
    """
    starts, ends = [], []
    for index, circle in enumerate(camera.circles):
        x, y = _line_ends(picture, circle)
        lens = Fisheye(camera, index)
        starts.append(lens.directions(x[:, 0], y[:, 0]).T)
        ends.append(lens.directions(x[:, 1], y[:, 1]).T)
    start, end = np.vstack(starts), np.vstack(ends)
    length = np.linalg.norm(start - end, axis=1)
    longest = np.argsort(-length)[: _MOST_LINES * len(camera.circles)]
    start, end = start[longest], end[longest]
    return Lines(unit(np.cross(start, end)), unit(start + end), length[longest])


def _leverage(lines: Lines, points: Floats) -> Floats:
    """Gives the sine of the angle from each line to each point: points by lines."""
    cosine = points.astype(np.float32) @ lines.middle.T.astype(np.float32)
    return np.sqrt(np.maximum(1 - cosine * cosine, _NEAREST_TO_MEETING**2))


def _misses(lines: Lines, points: Floats) -> Floats:
    """Tells by what angle each line would have to turn to run through each point."""
    return points.astype(np.float32) @ lines.normal.T.astype(np.float32) / _leverage(lines, points)


def _fit(misses: Floats, tolerance: float) -> Floats:
    """Gives 1 for a hit, falling to 0 at twice the tolerance."""
    return np.maximum(1 - np.square(misses * (0.5 / tolerance)), 0) ** 2


def _level_axes(ups: Floats) -> tuple[Floats, Floats]:
    least_like_up = np.eye(3)[abs(ups).argmin(axis=1)]
    first = unit(np.cross(ups, least_like_up))
    return first, np.cross(ups, first)


def _frames(lines: Lines, ups: Floats) -> tuple[Floats, Floats]:
    """Gives for each up, its score, and three axes: up, and the level two that most lines run
    along.
    """
    vertical = _fit(_misses(lines, ups), _SEARCH_TOLERANCE)
    first, second = _level_axes(ups)
    normals = lines.normal.T.astype(np.float32)
    along_first, along_second = (axis.astype(np.float32) @ normals for axis in (first, second))
    bearing = np.arctan2(-along_first, along_second)  # at which the line meets the horizon
    bins = np.floor(bearing * (_BEARING_BINS / (math.pi / 2))).astype(np.intp) % _BEARING_BINS
    bins += _BEARING_BINS * np.arange(len(ups))[:, None]
    votes = np.bincount(
        bins.ravel(), ((1 - vertical) * lines.length).ravel(), len(ups) * _BEARING_BINS
    )
    votes = votes.reshape(len(ups), _BEARING_BINS)
    votes = votes + np.roll(votes, -1, axis=1)
    angle = (votes.argmax(axis=1)[:, None] + 1) * (math.pi / 2 / _BEARING_BINS)
    level = np.cos(angle) * first + np.sin(angle) * second
    scores = vertical @ lines.length + _LEVEL_LINE_WORTH * (votes.max(axis=1) - votes.mean(axis=1))
    return scores, np.stack([ups, level, np.cross(ups, level)], axis=1)


def _refined(lines: Lines, axes: Floats) -> Plumb:
    """Turns the three axes together, until the lines that nearly fit them fit best."""
    worth = np.array([1, _LEVEL_LINE_WORTH, _LEVEL_LINE_WORTH])[:, None]
    for tolerance in np.geomspace(1.5 * _SEARCH_TOLERANCE, _FINAL_TOLERANCE, 8):
        misses = _misses(lines, axes)
        fitting = _fit(misses, tolerance) * lines.length
        slopes = np.cross(axes[:, None], lines.normal) / _leverage(lines, axes)[..., None]
        firmness = np.einsum("an,ani,anj->ij", fitting * worth, slopes, slopes) + 1e-4 * np.eye(3)
        pull = np.einsum("an,ani->i", fitting * worth * misses, slopes)
        axes = axes @ cv2.Rodrigues(-np.linalg.solve(firmness, pull))[0].T

    total, vertical = lines.length.sum(), fitting[0].sum()
    by_chance = total * 2 * _FINAL_TOLERANCE / (math.pi / 2) * 8 / 15  # 8/15 is the mean of _fit
    tilts = axes[1:] @ np.linalg.inv(firmness) @ axes[1:].T
    uncertainty = _FINAL_TOLERANCE * math.sqrt(
        np.linalg.eigvalsh(tilts).max() * lines.length.mean()
    )
    built = fitting.max(axis=0).sum() > _LEAST_FITTING_SHARE * total
    over_chance, least_length = _FAIRLY_VERTICAL if built else _PLAINLY_VERTICAL
    sure = vertical > max(over_chance * by_chance, least_length) and uncertainty < _MOST_UNCERTAINTY
    return Plumb(axes, float((fitting * worth).sum()), bool(sure))


def _cone(middle: Floats, reach: float) -> Floats:
    """Directions spread evenly within `reach` of `middle`, on a sunflower's spiral."""
    count = round(math.tau * (1 - math.cos(reach)) / _SEARCH_STEP**2)
    height = 1 - (1 - math.cos(reach)) * np.arange(count)[:, None] / count
    turn = np.arange(count)[:, None] * math.pi * (3 - math.sqrt(5))
    first, second = _level_axes(middle[None])
    return height * middle + np.sqrt(1 - height**2) * (np.cos(turn) * first + np.sin(turn) * second)


def plumb(lines: Lines, expected: Floats, reach: float) -> Plumb:
    """Gives the up, within `reach` radians of the expected one, that the lines bear out best."""
    if not len(lines.length):
        return Plumb(np.vstack([expected, *_level_axes(expected[None])]), 0, False)
    ups = _cone(expected, reach)
    scores, frames = _frames(lines, ups)
    results = []
    for _ in range(3):  # the search is coarse, so its runners-up get a chance
        best = scores.argmax()
        results.append(_refined(lines, frames[best]))
        scores[ups @ ups[best] > math.cos(3 * _SEARCH_STEP)] = 0
    found = max(results, key=lambda each: each.support)
    return found if found.up @ expected > math.cos(reach) else found._replace(sure=False)

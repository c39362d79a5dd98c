"""Measure how steady and how level equirectangular pictures are, from their pixels alone.

The turn from frame to frame is one robust rotation, fitted to 300 corners. The turn to a level
picture is found by least squares on the grey levels. No code is shared with the product.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

import cv2
import numpy as np

from scene import Array

_WIDTHS = 64, 128, 256, 512
_ROUNDS = 6


def _rays_at(x: Array, y: Array, width: int) -> Array:
    around, down = ((x + 0.5) / width - 0.5) * 2 * np.pi, ((y + 0.5) / (width // 2) - 0.5) * np.pi
    parts = np.cos(down) * np.sin(around), np.sin(down) + 0 * around, np.cos(down) * np.cos(around)
    return np.stack(parts, axis=-1)


@cache
def rays(width: int) -> Array:
    """Right, down and ahead, for each pixel of a sphere."""
    return _rays_at(np.arange(width, dtype="f4"), np.arange(width // 2, dtype="f4")[:, None], width)


def turned(sphere: Array, turn: Array, width: int | None = None) -> Array:
    """What a camera sees whose rays `turn` takes to the sphere's."""
    x, y, z = np.moveaxis(rays(width or sphere.shape[1]) @ turn.T.astype("f4"), -1, 0)
    across = (np.arctan2(x, z) / (2 * np.pi) + 0.5) * sphere.shape[1] - 0.5
    down = (np.arcsin(y.clip(-1, 1)) / np.pi + 0.5) * len(sphere) - 0.5
    down = down.clip(0, len(sphere) - 1)
    return cv2.remap(sphere, across, down, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)


def _grey(picture: Array, width: int) -> Array:
    """What is black is unseen, and becomes NaN."""
    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY).astype("f4")
    unseen = cv2.erode((grey < 2).astype("u1"), np.ones((7, 7)))
    grey[cv2.dilate(unseen, np.ones((11, 11))) > 0] = np.nan
    small = cv2.resize(grey, (width, width // 2), interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(small, (5, 5), 1)


def _aligned(first: Array, second: Array, turn: Array) -> Array:
    """It takes the rays of the second to those of the first."""
    for width in _WIDTHS:
        old, new, ray = _grey(first, width), _grey(second, width), rays(width)
        across = np.hypot(ray[..., 0], ray[..., 2])[..., None]
        east = np.cross((0, 1, 0), ray) / across
        down, right = (each[..., None] * width / (2 * np.pi) for each in np.gradient(new))
        slopes = np.cross(ray, right / across * east + down * np.cross(ray, east)).reshape(-1, 3)
        for _ in range(_ROUNDS):
            misses = (new - turned(old, turn)).ravel()
            seen = np.isfinite(misses + slopes.sum(axis=1))
            slope, miss = slopes[seen], misses[seen]
            weights = across.ravel()[seen] / (1 + (miss / (3 * np.median(abs(miss)) + 0.5)) ** 2)
            step = np.linalg.solve(
                slope.T * weights @ slope + 1e-6 * np.eye(3), slope.T * weights @ miss
            )
            turn = turn @ cv2.Rodrigues(step)[0]
    return np.asarray(turn)


def degrees(turn: Array) -> Array:
    """About right, down and ahead."""
    return np.asarray(np.degrees(cv2.Rodrigues(turn)[0].ravel()))


def _step(first: Array, second: Array) -> Array:
    usable = cv2.erode((first > 3).astype("u1"), np.ones((21, 21)))
    usable[: len(usable) // 7] = usable[-len(usable) // 7 :] = 0
    corners = cv2.goodFeaturesToTrack(first, 300, 0.01, first.shape[1] / 100, mask=usable)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(first, second, corners, corners.copy())
    old, new = (_rays_at(*each[found == 1].T, first.shape[1]) for each in (corners, moved))
    weights = np.ones(len(old))
    for _ in range(_ROUNDS):
        left, _, right = np.linalg.svd(old.T * weights @ new)
        turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        misses = np.linalg.norm(new @ turn.T - old, axis=1)
        weights = 1 / (1 + (misses / (2 * np.median(misses) + 1e-9)) ** 2)
    return np.asarray(turn)


def steps(spheres: Iterable[Array]) -> Array:
    greys = (cv2.cvtColor(each, cv2.COLOR_BGR2GRAY) for each in spheres)
    return np.array([degrees(_step(*pair)) for pair in pairwise(greys)])


def shake(turns: Sequence[Array] | Array) -> float:
    """The root mean square change of the turn from frame to frame."""
    return float(np.sqrt(np.square(np.diff(turns, axis=0)).sum(axis=1).mean()))


def pose(sphere: Array, level: Array) -> Array:
    """The turn to a level picture of the same place, whichever way that faces."""
    small, goal = (np.nan_to_num(_grey(each, 64), nan=0) for each in (sphere, level))
    shift = np.argmin([abs(np.roll(small, each, 1) - goal)[small > 0].mean() for each in range(64)])
    return _aligned(level, sphere, cv2.Rodrigues(np.array([0, shift * np.pi / 32, 0]))[0])


def tilt(turn: Array) -> float:
    return float(np.degrees(np.arccos(np.clip(turn[1, 1], -1, 1))))

"""Find how a camera has turned, from where it saw the same things before and after.

A turn moves all rays alike. Travel moves each along its great circle through the point that the
camera heads for, by an amount that its distance decides. So for a camera that travels, only what
lies across those circles is fitted. That keeps near ground from passing for a tilt. A vehicle that
drives by fits in the same way, and gives the same turn as the street does.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.up.lines import unit
from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2

FEWEST_PAIRS = 12
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_GUESSES, _ROUNDS = 48, 6
_ENOUGH_FOR_A_COURSE = 140  # pairs
_ROUGHLY = 8  # times the noise
_BOTH_WAYS = 1.75  # noise misses by so many times more in two directions than in one
_TRAVELS = 2.4  # times less miss with travel than without
_BROADLY = 4  # times the median miss
_AGREES = 2  # times the noise


class Turn(NamedTuple):
    """A fitted turn, and the rays that agree with it."""

    matrix: Floats
    """It takes a ray of the later picture to where that was in the earlier one."""
    agreeing: Flags
    miss: float = 0.0
    """The median, across each ray's circle."""
    travels: bool = False


def matrix_of(vector: Floats) -> Floats:
    """Gives the matrix for a turn about the vector, by its length in radians."""
    return np.asarray(cv2.Rodrigues(np.asarray(vector, float))[0], float)


def vector_of(matrix: Floats) -> Floats:
    return np.asarray(cv2.Rodrigues(matrix)[0], float).ravel()


def _weights(misses: Floats, tolerance: float) -> Floats:
    return 1 / (1 + np.square(misses / tolerance)) ** 2


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _cross(first: Floats, second: Floats) -> Floats:
    """Gives cross products, several times as fast as NumPy for so few."""
    return first[..., _NEXT] * second[..., _LAST] - first[..., _LAST] * second[..., _NEXT]


def _axes_of_pairs(first: Floats, second: Floats) -> Floats:
    middle, apart = unit(first + second), unit(first - second)
    return np.stack([middle, apart, _cross(middle, apart)], axis=-1)


def _guess(before: Floats, after: Floats, tolerance: float) -> Floats:
    """Guesses the turn. Any two rays give a turn. This is the one that most others bear out."""
    one, other = np.random.default_rng(0).integers(len(before), size=(2, _GUESSES))
    turns = _axes_of_pairs(before[one], before[other]) @ _axes_of_pairs(after[one], after[other]).mT
    return turns[_weights(_lengths(after @ turns.mT - before), tolerance).sum(axis=1).argmax()]


def _nearest_turn(before: Floats, after: Floats, weights: Floats) -> Floats:
    left, _, right = np.linalg.svd((before.T * weights) @ after)
    return (left * (1, 1, np.linalg.det(left @ right))) @ right


def _on_the_spot(
    before: Floats, after: Floats, turn: Floats, noise: float
) -> tuple[Floats, Floats]:
    """Gives the turn, and each ray's miss."""
    for tolerance in np.geomspace(_ROUGHLY * noise, noise, _ROUNDS):
        turn = _nearest_turn(before, after, _weights(_lengths(after @ turn.T - before), tolerance))
    return turn, _lengths(after @ turn.T - before)


def misses_of_a_turn(before: Floats, after: Floats, noise: float, asked: Flags) -> Floats:
    """Finds the turn that most of the pairs that are asked show, and gives each pair's miss."""
    these, those = before[asked], after[asked]
    turn = _guess(these, those, _AGREES * noise)
    turn = _nearest_turn(these, those, _weights(_lengths(those @ turn.T - these), _AGREES * noise))
    return _lengths(after @ turn.T - before)


def seeming_turn(before: Floats, after: Floats, turn: Floats, weights: Floats) -> Floats:
    """Gives the turn that an eye takes the movement for, near things and all."""
    for _ in range(_ROUNDS):
        misses = _lengths(after @ turn.T - before)
        tolerance = _BROADLY * float(np.median(misses)) + 1e-9
        turn = _nearest_turn(before, after, weights * _weights(misses, tolerance))
    return turn


def _courses(count: int = 40) -> Floats:
    """Gives directions of travel, spread over half a sphere, since backwards is as good as
    forwards.
    """
    height, around = (np.arange(count) + 0.5) / count, np.arange(count) * math.pi * (3 - 5**0.5)
    out = np.sqrt(1 - height**2)
    return np.column_stack([out * np.cos(around), out * np.sin(around), height])


_COURSES = _courses()


def _likely_course(before: Floats, after: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Finds, for rays that are nearly turned back, where the camera heads, and what is left to
    turn.
    """
    across = unit(_cross(_COURSES[:, None], before))
    slopes, first_misses = _cross(after, across), np.einsum("cni,ni->cn", across, after)
    misses = first_misses
    for wider in (4, 2, 1):
        weighted = slopes.mT * _weights(misses, wider * tolerance)[:, None]
        rest = -np.linalg.solve(
            weighted @ slopes + 1e-9 * np.eye(3), weighted @ first_misses[..., None]
        )
        misses = first_misses + (slopes @ rest)[..., 0]
    # A plane fits a second course too, but only with half of it behind the camera.
    along = np.einsum("cni,cni->cn", _cross(before, after + _cross(rest.mT, after)), across)
    fits = _weights(misses, tolerance)
    ahead, behind = ((fits * (sign * along > -tolerance)).sum(axis=1) for sign in (1, -1))
    best = np.maximum(ahead, behind).argmax()
    return _COURSES[best], matrix_of(rest[best])


def _on_the_move(
    before: Floats, after: Floats, turn: Floats, noise: float, parallax: float
) -> tuple[Floats, Floats]:
    """Gives the turn, and each ray's miss across its circle."""
    widest = max(noise, parallax / 2)
    some = slice(None, None, 1 + len(before) // _ENOUGH_FOR_A_COURSE)
    course, rest = _likely_course(before[some], after[some] @ turn.T, widest)
    turn = rest @ turn
    for tolerance in np.geomspace(widest, noise, _ROUNDS):
        turned, across = after @ turn.T, _cross(course, before)
        from_course = _lengths(across)[:, None].clip(0.1)
        across /= from_course
        misses, flow = np.einsum("ni,ni->n", across, turned), _cross(before, turned) / from_course
        slopes = np.hstack([_cross(turned, across), flow - np.outer(flow @ course, course)])
        weighted = slopes.T * _weights(misses, tolerance)
        damping = np.diag([1e-9] * 3 + [10 * noise**2] * 3)  # without travel, any course will do
        step = -np.linalg.solve(weighted @ slopes + damping, weighted @ misses)
        turn, course = matrix_of(step[:3]) @ turn, unit(course + step[3:])
    return turn, abs(misses + slopes @ step)


def fit_turn(before: Floats, after: Floats, noise: float, start: Floats | None = None) -> Turn:
    """Fits the turn between pairs of rays, with or without travel.

    `noise` is the angle by which a good pair may miss. `start` is nearly the right turn.
    """
    if len(before) < FEWEST_PAIRS:
        return Turn(np.eye(3), np.zeros(len(before), bool))
    guess = _guess(before, after, _ROUGHLY * noise) if start is None else start
    turn, misses = _on_the_spot(before, after, guess, noise)
    parallax = float(np.median(misses))
    if parallax > noise / 4:
        moving, across = _on_the_move(before, after, turn, noise, parallax)
        if _TRAVELS * np.median(across) < parallax:
            return Turn(moving, across < _AGREES * noise, float(np.median(across)), travels=True)
    return Turn(turn, misses < _AGREES * noise, parallax / _BOTH_WAYS)


def miss_without_turning(before: Floats, after: Floats, noise: float) -> float:
    """Gives the median miss, if these are things that pass by a camera that stands still."""
    flow = _cross(before, after)
    weights: Floats = 1 / (_lengths(flow) + noise) ** 2
    for _ in range(_ROUNDS):
        course = np.linalg.eigh(flow.T * weights @ flow)[1][:, 0]
        misses = abs(flow @ course) / _lengths(_cross(course, before)).clip(0.1)
        weights = _weights(misses, max(noise, float(np.median(misses))))
    return float(np.median(misses))

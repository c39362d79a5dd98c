"""Measure how two lenses darken towards their rims.

In the overlap, one lens sees a thing further in and the other further out, which gives the slope
of the darkening at the seam exactly. Further in there is only the scene. Its light changes with
height, but along a level line it grows as often as it fades. So the usual step along such lines,
where the scene is smooth, is the lens's. A sum of even powers of the radius, none negative, is
fitted to both, and leans to the shape of a usual lens. With no slope at the seam it is zero.
"""

import math
from itertools import combinations

import numpy as np

from unwrap360.calibration.circle.edges import around, sample, within
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.lenses import Fisheye, room_to_body, seam_rays
from unwrap360.geometry.panes import Band
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.seam import FALLOFF_POWERS
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .overlap import shared_degrees

WORKING_RADIUS = 200
_AROUND = 360
_RINGS = np.linspace(0.1, 0.9, 17)
_LEVEL_BAND, _LEVEL_LINES = Band(0, math.tau, math.radians(75), math.radians(-60)), 60
_LEAST_OUTWARDS = 0.5  # of a ring's width, in one step
_STEP = 8  # degrees along them
_DARKEST, _BRIGHTEST = 16, 246  # levels that still tell a ratio
_WIDEST_COMPARED = 4.0  # degrees from the seam
_CLEAR_OVERLAP = 0.75  # of what the lenses share
_ROWS_A_SIDE = 4
_FEWEST_PLACES = 25
# All of these are differences of logarithms, so 0.01 is one per cent.
_SMOOTH = 0.1  # by which the light bends from sample to sample
_STEP_SPREAD = 0.06
_LEAST_MISFIT, _OVERLAP_ERROR = 0.002, 0.0005
_STEP_ERROR = 2.0  # times the misfit, because neighbouring steps err alike
_USUAL_POWER, _USUAL_ERROR = 3.2, 0.4  # the error is a part of the step at the seam
_OVERLAP_SPREAD = 0.02
_LEAST_SLOPE = 0.05  # for each radius; less is no darkening
_STEEPEST_USUAL = 1.0  # a steeper slope comes from a soft rim, and says nothing about the rest
_MOST_DARKENING = 1.0
_BURNT, _MAY_BURN = 255, 0.01  # a level, and a share of the picture


def _logarithms(picture: Pixels, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Samples the light's logarithm along closed lines, which are the rows.

    Also gives weights: high where they are smooth.
    """
    colours = sample(picture, x, y)
    light = colours.mean(axis=2)
    usable = within(picture, x, y, 2) & (light > _DARKEST) & (colours.max(axis=2) < _BRIGHTEST)
    logs = np.log(np.maximum(light, 1))
    bend = np.roll(logs, 2, axis=1) + np.roll(logs, -2, axis=1) - 2 * logs
    roughness = cv2.blur(bend * bend, (_STEP + 1, 1))
    return logs, usable / (1 + roughness / _SMOOTH**2)


def _usual(values: Floats, weights: Floats, spread: float) -> tuple[Floats, Floats]:
    """Gives for each row, the value that most weight gathers round, and how much weight that is."""
    order = values.argsort(axis=1)
    sums = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    middle = (sums < sums[:, -1:] / 2).sum(axis=1, keepdims=True)
    usual = np.take_along_axis(values, np.take_along_axis(order, middle, 1), 1)
    for _ in range(4):
        near = weights / (1 + ((values - usual) / spread) ** 2) + 1e-12
        usual = (near * values).sum(axis=1, keepdims=True) / near.sum(axis=1, keepdims=True)
    return usual[:, 0], near.sum(axis=1)


def _powers(radius: Floats) -> Floats:
    return radius[:, None] ** np.array(FALLOFF_POWERS)


def _from_overlap(picture: Pixels, camera: Camera) -> tuple[Floats, Floats] | None:
    """Gives an equation for the factors: its row and its value, divided by its error."""
    lenses = Fisheye(camera, 0), Fisheye(camera, 1)
    reach = min(_WIDEST_COMPARED, _CLEAR_OVERLAP * shared_degrees(lenses))
    along = np.arange(_AROUND)[None, :] * 1.0
    across = np.linspace(-reach, reach, 2 * _ROWS_A_SIDE + 1)[:, None]
    hits = [lens.project(seam_rays(lens, along, across)) for lens in lenses]
    (first, weights), (second, others) = (_logarithms(picture, x, y) for x, y, _ in hits)
    # Opposite rows are compared, so that whatever else differs between the lenses drops out.
    apart, weights = second - first, np.minimum(weights, others)
    weights = np.sqrt(np.minimum(weights, weights[::-1]))[:_ROWS_A_SIDE]
    if reach <= 0 or (weights > 0).sum(axis=1).min() < _FEWEST_PLACES:
        return None
    values, _ = _usual((apart[::-1] - apart)[:_ROWS_A_SIDE], weights, _OVERLAP_SPREAD)
    radii = [lens.radius_of(each).mean(axis=1) for lens, each in zip(lenses, hits, strict=True)]
    rows = _powers(radii[0]) - _powers(radii[1])
    rows = (rows[::-1] - rows)[:_ROWS_A_SIDE]
    # The overlap is too narrow to tell how the slope changes, so its rows make one equation.
    row, value = rows.mean(axis=0, keepdims=True), values.mean(keepdims=True)
    if value < _LEAST_SLOPE * row[0, 0] / 2:
        return None
    return row / _OVERLAP_ERROR, value / _OVERLAP_ERROR


def _steps(picture: Pixels, camera: Camera, index: int) -> Floats:
    """Measures the steps along level lines in one lens.

    The rows are the ring, the darkening to the next, a weight.
    """
    lens, width = Fisheye(camera, index), _RINGS[1] - _RINGS[0]
    u, v = np.arange(_AROUND)[None, :] / _AROUND, np.linspace(0, 1, _LEVEL_LINES)[:, None]
    hits = lens.project(_LEVEL_BAND.rays(u, v, lens.from_body @ room_to_body(camera)))
    here = np.array([*_logarithms(picture, hits.x, hits.y), lens.radius_of(hits)])
    there = np.roll(here, _STEP, axis=2)
    telling = abs(there[2] - here[2]) > _LEAST_OUTWARDS * width
    logs, smooth, radius = np.stack([here[:, telling], there[:, telling]], axis=1)
    outwards, ring = (radius[1] - radius[0]) / width, (radius.mean(axis=0) - _RINGS[0]) // width
    return np.array([ring, (logs[0] - logs[1]) / outwards, smooth.min(axis=0) * outwards**2])


def _from_level_lines(picture: Pixels, camera: Camera) -> tuple[Floats, Floats]:
    """Gives one equation for each step from ring to ring."""
    ring, steps, weights = np.hstack([_steps(picture, camera, index) for index in (0, 1)])
    values, support = np.zeros((2, len(_RINGS) - 1))
    for number in range(len(values)):
        if (own := ring == number).any():
            usual, weight = _usual(steps[None, own], weights[None, own], _STEP_SPREAD)
            values[number], support[number] = usual[0], weight[0]
    trust = np.sqrt(support / (support + _FEWEST_PLACES))
    return np.diff(_powers(_RINGS), axis=0) * trust[:, None], values * trust


def _from_usual_lenses(rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Gives the steps of a lens of the usual shape that has the overlap's slope."""
    usual = np.diff(_RINGS**_USUAL_POWER)
    last = np.diff(_RINGS**2)[-1] * min(values[0] / rows[0, 0], _STEEPEST_USUAL / 2)
    error = _USUAL_ERROR * last
    return np.diff(_powers(_RINGS), axis=0) / error, usual * (last / usual[-1]) / error


def _fit_without_negatives(rows: Floats, values: Floats) -> Floats:
    """Fits by least squares, with no negative factor.

    There are so few terms that every choice of them can be tried.
    """
    best, least = np.zeros(rows.shape[1]), float(values @ values)
    for count in range(1, rows.shape[1] + 1):
        for chosen in map(list, combinations(range(rows.shape[1]), count)):
            factors = np.linalg.lstsq(rows[:, chosen], values, rcond=None)[0]
            error = float(np.sum((rows[:, chosen] @ factors - values) ** 2))
            if factors.min() >= 0 and error < least:
                best, least = np.zeros_like(best), error
                best[chosen] = factors
    return best


def _part_that_burns_nothing(picture: Pixels, camera: Camera, factors: Floats) -> float:
    """Tells how much of the correction can be applied.

    The camera set its exposure for the darkened picture, which may leave no room to brighten.
    """
    places = (around(circle, _RINGS * circle.radius, _AROUND) for circle in camera.circles)
    light = np.vstack([sample(picture, x, y).mean(axis=2) for x, y in places])
    room = np.where(light < _BRIGHTEST, np.log(_BURNT / np.maximum(light, 1)), np.inf)
    parts = room / (_powers(_RINGS) @ factors + 1e-9)
    return float(np.quantile(parts.clip(max=1), _MAY_BURN))


def find_falloff(picture: Pixels, camera: Camera) -> tuple[float, ...]:
    """Measures how two lenses darken towards their rims.

    The picture is BGR, and small: about WORKING_RADIUS. Empty if nothing darkens.
    """
    smoothed = cv2.GaussianBlur(picture.astype(np.float32), (0, 0), 0.8)
    overlap = _from_overlap(smoothed, camera)
    if overlap is None:
        return ()
    rows, values = _from_level_lines(smoothed, camera)
    usual, misfit = _from_usual_lenses(*overlap), _LEAST_MISFIT
    for _ in range(3):  # steps that no lens could make show how much of the rest is the scene's
        equations = overlap, (rows / (_STEP_ERROR * misfit), values / (_STEP_ERROR * misfit)), usual
        factors = _fit_without_negatives(*map(np.concatenate, zip(*equations, strict=True)))
        misfit = max(_LEAST_MISFIT, float(np.sqrt(np.mean((rows @ factors - values) ** 2))))
    at_seam = float(_powers(_RINGS[-1:])[0] @ factors)
    factors *= min(1, _MOST_DARKENING / max(at_seam, 1e-9))
    return tuple((factors * _part_that_burns_nothing(smoothed, camera, factors)).tolist())

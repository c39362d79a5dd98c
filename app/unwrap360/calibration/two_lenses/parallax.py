"""Measure by how much near things are apart in the two lenses, all round the seam.

The lenses sit one behind the other, so a near thing shifts only across the seam. Each shift is
tried at each place, and the cheapest path through those costs that does not jump about is taken.
A stretch of it is kept only if it makes the lenses agree much better, in every picture.
"""

from functools import partial

import numpy as np

from unwrap360.calibration.circle.edges import sample, within
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.lenses import Fisheye, Hits, seam_rays
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .overlap import DEGREES_A_SAMPLE, RIM_GUARD, shared_degrees

_PLACES = 360
# Degrees from the seam. This is wider than the blend, or a shift could push a thing out of sight.
_COMPARED = 6.0
_LEAST_BLEND = 1.2
_MOST_APART = 6.0  # degrees, either way: the lenses may have been aligned on the near things
# Costs are mean differences, in levels.
_UNLIKE = 40  # beyond which a difference counts no more
_BENDING = 1.2  # for each step by which the shift changes
_SHIFTING = 0.8  # for any shift at all
_WORTH_IT, _MUCH_BETTER = 2.0, 0.7
_SHORTEST_STRETCH = 2  # places
_EASING = 1.2  # places
_STEEPEST = 0.35  # degrees for each place


def _strip(grey: Pixels, hits: Hits, brightness: Floats, seen: Pixels) -> Pixels:
    """Gives one lens's side of the seam. Past its rim, the lens is taken to go on as it ended."""
    strip = (sample(grey, hits.x, hits.y) / brightness).astype(np.float32)
    first, last = seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)
    rows = np.arange(len(seen))[:, None].clip(first, last)
    return cv2.GaussianBlur(np.take_along_axis(strip, rows, 0), (0, 0), 0.9)


def _costs(greys: list[Pixels], lenses: tuple[Fisheye, Fisheye], shifts: Floats) -> Floats:
    """Gives the cost of each shift, as pictures × places × shifts.

    A shift is in samples, for each of the two lenses.
    """
    window = round(min(_COMPARED, shared_degrees(lenses)) / DEGREES_A_SAMPLE)
    most = int(abs(shifts).max())
    along = np.arange(0, 360, DEGREES_A_SAMPLE)[None, :] - (360 / _PLACES - DEGREES_A_SAMPLE) / 2
    across = np.arange(-window - most, window + most + 1)[:, None] * DEGREES_A_SAMPLE
    hits = [lens.project(seam_rays(lens, along, across)) for lens in lenses]
    brightness = list(map(Fisheye.brightness, lenses, hits))
    seen = [within(greys[0], x, y, 1) & (margin > RIM_GUARD) for x, y, margin in hits]
    both = seen[0] & seen[1]
    weights = np.hanning(2 * window + 3)[1:-1].astype(np.float32)
    costs = np.empty((len(greys), _PLACES, len(shifts)), np.float32)
    for grey, own in zip(greys, costs, strict=True):
        first, second = map(partial(_strip, grey), hits, brightness, seen)
        second *= np.median((first[both] + 1) / (second[both] + 1)) if both.any() else 1
        for column, shift in enumerate(shifts.astype(int)):
            apart = abs(
                first[most + shift :][: len(weights)] - second[most - shift :][: len(weights)]
            )
            along_the_seam = weights @ np.minimum(apart, _UNLIKE)
            own[:, column] = along_the_seam.reshape(_PLACES, -1).mean(axis=1) / weights.sum()
    return costs


def _cheapest_path(costs: Floats) -> Pixels:
    """Gives the column for each row.

    It goes round a little more than once, so that the ends meet.
    """
    lead = _PLACES // 12
    costs = np.vstack([costs[-lead:], costs, costs[:lead]])
    columns = np.arange(costs.shape[1])
    bends = _BENDING * abs(columns[:, None] - columns)
    totals, sources = costs[0], []
    for row in costs[1:]:
        ways = totals + bends
        sources.append(ways.argmin(axis=1))
        totals = ways.min(axis=1) + row
    path = [int(totals.argmin())]
    for source in reversed(sources):
        path.append(int(source[path[-1]]))
    return np.array(path[::-1][lead:-lead])


def _stretches(marked: Pixels) -> list[Pixels]:
    """Gives the places of each unbroken run round a ring."""
    start = int(marked.argmin())
    places = (np.flatnonzero(np.roll(marked, -start)) + start) if marked.any() else np.zeros(0, int)
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    return [run % len(marked) for run in runs if len(run)]


def _gently(apart: Floats) -> Floats:
    """Gives the shifts, cut down to rise and fall slowly.

    A step would kink every line that runs beside the seam.
    """
    places = np.arange(_PLACES)
    away = abs((places[:, None] - places + _PLACES // 2) % _PLACES - _PLACES // 2)
    return (apart + _STEEPEST * away).min(axis=1)


def find_parallax(greys: list[Pixels], camera: Camera) -> tuple[float, ...]:
    """Measures the parallax round the seam. Empty if nothing near stands at the seam throughout."""
    lenses = Fisheye(camera, 0), Fisheye(camera, 1)
    nearest = min(_MOST_APART, 2 * (shared_degrees(lenses) - _LEAST_BLEND))
    step = 2 * DEGREES_A_SAMPLE
    if nearest < step:
        return ()
    shifts = np.arange(-int(nearest / step), int(nearest / step) + 1) * 1.0
    costs = _costs(greys, lenses, shifts)
    none = int(abs(shifts).argmin())
    path = _cheapest_path(costs.mean(axis=0) + _SHIFTING * (shifts != 0))
    apart = np.zeros(_PLACES)
    for run in _stretches(path != none):
        before, after = costs[:, run, none].mean(axis=1), costs[:, run, path[run]].mean(axis=1)
        better = (after < _MUCH_BETTER * before) & (before - after > _WORTH_IT)
        if better.all() and len(run) >= _SHORTEST_STRETCH:
            apart[run] = shifts[path[run]] * step
    if not apart.any():
        return ()
    gentle = _gently(apart.clip(0)) - _gently((-apart).clip(0))
    eased = cv2.GaussianBlur(np.tile(gentle, (1, 3)), (0, 1), _EASING)[0, _PLACES:-_PLACES]
    return tuple(eased.round(2).tolist())

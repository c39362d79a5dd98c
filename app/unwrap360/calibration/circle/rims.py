"""Tell a lens's rim from the other rings in a picture.

Glow, barrel reflections and housings look alike all the way round. A scene does not. So the rim is
the sharp ring at which detail along the outline ends.

Each candidate is measured in three bands: deep inside, just inside and beyond. The best few are
then varied and combined, since a candidate often fits only part of its ring. Detail and steps are
in tone levels, and the other measures are shares of the outline.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.camera import Circle
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

from .candidates import apart, candidates, fit, on_outline, refined
from .edges import Edges, around, sample

_ANGLES, _TRACED_ANGLES, _SECTORS = 360, 120, 72
_FEWEST_IN_A_SECTOR = 6
_TRACING_REACH = 1.4  # pixels
CLEARANCE = 4  # pixels that an edge itself takes up
_NOISE = 0.4  # detail that counts as none
_HOPELESS, _PARTLY_TRACED, _WELL_TRACED, _UNBROKEN, _PERFECT = 0.55, 0.66, 0.8, 0.95, 0.98
_GLIMPSED, _CORNERS_ONLY, _HALF_SEEN, _MOSTLY_SEEN = 0.12, 0.35, 0.5, 0.75
_DETAIL_ENDS, _DETAIL_STOPS = 0.45, 0.2  # what is left beyond, of the detail inside
_CLEAR_STEP, _CRISP = 40, 7
_QUIET_SURROUND = 2.5
_BUSIEST_SURROUND = 5.0
_ELLIPSE_MUST_WIN_BY = 1.08
_QUIETER_SECTORS, _WEAKEST_SECTORS = 0.4, 0.15  # places in their order, from 0 to 1
_SAME_RING = 0.5  # pixels
_MEAN = np.full(3, 1 / 3, np.float32)


class Ring(NamedTuple):
    """A circle that may be the rim, with what was measured along it."""

    circle: Circle
    visible: float
    """The part of the outline that is in the picture."""
    traced: float
    """The part of that along which an edge runs."""
    sharpness: float
    inside: float
    """Detail along the outline, just inside."""
    outside: float
    step: float
    """How far the level inside is from the surround's, nearly all the way round."""

    @property
    def merit(self) -> float:
        ends = (self.inside + _NOISE) / (self.inside + 2 * self.outside + 3 * _NOISE)
        handicap = 1 if self.circle.stretch == 1 else _ELLIPSE_MUST_WIN_BY
        return float(self.sharpness * self.traced * ends * self.visible**0.5 / handicap)

    @property
    def unmistakable(self) -> bool:
        whole = self.traced > _PERFECT and self.visible > _MOSTLY_SEEN
        plain = self.step > _CLEAR_STEP and self.sharpness > _CRISP
        return whole and plain and self.outside + _NOISE < _DETAIL_STOPS * self.inside

    @property
    def convincing(self) -> bool:
        if self.visible < _GLIMPSED or self.outside > _BUSIEST_SURROUND:
            return False
        if self.outside + _NOISE < _DETAIL_ENDS * (self.inside + _NOISE):
            return self.traced > (_WELL_TRACED if self.visible < _CORNERS_ONLY else _PARTLY_TRACED)
        if self.outside > _QUIET_SURROUND + self.inside:
            return False
        # A blank sky has no detail to end, so the ring itself must be plain to see.
        if self.step > _CLEAR_STEP and self.traced > _WELL_TRACED:
            return True
        unbroken = self.traced > _UNBROKEN and self.visible > _HALF_SEEN
        return unbroken and self.outside < min(self.inside + _NOISE, _QUIET_SURROUND)


def _by_sector(values: Floats, where: Pixels) -> Floats:
    counts = where.reshape(_SECTORS, -1).sum(axis=1)
    sums = (values * where).reshape(_SECTORS, -1).sum(axis=1)
    return np.where(counts >= _FEWEST_IN_A_SECTOR, sums / np.maximum(counts, 1), np.nan)


def _typical(by_sector: Floats, fraction: float = 0.5) -> float:
    known = np.sort(by_sector[~np.isnan(by_sector)])
    return float(known[int(fraction * len(known))]) if len(known) else 0.0


def traced_angles(edges: Edges, circle: Circle, count: int = _TRACED_ANGLES) -> Pixels:
    """Tells at which angles an edge runs along the circle."""
    points = on_outline(edges, circle, _TRACING_REACH)
    angle = np.arctan2((edges.y[points] - circle.y) / circle.stretch, edges.x[points] - circle.x)
    traced = np.zeros(count, bool)
    traced[np.floor(angle / math.tau * count).astype(int) % count] = True
    return traced


def detail_along(tone: Pixels) -> Floats:
    """Measures detail along the outline, for rows that are angles and columns that are radii."""
    return np.asarray(abs(np.roll(tone, 1, axis=0) - np.roll(tone, -1, axis=0)) @ _MEAN)


def assess(edges: Edges, circle: Circle) -> Ring:
    """Measures how much a circle looks like the rim."""
    radius = circle.radius
    bands = (
        np.linspace(0.5, 0.8, 8) * radius,
        np.linspace(0.82 * radius, radius - CLEARANCE, 10),
        np.linspace(radius + CLEARANCE, 1.2 * radius + CLEARANCE, 12),
    )
    x, y = around(circle, np.concatenate(bands), _ANGLES)
    tone, seen = sample(edges.tone, x, y), edges.sees(x, y)
    detail, level = detail_along(tone), tone @ _MEAN
    deep, near, beyond = (
        _by_sector(detail[:, band], seen[:, band]) for band in np.s_[:8, 8:18, 18:]
    )
    near_level, surround = (_by_sector(level[:, band], seen[:, band]) for band in np.s_[8:18, 18:])
    step = near_level - surround
    step *= np.sign(_typical(step))

    x, y = around(circle, np.array([radius - 1, radius + 1]), _ANGLES)
    visible = edges.sees(x[:, 0], y[:, 0], 2.5)
    across = np.diff(sample(edges.tone, x, y), axis=1)[visible, 0]
    traced = traced_angles(edges, circle).repeat(_ANGLES // _TRACED_ANGLES)
    count = max(1, int(visible.sum()))
    return Ring(
        circle,
        visible=count / _ANGLES,
        traced=int((traced & visible).sum()) / count,
        sharpness=float(np.sqrt(abs(across) @ _MEAN).sum()) / count,
        inside=max(_typical(near), _typical(deep) / 2),
        outside=_typical(beyond, _QUIETER_SECTORS),
        step=_typical(step, _WEAKEST_SECTORS),
    )


def sharpened(edges: Edges, circle: Circle) -> Circle:
    """Slides the outline to where it meets the most contrast, past edges that fit only a part."""
    angles = (np.arange(90) + 0.5) * (math.tau / 90)
    reach, shifts = 16, np.arange(-8, 9)
    x, y = around(circle, circle.radius + np.arange(-reach - 1.0, reach + 2), len(angles))
    tone = sample(edges.tone, x, y)
    seen = edges.sees(x, y)[:, 1:-1]
    contrast = np.sqrt(abs(tone[:, 2:] - tone[:, :-2]) @ _MEAN) * seen
    right, down = (each.ravel() for each in np.meshgrid(shifts, shifts))
    offset = np.rint(right[:, None] * np.cos(angles) + down[:, None] * np.sin(angles)).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(contrast, 9, axis=1)
    totals = windows[np.arange(len(angles))[:, None], reach - 4 + offset.T].sum(axis=0)
    best, grow = np.unravel_index(totals.argmax(), totals.shape)
    moved = circle.moved(float(right[best]), float(down[best]) * circle.stretch)
    return replace(moved, radius=circle.radius + float(grow) - 4)


def concentric(edges: Edges, circle: Circle, smallest: float, largest: float) -> list[Circle]:
    """Gives the most complete other rings round the same centre."""
    radii = np.arange(smallest, largest)
    x, y = around(circle, radii, 120)
    seen = edges.sees(x, y)
    contrast = np.sqrt(sample(edges.strength, x, y)) * seen
    profile = contrast.sum(axis=0) / np.maximum(seen.sum(axis=0), 30)
    peaks = np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] >= profile[2:])) + 1
    best = peaks[np.argsort(-profile[peaks])[:4]]
    return [replace(circle, radius=float(radii[peak])) for peak in best]


def _variations(edges: Edges, outline: Circle) -> Iterator[Circle | None]:
    """Gives what a good guess may have fallen short of: its whole ring, or a ring beside it."""
    yield refined(edges, outline, ellipse=True, reach=14)
    for guess in (outline, *concentric(edges, outline, 0.5 * outline.radius, 3 * outline.radius)):
        yield refined(edges, sharpened(edges, guess), outline.stretch != 1, reach=2)


def _unions(edges: Edges, outlines: list[Circle]) -> Iterator[Circle | None]:
    """Fits circles to pairs of guesses.

    The arcs of a clipped rim may each have drawn a guess of their own.
    """
    for pair in combinations(outlines, 2):
        points = np.concatenate([on_outline(edges, each, 1.5) for each in pair])
        for stretch in (1, None):
            if both := fit(edges.x[points], edges.y[points], stretch, edges.weight[points] ** 2):
                yield refined(edges, both, ellipse=stretch is None)


def rings(edges: Edges) -> list[Ring]:
    """Gives the rings that may be the rim, best first."""
    found = []
    for ring in (assess(edges, each) for each in candidates(edges)):
        if ring.unmistakable:
            return [ring]
        found.append(ring)
    found.sort(key=_best_first)
    hopeful = [ring.circle for ring in found[:3] if ring.traced > _HOPELESS]
    for circle in chain(
        *(_variations(edges, each) for each in hopeful[:2]), _unions(edges, hopeful)
    ):
        if circle and all(apart(circle, other.circle) > _SAME_RING for other in found):
            found.append(assess(edges, circle))
    return sorted(found, key=_best_first)


def _best_first(ring: Ring) -> float:
    return -ring.merit


def holds_the_scene(edges: Edges, circle: Circle) -> bool:
    """Tells whether the scene ends at the circle, and does not go on, busy, beyond it."""
    y, x = np.ogrid[: edges.size[1] : 4, : edges.size[0] : 4]
    beyond = np.hypot(x - circle.x, (y - circle.y) / circle.stretch) > circle.radius + CLEARANCE
    strength = edges.strength[::4, ::4]
    return _typical(strength[beyond]) < max(_BUSIEST_SURROUND, _typical(strength[~beyond]) / 2)

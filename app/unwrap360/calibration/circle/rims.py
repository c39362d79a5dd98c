"""Tell a lens's rim from the other rings in a picture.

Glow, barrel reflections and housings look alike all the way round. A scene does not. So the rim is
the sharp ring at which detail along the outline ends.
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
from .edges import Edges, around, sample, within

_ANGLES, _SECTORS = 360, 72
CLEARANCE = 4  # pixels that an edge itself takes up
_NOISE = 0.4  # detail that counts as none
_HOPELESS = 0.55
_BUSIEST_SURROUND = 5.0
_ELLIPSE_MUST_WIN_BY = 1.08
_MEAN = np.full(3, 1 / 3, np.float32)


class Ring(NamedTuple):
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
        whole = self.traced > 0.98 and self.visible > 0.75 and self.step > 40
        return whole and self.outside + _NOISE < 0.2 * self.inside and self.sharpness > 7

    @property
    def convincing(self) -> bool:
        if self.visible < 0.12 or self.outside > _BUSIEST_SURROUND:
            return False
        if self.outside + _NOISE < 0.45 * (self.inside + _NOISE):  # the detail ends here
            return self.traced > (0.8 if self.visible < 0.35 else 0.66)
        if self.outside > 2.5 + self.inside:
            return False
        # A blank sky has no detail to end, so the ring itself must be plain to see.
        unbroken = self.traced > 0.95 and self.visible > 0.5 and self.outside < self.inside + _NOISE
        return (self.step > 40 and self.traced > 0.8) or (unbroken and self.outside < 2.5)


def _by_sector(values: Floats, where: Pixels) -> Floats:
    counts = where.reshape(_SECTORS, -1).sum(axis=1)
    sums = (values * where).reshape(_SECTORS, -1).sum(axis=1)
    return np.where(counts > 5, sums / np.maximum(counts, 1), np.nan)


def _typical(by_sector: Floats, fraction: float = 0.5) -> float:
    known = np.sort(by_sector[~np.isnan(by_sector)])
    return float(known[int(fraction * len(known))]) if len(known) else 0.0


def traced_angles(edges: Edges, circle: Circle, count: int = 120) -> Pixels:
    points = on_outline(edges, circle, 1.4)
    angle = np.arctan2((edges.y[points] - circle.y) / circle.stretch, edges.x[points] - circle.x)
    traced = np.zeros(count, bool)
    traced[np.floor(angle / math.tau * count).astype(int) % count] = True
    return traced


def detail_along(tone: Pixels) -> Floats:
    """For rows that are angles and columns that are radii."""
    return np.asarray(abs(np.roll(tone, 1, axis=0) - np.roll(tone, -1, axis=0)) @ _MEAN)


def assess(edges: Edges, circle: Circle) -> Ring:
    radius = circle.radius
    bands = (
        np.linspace(0.5, 0.8, 8) * radius,
        np.linspace(0.82 * radius, radius - CLEARANCE, 10),
        np.linspace(radius + CLEARANCE, 1.2 * radius + CLEARANCE, 12),
    )
    x, y = around(circle, np.concatenate(bands), _ANGLES)
    tone, seen = sample(edges.tone, x, y), within(edges.mask, x, y)
    detail, level = detail_along(tone), tone @ _MEAN
    deep, near, beyond = (
        _by_sector(detail[:, band], seen[:, band]) for band in np.s_[:8, 8:18, 18:]
    )
    near_level, surround = (_by_sector(level[:, band], seen[:, band]) for band in np.s_[8:18, 18:])
    step = near_level - surround
    step *= np.sign(_typical(step))

    x, y = around(circle, np.array([radius - 1, radius + 1]), _ANGLES)
    visible = within(edges.mask, x[:, 0], y[:, 0], 2.5)
    across = np.diff(sample(edges.tone, x, y), axis=1)[visible, 0]
    traced = traced_angles(edges, circle).repeat(_ANGLES // 120)
    count = max(1, int(visible.sum()))
    return Ring(
        circle,
        count / _ANGLES,
        int((traced & visible).sum()) / count,
        float(np.sqrt(abs(across) @ _MEAN).sum()) / count,
        max(_typical(near), _typical(deep) / 2),
        _typical(beyond, 0.4),
        _typical(step, 0.15),
    )


def sharpened(edges: Edges, circle: Circle) -> Circle:
    """Slides the outline to where it meets the most contrast, past edges that fit only a part."""
    angles = (np.arange(90) + 0.5) * (math.tau / 90)
    reach, shifts = 16, np.arange(-8, 9)
    x, y = around(circle, circle.radius + np.arange(-reach - 1.0, reach + 2), len(angles))
    tone = sample(edges.tone, x, y)
    seen = within(edges.mask, x, y)[:, 1:-1]
    contrast = np.sqrt(abs(tone[:, 2:] - tone[:, :-2]) @ _MEAN) * seen
    right, down = (each.ravel() for each in np.meshgrid(shifts, shifts))
    offset = np.rint(right[:, None] * np.cos(angles) + down[:, None] * np.sin(angles)).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(contrast, 9, axis=1)
    totals = windows[np.arange(len(angles))[:, None], reach - 4 + offset.T].sum(axis=0)
    best, grow = np.unravel_index(totals.argmax(), totals.shape)
    moved = circle.moved(float(right[best]), float(down[best]) * circle.stretch)
    return replace(moved, radius=circle.radius + float(grow) - 4)


def concentric(edges: Edges, circle: Circle, smallest: float, largest: float) -> list[Circle]:
    """The most complete other rings round the same centre."""
    radii = np.arange(smallest, largest)
    x, y = around(circle, radii, 120)
    seen = within(edges.mask, x, y)
    contrast = np.sqrt(sample(edges.strength, x, y)) * seen
    profile = contrast.sum(axis=0) / np.maximum(seen.sum(axis=0), 30)
    peaks = np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] >= profile[2:])) + 1
    best = peaks[np.argsort(-profile[peaks])[:4]]
    return [replace(circle, radius=float(radii[peak])) for peak in best]


def _variations(edges: Edges, outline: Circle) -> Iterator[Circle | None]:
    """What a good guess may have fallen short of: the whole of its ring, or a ring beside it."""
    yield refined(edges, outline, ellipse=True, reach=14)
    for guess in (outline, *concentric(edges, outline, 0.5 * outline.radius, 3 * outline.radius)):
        yield refined(edges, sharpened(edges, guess), outline.stretch != 1, reach=2)


def _unions(edges: Edges, outlines: list[Circle]) -> Iterator[Circle | None]:
    """The arcs of a clipped rim may each have drawn a guess of their own."""
    for pair in combinations(outlines, 2):
        points = np.concatenate([on_outline(edges, each, 1.5) for each in pair])
        for stretch in (1, None):
            if both := fit(edges.x[points], edges.y[points], stretch, edges.weight[points] ** 2):
                yield refined(edges, both, ellipse=stretch is None)


def rings(edges: Edges) -> list[Ring]:
    """Best first."""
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
        if circle and all(apart(circle, other.circle) > 0.5 for other in found):
            found.append(assess(edges, circle))
    return sorted(found, key=_best_first)


def _best_first(ring: Ring) -> float:
    return -ring.merit


def holds_the_scene(edges: Edges, circle: Circle) -> bool:
    """False for a round thing within a picture that goes on, busy, beyond it."""
    y, x = np.ogrid[: edges.size[1] : 4, : edges.size[0] : 4]
    beyond = np.hypot(x - circle.x, (y - circle.y) / circle.stretch) > circle.radius + CLEARANCE
    strength = edges.strength[::4, ::4]
    return _typical(strength[beyond]) < max(_BUSIEST_SURROUND, _typical(strength[~beyond]) / 2)

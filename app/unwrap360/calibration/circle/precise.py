"""Fit a ring that is roughly known to a fraction of a pixel, in the full picture.

Short rays cross the ring all round, and each gives the place of its steepest change. A circle is
fitted to those places, with less and less weight on the ones that miss it.
"""

import math

import numpy as np

from unwrap360.geometry.camera import Circle
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .candidates import apart, fit
from .edges import around, sample, within

_POINTS, _RAYS_A_POINT, _STEPS = 240, 4, 49
_FEWEST_POINTS = 16
_OVAL_PIXELS, _OVAL_SHARE = 1.5, 0.005  # by which an ellipse must differ from a circle
# Real rims are a little out of round anyway, so a slight stretch needs strong proof: the
# ellipse's misses must be this small a part of the circle's.
_SLIGHT_STRETCH, _PROOF, _STRONG_PROOF = 0.025, 0.6, 0.3


def _crossings(
    picture: Pixels, hidden: Pixels | None, circle: Circle, reach: float
) -> tuple[Floats, Floats, Floats, float]:
    """Tells where the steepest change lies all round, how steep it is, and how wide in pixels."""
    offsets = np.linspace(-reach, reach, _STEPS)
    pitch = offsets[1] - offsets[0]
    x, y = around(circle, circle.radius + offsets, _POINTS * _RAYS_A_POINT)
    profiles = sample(picture, x, y).reshape(_POINTS, _RAYS_A_POINT, _STEPS, 3).mean(1, dtype="f4")
    slopes = np.gradient(profiles, axis=1)
    x, y = around(circle, circle.radius + np.array([-reach / 3, reach / 3]), _POINTS)
    seen = within(picture, x, y, 0.5, hidden).all(axis=1)
    if seen.sum() < _FEWEST_POINTS:
        return np.empty(0), np.empty(0), np.empty(0), 0

    # Texture has no common direction, so it cancels from the mean and leaves the rim's own slope.
    common = np.linalg.norm(slopes[seen].mean(axis=0), axis=1)
    width = float((common > common.max() / 2).sum() * pitch)
    slopes = cv2.GaussianBlur(slopes, (0, 1), max(0.6, 0.3 * width) / pitch)
    steepness = np.linalg.norm(slopes, axis=2)[seen]
    peak = steepness[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (steepness[np.arange(len(peak)), peak + step] for step in (-1, 0, 1))
    between = (before - after) / np.minimum(before - 2 * top + after, -1e-9) / 2
    radii = circle.radius + offsets[peak] + between.clip(-1, 1) * pitch
    angles = (np.flatnonzero(seen) + 0.5) * (math.tau / _POINTS)
    x, y = circle.x + radii * np.cos(angles), circle.y + radii * np.sin(angles) * circle.stretch
    return x, y, top, width


def robust_fit(
    x: Floats, y: Floats, weight: Floats, start: Circle, stretch: float | None
) -> tuple[Circle, float]:
    """Gives the fit, and the typical distance of the points from it."""
    circle, spread = start, math.inf
    for _ in range(10):
        miss = np.hypot(x - circle.x, (y - circle.y) / circle.stretch) - circle.radius
        spread = max(0.03, float(np.sort(abs(miss))[len(miss) // 2]))
        circle = fit(x, y, stretch, weight / (1 + (miss / (2 * spread)) ** 2) ** 2) or circle
    return circle, spread


def precise(
    picture: Pixels,
    hidden: Pixels | None,
    rough: Circle,
    uncertainty: float,
    own_shape: bool = True,
) -> Circle:
    """Fits a roughly known circle to a fraction of a pixel.

    `uncertainty` is how far off `rough` may be. Without `own_shape` its stretch is kept.
    """
    circle, reach = rough, max(4.0, 2 * uncertainty)
    for _ in range(3):
        x, y, steepness, width = _crossings(picture, hidden, circle, reach)
        if len(x) < _FEWEST_POINTS:
            break
        weight = np.sqrt(steepness) + 1e-6
        best, spread = robust_fit(x, y, weight, circle, 1 if own_shape else rough.stretch)
        if own_shape:
            ellipse, ellipse_spread = robust_fit(x, y, weight, circle, None)
            stretched = abs(ellipse.stretch - 1)
            oval = stretched > max(_OVAL_PIXELS / ellipse.radius, _OVAL_SHARE)
            proof = _PROOF if stretched > _SLIGHT_STRETCH else _STRONG_PROOF
            best = ellipse if oval and ellipse_spread < proof * spread else best
        if apart(best, rough) > 4 * uncertainty + 2:
            break
        circle, reach = best, min(6 * uncertainty + 4, max(4.0, uncertainty, 1.6 * width))
    return circle

"""Find the lens through which a picture's arcs are straightest.

The rays to a straight line lie in one plane. For each lens that is tried, each arc gets the plane
that fits it best, and counts for more the longer it is and the less it misses. Misses are in the
picture's pixels, since in angles a narrow lens would always win. Things that really are curved
miss with nearly every lens, and so have little say.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.camera import Camera, LensLaw, widest_fov
from unwrap360.geometry.lenses import radial_law
from unwrap360.geometry.raster import Floats

from .arcs import Arcs

_WIDEST, _COARSE_STEP, _FINE_STEP = 320, 5, 0.5  # degrees
_NEAR_MISS = 0.3  # pixels
# How much straighter another law must make the arcs than the usual one does. Few lenses are
# orthographic, and that law, wrongly chosen, smears the rim.
_MUST_WIN_BY: dict[LensLaw, float] = {
    "equidistant": 1,
    "equisolid": 1.015,
    "stereographic": 1.015,
    "orthographic": 1.1,
}
_REDRAWS = 60
_FEWEST_STRAIGHT = 5
_CENTRE_STEPS = 0.04, 0.02, 0.01  # radii
_FARTHEST_CENTRE = 0.12  # radii
_OFF_CENTRE_COST = 0.1  # of the score, for each radius


class Fit(NamedTuple):
    """A lens law and a field of view, with how well they straighten the arcs."""

    law: LensLaw
    fov: float
    uncertainty: float
    """Degrees by which the field of view changes when the arcs are drawn again by lot."""
    score: float


def _misses(arcs: Arcs, law: LensLaw, fovs: Floats) -> Floats:
    """Measures how far each arc is from straight, as fields of view × arcs: root mean squares, in
    pixels.
    """
    distance = np.linalg.norm(arcs.points, axis=2, keepdims=True) + 1e-9
    outwards = arcs.points / distance
    angles = np.radians(fovs / 2)[:, None] * np.linspace(0, 1, 200)
    radii = radial_law(Camera(lens=law))(angles)
    tables = list(zip(radii / radii[:, -1:], angles, strict=True))
    angle = np.array([np.interp(distance, at, each) for at, each in tables])
    rate = np.array([np.interp(distance, at, np.gradient(each, at)) for at, each in tables])
    sin, cos = np.sin(angle), np.cos(angle)
    rays = np.concatenate([sin * outwards, cos], axis=-1)
    normal = np.linalg.eigh(rays.swapaxes(2, 3) @ rays)[1][..., :1]
    # How fast a ray leaves the plane, as its pixel moves outwards and as it moves round.
    by_radius = (cos * outwards @ normal[:, :, :2] - sin * normal[:, :, 2:]) * rate
    by_turn = (outwards[..., ::-1] * (-1, 1)) @ normal[:, :, :2] * (sin / distance)
    misses = rays @ normal / np.hypot(by_radius, by_turn)
    return np.sqrt(np.mean(misses**2, axis=(2, 3))) / arcs.pixel


def _straightness(arcs: Arcs, law: LensLaw, fovs: Floats) -> Floats:
    return 1 / (1 + (_misses(arcs, law, fovs) / _NEAR_MISS) ** 2)


def _best_near(arcs: Arcs, law: LensLaw, fov: float, step: float) -> tuple[float, float]:
    """Gives the score, and the field of view."""
    fovs = np.arange(fov - _COARSE_STEP, min(fov + _COARSE_STEP + step, widest_fov(law)), step)
    scores = _straightness(arcs, law, fovs) @ arcs.lengths
    return float(scores.max()), float(fovs[scores.argmax()])


def fit_law(arcs: Arcs, law: LensLaw, narrowest: float) -> Fit | None:
    """Finds the field of view for one law, or None if too few arcs are straight through any such
    lens.
    """
    if len(arcs.lengths) < _FEWEST_STRAIGHT:
        return None
    fovs = np.arange(narrowest, min(_WIDEST, widest_fov(law)), _COARSE_STEP, dtype=float)
    straightness = _straightness(arcs, law, fovs)
    votes = straightness * arcs.lengths
    best = votes.sum(axis=1).argmax()
    if np.count_nonzero(straightness[best] > 0.5) < _FEWEST_STRAIGHT:
        return None
    lots = np.random.default_rng(0).exponential(size=(len(arcs.lengths), _REDRAWS))
    uncertainty = np.percentile(abs(fovs[(votes @ lots).argmax(axis=0)] - fovs[best]), 80)
    score, fov = _best_near(arcs, law, fovs[best], _FINE_STEP)
    return Fit(law, fov, float(uncertainty), score)


def fit_lens(arcs: Arcs, law: LensLaw | None, narrowest: float) -> Fit | None:
    """Finds the field of view, and the law too if none is given.

    A best fit at the end of the range is no fit.
    """
    fits = (fit_law(arcs, each, narrowest) for each in ([law] if law else _MUST_WIN_BY))
    best = max(filter(None, fits), key=lambda fit: fit.score / _MUST_WIN_BY[fit.law], default=None)
    return best if best and narrowest < best.fov < _WIDEST - 2 * _COARSE_STEP else None


def fit_centre(arcs: Arcs, fit: Fit) -> Floats:
    """Finds the optical centre, in radii from the circle's centre.

    It moves only as far as the arcs clearly ask.
    """

    def worth(centre: Floats) -> float:
        if (distance := math.hypot(*centre)) > _FARTHEST_CENTRE:
            return 0
        score, _ = _best_near(arcs.about(centre), fit.law, fit.fov, _COARSE_STEP)
        return score * (1 - _OFF_CENTRE_COST * distance)

    centre = np.zeros(2)
    best = worth(centre)
    for step in _CENTRE_STEPS:
        while True:
            beside = centre + step * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
            scores = [*map(worth, beside)]
            if max(scores) <= best:
                break
            best, centre = max(scores), beside[np.argmax(scores)]
    return centre

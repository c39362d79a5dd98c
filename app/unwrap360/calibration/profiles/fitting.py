"""Make a camera of another program's lens model, by fitting our own terms to its formula.

So the tables, the page and stored profiles know one model, whoever calibrated the lens.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import RADIAL_TERMS, Camera, Circle
from unwrap360.geometry.distortion import asymmetries, radial_polynomial
from unwrap360.geometry.raster import Floats

_WIDEST, _NARROWEST, _STEP = 250, 20, 4  # degrees of field of view
_AS_GOOD_AS_EXACT, _TOLERANCE = 0.02, 0.25  # pixels
_ANGLES, _BEARINGS = 200, 24
_LEAST_SLOPE = 0.05  # of that at the centre; beyond, the formula is about to turn back
_AROUND = np.arange(_BEARINGS) * math.tau / _BEARINGS


class LensModel(NamedTuple):
    """A calibration as its own program means it."""

    project: Callable[[Floats, Floats], tuple[Floats, Floats]]
    """From angles off the axis, and bearings clockwise from the right, to pixels. The first
    pixel's centre is (0, 0)."""
    size: tuple[float, float]


class _Fit(NamedTuple):
    focal: float
    stretch: float
    terms: tuple[float, ...]
    miss: float
    """The largest, in pixels."""


def _from_centre(model: LensModel, angles: Floats) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        x, y = np.broadcast_arrays(*model.project(angles[:, None], _AROUND[None, :]))
    return x - x[0, 0], y - y[0, 0]


def _widest_fov(model: LensModel, centre: tuple[float, float]) -> float:
    """Tells how far the formula holds: until it turns back, or has passed the picture's corners."""
    degrees = np.arange(0, _WIDEST + 0.25, 0.25)
    distances = np.hypot(*_from_centre(model, np.radians(degrees) / 2)).mean(axis=1)
    corner = math.hypot(*(max(at, side - at) for at, side in zip(centre, model.size, strict=True)))
    steps = np.diff(distances)
    goes_on = (steps > _LEAST_SLOPE * steps[0]) & (distances[:-1] < corner)
    return float(degrees[np.append(goes_on, False).argmin()])


def _fit(model: LensModel, fov: float, radial_terms: int, is_symmetric: bool) -> _Fit:
    angles = np.linspace(0, math.radians(fov) / 2, _ANGLES)
    x, y = _from_centre(model, angles)
    across, down = 2 * (x * np.cos(_AROUND)).mean(axis=1), 2 * (y * np.sin(_AROUND)).mean(axis=1)
    powers = 2 * np.arange(radial_terms + 1) + 1
    scaled = np.linalg.lstsq((angles[:, None] / angles[-1]) ** powers, across)[0]
    focal, *radial = (scaled / angles[-1] ** powers).tolist()
    terms, stretch = [each / focal for each in radial], float(down @ across / (across @ across))
    distances = radial_polynomial(terms, angles)[:, None]
    u, v = distances * np.cos(_AROUND), distances * np.sin(_AROUND)
    misses = np.concatenate([x / focal - u, y / focal / stretch - v], axis=None)
    if not is_symmetric:
        shapes = np.column_stack([np.concatenate(each, axis=None) for each in asymmetries(u, v)])
        amounts = np.linalg.lstsq(shapes, misses)[0]
        misses -= shapes @ amounts
        terms += [0.0] * (RADIAL_TERMS - radial_terms) + amounts.tolist()
    miss = float(np.hypot(*misses.reshape(2, -1)).max()) * focal
    return _Fit(focal, stretch, tuple(float(f"{each:.7g}") for each in np.round(terms, 12)), miss)


def _simplest_fit(model: LensModel, fov: float) -> _Fit:
    """Takes OpenCV's four terms if they will do, since every release can read those."""
    fit = _fit(model, fov, 4, is_symmetric=True)
    for radial_terms in range(4, RADIAL_TERMS + 1):
        if fit.miss > _AS_GOOD_AS_EXACT:
            fit = _fit(model, fov, radial_terms, is_symmetric=False)
    return fit


def fitted_camera(model: LensModel, given_fov: float | None) -> Camera:
    """Gives the camera. Without a field of view, that is left for the picture's rim to settle."""
    x, y = (float(np.ravel(each)[0]) + 0.5 for each in model.project(np.zeros(1), np.zeros(1)))
    fov = min(_widest_fov(model, (x, y)), given_fov or _WIDEST)
    while fov >= _NARROWEST and not (fit := _simplest_fit(model, fov)).miss <= _TOLERANCE:
        fov -= _STEP
    if fov < _NARROWEST or min(fit.focal, fit.stretch) <= 0:
        raise UsageError("Its numbers describe no lens. Check them, or calibrate again.")
    radial = fit.terms[:RADIAL_TERMS]
    radius = fit.focal * float(radial_polynomial(radial, np.radians(fov / 2)))
    return Camera(
        Circle(x, y, radius, stretch=fit.stretch, fov=None if given_fov else fov),
        fov=fov if given_fov else None,
        distortion=fit.terms,
        picture_size=model.size,
    )

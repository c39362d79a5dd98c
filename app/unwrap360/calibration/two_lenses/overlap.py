"""Find the same things in the overlap of two lenses.

Each lens's side of the seam is laid out as a strip. `rough_fits` slides one whole strip over the
other: along for the roll, and across for the field of view. `match` then does so patch by patch.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import around, sample, within
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.lenses import Fisheye, Rays, seam_rays
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

PATCHES = 36
DEGREES_A_SAMPLE = 0.2
_AROUND = round(360 / DEGREES_A_SAMPLE)
RIM_GUARD = math.radians(0.7)  # the rim itself is dark and blurred
_FAINTEST = 0.6  # levels of texture
_LIKENESS = 0.55
_MOST_SKEW = 12  # degrees from a quarter turn; sensors sit square to the body
_SAME_FIT = 3  # degrees
NARROWEST_FOV, WIDEST_FOV = 182.0, 225.0


class Matches(NamedTuple):
    """One row each."""

    first: Floats
    second: Floats
    """Picture coordinates of the same thing in each lens."""
    firmness: Floats
    """2×2, along and across the seam: an edge fixes only one direction."""
    patch: Pixels


def _texture(strip: Pixels, valid: Pixels, wavelength: float) -> Pixels:
    """Gives a strip without what is the same along the seam, such as the lens's darkening towards
    its rim.
    """
    weight = valid.astype(np.float32)
    pad = round(4 * wavelength)

    def along(values: Pixels) -> Pixels:
        wrapped = np.pad(values, ((0, 0), (pad, pad)), "wrap")
        return cv2.GaussianBlur(wrapped, (0, 1), wavelength)[:, pad:-pad]

    strip = cv2.GaussianBlur(strip.astype(np.float32), (0, 0), 0.8)
    return np.asarray((strip - along(strip * weight) / (along(weight) + 1e-6)) * weight)


def rough_fits(greys: list[Pixels], camera: Camera) -> list[tuple[float, float]]:
    """Slides the rims, to find the likeliest fields of view and rolls of the second lens."""
    rows, columns, innermost = 44, 720, 0.6
    fractions = np.linspace(innermost, 0.99, rows * 2)
    shape = 4 * rows, columns
    agreement, overlap = np.zeros(shape), np.zeros(shape)
    for grey in greys:
        spectra = []
        for circle, order in zip(camera.circles, (1, -1), strict=True):
            x, y = around(circle, fractions * circle.radius, columns)
            valid = within(grey, x, y, 1).T
            texture = cv2.GaussianBlur(_texture(sample(grey, x, y).T, valid, 10), (0, 0), 1.2)
            # Every textured place gets one vote, so that one lamp cannot outshout the rest.
            texture = texture / np.sqrt(cv2.GaussianBlur(texture * texture, (0, 0), 6) + 4)
            # From behind, the rim runs the other way round, and inwards is outwards.
            flipped = (each[::order, ::order] for each in (texture, texture * texture))
            spectra.append([np.fft.rfft2(each, shape) for each in flipped])
        agreement += np.fft.irfft2(spectra[0][0] * spectra[1][0].conj(), shape)
        overlap += np.fft.irfft2(spectra[0][1] * spectra[1][1].conj(), shape)
    fovs = 360 / (
        fractions[0] + fractions[-1] + np.arange(shape[0]) * (fractions[1] - fractions[0])
    )
    rolls = (np.arange(columns) * 360 / columns) % 360 - 180
    score = agreement / np.sqrt(np.maximum(overlap, 1))
    score[(fovs < NARROWEST_FOV) | (fovs > WIDEST_FOV)] = 0
    score[:, abs((rolls + 45) % 90 - 45) > _MOST_SKEW] = 0
    fits = []
    for _ in range(3):
        row, column = np.unravel_index(score.argmax(), shape)
        fits.append((float(fovs[row]), float(rolls[column])))
        same_fov = abs(fovs - fovs[row]) < _SAME_FIT
        same_roll = abs((rolls - rolls[column] + 180) % 360 - 180) < _SAME_FIT
        score[np.ix_(same_fov, same_roll)] = 0
    return fits


def _seam_rays(lens: Fisheye, along: Floats, across: Floats) -> Rays:
    """Gives rays near the seam.

    `along` counts samples round the seam, and `across` from it towards the second lens.
    """
    return seam_rays(lens, along * DEGREES_A_SAMPLE, across * DEGREES_A_SAMPLE)


def _peak(scores: Pixels) -> tuple[float, float, float] | None:
    _, best, _, (x, y) = cv2.minMaxLoc(scores)
    if not (0 < x < scores.shape[1] - 1 and 0 < y < scores.shape[0] - 1):
        return None
    places = []
    for whole, (before, top, after) in (
        (x, scores[y, x - 1 : x + 2]),
        (y, scores[y - 1 : y + 2, x]),
    ):
        places.append(whole + (before - after) / min(before - 2 * top + after, -1e-9) / 2)
    return places[0], places[1], best


def shared_degrees(lenses: tuple[Fisheye, Fisheye]) -> float:
    """Tells how far each lens sees clearly beyond the seam."""
    return math.degrees(sum(lens.rim_angle for lens in lenses) / 2 - RIM_GUARD) - 90


def match(greys: list[Pixels], camera: Camera, search_degrees: float) -> Matches:
    """Finds the same patches in both lenses' sides of the overlap."""
    lenses = Fisheye(camera, 0), Fisheye(camera, 1)
    shared = shared_degrees(lenses)
    half = round(min(5, max(1.2, shared - search_degrees / 2)) / DEGREES_A_SAMPLE)
    search, width = round(search_degrees / DEGREES_A_SAMPLE), _AROUND // PATCHES
    along, across = np.arange(_AROUND)[None, :], np.arange(-half - search, half + search + 1)
    hits = [lens.project(_seam_rays(lens, along * 1.0, across[:, None] * 1.0)) for lens in lenses]
    found = []
    for grey in greys:
        first, second = (
            _texture(sample(grey, x, y), within(grey, x, y, 1) & (margin > RIM_GUARD), 12)
            for x, y, margin in hits
        )
        second = np.pad(second, ((0, 0), (search, search)), "wrap")
        for patch, left in enumerate(range(0, _AROUND, width)):
            template = first[search:-search, left : left + width]
            region = second[:, left : left + width + 2 * search]
            if min(template.std(), region.std()) < _FAINTEST:
                continue
            peak = _peak(cv2.matchTemplate(region, template, cv2.TM_CCORR_NORMED))
            if peak is None or peak[2] < _LIKENESS:
                continue
            slopes = np.array(np.gradient(template))[::-1].reshape(2, -1)
            values, vectors = np.linalg.eigh(slopes @ slopes.T)
            firmness = vectors * np.sqrt(values.clip(0) / values.max()) @ vectors.T * peak[2] ** 2
            # The match holds where the texture is, which need not be the patch's middle.
            energy = (slopes**2).sum(axis=0).reshape(template.shape)
            row, column = (np.average(at, weights=energy) for at in np.indices(template.shape))
            here = left + column, row - half
            there = here[0] + peak[0] - search, here[1] + peak[1] - search
            found.append((*here, *there, patch, *firmness.ravel()))
    table = np.array(found).reshape(-1, 9)
    points = [
        np.hstack(lens.project(_seam_rays(lens, *table[:, columns].T[..., None]))[:2]).astype(float)
        for lens, columns in zip(lenses, (slice(0, 2), slice(2, 4)), strict=True)
    ]
    return Matches(points[0], points[1], table[:, 5:].reshape(-1, 2, 2), table[:, 4].astype(int))

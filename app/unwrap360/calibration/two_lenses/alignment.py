"""Solve each lens's centre, field of view and rotation from the overlap of the two.

From each likely start, patches of the overlap are matched, and the unknowns are moved until the
matches point the same way. That is done three times, with ever narrower searches.
"""

from dataclasses import replace

import numpy as np

from unwrap360.geometry.camera import Camera, given_fov, resized, with_circles
from unwrap360.geometry.lenses import Fisheye
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

from .overlap import NARROWEST_FOV, WIDEST_FOV, Matches, match, rough_fits

USUAL_FOV = 190.0
_SEARCHES = 3.6, 1.6, 0.8  # degrees
_MATCH_ERROR = 0.15  # degrees
_AGREEING_PATCHES = 6
CONVINCING_PATCHES = 19
_MOST_ASKEW = 10  # degrees of yaw or pitch
_FOV_SLACK = 2, 5  # degrees beyond the narrowest and the widest that are searched for
_FIXED = 1e-4

# The unknowns: mean field of view, the difference between the two, the second lens's yaw, pitch
# and roll (degrees), and both centres' shifts (hundredths of the radius). How far each may stray:
_LEEWAY = np.array([10, 0.5, 3, 3, 5, 0.3, 0.3, 0.3, 0.3])


def _with(camera: Camera, unknowns: Floats) -> Camera:
    fov, difference, yaw, pitch, roll = unknowns[:5].tolist()
    own = (fov - difference / 2, (0.0, 0.0, 0.0)), (fov + difference / 2, (yaw, pitch, roll))
    circles = [
        replace(circle.moved(*(shift * circle.radius / 100).tolist()), fov=wide, rotation=turn)
        for circle, shift, (wide, turn) in zip(
            camera.circles, unknowns[5:].reshape(2, 2), own, strict=True
        )
    ]
    return with_circles(camera, circles)


def _misses(camera: Camera, matches: Matches) -> Floats:
    """Tells by how many degrees each match is apart, along and across the seam."""
    first, second = (
        Fisheye(camera, index).directions(*points.T)
        for index, points in enumerate((matches.first, matches.second))
    )
    along = first[0] * second[1] - first[1] * second[0]
    apart = np.degrees(np.stack([along, first[2] - second[2]], axis=1))
    return np.asarray((matches.firmness @ apart[..., None])[..., 0])


def _solve(
    camera: Camera, matches: Matches, start: Floats, expected: Floats, leeway: Floats
) -> Floats:
    """Solves by Gauss-Newton, in which near objects and false matches count less and less."""
    unknowns, nudge = start.copy(), 1e-2
    here = _misses(_with(camera, unknowns), matches)
    nudged = [
        _misses(_with(camera, unknowns + nudge * axis), matches) for axis in np.eye(len(start))
    ]
    slopes = (np.stack(nudged, axis=2) - here[..., None]) / nudge
    for tolerance in np.geomspace(2.0, _MATCH_ERROR, 14):
        misses = here + slopes @ (unknowns - start)
        weight = 1 / (1 + (misses**2).sum(axis=1) / tolerance**2) ** 2 / _MATCH_ERROR**2
        normal = np.einsum("n,nij,nik->jk", weight, slopes, slopes) + np.diag(leeway**-2.0)
        pull = np.einsum("n,nij,ni->j", weight, slopes, misses) + (unknowns - expected) / leeway**2
        unknowns -= np.linalg.solve(normal, pull)
    return unknowns


def _refine(
    greys: list[Pixels], camera: Camera, expected: Floats, leeway: Floats
) -> tuple[int, Floats]:
    """Gives the number of patches that agree with the result, and the result."""
    unknowns = expected
    for search in _SEARCHES:
        matches = match(greys, _with(camera, unknowns), search)
        if len(matches.patch) < _AGREEING_PATCHES:
            return 0, expected
        unknowns = _solve(camera, matches, unknowns, expected, leeway)
        likely_fov = NARROWEST_FOV - _FOV_SLACK[0] < unknowns[0] < WIDEST_FOV + _FOV_SLACK[1]
        if not likely_fov or abs(unknowns[2:4]).max() > _MOST_ASKEW:
            return 0, expected
    close = np.hypot(*_misses(_with(camera, unknowns), matches).T) < 2 * _MATCH_ERROR
    return len(set(matches.patch[close].tolist())), unknowns


def align(greys: list[Pixels], camera: Camera, move_centres: bool) -> tuple[Camera, int]:
    """Aligns two lenses, and gives how many patches agree: 0 with too little texture.

    A given `fov` is kept. What the second circle says of its field of view and roll is tried first,
    and else stays. The pictures may be smaller than the camera's.
    """
    small = resized(camera, greys[0].shape[::-1])
    second = camera.circles[1]
    known = [(second.fov, second.rotation[2])] if second.fov and second.rotation else []
    leeway = _LEEWAY.copy()
    leeway[:2] = _FIXED if camera.fov else leeway[:2]
    leeway[5:] = leeway[5:] if move_centres else _FIXED

    def starting_at(fov: float, roll: float) -> Floats:
        return np.array([given_fov(camera) or fov, 0, 0, 0, roll, 0, 0, 0, 0], float)

    agreeing, best = 0, starting_at(*known[0]) if known else starting_at(USUAL_FOV, 0)
    for fov, roll in known + rough_fits(greys, small):
        count, unknowns = _refine(greys, small, starting_at(fov, roll), leeway)
        if count >= _AGREEING_PATCHES and count > agreeing:
            agreeing, best = count, unknowns
        if agreeing >= CONVINCING_PATCHES:
            break
    return _with(camera, best), agreeing

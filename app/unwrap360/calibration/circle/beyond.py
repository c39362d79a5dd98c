"""Notice that a ring is not the rim, because the scene goes on beyond it, or ends well short of it.

The horizon in a lens wider than 180°, and the edge of the lit part of a room, are sharper rings
than a rim that fades out or shows only in the corners. Housings and glow lie outside a ring too,
but they are out of focus. So if there is fine detail all round between the ring and the black
surround, the rim is where that surround begins. And a ring with only blur just inside it, across a
dark gap from the scene, is the housing's.
"""

import math
from dataclasses import replace

import numpy as np

from unwrap360.geometry.camera import Circle
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .candidates import refined
from .dead_centre import dead_centre
from .edges import Edges, around, sample
from .precise import robust_fit
from .rims import assess, concentric, sharpened

_RAYS = 180
_BRIGHTEST_SURROUND = 30  # tone levels
_ABOVE_SURROUND = 12
_FEWEST_RAYS = 24
_ROUGHEST_RIM = 0.012  # of the radius
_SEARCH_REACH = 8  # pixels
_NARROWEST_BAND, _BROAD_BAND = 0.06, 0.15  # of the ring's radius
_FARTHEST_CENTRE = 0.1
_SECTORS = 36
_SCENE_DETAIL = 0.8  # tone levels
_MORE_THAN_SURROUND = 2.2
_AS_QUIET = 1.2
# Asphalt or a dashboard has little detail. But glow fades outwards, and ground is evenly lit.
_LIT_GROUND, _EVENLY_LIT, _SOME_DETAIL = 60, 0.82, 1.25
_HOUSING_RADII = np.arange(0.66, 0.98, 0.015)  # of the ring's
_DARK_GAP, _BRIGHTER_THAN_GAP = 80, 1.3
_BLURRED, _BUSY = 0.2, 2.0  # of the scene's detail, and in tone levels


def _edge_of_light(edges: Edges, ring: Circle) -> Circle | None:
    """Gives the circle at which the black surround begins, if there is one."""
    level = cv2.medianBlur(edges.tone.mean(axis=2).astype(np.uint8), 7)
    radii = np.arange(0.95 * ring.radius, math.hypot(*edges.size) / 2 + 0.1 * ring.radius)
    if len(radii) < 2:
        return None
    x, y = around(ring, radii, _RAYS)
    seen, profile = edges.sees(x, y), sample(level, x, y)
    surround = float(np.percentile(profile[seen], 8)) if seen.any() else math.inf
    if surround > _BRIGHTEST_SURROUND:
        return None
    dark = seen & (profile < surround + _ABOVE_SURROUND)
    last_lit = len(radii) - 1 - (seen & ~dark)[:, ::-1].argmax(axis=1)
    rays = np.flatnonzero(last_lit < seen.sum(axis=1) - 3)
    if len(rays) < _FEWEST_RAYS:
        return None
    x, y = x[rays, last_lit[rays]], y[rays, last_lit[rays]]
    start = Circle(ring.x, ring.y, float(np.median(radii[last_lit[rays]])), stretch=ring.stretch)
    rim, spread = robust_fit(x, y, np.ones(len(x)), start, ring.stretch)
    return rim if spread < _ROUGHEST_RIM * rim.radius else None


def _fine_detail(edges: Edges, circle: Circle, radii: Pixels) -> float:
    """Measures fine detail along the outline, in the quietest sectors."""
    steps = _SECTORS * round(math.tau * radii.mean() / 2 / _SECTORS)
    x, y = around(circle, radii, steps)
    tone = sample(edges.tone, x, y).mean(axis=2)
    bend = abs(2 * tone - np.roll(tone, 1, axis=0) - np.roll(tone, -1, axis=0))
    seen = edges.sees(x, y, 4)
    sums, counts = (each.reshape(_SECTORS, -1).sum(axis=1) for each in (bend * seen, seen))
    known = counts > 20
    return float(np.percentile(sums[known] / counts[known], 30)) if known.any() else 0.0


def _levels(edges: Edges, circle: Circle, radii: Pixels) -> Pixels:
    """Gives the usual level at each radius."""
    x, y = around(circle, radii, _RAYS)
    rings = zip(sample(edges.tone, x, y).mean(axis=2).T, edges.sees(x, y).T, strict=True)
    return np.array([np.median(tone[seen]) if seen.any() else 0 for tone, seen in rings])


def _faint_rings(edges: Edges, ring: Circle) -> list[Circle]:
    """Rims that a dark part of the scene meets, so that they show only as a thin edge."""
    radii = (1 + _NARROWEST_BAND) * ring.radius, 1.6 * ring.radius
    guesses = concentric(edges, ring, *radii)
    guesses += [sharpened(edges, guess) for guess in guesses]
    found = (refined(edges, guess, ellipse=False, reach=_SEARCH_REACH) for guess in guesses)
    rings = [assess(edges, circle) for circle in found if circle]
    return [each.circle for each in rings if each.convincing]


def _holds_scene(edges: Edges, ring: Circle, rim: Circle) -> bool:
    breadth = rim.radius - ring.radius
    off_centre = math.dist((rim.x, rim.y), (ring.x, ring.y))
    if breadth < _NARROWEST_BAND * ring.radius or off_centre > _FARTHEST_CENTRE * ring.radius:
        return False
    between = _fine_detail(edges, rim, rim.radius - breadth * np.linspace(0.25, 0.75, 10))
    outside = _fine_detail(edges, rim, rim.radius + np.linspace(4, 20, 10))
    # In a narrow band, the ring's own glow looks like detail.
    least = _SCENE_DETAIL if breadth > _BROAD_BAND * ring.radius else 2 * _SCENE_DETAIL
    if between > max(least, _MORE_THAN_SURROUND * outside):
        return True
    levels = _levels(edges, rim, rim.radius - breadth * np.linspace(0.4, 0.8, 5))
    is_even = levels.min() > max(_LIT_GROUND, _EVENLY_LIT * levels.max())
    is_broad = breadth > _BROAD_BAND * ring.radius
    if not (is_broad and is_even and between > _SOME_DETAIL * outside):
        return False
    return dead_centre(edges, ring, mirror=False) is None  # a mirror stands in a lit housing


def rim_beyond(edges: Edges, ring: Circle) -> Circle | None:
    """Finds the true rim, if the scene goes on beyond the ring."""
    rims = [rim for rim in (_edge_of_light(edges, ring), *_faint_rings(edges, ring)) if rim]
    holding = [assess(edges, rim) for rim in rims if _holds_scene(edges, ring, rim)]
    if not holding:
        return None
    # So faint a rim fits loosely. The fits that leave least of the scene outside share the say.
    quietest = min(each.outside for each in holding)
    best = [each.circle for each in holding if each.outside <= _AS_QUIET * quietest]
    x, y, radius = np.median([(each.x, each.y, each.radius) for each in best], axis=0).tolist()
    return Circle(x, y, radius, stretch=ring.stretch)


def rim_within(edges: Edges, ring: Circle) -> Circle | None:
    """Finds the true rim, if the ring is the housing's."""
    radii = _HOUSING_RADII * ring.radius
    levels = _levels(edges, ring, radii)
    gap = int(levels[:-3].argmin())
    housing = levels[gap:].max()
    if gap < 3 or levels[gap] > _DARK_GAP or housing < _BRIGHTER_THAN_GAP * levels[gap]:
        return None
    detail = np.array([_fine_detail(edges, ring, radius + np.arange(-1, 2)) for radius in radii])
    scene = detail[:gap].max()
    if scene < _BUSY or detail[gap:].max() > _BLURRED * scene:
        return None
    return replace(ring, radius=float(radii[np.flatnonzero(detail > _BLURRED * scene)[-1] + 1]))

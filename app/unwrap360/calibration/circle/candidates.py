"""Propose circles and upright ellipses that run along a picture's edges.

Edge points are drawn at random, most of them from the outermost edges. Two points and their normals
give a circle, and three give an ellipse. The shapes with most edges along them are then fitted to
those edges by least squares, within an ever narrower reach.
"""

import math
from collections.abc import Iterator

import numpy as np

from unwrap360.geometry.camera import Circle
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .edges import Edges

_SMALLEST, _LARGEST = 0.12, 0.62  # radius over the short side, and over the diagonal
_MOST_STRETCH = 2.1
_PAIRS, _TRIPLES, _PROBES = 12000, 600, 64
_MOST_PROBED, _REFINED = 1500, 8
_FEWEST_TO_FIT, _FEWEST_EDGE_POINTS = 8, 30
_FARTHEST_CENTRE = 0.4  # from the middle, of the picture's side
_LEAST_CROSSING = 0.4  # the sine of the angle between two normals
_EQUAL_RADII, _ON_THE_ELLIPSE = 0.04, 0.012  # of the radius
_LEAST_SUPPORT = 0.12
_SAME_RESULT, _SAME_GUESS = 1.5, 6  # pixels
_CLEAR_EDGE = 4  # tone levels a pixel
_ALIGNED = math.cos(math.radians(14))

Shapes = Floats
"""One row each: x, y, radius, stretch."""


def fit(x: Floats, y: Floats, stretch: float | None, weight: Floats | None = None) -> Circle | None:
    """Fits a circle by least squares. With `stretch` None it is fitted too."""
    if len(x) < _FEWEST_TO_FIT:
        return None
    origin_x, origin_y = float(x[0]), float(y[0])
    x, y = x.astype(float) - origin_x, y.astype(float) - origin_y
    # x² + k·y² = a·x + b·y + c
    if stretch is None:
        terms, target = np.stack([x, y, np.ones_like(x), -y * y]), x * x
    else:
        terms, target = np.stack([x, y, np.ones_like(x)]), x * x + y * y / stretch**2
    weighted = terms if weight is None else terms * weight
    try:
        a, b, c, *rest = np.linalg.solve(weighted @ terms.T, weighted @ target).tolist()
        k = rest[0] if stretch is None else stretch**-2
        radius = math.sqrt(c + a * a / 4 + b * b / 4 / k)
        stretch = stretch or 1 / math.sqrt(k)
        return Circle(origin_x + a / 2, origin_y + b / 2 / k, radius, stretch=stretch)
    except (ValueError, ZeroDivisionError):  # singular, or no ellipse
        return None


@np.errstate(all="ignore")
def _plausible(shapes: Shapes, size: tuple[int, int]) -> Pixels:
    x, y, radius, stretch = shapes.T
    mean_radius = radius * np.sqrt(stretch)
    return np.asarray(
        (abs(x / size[0] - 0.5) < _FARTHEST_CENTRE)
        & (abs(y / size[1] - 0.5) < _FARTHEST_CENTRE)
        & (mean_radius > _SMALLEST * min(size))
        & (mean_radius < _LARGEST * math.hypot(*size))
        & (abs(np.log(stretch)) < math.log(_MOST_STRETCH))
    )


def _outermost(edges: Edges, weakest: float) -> Pixels:
    """Gives indices of the edge points, this strong or more, that are first met from the sides."""
    on = (edges.mask > 0) & (edges.strength >= weakest)
    first = np.zeros_like(on)
    for axis in (0, 1):
        passed = np.cumsum(on, axis, dtype=np.int16)
        first |= (passed <= 2) | (np.take(passed, [-1], axis) - passed < 2)
    return np.flatnonzero((first & on)[edges.mask > 0])


@np.errstate(all="ignore")
def _circles(edges: Edges, first: Pixels, second: Pixels) -> Shapes:
    """Gives where the normals of two points meet, if that is as far from both."""
    x, y, nx, ny = edges.x, edges.y, edges.normal_x, edges.normal_y
    cross = nx[first] * ny[second] - ny[first] * nx[second]
    dx, dy = x[second] - x[first], y[second] - y[first]
    one = (dx * ny[second] - dy * nx[second]) / cross
    two = (dx * ny[first] - dy * nx[first]) / cross
    shapes = np.stack(
        [
            x[first] + one * nx[first],
            y[first] + one * ny[first],
            (abs(one) + abs(two)) / 2,
            np.ones_like(one),
        ],
        axis=1,
    )
    equally_far = abs(abs(one) - abs(two)) < _EQUAL_RADII * abs(one)
    return shapes[(abs(cross) > _LEAST_CROSSING) & equally_far]


@np.errstate(all="ignore")
def _ellipses(edges: Edges, triples: Pixels) -> Shapes:
    """Gives ellipses through three points, and as nearly as can be along the edges there."""
    unit = max(edges.size)
    x, y = edges.x[triples].astype(float) / unit, edges.y[triples].astype(float) / unit
    tx, ty = -0.3 * edges.normal_y[triples], 0.3 * edges.normal_x[triples]
    on_curve = np.stack([x, y, np.ones_like(x), -y * y, x * x], axis=2)
    along = np.stack([tx, ty, np.zeros_like(x), -2 * y * ty, 2 * x * tx], axis=2)
    rows = np.concatenate([on_curve, along], axis=1)
    normal = rows[..., :4].transpose(0, 2, 1) @ rows
    solved = np.linalg.solve(normal[..., :4] + 1e-9 * np.eye(4), normal[..., 4:])
    misfit = abs(rows[..., :4] @ solved - rows[..., 4:]).max(axis=(1, 2))
    a, b, c, k = solved[..., 0].T
    radius = np.sqrt(c + a * a / 4 + b * b / 4 / k)
    shapes = np.stack([unit * a / 2, unit * b / 2 / k, unit * radius, k**-0.5], axis=1)
    return shapes[misfit < _ON_THE_ELLIPSE * radius]


def _support(edges: Edges, shapes: Shapes) -> Floats:
    """Tells how much of each outline has an edge near it that runs its way."""
    x, y, radius, stretch = shapes.astype("f4").T[..., None]
    angles = np.linspace(0, math.tau, _PROBES, endpoint=False, dtype="f4") + 0.05
    px, py = x + radius * np.cos(angles), y + radius * stretch * np.sin(angles)
    seen = edges.sees(px, py)
    place = np.where(seen, py.astype(np.int32) * edges.size[0] + px.astype(np.int32), 0)
    clarity = np.where(edges.mask > 0, np.minimum(edges.strength / _CLEAR_EDGE, 1), 0)
    near = cv2.dilate(clarity, np.ones((5, 5), np.uint8)).ravel()[place]
    normal = np.arctan2(np.sin(angles), stretch * np.cos(angles))
    hits = near * (seen & (abs(np.cos(normal - edges.direction.ravel()[place])) > _ALIGNED))
    return np.asarray(hits.sum(axis=1) / np.sqrt(seen.sum(axis=1).clip(_PROBES / 4) * _PROBES))


def _near(edges: Edges, circle: Circle, reach: float, among: Pixels | None = None) -> Pixels:
    x, y = (edges.x, edges.y) if among is None else (edges.x[among], edges.y[among])
    dx, dy = x - circle.x, (y - circle.y) / circle.stretch
    near = np.flatnonzero(abs(np.sqrt(dx * dx + dy * dy) - circle.radius) < reach)
    return near if among is None else among[near]


def on_outline(edges: Edges, circle: Circle, reach: float, among: Pixels | None = None) -> Pixels:
    """Gives indices of the edge points within `reach` pixels of the outline that run along it."""
    near = _near(edges, circle, reach, among)
    dx, dy = edges.x[near] - circle.x, (edges.y[near] - circle.y) / circle.stretch**2
    facing = abs(dx * edges.normal_x[near] + dy * edges.normal_y[near])
    return near[facing > _ALIGNED * np.hypot(dx, dy)]


def refined(
    edges: Edges, circle: Circle, ellipse: bool, reach: float = 5, any_size: bool = False
) -> Circle | None:
    """Fits a circle again and again to the edges along it, within an ever narrower reach."""
    around = _near(edges, circle, 2 * reach + 3)
    for narrowing in (1, 0.7, 0.45, 0) if reach > 2 else (1, 0.7, 0):
        points = on_outline(edges, circle, max(1.3, reach * narrowing), around)
        stretch = None if ellipse else circle.stretch
        if (better := fit(edges.x[points], edges.y[points], stretch, edges.weight[points])) is None:
            return None
        circle = better
    shape = np.array([[circle.x, circle.y, circle.radius, circle.stretch]])
    return circle if any_size or _plausible(shape, edges.size)[0] else None


def apart(first: Circle, second: Circle) -> float:
    """Gives the most by which two outlines differ."""
    across = abs(first.x - second.x) + abs(first.radius - second.radius)
    tall = first.radius * first.stretch - second.radius * second.stretch
    return max(across, abs(first.y - second.y) + abs(tall))


def _best(edges: Edges, shapes: Shapes, count: int, ellipse: bool) -> Iterator[Circle]:
    shapes = shapes[_plausible(shapes, edges.size)][:_MOST_PROBED]
    support = _support(edges, shapes)
    found: list[Circle] = []
    for _ in range(count):
        if not support.size or support.max() < _LEAST_SUPPORT:
            break
        x, y, radius, stretch = shapes[support.argmax()].tolist()
        circle = refined(edges, Circle(x, y, radius, stretch=stretch), ellipse)
        if circle and all(apart(circle, other) > _SAME_RESULT for other in found):
            found.append(circle)
            yield circle
        distance = abs(shapes[:, :3] - (x, y, radius)).sum(axis=1)
        support[distance + radius * abs(shapes[:, 3] - stretch) < _SAME_GUESS] = 0


def candidates(edges: Edges) -> Iterator[Circle]:
    """Proposes circles and ellipses, the likeliest first, and made only when asked for."""
    if len(edges.x) < _FEWEST_EDGE_POINTS:
        return
    random = np.random.default_rng(0)  # the same picture always gives the same answer
    # Noise and glow in the surround hide the rim at one threshold, and a faint rim needs another.
    pools = [pool for weakest in (0, 3, 8) if len(pool := _outermost(edges, weakest))]
    pairs = [random.choice(pool, (2, _PAIRS // 16)) for pool in pools]
    pairs.append(random.integers(0, len(edges.x), (2, _PAIRS)))
    triples = np.vstack([random.choice(pool, (_TRIPLES, 3)) for pool in pools])
    yield from _best(edges, _circles(edges, *np.hstack(pairs)), _REFINED, ellipse=False)
    yield from _best(edges, _ellipses(edges, triples), _REFINED // 2, ellipse=True)

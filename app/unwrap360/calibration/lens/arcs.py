"""Find the long smooth edges in a lens's picture: the straight lines that it may have bent.

Edge pixels are placed to a fraction of a pixel, and those that touch and face about the same way
make a piece. Pieces that carry each other on are joined, since a line's bend shows far better the
longer it is. Nothing here knows the lens: a bent line is only taken to be nearly part of a circle.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.circle.edges import resampled
from unwrap360.geometry.camera import Circle
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

_MOST_RADIUS = 520  # pixels
_RIM_GUARD = 0.975  # of the radius; the rim and the frame are edges of the camera's own
_FRAME_GUARD = 4  # pixels
_BLUR = 1.0
_WEAK_EDGE, _SURE_EDGE = 12, 28
_SECTORS = 16  # in a whole turn; a piece spans two
_FEWEST_PIXELS = 12
_ROUGHEST = 0.45  # pixels, as a root mean square from a circle
_WIDEST_GAP = 14  # pixels
_MOST_KINK = math.radians(14)
_SHORTEST = 0.13  # of the radius
_ALONG_THE_GRID = 0.2  # pixels
_MOST_ARCS, _MOST_PICTURES = 250, 2
_POINTS = 12


class Arcs(NamedTuple):
    """The long smooth edges of a picture, each as a few points."""

    points: Floats
    """Arcs × points × 2: x and y, in radii from the circle's centre."""
    lengths: Floats
    pixel: float
    """The size, in radii, of the pixels in which they were found."""

    def about(self, centre: Floats) -> "Arcs":
        return self._replace(points=self.points - centre)


def _edge_points(grey: Pixels, usable: Pixels) -> tuple[Pixels, Floats, Floats]:
    """Gives the edge pixels, and for each its exact place and the angle that it faces."""
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), _BLUR)
    dx, dy = cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1)
    edges = cv2.Canny(dx.astype(np.int16), dy.astype(np.int16), _WEAK_EDGE, _SURE_EDGE, None, True)
    pixels = np.argwhere((edges > 0) & usable)
    y, x = pixels.T
    strength = np.hypot(dx, dy)
    right = (abs(dx[y, x]) > abs(dy[y, x])).astype(int)
    down = 1 - right
    before, here, after = (strength[y + step * down, x + step * right] for step in (-1, 0, 1))
    peak = ((after - before) / np.maximum(2 * (2 * here - before - after), 1e-6)).clip(-1, 1)
    places = np.stack([x + peak * right, y + peak * down], axis=1)
    return pixels, places, np.arctan2(dy[y, x], dx[y, x])


def _in_order(points: Floats) -> Floats:
    x, y = (points - points.mean(axis=0)).T
    angle = math.atan2(2 * x @ y, x @ x - y @ y) / 2
    return points[np.argsort(x * math.cos(angle) + y * math.sin(angle))]


def _roughness(points: Floats) -> float:
    """Tells by how many pixels points that are in order miss the best circle or line."""
    chord = points[-1] - points[0]
    length = math.hypot(*chord) + 1e-9
    turn = np.array([chord, (-chord[1], chord[0])]) / length**2
    along, aside = turn @ (points - points.mean(axis=0)).T
    terms = np.stack([np.ones_like(along), along, along * along + aside * aside])
    best = np.linalg.solve(terms @ terms.T + 1e-12 * np.eye(3), terms @ aside)
    return length * float(np.std(aside - best @ terms))


def _pieces(shape: tuple[int, ...], pixels: Pixels, places: Floats, facing: Floats) -> list[Floats]:
    """Splits the edge pixels into smooth pieces.

    Each pixel lies in two runs, of overlapping directions, and goes to the longer one.
    """
    sector = np.floor(facing / math.tau * _SECTORS).astype(int) % _SECTORS
    owner, longest = np.zeros(len(pixels), int), np.zeros(len(pixels), int)
    for first in range(_SECTORS):
        among = np.flatnonzero((sector - first) % _SECTORS < 2)
        mask = np.zeros(shape, np.uint8)
        mask[*pixels[among].T] = 1
        runs = cv2.connectedComponents(mask)[1][*pixels[among].T]
        sizes = np.bincount(runs)[runs]
        wins = sizes > longest[among]
        owner[among[wins]], longest[among[wins]] = runs[wins] * _SECTORS + first, sizes[wins]
    order = np.argsort(owner, kind="stable")
    order = order[np.bincount(owner)[owner[order]] >= _FEWEST_PIXELS]
    groups = np.split(places[order], np.flatnonzero(np.diff(owner[order])) + 1)
    # The last pixels bend into whatever ends the edge.
    pieces = (_in_order(group)[2:-2] for group in groups if len(group))
    return [piece for piece in pieces if _roughness(piece) < _ROUGHEST]


def _meetings(pieces: list[Floats]) -> list[tuple[int, int]]:
    """Gives pairs of pieces whose ends point at each other, those with most pixels first."""
    both_ways = [each for piece in pieces for each in (piece, piece[::-1])]
    ends = np.array([each[0] @ (1, 1j) for each in both_ways], np.complex64)
    headings = ends - np.array([each[4:24].mean(axis=0) @ (1, 1j) for each in both_ways])
    one, other = np.nonzero(np.triu(abs(ends[:, None] - ends) < _WIDEST_GAP, 1))
    facing = abs(np.angle(-headings[one] * headings[other].conj())) < _MOST_KINK
    gap = (ends[other] - ends[one]) * headings[one].conj() / (abs(headings[one]) + 1e-9)
    meet = facing & (gap.real > 0) & (abs(gap.imag) < 2)
    pairs = zip((one[meet] // 2).tolist(), (other[meet] // 2).tolist(), strict=True)
    return sorted(pairs, key=lambda pair: -min(len(pieces[each]) for each in pair))


def _joined(pieces: list[Floats]) -> list[Floats]:
    arcs = dict(enumerate(pieces))
    arc_of = np.arange(len(pieces))
    for pair in _meetings(pieces) if pieces else ():
        one, other = arc_of[list(pair)]
        if one != other:
            both = _in_order(np.vstack([arcs[one], arcs[other]]))
            if _roughness(both) < _ROUGHEST:
                arcs[one] = both
                del arcs[other]
                arc_of[arc_of == other] = one
    return list(arcs.values())


def _is_drawn_on(arc: Floats) -> bool:
    """Boxes, captions and black bars run exactly along a row or a column."""
    return bool(arc.std(axis=0).min() < _ALONG_THE_GRID)


def _arcs_in(picture: Pixels, circle: Circle) -> Arcs:
    pixel = 1 / max(32, min(_MOST_RADIUS, circle.radius))
    height, width = picture.shape[:2]
    spans = (circle.x, circle.radius, width), (circle.y, circle.radius * circle.stretch, height)
    across, down = (
        np.arange(max(-1, -centre / radius) + pixel / 2, min(1, (side - centre) / radius), pixel)
        for centre, radius, side in spans
    )
    if min(len(across), len(down)) < _FEWEST_PIXELS:
        return Arcs(np.empty((0, _POINTS, 2)), np.empty(0), pixel)
    x, y = np.meshgrid(across.astype(np.float32), down.astype(np.float32))
    grey = cv2.cvtColor(resampled(picture, circle, x, y), cv2.COLOR_BGR2GRAY)
    distance, inside = np.hypot(x, y), slice(_FRAME_GUARD, -_FRAME_GUARD)
    usable = np.zeros(grey.shape, bool)
    usable[inside, inside] = True
    usable &= (distance < _RIM_GUARD) & (
        distance * _RIM_GUARD > circle.inner_radius / circle.radius
    )

    arcs = _joined(_pieces(grey.shape, *_edge_points(grey, usable)))
    arcs = [arc for arc in arcs if not _is_drawn_on(arc)]
    lengths = np.array([math.dist(arc[0], arc[-1]) * pixel for arc in arcs])
    kept = [index for index in np.argsort(-lengths)[:_MOST_ARCS] if lengths[index] > _SHORTEST]
    points = np.array([_few_points(arcs[index]) for index in kept]).reshape(-1, _POINTS, 2)
    return Arcs(points * pixel + (across[0], down[0]), lengths[kept], pixel)


def _few_points(arc: Floats) -> Floats:
    """Gives a few points evenly along it, each the mean of its neighbours."""
    middles = (np.arange(_POINTS) + 0.5) * len(arc) / _POINTS
    near = np.clip(middles.astype(int)[:, None] + np.arange(-4, 5), 0, len(arc) - 1)
    return arc[near].mean(axis=1)


def find_arcs(pictures: list[Pixels], circle: Circle) -> Arcs:
    """Finds arcs.

    It takes them from two of the pictures, since what moves hides other lines in each.
    """
    found = [_arcs_in(picture, circle) for picture in pictures[:_MOST_PICTURES]]
    points, lengths, pixels = zip(*found, strict=True)
    return Arcs(np.vstack(points), np.hstack(lengths), pixels[0])

"""Find the one or two image circles in a camera's pictures.

The pictures are averaged, and the best rim is sought in a small copy. If that is not one central
circle, and there is room, each half is searched too. The rim is then fitted in the full picture.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.camera import Circle, inscribed
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .beyond import rim_beyond, rim_within
from .candidates import apart
from .dead_centre import dead_centre
from .edges import Edges
from .precise import precise
from .rims import Ring, assess, holds_the_scene, rings

_SIDE, _HALF_SIDE, _COARSE_SIDE = 400, 320, 280
_CLEAR_RIM = 0.85
_BLANK_SURROUND = 0.8  # detail beyond a ring, below which no scene goes on there
_SMALLEST_PICTURE = 24
_MOST_ASPECT = 10
_SNAP = 1.5  # pixels
_WITHIN_ITS_HALF = 0.6  # from the half's middle, of its side
_SAME_SIZE, _FILLS_ITS_HALF, _CENTRAL = 0.1, 0.2, 0.8  # of the radius
_LIKE_TWO_CIRCLES = math.log(1.4)
_ROOM_FOR_TWO, _ROOM_FOR_TWO_SQUEEZED = 1.6, 1.25


class FoundCircles(NamedTuple):
    """The result of a search for circles."""

    circles: list[Circle]
    """Empty if there is no rim to be sure of."""
    guessed_one: bool = False
    """One lens of two showed no rim, and is taken to be like the other."""


class _Rim(NamedTuple):
    ring: Ring
    edges: Edges

    @property
    def circle(self) -> Circle:
        return self.edges.to_picture(self.ring.circle)


def _blended(pictures: list[Pixels]) -> Pixels:
    """Averages the pictures.

    Noise and moving things average out, and the rim stays. Faded pictures are left out.
    """
    levels = [float(picture[::8, ::8].std()) for picture in pictures]
    lit = [each for each, level in zip(pictures, levels, strict=True) if level >= max(levels) / 2]
    mean = lit[0]
    for count, picture in enumerate(lit[1:], 2):
        mean = cv2.addWeighted(mean, 1 - 1 / count, picture, 1 / count, 0)
    return mean


def _rim(edges: Edges) -> _Rim | None:
    for ring in rings(edges):
        if ring.convincing and holds_the_scene(edges, ring.circle):
            return _Rim(ring, edges)
    return None


def _second_look(picture: Pixels, hidden: Pixels | None, first: _Rim | None) -> _Rim | None:
    """Looks again at a rim that is unclear.

    Dark texture up to the rim breaks it into pieces, which a filled, smaller copy joins.
    """
    if first and first.ring.traced >= _CLEAR_RIM:
        return first
    looks = [rim for rim in (first, _rim(Edges(picture, hidden, _COARSE_SIDE, filled=True))) if rim]
    return max(looks, key=lambda rim: rim.ring.merit, default=None)


def _where_the_scene_ends(rim: _Rim) -> _Rim:
    if rim.ring.outside > _BLANK_SURROUND and (outer := rim_beyond(rim.edges, rim.ring.circle)):
        return _Rim(assess(rim.edges, outer), rim.edges)
    if inner := rim_within(rim.edges, rim.ring.circle):
        return _Rim(assess(rim.edges, inner), rim.edges)
    return rim


def _exact(picture: Pixels, hidden: Pixels | None, rim: _Rim) -> Circle:
    circle = precise(picture, hidden, rim.circle, 1.5 * rim.edges.pixel)
    tidy = inscribed(picture.shape[1], picture.shape[0])
    misses = circle.x - tidy.x, circle.y - tidy.y, circle.radius - tidy.radius
    return tidy if circle.stretch == 1 and max(map(abs, misses)) <= _SNAP else circle


def cells(width: float, height: float) -> list[tuple[int, int, int, int]]:
    """Gives left, top, width and height of the halves in which two lenses lie."""
    across, down = int(width), int(height)
    if across >= down:
        return [(left, 0, across // 2, down) for left in (0, across - across // 2)]
    return [(0, top, across, down // 2) for top in (0, down - down // 2)]


def _pair(picture: Pixels, hidden: Pixels | None, certain: bool) -> FoundCircles | None:
    height, width = picture.shape[:2]
    found: list[Circle | None] = []
    halves = cells(width, height)
    boxes = [np.s_[top : top + down, left : left + across] for left, top, across, down in halves]
    parts = [(picture[box], None if hidden is None else hidden[box]) for box in boxes]
    rims = [_rim(Edges(*half, _HALF_SIDE)) for half in parts]
    if not (certain or any(rims)):
        return None
    for half, rim in zip(parts, rims, strict=True):
        down, across = half[0].shape[:2]
        rim = _second_look(*half, rim)
        circle = _exact(*half, rim) if rim else None
        # Half of one large circle is not a lens of its own.
        inside = circle and (
            abs(circle.x - across / 2) + circle.radius < _WITHIN_ITS_HALF * across
            if width >= height
            else abs(circle.y - down / 2) + circle.radius * circle.stretch < _WITHIN_ITS_HALF * down
        )
        found.append(circle if inside else None)
    first, second = found
    guessed = False
    if not (first and second and abs(first.radius / second.radius - 1) < _SAME_SIZE):
        known = max((each for each in found if each), key=lambda c: c.radius, default=None)
        filling = inscribed(*halves[0][2:])
        fills_its_half = known and apart(known, filling) < _FILLS_ITS_HALF * known.radius
        if not known or not (certain or fills_its_half):
            return None
        first, second, guessed = known, known, True
    return FoundCircles([first.moved(*halves[0][:2]), second.moved(*halves[1][:2])], guessed)


def find_circles(
    pictures: list[Pixels],
    two_lenses: bool = False,
    mirror: bool = False,
    hidden: Pixels | None = None,
) -> FoundCircles:
    """Finds the one or two image circles in a camera's pictures.

    `two_lenses` and `mirror` say that this is known already. `hidden` pixels are masked.
    """
    picture = _blended(pictures)
    height, width = picture.shape[:2]
    aspect = max(width, height) / min(width, height)
    if min(width, height) < _SMALLEST_PICTURE or aspect >= _MOST_ASPECT:
        return FoundCircles([])
    if two_lenses:
        return _pair(picture, hidden, certain=True) or FoundCircles([])
    rim = _second_look(picture, hidden, _rim(Edges(picture, hidden, _SIDE)))
    central = rim and math.dist((rim.circle.x, rim.circle.y), (width / 2, height / 2)) < (
        _CENTRAL * rim.circle.radius * min(1, rim.circle.stretch)
    )
    has_room = aspect > (_ROOM_FOR_TWO_SQUEEZED if rim else _ROOM_FOR_TWO)
    # Two circles that touch have an outline much like one wide ellipse.
    may_be_two = not (rim and central) or abs(math.log(rim.circle.stretch)) > _LIKE_TWO_CIRCLES
    pair = _pair(picture, hidden, certain=False) if has_room and may_be_two else None
    if pair and not (central and pair.guessed_one):
        return pair
    if rim is None:
        return FoundCircles([])
    rim = _where_the_scene_ends(rim)
    circle = _exact(picture, hidden, rim)
    if hole := dead_centre(rim.edges, rim.ring.circle, mirror):
        rough = replace(rim.edges.to_picture(hole), stretch=circle.stretch)
        inner = precise(picture, hidden, rough, 1.5 * rim.edges.pixel, own_shape=False).radius
        circle = replace(circle, inner_radius=float(np.clip(inner, 0, 0.9 * circle.radius)))
    return FoundCircles([circle])

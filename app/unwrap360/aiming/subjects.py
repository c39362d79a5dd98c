"""Choose whom to follow, among the things that move or have stopped for a while.

The one that is followed already is kept, until it rests and another moves out of reach. Others are
taken in, nearest first, as long as one pane can hold them all.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.activity.things import Thing
from unwrap360.calibration.up.lines import angle_between, unit
from unwrap360.geometry.raster import Floats

_MOVING, _RESTING, _FORGOTTEN = 0.7, 3.0, 25.0  # seconds since it last moved
_SAME, _TOGETHER = math.radians(25), math.radians(105)
_REMNANT = 0.2  # of the subject's last size


class Subject(NamedTuple):
    """What is being followed at one moment."""

    time: float
    rays: Floats
    """To all its parts, as rows."""
    middle: Floats


def _middle(rays: Floats) -> Floats:
    """Gives the direction halfway between its ends, so that a small person counts as much as a
    large one.
    """
    mean = unit(rays.sum(axis=0))
    across = np.cross(mean, (0, 1, 0)) + np.array([1e-6, 0, 0])
    axes = np.array([unit(across), unit(np.cross(mean, across))])
    places = rays @ axes.T
    aside = (places.min(axis=0) + places.max(axis=0)) / 2
    return unit(aside @ axes + mean * math.sqrt(max(0, 1 - aside @ aside)))


def subject_among(
    things: list[Thing], rays: Floats, time: float, last: Subject | None
) -> Subject | None:
    """Chooses the subject, if anything moves or has stopped lately.

    `rays` are those of all cells.
    """
    parts = []
    for thing in things:
        quiet, own = time - thing.changed, rays[thing.cells]
        own = own[np.isfinite(own[:, 0])]
        if thing.moves and len(own) and quiet < (_FORGOTTEN if thing.stays else _MOVING):
            parts.append((quiet, own, unit(own.sum(axis=0))))
    if not parts:
        return None
    known = [each for each in parts if last and (last.rays @ each[2]).max() > math.cos(_SAME)]
    moving = [each for each in parts if each[0] < _RESTING]
    choices = [each for each in known if each[0] < _RESTING] or moving or known or parts
    lead = max(choices, key=lambda each: len(each[1]))[2]
    taken: list[tuple[Floats, Floats]] = []
    for _, own, middle in sorted(parts, key=lambda each: angle_between(each[2], lead)):
        if all(angle_between(middle, other) < _TOGETHER for _, other in taken):
            taken.append((own, middle))
    all_rays = np.vstack([own for own, _ in taken])
    if last and time - last.time < _RESTING and len(all_rays) < _REMNANT * len(last.rays):
        return None  # they have only paused, and a shadow or a foot must not lead the pane away
    return Subject(time, all_rays, _middle(all_rays))

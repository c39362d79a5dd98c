"""Gather what moves into events: one for each mover, however far it goes.

Things that move close together are one mover, such as a body and its shadow. Each mover goes on
with the nearest trail that it can have come from, and a trail takes only one at a time. So people
in different directions get events of their own.

One quick mover changes two places at once: the one that it leaves, and the one that it comes to.
Only the first has changed twice running, so only such places tell that there are several movers.
"""

import math
from dataclasses import dataclass
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from unwrap360.footage.activity import ONE_EVENT, Event
from unwrap360.media import Pixels

from .things import direction_of

_ONE_MOVER = 25.0  # degrees between the nearest cells of two things
_FASTEST = 75.0  # degrees a second, by which a mover may have gone beyond that
_MOST_RAYS = 64


class Movement(NamedTuple):
    """A time in which a thing has moved, with the directions of its cells."""

    start: float
    end: float
    rays: Pixels
    step: float
    """The time between glimpses then."""
    twice_running: bool


@dataclass(eq=False)
class Trail:
    """One mover's event, which grows for as long as it moves."""

    event: Event
    rays: Pixels
    """Of some cells in which it has last moved."""

    def degrees_from(self, other: "Trail") -> float:
        return math.degrees(math.acos(min(1.0, (self.rays @ other.rays.T).max())))

    def extend(self, other: "Trail") -> None:
        start, end = min(self.event.start, other.event.start), max(self.event.end, other.event.end)
        self.event = self.event._replace(start=start, end=end)


def _movers(movements: list[Movement]) -> list[Trail]:
    """Groups the movements of one glimpse. Each mover has the direction of its earliest."""
    movers: list[Trail] = []
    for start, end, rays, *_ in sorted(movements, key=lambda each: each.start):
        some = np.nan_to_num(rays[:: math.ceil(len(rays) / _MOST_RAYS)])
        new = Trail(Event(start, end, *direction_of(rays)), some)
        near = [each for each in movers if each.degrees_from(new) < _ONE_MOVER]
        first, *others = *near, new
        for other in others:
            first.extend(other)
            first.rays = np.vstack([first.rays, other.rays])
        movers = [each for each in [*movers, new] if each not in others]
    return movers


def _matched(trails: list[Trail], movers: list[Trail], step: float, shared: bool) -> list[Trail]:
    """Gives each mover to a trail or a new one. A trail takes several only if `shared`."""
    pairs = [
        (trail.degrees_from(mover), trail, mover)
        for mover, trail in product(movers, trails)
        if mover.event.start <= trail.event.end + ONE_EVENT
    ]
    taken: set[Trail] = set()
    for degrees, trail, mover in sorted(pairs, key=lambda pair: pair[0]):
        if degrees < _ONE_MOVER + _FASTEST * step and not taken & {trail, mover}:
            trail.rays = mover.rays if mover.event.end > trail.event.end else trail.rays
            trail.extend(mover)
            taken |= {mover} if shared else {trail, mover}
    return trails + [each for each in movers if each not in taken]


def _order(movement: Movement) -> tuple[float, float, bool]:
    return movement.end, movement.step, not movement.twice_running


def carried_on(trails: list[Trail], movements: list[Movement]) -> list[Trail]:
    """Takes movements into the trails, one glimpse's at a time."""
    for (_, step, shared), alike in groupby(sorted(movements, key=_order), _order):
        trails = _matched(trails, _movers([*alike]), step, shared)
    return trails

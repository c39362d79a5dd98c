"""Gather what moves into events: one for each mover, however far it goes.

Things that move close together are one mover, such as a body and its shadow. Each mover goes on
with the nearest track that it can have come from, and a track takes only one at a time. So people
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
class Track:
    """One mover's event, which grows for as long as it moves."""

    event: Event
    rays: Pixels
    """Of some cells in which it has last moved."""

    def degrees_from(self, other: "Track") -> float:
        return math.degrees(math.acos(min(1.0, (self.rays @ other.rays.T).max())))

    def extend(self, other: "Track") -> None:
        start, end = min(self.event.start, other.event.start), max(self.event.end, other.event.end)
        self.event = self.event._replace(start=start, end=end)


def _movers(movements: list[Movement]) -> list[Track]:
    """Groups the movements of one glimpse. Each mover has the direction of its earliest."""
    movers: list[Track] = []
    for start, end, rays, *_ in sorted(movements, key=lambda each: each.start):
        some = np.nan_to_num(rays[:: math.ceil(len(rays) / _MOST_RAYS)])
        new = Track(Event(start, end, *direction_of(rays)), some)
        near = [each for each in movers if each.degrees_from(new) < _ONE_MOVER]
        first, *others = *near, new
        for other in others:
            first.extend(other)
            first.rays = np.vstack([first.rays, other.rays])
        movers = [each for each in [*movers, new] if each not in others]
    return movers


def _matched(tracks: list[Track], movers: list[Track], step: float, shared: bool) -> list[Track]:
    """Gives each mover to a track or a new one. A track takes several only if `shared`."""
    pairs = [
        (track.degrees_from(mover), track, mover)
        for mover, track in product(movers, tracks)
        if mover.event.start <= track.event.end + ONE_EVENT
    ]
    taken: set[Track] = set()
    for degrees, track, mover in sorted(pairs, key=lambda pair: pair[0]):
        if degrees < _ONE_MOVER + _FASTEST * step and not taken & {track, mover}:
            track.rays = mover.rays if mover.event.end > track.event.end else track.rays
            track.extend(mover)
            taken |= {mover} if shared else {track, mover}
    return tracks + [each for each in movers if each not in taken]


def _order(movement: Movement) -> tuple[float, float, bool]:
    return movement.end, movement.step, not movement.twice_running


def carried_on(tracks: list[Track], movements: list[Movement]) -> list[Track]:
    """Takes movements into the tracks, one glimpse's at a time."""
    for (_, step, shared), alike in groupby(sorted(movements, key=_order), _order):
        tracks = _matched(tracks, _movers([*alike]), step, shared)
    return tracks

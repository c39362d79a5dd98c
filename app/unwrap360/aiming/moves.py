"""The moves of a pane that is steered. Each is a function of time, and has an end."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from unwrap360.geometry.limits import Limits, Position

_LEAVING_BLACK = 0.5  # seconds in which a pane that begins beyond its limits comes within them
_LEAST_TURN, _LEAST_ZOOMING = 1e-3, 1e-4  # degrees, and a share of the zoom: less is rounding


def _eased(share: float) -> float:
    share = min(1.0, max(0.0, share))
    return share * share * (3 - 2 * share)


class Velocity(NamedTuple):
    """Degrees of pan and tilt, and the logarithm of zoom, each in a second."""

    pan: float
    tilt: float
    zoom: float


@dataclass(frozen=True)
class Glide:
    """A move to a goal, which starts and stops softly."""

    limits: Limits
    start: Position
    began: float
    ends: float
    goal: Position

    @cached_property
    def _has_no_black(self) -> bool:
        return all(map(self.limits.shows_only_picture, (self.start, self.goal)))

    @property
    def turns(self) -> bool:
        return math.dist(self.start[:2], self.goal[:2]) > _LEAST_TURN

    @property
    def zooms(self) -> bool:
        return not math.isclose(self.start.zoom, self.goal.zoom, rel_tol=_LEAST_ZOOMING)

    def at(self, time: float) -> Position:
        if time >= self.ends:
            return self.goal
        share = _eased((time - self.began) / (self.ends - self.began))
        position = self.limits.between(self.start, self.goal, share)
        return self.limits.narrowed(position) if self._has_no_black else position


@dataclass(frozen=True)
class Drive:
    """A move at a steady velocity, which slides along the picture's edge."""

    limits: Limits
    start: Position
    began: float
    ends: float
    velocity: Velocity

    @cached_property
    def _has_no_black(self) -> bool:
        return self.limits.shows_only_picture(self.start)

    @property
    def turns(self) -> bool:
        return any(self.velocity[:2])

    @property
    def zooms(self) -> bool:
        return bool(self.velocity.zoom)

    def _after(self, seconds: float) -> Position:
        pan, tilt, zoom = (seconds * each for each in self.velocity)
        start = self.start
        free = Position(start.pan + pan, start.tilt + tilt, start.zoom * math.exp(zoom))
        position = self.limits.stopped(free)
        if self._has_no_black:
            return position
        return self.limits.between(start, position, _eased(seconds / _LEAVING_BLACK))

    @cached_property
    def goal(self) -> Position:
        return self._after(self.ends - self.began)

    def at(self, time: float) -> Position:
        return self.goal if time >= self.ends else self._after(max(0.0, time - self.began))

"""Follow the changes of the light and of the camera's mode, from one glimpse to the next."""

import math
from typing import NamedTuple

from .differences import Difference, changes_mode
from .glimpses import Glimpse

_MODE_SETTLES = 1.9  # seconds after a change to infrared or back
_ONE_CHANGE = 3.0  # seconds that a light may take, with the camera's answer to it
_RESTLESS = 10.0  # seconds of strong changes, after which they are that scene's usual state


class Lighting(NamedTuple):
    """What the light did between two glimpses."""

    is_calm: bool
    excuses: bool
    """It changed, after being calm. One that keeps changing excuses nothing that happens in it."""
    obscures: bool
    """It changed by so much that a visitor could have been missed."""
    blinds: bool
    """The camera is changing its mode, so no difference means anything."""


class _Spell:
    """A run of changes that follow one another closely."""

    def __init__(self) -> None:
        self._since = self._until = -math.inf

    def extend(self, before: float, now: float) -> float:
        """Takes a change between those times, and gives how long the spell has lasted."""
        if before - self._until >= _ONE_CHANGE:
            self._since = now
        self._until = now
        return now - self._since


class Light:
    """A memory of as much of the light's past as judging its next change takes."""

    def __init__(self) -> None:
        self.mode_changed = -math.inf
        self._changes, self._strong_changes = _Spell(), _Spell()

    def step(self, before: Glimpse, after: Glimpse, change: Difference) -> Lighting:
        times = before.time, after.time
        if changes_mode(before, after):
            self.mode_changed = after.time
        blinds = after.time - self.mode_changed < _MODE_SETTLES
        dazzles = change.strongly_relit and self._strong_changes.extend(*times) < _RESTLESS
        return Lighting(
            is_calm=not (change.relit or blinds),
            excuses=change.relit and self._changes.extend(*times) < _ONE_CHANGE,
            obscures=blinds or dazzles,
            blinds=blinds,
        )

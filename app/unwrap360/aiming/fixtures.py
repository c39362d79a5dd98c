"""Let go of what moves on the spot, such as a screen or a fan, once a visitor has come.

Until then it may be somebody who sits and talks, and is followed. From then on its place is left
out, for as long as it keeps moving.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from unwrap360.activity.things import Thing
from unwrap360.calibration.up.lines import angle_between, unit
from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels

# Seconds for which a thing's cells have changed: if it has always been there, and if it has come.
_ON_THE_SPOT, _SETTLED_FOR_GOOD = 1.5, 15.0
_WEAR_FADES, _SWITCHED_OFF = 30.0, 8.0  # seconds
_A_STEP, _A_WALK, _MARGIN = map(math.radians, (6, 20, 3))
_ARMS_REACH = math.radians(40)  # of somebody who sits by the camera, whose gestures are no visit
_OF_LIKE_SIZE = 0.25  # of a fixture's cells; less may be their shadow
_ITS_OWN = 0.3  # of a thing's cells, that must lie outside the fixtures


@dataclass
class _Fixture:
    cells: Flags
    changed: float


class Fixtures:
    """A record of where things have been moving, for glimpses of one layout."""

    def __init__(self, rays: Floats, time: float) -> None:
        """`rays` are those of all cells."""
        self._rays, self._time = np.nan_to_num(rays), time
        self._wear = np.zeros(len(rays))
        """For each cell, the seconds for which it has lately changed."""
        self._known: list[_Fixture] = []

    def _middle(self, cells: Pixels) -> Floats:
        return unit(self._rays[cells].sum(axis=0))

    def _radius(self, cells: Pixels) -> float:
        return math.acos(min(1, (self._rays[cells] @ self._middle(cells)).min()))

    def _travel(self, thing: Thing) -> float:
        return angle_between(self._middle(thing.first_cells), self._middle(thing.cells))

    def _is_on_the_spot(self, thing: Thing) -> bool:
        has_come = self._travel(thing) > self._radius(thing.cells) + _A_STEP
        least = _SETTLED_FOR_GOOD if has_come else _ON_THE_SPOT
        return bool(np.median(self._wear[thing.cells]) >= least)

    def _is_visitor(self, thing: Thing, beside: Thing) -> bool:
        is_of_like_size = len(thing.cells) >= _OF_LIKE_SIZE * len(beside.cells)
        gap = math.acos(min(1, (self._rays[thing.cells] @ self._middle(beside.cells)).max()))
        return bool(
            self._radius(thing.cells) < _ARMS_REACH < gap
            and np.median(self._wear[thing.cells]) < _ON_THE_SPOT
            and self._travel(thing) > (_A_STEP if is_of_like_size else _A_WALK)
        )

    def _let_go_of(self, thing: Thing, time: float) -> None:
        reach = math.cos(self._radius(thing.cells) + _MARGIN)
        self._known.append(_Fixture(self._rays @ self._middle(thing.cells) >= reach, time))

    def _outside(self, things: list[Thing]) -> list[Thing]:
        if not self._known:
            return things
        is_free = ~np.logical_or.reduce([each.cells for each in self._known])
        return [
            replace(each, cells=each.cells[is_free[each.cells]])
            for each in things
            if is_free[each.cells].mean() >= _ITS_OWN
        ]

    def without(self, things: list[Thing], time: float) -> list[Thing]:
        """Takes in the things of the next glimpse, and gives those that may be followed."""
        step, self._time = time - self._time, time
        self._wear *= math.exp(-step / _WEAR_FADES)
        for thing in (each for each in things if each.changed == time):
            self._wear[thing.cells] += min(step, _ON_THE_SPOT / 2)
            for fixture in (each for each in self._known if each.cells[thing.cells].any()):
                fixture.changed = time
        self._known = [each for each in self._known if time - each.changed < _SWITCHED_OFF]
        moving = [each for each in self._outside(things) if each.moves and each.changed == time]
        for thing in filter(self._is_on_the_spot, moving):
            if any(self._is_visitor(each, thing) for each in moving):
                self._let_go_of(thing, time)
        return self._outside(things)

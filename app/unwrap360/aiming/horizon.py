"""Where up has been, in the axes that the camera's added-up turns lead back to.

Were the turns exact, up would stay put there. It wanders as their errors add up, like a random
walk, whose clock is the sum of the turns' variances. The likeliest walk through the
sightings is straight between them. A cut adds much variance at once, so the walk may jump there.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.up.lines import angle_between, unit
from unwrap360.geometry.raster import Floats

UP = np.array([0.0, -1, 0])
ANYWHERE = 1.0  # the variance, in square radians, of a turn that is not known

_KEPT = 60  # sightings
_OUTLYING = 3  # times its error, at which a sighting counts half
_ROUNDS = 5
_FAR_OFF = math.radians(15)


class Sighting(NamedTuple):
    """One measurement of where up is."""

    variance: float
    up: Floats
    error: float
    """In radians."""


class Walk(NamedTuple):
    """The likeliest course of up, over the added-up variance of the turns."""

    variances: Floats
    ups: Floats

    def at(self, variance: float) -> Floats:
        return unit(np.array([np.interp(variance, self.variances, each) for each in self.ups.T]))


def _likeliest(sightings: list[Sighting]) -> Walk:
    variances, seen, errors = map(np.array, zip(*sightings, strict=True))
    steps = np.diff(np.eye(len(variances)), axis=0)
    stiffness = steps.T / np.maximum(np.diff(variances), 1e-9) @ steps
    weights = errors**-2
    for _ in range(_ROUNDS):
        ups = unit(np.linalg.solve(stiffness + np.diag(weights), weights[:, None] * seen))
        weights = 1 / (errors**2 + (np.linalg.norm(ups - seen, axis=1) / _OUTLYING) ** 2)
    return Walk(variances, ups)


class Horizon:
    """The sightings of up so far, and the walk that fits them best."""

    def __init__(self) -> None:
        self.walk = Walk(np.zeros(1), UP[None])
        self.is_disputed = False
        """The last sighting was far from where up was thought to be."""
        self._sightings: list[Sighting] = []

    def forget(self) -> None:
        self._sightings, self.is_disputed = [], False

    def _is_far_off(self, sighting: Sighting) -> bool:
        apart = angle_between(sighting.up, self.walk.at(sighting.variance))
        return apart > _FAR_OFF + 2 * sighting.error

    def add(self, new: Sighting) -> None:
        last = self._sightings[-1:]
        is_disputed_again = self.is_disputed and self._is_far_off(new)
        if is_disputed_again and angle_between(new.up, last[0].up) < _FAR_OFF:
            self._sightings = last  # two agree against the rest: a cut has gone unnoticed
        self._sightings = sorted([*self._sightings[-_KEPT:], new], key=lambda each: each.variance)
        self.walk = _likeliest(self._sightings)
        self.is_disputed = self._is_far_off(new)

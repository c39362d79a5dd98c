"""Date a recording's pictures, and notice when the wall clock is set.

The wall clock's lead over the steady one is constant, but for a slow drift. When the lead jumps,
someone has set the clock, and what was dated before is off by just that jump.
"""

import threading
from typing import NamedTuple

from unwrap360.machine.clock import Clock

_LEAST_STEP = 1.0  # seconds
_SAME_READING = 0.002  # seconds that may pass between reading one clock and the other
_READINGS = 5


class Moment(NamedTuple):
    """A reading of a run's clocks."""

    wall: float
    elapsed: float
    """Since the run began."""
    stepped: float
    """How far the wall clock has been set forward since then, in all."""


class Timekeeper:
    """A reader of the clocks for one run, which notices when the wall clock is set."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._lead, self._asleep = self._read()
        self._began, self._stepped = clock.steady() + self._asleep, 0.0

    def _read(self) -> tuple[float, float]:
        """Gives the wall clock's lead, and how much of that is sleep."""
        for _ in range(_READINGS):
            steady, wall, asleep = self._clock.steady(), self._clock.wall(), self._clock.asleep()
            if self._clock.steady() - steady < _SAME_READING:
                break
        return wall - steady, asleep

    def moment(self, steady: float | None = None) -> Moment:
        """Gives the moment of a time on the steady clock, or of now."""
        with self._lock:
            lead, asleep = self._read()
            step = lead - self._lead
            if asleep - self._asleep > _LEAST_STEP:  # then the wall clock is right to be ahead
                step, self._asleep = step - (asleep - self._asleep), asleep
            if abs(step) > _LEAST_STEP:
                self._stepped += step
            if abs(lead - self._lead) > _SAME_READING:
                self._lead = lead
            steady = self._clock.steady() if steady is None else steady
            elapsed = max(0.0, steady + self._asleep - self._began)
            return Moment(max(0.0, steady + self._lead), elapsed, self._stepped)

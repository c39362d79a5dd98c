"""How few of a source's frames a job wants."""

from fractions import Fraction
from typing import NamedTuple

_SLOWEST_KEPT, _USUAL_RATE = 10, 25  # frames a second


def _exact(number: float | Fraction) -> Fraction:
    return Fraction(number).limit_denominator(10**5)


class Pace(NamedTuple):
    """The share of a source's frames that a job wants."""

    speed: float = 1
    fps: float | None = None
    hops: bool = False
    """A key frame will do, if it is within half a step of the moment that is wanted."""
    skips: bool = False
    """Those moments are the steps from the very start, so that a file without one is not needed."""
    whole_for: float = 0
    """Seconds from the start before any hop."""

    def rate(self, source: Fraction) -> Fraction:
        """Gives the frame rate of the result.

        A slow camera's gets a usual one, if there are the frames for that.
        """
        usual = source if source >= _SLOWEST_KEPT else _USUAL_RATE
        return min(_exact(self.fps or usual), _exact(source * _exact(self.speed)))

    def step(self, source: Fraction) -> Fraction:
        """Gives the time between two wanted frames, in the source's seconds."""
        return _exact(self.speed) / self.rate(source)

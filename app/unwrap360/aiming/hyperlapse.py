"""Smooth the heading in the time of a film that is sped up.

A turn of the head that takes two seconds is gentle, and at fifteen times the speed it is a jerk. So
the heading is averaged again, over as many seconds of the film as it was of the source.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from unwrap360.media import Attitude

Timed = tuple[float, Attitude]

_BINS = 64  # to each side, so that the work for a frame does not grow with the speed
_LEAST_WEIGHT = 1e-12  # after a gap, there may be nothing within reach


class Headings:
    """The headings of a stretch, as the means of short bins."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self._sums: dict[int, np.ndarray] = {}
        """Of times, headings and ones."""

    def _bin(self, time: float) -> int:
        return math.floor(time / self._reach * _BINS)

    def add(self, time: float, heading: float) -> None:
        number = self._bin(time)
        self._sums[number] = self._sums.get(number, np.zeros(3)) + np.array([time, heading, 1])

    def mean_around(self, middle: float) -> float:
        """Call it for rising times."""
        while len(self._sums) > 1 and next(iter(self._sums)) < self._bin(middle - self._reach):
            del self._sums[next(iter(self._sums))]
        times, headings, counts = np.array([*self._sums.values()]).T
        weights = np.maximum(1 - ((times / counts - middle) / self._reach) ** 2, 0) ** 2
        return float(np.average(headings / counts, weights=weights + _LEAST_WEIGHT))

    def mean_so_far(self, time: float, heading: float) -> float:
        """Adds a heading, and averages the past alone. The first counts as having always been."""
        for earlier in () if self._sums else np.linspace(-2, 0, 2 * _BINS) * self._reach:
            self.add(time + earlier, heading)
        self.add(time, heading)
        return self.mean_around(time - self._reach)


def in_film_time(attitudes: Iterable[Timed], reach: float) -> Iterator[Timed]:
    """Averages the headings over `reach` seconds to each side, for which it reads ahead."""
    headings, waiting = Headings(reach), deque[Timed]()

    def next_smoothed() -> Timed:
        time, attitude = waiting.popleft()
        return time, attitude._replace(heading=headings.mean_around(time))

    for time, attitude in attitudes:
        headings.add(time, attitude.heading)
        waiting.append((time, attitude))
        while waiting[0][0] + reach <= time:
            yield next_smoothed()
    while waiting:
        yield next_smoothed()

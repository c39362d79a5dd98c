"""One camera's segments in the order of recording, and when they were recorded.

The order owes nothing to the wall clock: each run begins where the last one ended in the camera's
running time, and counts on by the steady clock. Segments from before notes told of runs come first,
by their dates. Two recorders may also run side by side, and then their segments overlap.

A clock is usually set to put it right. So a whole run is dated by the clock as it was last.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from heapq import nlargest
from itertools import pairwise

from .segment import Segment

Length = Callable[[Segment], float]

_SHOWN_LATE = 0.5  # seconds past its length at which a file that was cut off may show a picture
_SIDE_BY_SIDE = 16  # runs that may have begun while another's last segment lasted
_NEAR = 60.0  # seconds after a time that is asked for, in which footage counts as found


class History:
    """One camera's segments, in the order of recording."""

    def __init__(self, segments: Iterable[Segment]) -> None:
        segments = list(segments)
        # A recorder may learn only after its first segment how much went before.
        self._before: dict[str, float] = defaultdict(float)
        # Two that began before either had a file have the same place, so the date decides.
        self._began: dict[str, float] = {}
        for each in segments:
            if each.before > self._before[each.run]:
                self._before[each.run] = each.before
            self._began[each.run] = each.start - each.stepped - each.elapsed
        self._before[""] = -math.inf
        self.segments = sorted(segments, key=self._place)
        """Run after run, as they are played."""
        self._last_step = {each.run: each.stepped for each in self.segments}
        self._steps: dict[str, set[float]] = defaultdict(set)
        for each in self.segments:
            self._steps[each.run].add(each.stepped)
        self._furthest_step = {run: max(steps) for run, steps in self._steps.items()}

    def _place(self, each: Segment) -> tuple[float, float, str, float, float, int, str]:
        run = self._before[each.run], self._began[each.run], each.run
        return *run, each.elapsed, each.start, len(each.file), each.file

    def running_time(self, segment: Segment) -> float:
        return self._before[segment.run] + segment.elapsed

    @cached_property
    def oldest_first(self) -> list[Segment]:
        """The segments by running time, which interleaves those of runs that overlap."""
        return sorted(self.segments, key=self.running_time)

    def time(self, segment: Segment) -> float:
        """Gives its true start, as far as that can be known."""
        if not segment.exact:
            return segment.start
        return max(0.0, segment.start - segment.stepped + self._last_step[segment.run])

    def latest_time(self, segment: Segment) -> float:
        """Gives its start by the most forward of its run's clocks, in case that one was right."""
        return segment.start - segment.stepped + self._furthest_step[segment.run]

    def between(self, start: float, end: float, length: Length) -> Iterator[Segment]:
        """Lists the segments of that time. A wrong clock may have put several at one time."""
        times = [*map(self.time, self.segments), math.inf]
        # A segment ends where the next begins, unless that is from a recorder beside it.
        last_of_runs = {each.run: each for each in self.segments}.values()
        begun = (each for each in last_of_runs if self.time(each) < start)
        may_go_on = set(nlargest(_SIDE_BY_SIDE, begun, key=self.time))
        for segment, (time, next_time) in zip(self.segments, pairwise(times), strict=True):
            if time >= end or (time <= next_time <= start and segment not in may_go_on):
                continue
            if time >= start or time + length(segment) + _SHOWN_LATE > start:
                yield segment

    def redated(self, start: float, end: float, length: Length) -> float:
        """Corrects a time for a clock that was set.

        If nothing is dated `start`, but was before its clock was set: the date that it has now.
        That finds footage also where the clock was right at first, and then set wrong.
        """
        span = end - start if end < math.inf else _NEAR
        if any(self.between(start, start + span, length)):
            return start
        for run, steps in self._steps.items():
            for step in sorted(steps - {self._last_step[run]}):
                moved = start - step + self._last_step[run]
                if any(each.run == run for each in self.between(moved, moved + span, length)):
                    return moved
        return start

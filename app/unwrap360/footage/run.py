"""One run of a recorder, from its start to its end, and its place among the camera's other runs.

A camera's running time counts the seconds for which it has been recorded. A run begins at the
running time that the folder's footage has reached, and counts on by the steady clock. So runs that
follow one another never overlap in it, and runs that record side by side keep in step.
"""

import math
import os
from collections.abc import Iterable
from dataclasses import replace

from .dating import Moment
from .history import History, Length
from .notes import Note
from .retention import CLOCK_TOLERANCE
from .segment import Segment

_BETWEEN_RUNS = 0.001  # seconds of running time, which keep two runs apart
_IN_STEP = 2.0  # seconds by which two runs that record side by side may differ in running time


class Run:
    """The part of a segment's note that gives its place in the order of recording."""

    def __init__(self) -> None:
        self.id = os.urandom(8).hex()
        self.before: float | None = None
        """The running time at which it began. None until the folder or the date has told."""
        self._not_before = -math.inf
        """It began no earlier than this date, or one of the clocks so far was wrong."""

    def _newest_of_others(self, segments: Iterable[Segment]) -> Segment | None:
        others = (each for each in segments if each.run not in ("", self.id))
        return max(others, key=lambda each: each.stated_running_time, default=None)

    def follow(self, segments: Iterable[Segment], length: Length, listed_at: float) -> None:
        """Places the whole run after the footage of a folder that it has just met.

        `listed_at` is how long the run had lasted when the folder was listed. A recorder that runs
        beside this one cannot have got further than that, and is not taken for an earlier one.
        """
        if newest := self._newest_of_others(segments):
            start = newest.stated_running_time
            if self.before is None or start > self.before + listed_at:
                self.before = start + length(newest) + _BETWEEN_RUNS

    def keep_in_step(self, segments: Iterable[Segment], listed_at: float) -> None:
        """Catches up with a recorder beside it, whose files showed less than it had run."""
        if self.before is not None and (newest := self._newest_of_others(segments)):
            lag = newest.stated_running_time - (self.before + listed_at)
            if lag > _IN_STEP:
                self.before += lag

    def note_earlier_dates(self, history: History) -> None:
        """Learns the latest date from before its start, to tell whether its clock is behind."""
        began = math.inf if self.before is None else self.before
        others = (each for each in history.segments if each.run != self.id)
        earlier = (each for each in others if history.running_time(each) < began)
        self._not_before = max([self._not_before, *map(history.latest_time, earlier)])

    def placed(self, note: Note, moment: Moment) -> Note:
        """Completes the note of a segment that begins at that moment."""
        began = moment.wall - moment.elapsed
        if self.before is None:
            # From the date, so that footage that was moved away still sorts before this.
            self.before = max(0.0, began)
        behind = began < self._not_before - CLOCK_TOLERANCE
        self._not_before = max(self._not_before, began)
        return replace(
            note, start=moment.wall, run=self.id, before=self.before, elapsed=moment.elapsed,
            stepped=moment.stepped, behind=behind or None,
        )  # fmt: skip

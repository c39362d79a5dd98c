"""The times that a folder's footage covers, for a time bar."""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from .history import History, Length

_MEASURED = 150  # segments whose lengths are read
_VISIBLE_GAP = 1.5  # seconds


class Course(NamedTuple):
    """What there is to seek in. A folder's times are seconds since 1970, and a file's from 0."""

    start: float
    end: float
    gaps: tuple[tuple[float, float], ...] = ()
    by_clock: bool = False


def _spans(history: History, length: Length) -> list[tuple[float, float]]:
    """A whole segment is followed after the usual time, so only the others are measured."""
    segments = sorted(history.segments, key=history.time)
    starts = [history.time(each) for each in segments]
    steps = [later - earlier for earlier, later in pairwise([*starts, math.inf])]
    usual = median(steps)
    odd_first = sorted(range(len(steps)), key=lambda place: -abs(steps[place] - usual))
    lengths = {place: length(segments[place]) for place in odd_first[:_MEASURED]}
    longest = max(lengths.values())
    return [
        (start, start + lengths.get(place, min(steps[place], longest)))
        for place, start in enumerate(starts)
    ]


def course_of(history: History, length: Length) -> Course:
    spans = _spans(history, length) if history.segments else [(0.0, 0.0)]
    gaps, reached = [], spans[0][1]
    for start, end in spans[1:]:
        if start - reached > _VISIBLE_GAP:
            gaps.append((reached, start))
        reached = max(reached, end)
    return Course(spans[0][0], reached, tuple(gaps), by_clock=True)

"""The times that a folder's footage covers, for a time bar."""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from unwrap360.timing.gaps import ROUGH_TOLERANCE, is_gap

from .activity import Activity, Happenings, joined, merged
from .history import History
from .index import Index

_MEASURED, _USUAL_MEASURED = 150, 10  # segments whose lengths are read


class Course(NamedTuple):
    """What there is to seek in. A folder's times are seconds since 1970, and a file's from 0."""

    start: float
    end: float
    gaps: tuple[tuple[float, float], ...] = ()
    by_clock: bool = False


class SegmentSpan(NamedTuple):
    """The time that one segment covers, and its activity."""

    start: float
    end: float
    activity: Activity | None


def spans_of(history: History, index: Index) -> list[SegmentSpan]:
    """Gives the segments' spans, by time.

    A whole segment is followed after the usual time, so only the others are opened.
    """
    if not (segments := sorted(history.segments, key=history.time)):
        return []
    starts = [history.time(each) for each in segments]
    steps = [later - earlier for earlier, later in pairwise([*starts, math.inf])]
    activities = [index.activity.of(each) for each in segments]
    lengths = {place: each.length for place, each in enumerate(activities) if each and each.length}
    usual = median(steps)
    unknown = (place for place in range(len(steps)) if place not in lengths)
    odd_first = sorted(unknown, key=lambda place: -abs(steps[place] - usual))
    odd = sum(is_gap(abs(steps[place] - usual)) for place in odd_first)
    for place in odd_first[: min(odd + _USUAL_MEASURED, _MEASURED)]:
        lengths[place] = index.length(segments[place])
    longest = max(lengths.values())
    spans = []
    for place, start in enumerate(starts):
        end, activity = start + lengths.get(place, min(steps[place], longest)), activities[place]
        if not activity and (beginning := index.activity.of_beginning(segments[place])):
            spans.append(SegmentSpan(start, min(end, start + beginning.length), beginning))
            start = spans[-1].end
        spans.append(SegmentSpan(start, end, activity))
    return spans


def happenings_in(spans: list[SegmentSpan]) -> Happenings:
    """Gathers the events of all spans, and the times that are not measured."""
    events = [e for start, _, activity in spans if activity for e in activity.events_from(start)]
    unmeasured = [(start, end) for start, end, each in spans if not (each and each.is_whole)]
    return Happenings(joined(events), merged(unmeasured, ROUGH_TOLERANCE))


def course_of(spans: list[SegmentSpan]) -> Course:
    """Gives the first and the last time with footage, and the gaps between."""
    runs = merged(((start, end) for start, end, _ in spans), ROUGH_TOLERANCE) or [(0.0, 0.0)]
    gaps = tuple((earlier[1], later[0]) for earlier, later in pairwise(runs))
    return Course(runs[0][0], runs[-1][1], gaps, by_clock=True)

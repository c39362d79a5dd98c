"""When and where something moved in a stretch of footage."""

import math
from collections.abc import Iterable
from typing import NamedTuple

ONE_EVENT = 2.0  # seconds of quiet that do not end it
_ONE_DIRECTION = 25.0  # degrees


class Event(NamedTuple):
    """A time in which something moved, and its direction."""

    start: float
    """The last moment at which all was seen to be quiet."""
    end: float
    pan: float
    """Where it begins, in degrees, as a `ptz` view of that footage would be aimed."""
    tilt: float


class Activity(NamedTuple):
    """What was measured in one file."""

    length: float
    """Of the footage, in seconds. The events' times count from its start."""
    is_whole: bool
    """False if some of it could not be looked at."""
    events: tuple[Event, ...]
    is_clear: bool = True
    """False if a change of the light or of the camera's mode could have hidden a visitor."""

    @property
    def is_idle(self) -> bool:
        return self.is_whole and self.is_clear and not self.events

    def events_from(self, start: float) -> list[Event]:
        return [Event(start + e.start, start + e.end, e.pan, e.tilt) for e in self.events]


Span = tuple[float, float]


class Happenings(NamedTuple):
    """The events in a file or a folder, with the times of its time bar. Both lists are in order."""

    events: list[Event]
    unmeasured: list[Span]


def merged(spans: Iterable[Span], within: float) -> list[Span]:
    """Joins the spans that overlap or lie `within` so many seconds of each other."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + within:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return result


def _degrees_apart(one: Event, other: Event) -> float:
    turn, tilt, other_tilt = map(math.radians, (one.pan - other.pan, one.tilt, other.tilt))
    across = math.cos(tilt) * math.cos(other_tilt) * math.cos(turn)
    return math.degrees(math.acos(max(-1, min(1, across + math.sin(tilt) * math.sin(other_tilt)))))


def joined(events: Iterable[Event]) -> list[Event]:
    """Joins the parts into which segments have cut events, and gives them in order.

    Each part has the direction in which its whole event began.
    """
    result: list[Event] = []
    lasting: list[int] = []
    for event in sorted(events):
        lasting = [each for each in lasting if event.start <= result[each].end + ONE_EVENT]
        apart, nearest = min(
            ((_degrees_apart(result[each], event), each) for each in lasting), default=(math.inf, 0)
        )
        if apart < _ONE_DIRECTION:
            result[nearest] = result[nearest]._replace(end=max(event.end, result[nearest].end))
        else:
            lasting.append(len(result))
            result.append(event)
    return result

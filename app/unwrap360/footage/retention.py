"""Which of a camera's segments to delete. It is those that were recorded first, and idle ones.

A segment is at least as old as any that was recorded after it. So the last one that is surely too
old takes all before it along, whatever their dates say. Within the present run, and where a clock
is in doubt, only running time makes sure of an age: that leaves out the time between runs, so such
segments go late and never early.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .history import History, Length
from .segment import Segment

CLOCK_TOLERANCE = 2.0  # seconds by which a later segment may be dated earlier
_TIME_TO_BE_SET = 60.0  # seconds after its start in which a machine has usually set its clock


@dataclass(frozen=True)
class Keep:
    size: int | None = None
    seconds: float | None = None
    free: int | None = None
    """Bytes that are to stay free on the disk."""
    idle: float | None = None
    """Seconds after which a segment without activity goes."""


class Now(NamedTuple):
    run: str
    before: float
    elapsed: float
    wall: float
    """By the least forward of this run's clocks, in case that is the right one."""
    free: int
    ending: bool = False


def _ages(history: History, now: Now, by_the_wall: bool) -> list[float]:
    """How long ago each segment began, at least."""
    ages, latest = [], -math.inf
    for each in history.segments:
        time = history.latest_time(each)
        in_doubt = each.behind or time < latest - CLOCK_TOLERANCE
        latest = max(latest, time)
        if each.run == now.run:
            ages.append(now.elapsed - each.elapsed)
        elif by_the_wall and not in_doubt:
            ages.append(now.wall - time)
        else:
            ages.append(now.before + now.elapsed - history.running_time(each) if each.run else 0)
    return ages


def _count_beyond(history: History, ages: list[float], seconds: float, length: Length) -> int:
    for place in reversed(range(len(ages))):
        if ages[place] > seconds:
            return place + (ages[place] - length(history.segments[place]) > seconds)
    return 0


def _too_old(history: History, seconds: float, now: Now, length: Length) -> int:
    count = _count_beyond(history, _ages(history, now, True), seconds, length)
    takes_all_earlier = count and all(each.run == now.run for each in history.segments[count:])
    if takes_all_earlier and now.elapsed < _TIME_TO_BE_SET and not now.ending:
        # A machine may also wake up with a date far in the future.
        return _count_beyond(history, _ages(history, now, False), seconds, length)
    return count


def _count_to_free(segments: list[Segment], excess: int) -> int:
    count = 0
    while excess > 0 and count < len(segments):
        excess, count = excess - segments[count].size, count + 1
    return count


def to_delete(
    history: History,
    keep: Keep,
    now: Now,
    length: Length,
    is_idle: Callable[[Segment], bool],
) -> list[Segment]:
    """Never the newest. Idle ones come first, as the room that they leave may save others."""
    segments = history.segments
    expired = 0 if keep.seconds is None else _too_old(history, keep.seconds, now, length)
    stale = 0 if keep.idle is None else _too_old(history, keep.idle, now, length)
    going = [*segments[:-1][:expired], *filter(is_idle, segments[:-1][expired:stale])]
    gone, excess = {each.file for each in going}, 0
    if keep.size is not None:
        excess = sum(each.size for each in segments) - keep.size
    if keep.free is not None:
        excess = max(excess, keep.free - now.free)
    rest = [each for each in segments[:-1] if each.file not in gone]
    return going + rest[: _count_to_free(rest, excess - sum(each.size for each in going))]

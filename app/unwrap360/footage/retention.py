"""Which of a camera's segments to delete. It is those that were recorded first, and idle ones.

A segment began at least as long ago as any that comes after it in the camera's running time,
whatever their dates say. Within the present run, and where a clock is in doubt, only running time
makes sure of an age: that leaves out the time between runs, so such segments go late and never
early. Even so, none goes for its age unless an `AgeCheck` agrees.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, takewhile
from typing import NamedTuple

from .age_check import AgeCheck
from .history import History, Length
from .index import Index
from .segment import Segment

CLOCK_TOLERANCE = 2.0  # seconds by which a later segment may be dated earlier
_TIME_TO_BE_SET = 60.0  # seconds after its start in which a machine has usually set its clock


@dataclass(frozen=True)
class Keep:
    """The limits within which a recorder keeps its footage."""

    size: int | None = None
    seconds: float | None = None
    free: int | None = None
    """Bytes that are to stay free on the disk."""
    idle: float | None = None
    """Seconds after which a segment without activity goes."""


class Now(NamedTuple):
    """The state of the run that deletes."""

    run: str
    before: float
    elapsed: float
    wall: float
    """By the least forward of this run's clocks, in case that is the right one."""
    free: int
    ending: bool = False

    @property
    def clock_may_be_unset(self) -> bool:
        return self.elapsed < _TIME_TO_BE_SET and not self.ending


def _ages(history: History, now: Now, by_the_wall: bool) -> dict[str, float]:
    """Tells for each file how long ago it began, at least."""
    ages, latest = {}, -math.inf
    for each in history.oldest_first:
        time = history.latest_time(each)
        in_doubt = each.behind or not latest - CLOCK_TOLERANCE <= time <= now.wall
        latest = max(latest, time)
        if each.run == now.run:
            ages[each.file] = now.elapsed - each.elapsed
        elif by_the_wall and not in_doubt:
            ages[each.file] = now.wall - time
        elif each.run:
            ages[each.file] = now.before + now.elapsed - history.running_time(each)
        else:
            ages[each.file] = 0
    of_later_ones = -math.inf
    for each in reversed(history.oldest_first):
        of_later_ones = max(of_later_ones, ages[each.file])
        if each.run != now.run:  # whose ages are exact
            ages[each.file] = of_later_ones
    return ages


def _age_test(
    history: History, seconds: float, now: Now, length: Length
) -> Callable[[Segment], bool]:
    """Gives a test of whether a segment ended more than `seconds` ago, by the order."""
    ages = _ages(history, now, by_the_wall=True)

    def is_too_old(segment: Segment) -> bool:
        age = ages[segment.file]
        return age > seconds and age - length(segment) > seconds

    # A machine may also wake up with a date far in the future, by which all is too old.
    earlier = [each for each in history.oldest_first if each.run != now.run]
    if now.clock_may_be_unset and earlier and is_too_old(earlier[-1]):
        ages = _ages(history, now, by_the_wall=False)
    return is_too_old


def _aged(
    history: History, keep: Keep, now: Now, index: Index, check: AgeCheck
) -> Iterator[Segment]:
    """Gives those that are older than `keep` allows, and then the idle ones that are."""
    all_but_newest = history.oldest_first[:-1]
    if keep.seconds is not None:
        has_expired, young = _age_test(history, keep.seconds, now, index.length), []
        for each in all_but_newest:
            if not has_expired(each):
                young.append(each.file)
            elif check.confirms(each.file, keep.seconds):
                yield each
        if not now.clock_may_be_unset:
            check.look_over(young, keep.seconds)
    if keep.idle is not None:
        is_stale = _age_test(history, keep.idle, now, index.length)
        for each in all_but_newest:
            is_due = each.file in index.segments and index.is_idle(each) and is_stale(each)
            if is_due and check.confirms(each.file, keep.idle):
                yield each


def to_delete(
    history: History,
    keep: Keep,
    now: Now,
    index: Index,
    check: AgeCheck,
    is_being_written: Callable[[str], bool],
) -> Iterator[Segment]:
    """Gives those that are too old, and then as many more as make room. The newest always stays.

    They come one by one, since telling an age takes opening the file.
    """
    excess, gone = 0, set()
    if keep.size is not None:
        excess = sum(each.size for each in history.segments) - keep.size
    if keep.free is not None:
        excess = max(excess, keep.free - now.free)
    for_room = takewhile(lambda _: excess > 0, history.oldest_first[:-1])
    for each in chain(_aged(history, keep, now, index, check), for_room):
        if each.file not in gone and not is_being_written(each.file):
            gone.add(each.file)
            excess -= each.size
            yield each

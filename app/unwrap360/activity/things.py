"""Tell movement from a change that happens once, such as a lamp or a clock's minutes.

Changed cells that touch are one thing. It takes over from the things that it overlaps, because
whatever came to a place at one glimpse leaves it at the next. Two such changes within some seconds
are movement, unless both are parts of one change of the light.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from unwrap360.media import Pixels

from .differences import Difference, patches
from .ticking import Ticking

_PAIRS_WITHIN = 6.0  # seconds; a clock's tens of seconds are further apart, however it is sampled
_LIGHT_SETTLES = 1.9  # seconds
_ONE_WAY = 0.92  # of all change, brighter or darker, for it to be a light's fading
_SAME_THING = 0.2  # of the larger's cells that are shared, after a change of the light
_LIGHTEST = 120  # levels, in all its pixels together; coding makes specks of up to that
_ELSEWHERE = 1  # cells between two patches
_MOST_THINGS = 40


@dataclass(frozen=True)
class Thing:
    """A patch of cells that has changed, with its history."""

    cells: Pixels
    """Their numbers, row by row."""
    since: float
    """When it was last seen not to have changed, or to have moved before."""
    changed: float
    first_cells: Pixels
    step: float
    """The time between the two glimpses that have last shown it to change."""
    fading: int = 0
    """1 or -1 as long as all that has changed has become brighter, or darker."""
    relit: float | None = None
    """When it began, if that was with a change of the light."""
    has_paired: bool = False
    twice_running: bool = False
    """It has changed in its last step, and in the one before."""
    could_tick: bool = True
    """It is small, and has not left its first place."""
    moves: bool = False
    stays: bool = False
    """It has moved, and now stands where nothing stood before."""


def _fading(change: Difference) -> int:
    brighter, darker = (each[change.weights > 0].sum() for each in (change.brighter, change.darker))
    most = _ONE_WAY * (brighter + darker)
    return 1 if brighter > most else -1 if darker > most else 0


def _pairs(old: Thing, new: Thing, shared: int) -> bool:
    if old.has_paired:
        return True
    if old.fading and old.fading == new.fading:
        return False
    if old.relit is None and new.relit is None:
        return True
    is_same = shared >= _SAME_THING * max(len(old.cells), len(new.cells))
    return is_same and new.changed - (old.relit or old.changed) >= _LIGHT_SETTLES


def _apart(these: Pixels, those: Pixels, columns: int) -> bool:
    steps = np.subtract(np.divmod(these[:, None], columns), np.divmod(those[None], columns))
    return bool(abs(steps).max(axis=0).min() > _ELSEWHERE)


def _after(earlier: list[tuple[Thing, int]], new: Thing) -> Thing:
    """Gives a thing the history of those before it.

    `earlier` are those that it overlaps, with the number of shared cells.
    """
    paired = [old for old, shared in earlier if _pairs(old, new, shared)]
    olds = paired or [old for old, _ in earlier]
    first = min(olds, key=lambda old: old.since)
    return replace(
        new,
        since=min(old.changed if old.moves else old.since for old in olds),
        first_cells=first.first_cells,
        relit=new.relit if first.relit is None else first.relit,
        has_paired=bool(paired),
        twice_running=any(old.changed == new.since for old in olds),
        could_tick=new.could_tick and all(old.could_tick for old in olds),
        moves=any(old.moves for old in olds),
    )


def updated(
    things: list[Thing], change: Difference, before: float, now: float, ticking: Ticking
) -> list[Thing]:
    """Lists the things that have changed between `before` and `now`, largest first."""
    things = [
        old
        for old in things
        if old.stays or old.changed >= before or now - old.changed <= _PAIRS_WITHIN
    ]
    weights, fading = change.weights.ravel(), _fading(change)
    labels, boxes = patches(change.weights > 0)
    sizes = np.bincount(labels, weights, len(boxes))
    largest = [each for each in np.argsort(-sizes)[:_MOST_THINGS] if sizes[each] >= _LIGHTEST]
    overlaps = [np.bincount(labels[old.cells], minlength=len(boxes)) for old in things]
    news = []
    for label in largest:
        cells = np.flatnonzero((labels == label) & (weights > 0))
        is_small = ticking.could_be_digits(*boxes[label, 2:4] - 2)
        relit = now if change.relit else None
        new = Thing(cells, before, now, cells, now - before, fading, relit, could_tick=is_small)
        earlier = [(old, each[label]) for old, each in zip(things, overlaps, strict=True)]
        if earlier := [each for each in earlier if each[1]]:
            new = _after(earlier, new)
        has_left = new.could_tick and _apart(cells, new.first_cells, change.weights.shape[1])
        news.append(replace(new, could_tick=new.could_tick and not has_left))
    left = [old for old, each in zip(things, overlaps, strict=True) if not each[largest].any()]
    return news + left[:_MOST_THINGS]


def direction_of(rays: Pixels) -> tuple[float, float]:
    """Gives the pan and the tilt of their middle, in degrees."""
    x, y, z = np.nansum(rays.reshape(-1, 3), axis=0)
    return math.degrees(math.atan2(x, z)), math.degrees(math.atan2(-y, math.hypot(x, z)))

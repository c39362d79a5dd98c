"""The order in which stills were taken, from their names and their EXIF times."""

import logging
import re
from collections.abc import Iterator
from datetime import UTC
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from unwrap360.errors import SourceError, UsageError
from unwrap360.formats.exif import capture_time

from .folders import natural
from .stills import read_tags

log = logging.getLogger(__name__)

_HOUR = 3600
_HOURS_THAT_REPEAT = (23, 0, 1, 2, 3)  # in one zone or another
_COUNTER_DIGITS = 4


class _Shot(NamedTuple):
    path: Path
    clock: float
    """What the camera's clock showed, in seconds."""
    offset: float | None = None

    @property
    def time(self) -> float:
        return self.clock - (self.offset or 0)


def _shot(path: Path) -> _Shot | None:
    """Reads when a picture was taken, or gives None if it has no time.

    Raises SourceError for a picture that is broken.
    """
    if not (moment := capture_time(read_tags(path))):
        return None
    clock, offset = moment.replace(tzinfo=UTC).timestamp(), moment.utcoffset()
    return _Shot(path, clock, None if offset is None else offset.total_seconds())


def _with_offsets(shots: list[_Shot]) -> Iterator[_Shot]:
    """Gives every picture a zone.

    A picture that does not say its zone has that of its neighbour.
    """
    offset = next((shot.offset for shot in shots if shot.offset is not None), None)
    for shot in shots:
        offset = offset if shot.offset is None else shot.offset
        yield shot._replace(offset=offset)


def _counter(shot: _Shot) -> str:
    return str(re.findall(r"[0-9]+", "0 " + shot.path.stem)[-1][-_COUNTER_DIGITS:])


def _as_counted(shots: list[_Shot]) -> list[_Shot]:
    """Puts stills that are sorted by name in order, where their counter has wrapped."""
    for place, (before, after) in enumerate(pairwise(shots), 1):
        turn = 10 ** len(_counter(after))
        if int(_counter(after)) - int(_counter(before)) > turn / 2:
            ends_meet = (int(_counter(shots[0])) - int(_counter(shots[-1]))) % turn <= 2
            if ends_meet or after.time < before.time:
                return shots[place:] + shots[:place]
    return shots


def _clock_went_back(before: _Shot, after: _Shot, interval: float) -> bool:
    back = before.time - after.time
    series = {re.sub(r"[0-9]+", "", shot.path.stem) for shot in (before, after)}
    if not 0 < back <= _HOUR or len(series) > 1:
        return False
    keeps_its_beat = _HOUR - back <= 1.5 * interval
    hours = {shot.clock // _HOUR % 24 for shot in (before, after)}
    at_night = len(hours) == 1 and hours <= set(_HOURS_THAT_REPEAT)
    return keeps_its_beat or (at_night and back > 2 * interval)  # more than two that are swapped


def _by_time(shots: list[_Shot]) -> tuple[list[Path], list[Path]]:
    """Sorts the stills by time, and lists each picture before which the clock was put back."""
    shots = _as_counted(list(_with_offsets(shots)))
    steps = [after.time - before.time for before, after in pairwise(shots)]
    interval = median([step for step in steps if step > 0] or [0])
    times, changes = {shot.path: shot.time for shot in shots}, []
    for before, after in pairwise(shots):
        changes += [after.path] if _clock_went_back(before, after, interval) else []
        times[after.path] += _HOUR * len(changes)
    return sorted((shot.path for shot in shots), key=times.__getitem__), changes


def in_capture_order(paths: list[Path], order: str | None) -> list[Path]:
    """Orders pictures by time if every picture has one, since cameras' counters wrap.

    Else by name.
    """
    by_name = sorted(paths, key=natural)
    if order == "name":
        return by_name
    shots, broken, untimed = [], [], []
    for path in by_name:
        try:
            shot = _shot(path)
        except SourceError:
            broken.append(path)  # which is reported when it is read
            continue
        if shot:
            shots.append(shot)
        else:
            untimed.append(path)
    if untimed and order:
        raise UsageError(f"{untimed[0]} has no capture time. Take it out, or give --order name.")
    by_time, changes = _by_time(shots)
    disagree = by_time != [shot.path for shot in shots]
    if untimed and disagree:
        log.warning(
            "Names and capture times disagree about the order. The names are used, because %s has "
            "no time. Without such pictures, --order time can be used.", untimed[0].name,
        )  # fmt: skip
    elif disagree and not order:
        log.warning(
            "Names and capture times disagree about the order. The times are used. "
            "If the names are right, give --order name."
        )
    elif changes and not untimed:
        log.warning(
            "The camera's clock went back an hour before %s, so there the order is that of the "
            "names, as with --order name.", changes[0].name,
        )  # fmt: skip
    return by_name if untimed else broken + by_time

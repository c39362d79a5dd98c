"""Put a file's timestamps right.

A timestamp that moves on by about the usual step is trusted. Any other is judged by those after it:

- It jumps ahead, and later ones fall back into the gap: it is a stray. If none does, it is a pause.
- It goes back, and later ones leave a hole where it belongs: it is a stray.
- It goes far back, and later ones carry on from there: another recording was appended.

A stray is put where it should have been, so it never moves what follows.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from statistics import median_low

Timestamp = Fraction | None
Upcoming = Callable[[int], Iterable[Timestamp]]
"""Gives the timestamps still to come in a stream. They are read only as far as they are needed."""

_SUSPICIOUS_STEPS = Fraction(5, 2)
_RESTART = 1  # seconds back
_SHORT_RUN = 5
_WILD_JUMP = 30  # seconds; so far from a short run at a file's edge, it is no pause
_WILD_STEPS = 100
_REMEMBERED_STEPS = 9
_LEAST_STEP = Fraction(1, 1000)


def _is_wild(jump: Fraction, step: Fraction) -> bool:
    return jump > _WILD_JUMP and jump > _WILD_STEPS * step


def first_time(timestamps: Sequence[Timestamp], step: Fraction) -> Fraction | None:
    """Tells when a stream starts, from its first timestamps. The very first may be wrong."""
    known = [
        (index, timestamp) for index, timestamp in enumerate(timestamps) if timestamp is not None
    ]
    if not known:
        return None
    index, timestamp = known[0]
    if len(known) > 2 * _SHORT_RUN:
        jumps = [later - earlier for (_, earlier), (_, later) in pairwise(known)]
        usual = median_low(jumps)
        for number, jump in enumerate(jumps[:_SHORT_RUN]):
            lands_by_the_first = abs(known[number + 1][1] - known[0][1]) < _RESTART + number * usual
            if lands_by_the_first:
                index, timestamp = known[0]
            elif usual > 0 and (jump < -_RESTART or _is_wild(jump, usual)):
                (index, timestamp), step = known[number + 1], usual
    return timestamp - index * step


class _StreamState:
    def __init__(self, step: Fraction, start: Fraction | None) -> None:
        self.shift = Fraction(0)
        self.last = None if start is None else start - step
        self._steps = deque([step], maxlen=_REMEMBERED_STEPS)
        self.step = step
        self._believed = False

    def _stray_ahead(
        self, timestamp: Fraction, last: Fraction, upcoming: Iterable[Timestamp]
    ) -> Timestamp:
        room = int((timestamp - last) / self.step) + 1  # more could not fit into the gap
        count = 0
        for count, later in enumerate(islice(upcoming, room), 1):
            if later is not None and last < later + self.shift < timestamp:
                return last + min(self.step, (later + self.shift - last) / (count + 1))
        at_the_end = count < _SHORT_RUN and len(self._steps) == _REMEMBERED_STEPS
        return last + self.step if at_the_end and _is_wild(timestamp - last, self.step) else None

    def _stray_behind(
        self, timestamp: Timestamp, last: Fraction, upcoming: Iterable[Timestamp]
    ) -> Timestamp:
        far_back = timestamp is not None and timestamp < last - _RESTART
        run = 1
        for later in upcoming:
            if later is not None and later + self.shift > last:
                share = (later + self.shift - last) / (run + 1)
                no_hole = share < self.step / 2 and run > _SHORT_RUN
                return None if far_back and no_hole else last + min(self.step, share)
            run += 1
        if far_back:
            return None if run > _SHORT_RUN else last + self.step
        return last + (self.step if timestamp is None else min(self.step, _LEAST_STEP))

    def shift_to_follow(self, upcoming: Iterable[Timestamp]) -> Fraction | None:
        """Gives, if the stream is about to restart, the shift that makes it follow its end."""
        last = self.last
        for timestamp in (each for each in upcoming if each is not None):
            if last is not None and timestamp + self.shift < last - _RESTART:
                return last + self.step - timestamp
            last = timestamp + self.shift
        return None

    def place(self, timestamp: Timestamp, upcoming: Iterable[Timestamp]) -> Timestamp:
        """Gives a timestamp's true time, or None if another recording begins here."""
        time = None if timestamp is None else timestamp + self.shift
        if self.last is None:
            self.last = time or Fraction(0)
            return self.last
        believed = False
        if time is None or time <= self.last:
            placed = self._stray_behind(time, self.last, upcoming)
        elif time - self.last <= _SUSPICIOUS_STEPS * self.step:
            placed, believed = time, True
        else:
            stray = self._stray_ahead(time, self.last, upcoming)
            placed, believed = (time, True) if stray is None else (stray, False)
        if placed is None:
            return None
        if believed and self._believed:
            self._steps.append(placed - self.last)
            self.step = self.step if self._steps[-1] == self.step else median_low(self._steps)
        self.last, self._believed = placed, believed
        return placed


class Timeline:
    """The timeline of streams that share a clock, so that an appended recording moves them all
    alike.
    """

    def __init__(self, steps: dict[int, Fraction], starts: dict[int, Fraction | None]) -> None:
        """Takes, by stream, the nominal step between timestamps, and `first_time` if known."""
        self._streams = {key: _StreamState(step, starts.get(key)) for key, step in steps.items()}
        self._newest_shift = Fraction(0)

    def _now(self) -> Fraction:
        ends = (each.last + each.step for each in self._streams.values() if each.last is not None)
        return max(ends, default=Fraction(0))

    def shift_of(self, key: int) -> Fraction:
        """Tells by how much appended recordings have moved the stream."""
        return self._streams[key].shift

    def place(self, key: int, timestamp: Timestamp, upcoming: Upcoming) -> Fraction:
        """Gives the true time of the next timestamp of stream `key`.

        A stream's times always rise.
        """
        stream = self._streams[key]
        if timestamp is not None and stream.shift != self._newest_shift:
            now = self._now()
            stream.shift = min(
                stream.shift, self._newest_shift, key=lambda s: abs(timestamp + s - now)
            )
        time = stream.place(timestamp, upcoming(key))
        if time is None:
            assert timestamp is not None and stream.last is not None
            needs = [
                self._streams[each].shift_to_follow(upcoming(each))
                for each in self._streams
                if each != key
            ]
            own = stream.last + stream.step - timestamp
            stream.shift = self._newest_shift = max(
                [own, *(each for each in needs if each is not None)]
            )
            time = stream.last = timestamp + stream.shift
        return time

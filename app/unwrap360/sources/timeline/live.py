"""Put a live stream's timestamps onto this machine's clock.

A camera's timestamps are evenly spaced, but its clock drifts, jumps and restarts. Arrival times are
true on average, but jitter and come in bursts. So the timestamps give the spacing, and the arrivals
give the offset from timestamps to real time.
"""

import heapq
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from statistics import median
from typing import NamedTuple

_TOLERANCE = 0.08  # seconds that a stream may be off real time and keep its own even spacing
_MEMORY = 1.0  # seconds for which it must be late before it counts as slow, not held up
_LONGEST_STEP = 0.2
_JUMP = 0.5
_UNRELATED = 10  # seconds apart at which sound and picture cannot share a clock
_REORDERED = 1.0  # seconds by which a frame may be shown before one that was sent earlier
_DEEPEST_ORDER = 4
_FASTEST_CAMERA = 240  # frames a second
_CATCHING_UP = 0.9  # of real time, in which a burst is to be worked off
_NTSC = Fraction(1000, 1001)


class TimestampOffset:
    """The offset from a stream's timestamps to the steady clock.

    A packet is never early, so the least delayed recent one shows the true offset."""

    def __init__(self, offset: float | None = None) -> None:
        self.offset = offset
        self._recent: deque[tuple[float, float]] = deque()
        self._last: tuple[float, float] | None = None
        self._before_jump: tuple[float, deque[tuple[float, float]]] | None = None
        self._active = 0.0

    def _jump(self, delay: float) -> None:
        """Starts afresh, unless the timestamps are back from a stray run."""
        earlier, self._before_jump = self._before_jump, None
        if earlier and -_JUMP < delay - earlier[0] < _UNRELATED / 2:
            self.offset, self._recent = earlier
        elif self.offset is not None:
            self._before_jump = self.offset, self._recent
            self.offset, self._recent = None, deque()

    def observe(self, timestamp: float, arrived: float) -> float:
        """Takes in a packet, and gives the offset from timestamps to time.monotonic."""
        delay = arrived - timestamp
        if self._last:
            last_timestamp, last_arrived = self._last
            # A stall is not counted, because the burst after it has the right timestamps.
            self._active += min(arrived - last_arrived, _LONGEST_STEP)
            early = self.offset is not None and delay < self.offset - _JUMP
            if timestamp - last_timestamp < -_TOLERANCE or (
                early and timestamp - last_timestamp > _JUMP
            ):
                self._jump(delay)
        self._last = timestamp, arrived
        while self._recent and self._recent[-1][1] >= delay:
            self._recent.pop()
        self._recent.append((self._active, delay))
        while self._recent[0][0] < self._active - _MEMORY:
            self._recent.popleft()
        least = self._recent[0][1]
        offset = least if self.offset is None else self.offset
        self.offset = min(max(offset, least - _TOLERANCE), least + _TOLERANCE)
        return self.offset

    def confirm(self) -> None:
        """Takes the offset that it was given to hold for this stream, as if a packet had just shown
        it.
        """
        if self.offset is not None:
            self._recent = deque([(self._active, self.offset)])


class DecodingOrder:
    """A finder of the DTS, for frames that come with only a PTS."""

    def __init__(self, depth: int, step: float) -> None:
        """`depth` is how many frames may overtake one."""
        self._depth, self._step = depth, step
        self._waiting: list[float] = []
        self._last: float | None = None

    def place(self, shown: float) -> float:
        if (
            self._last is not None
            and abs(shown - self._last) > _REORDERED + self._depth * self._step
        ):
            self._waiting, self._last = [], None
        if self._last is None:
            self._waiting = [shown - early * self._step for early in range(self._depth, 0, -1)]
        elif shown < self._last and self._depth < _DEEPEST_ORDER:
            self._depth += 1
            heapq.heappush(self._waiting, self._last)
        self._last = heapq.heappushpop(self._waiting, shown)
        return self._last


class PacketTiming(NamedTuple):
    """A packet, by time.monotonic and by the camera's clock."""

    is_video: bool
    arrived: float
    timestamp: float | None
    length: float = 0
    """Of a sound, which can be sent only once its last sample exists."""


def typical_step(moments: Sequence[float]) -> float | None:
    """Gives the median step between moments."""
    steps = [later - earlier for earlier, later in pairwise(sorted(moments)) if later > earlier]
    return median(steps) if steps else None


class KeyFrameTimestamps:
    """A corrector of key frames' timestamps.

    Some cameras send parameter sets under the timestamp of the picture before. The key frame that
    they are joined to then has that timestamp too, and is given the one that was due.
    """

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=2 * _DEEPEST_ORDER)

    def corrected(self, timestamp: float, key: bool) -> float:
        if key and self._recent and timestamp == self._recent[-1]:
            newest = max(each for each in self._recent if each - timestamp < _REORDERED)
            timestamp = newest + (typical_step(self._recent) or 0)
        self._recent.append(timestamp)
        return timestamp


def usual_rate(step: float) -> Fraction:
    """Gives the frame rate that a camera with about this step was set to."""
    rate = min(1 / step, _FASTEST_CAMERA)
    if rate < 1:
        return Fraction(1)
    whole = Fraction(round(rate))
    return whole * _NTSC if abs(rate / (whole * _NTSC) - 1) < 1e-4 else whole


def faster_than_any_camera(arrivals: Sequence[float]) -> bool:
    return len(arrivals) - 1 >= _FASTEST_CAMERA * (arrivals[-1] - arrivals[0])


def spread_out(arrivals: Sequence[float]) -> list[float]:
    """Spreads the first arrivals out.

    Frames that waited for us to start came all at once. The later ones show their real pace.
    """
    step = typical_step(arrivals[len(arrivals) * 2 // 3 - 1 :]) if len(arrivals) > 3 else None
    times = list(arrivals)
    for index in reversed(range(len(times) - 1)):
        times[index] = min(times[index], times[index + 1] - (step or 0) * 0.99)
    return times


class ConnectionClock:
    """The capture times, by time.monotonic, of one connection's picture and sound."""

    def __init__(self, backlog: Sequence[PacketTiming]) -> None:
        """The backlog came in a burst while connecting. Its times are in `backlog_times`.

        Both streams start from the one offset that it gives, which keeps the camera's own sync.
        """
        pictures = [each for each in backlog if each.is_video]
        timestamps = [each.timestamp for each in pictures if each.timestamp is not None]
        arrivals = [each.arrived for each in pictures]
        by_arrival = iter(spread_out(arrivals))
        self.step = typical_step(timestamps or spread_out(arrivals))
        delays = [
            each.arrived - each.timestamp - each.length
            for each in (pictures if timestamps else backlog)
            if each.timestamp is not None
        ]
        offset = min(delays, default=None)
        self._clocks = {True: TimestampOffset(offset), False: TimestampOffset(offset)}
        self._newest: float | None = max(timestamps, default=None)
        self.backlog_times: list[float] = []
        for each in backlog:
            time = next(by_arrival) if each.is_video else each.arrived - each.length
            timestamp = each.timestamp
            if timestamps and timestamp is None and each is pictures[0]:
                timestamp = min(timestamps) - (
                    self.step or 0
                )  # RTSP gives the first picture no timestamp
            if (
                offset is not None
                and timestamp is not None
                and abs(time - timestamp - offset) < _UNRELATED
            ):
                time = timestamp + offset
                self._clocks[each.is_video].confirm()
            self.backlog_times.append(time)

    def time(self, packet: PacketTiming) -> float:
        if packet.timestamp is None:
            return packet.arrived - packet.length
        clock = self._clocks[packet.is_video]
        if packet.is_video:
            overtaken = (
                self._newest is not None and 0 < self._newest - packet.timestamp < _REORDERED
            )
            if overtaken and clock.offset is not None:
                return packet.timestamp + clock.offset
            self._newest = packet.timestamp
        return packet.timestamp + clock.observe(packet.timestamp + packet.length, packet.arrived)


class Schedule:
    """The times at which frames are due.

    The frames of a burst are not late, if they follow at their pace.
    """

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def due(self, time: float, arrived: float) -> float:
        due = arrived
        if self._last:
            last_time, last_due = self._last
            time = max(time, last_time)
            due = max(due, last_due + _CATCHING_UP * min(time - last_time, _LONGEST_STEP))
        self._last = time, due
        return due

"""Put a live stream's timestamps onto this machine's clock."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from unwrap360.libraries import av

_TOLERANCE = 0.08  # seconds that a stream may be off real time and keep its own even spacing
_MEMORY = 1.0  # seconds for which it must be late before it counts as slow, not held up
_LONGEST_STEP = 0.2
_JUMP = 0.5
_UNRELATED = 10  # seconds apart at which sound and picture cannot share a clock


class Clock:
    """A packet is never early, so the least delayed recent one shows the true offset."""

    def __init__(self, offset: float | None = None) -> None:
        self.offset = offset
        self._recent: deque[tuple[float, float]] = deque()
        self._last: tuple[float, float] | None = None
        self._active = 0.0

    def observe(self, stamp: float, arrived: float) -> float:
        """Takes in a packet, and gives the offset from stamps to time.monotonic."""
        delay = arrived - stamp
        if self._last:
            last_stamp, last_arrived = self._last
            # A stall is not counted, because the burst after it has the right stamps.
            self._active += min(arrived - last_arrived, _LONGEST_STEP)
            if not -_TOLERANCE <= stamp - last_stamp <= arrived - last_arrived + _JUMP:
                self._recent.clear()
                self.offset = None
        self._last = stamp, arrived
        while self._recent and self._recent[-1][1] >= delay:
            self._recent.pop()
        self._recent.append((self._active, delay))
        while self._recent[0][0] < self._active - _MEMORY:
            self._recent.popleft()
        least = self._recent[0][1]
        offset = least if self.offset is None else self.offset
        self.offset = min(max(offset, least - _TOLERANCE), least + _TOLERANCE)
        return self.offset


class Received(NamedTuple):
    packet: "av.Packet[Any]"
    is_video: bool
    stamp: float | None
    """In decoding order, in seconds."""
    arrived: float

    @property
    def shown(self) -> float:
        pts = self.packet.pts
        return (self.stamp or 0) if pts is None else float(pts * self.packet.time_base)


def in_real_time(
    backlog: list[Received], rest: Iterator[Received], rate: float
) -> Iterator[tuple[Received, float]]:
    """Each packet of one connection, with the time.monotonic at which it was captured.

    The backlog came in a burst while connecting, and is emptied here. Both streams start from the
    one offset that it gives, which keeps the camera's own sync.
    """
    leading = any(each.is_video for each in backlog)
    stamps = [
        (r.stamp, r.arrived) for r in backlog if r.is_video == leading and r.stamp is not None
    ]
    offset = min((arrived - stamp for stamp, arrived in stamps), default=None)
    first_picture = True
    while backlog:
        each = backlog.pop(0)
        if offset is not None and each.stamp is None and each.is_video and first_picture:
            each = each._replace(stamp=stamps[0][0] - 1 / rate)  # RTSP leaves it unstamped
        when = each.arrived
        if offset is not None and each.stamp is not None:
            when = each.shown + offset if abs(when - each.stamp - offset) < _UNRELATED else when
        first_picture &= not each.is_video
        yield each, when
    clocks = {True: Clock(offset), False: Clock(offset)}
    for each in rest:
        if each.stamp is None:
            yield each, each.arrived
            continue
        # Sound can be sent only once its last sample exists.
        length = 0 if each.is_video else float((each.packet.duration or 0) * each.packet.time_base)
        yield each, each.shown + clocks[each.is_video].observe(each.stamp + length, each.arrived)

"""Put a live stream's timestamps onto this machine's clock."""

from collections import deque

_TOLERANCE = 0.08  # seconds that a stream may be off real time and keep its own even spacing
_MEMORY = 1.0  # seconds for which it must be late before it counts as slow, not held up
_LONGEST_STEP = 0.2
_JUMP = 0.5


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

"""Tell when a service has more cameras than it can take.

A camera that is read too slowly leaves frames out by itself, and nothing here can count those.
"""

import logging
from collections.abc import Mapping

from unwrap360.jobs.session import Session
from unwrap360.machine.clock import Clock

log = logging.getLogger(__name__)

_JUDGED_EVERY, _TOLD_EVERY = 10.0, 600.0  # seconds
_BUSY = 0.9  # cores: with less, a slow camera is slow by itself, as at night
_TOO_SLOW = 0.75  # of a camera's frame rate


class Overload:
    """A judge of the frame rates at which cameras are read while the process is busy."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._next_telling = clock, 0.0
        self._last = clock.steady(), clock.busy()[1]
        self._counts: dict[str, int] = {}
        self._slow: set[str] = set()

    def judge(self, sessions: Mapping[str, Session]) -> None:
        """Call it now and then, with the cameras that are running."""
        now, busy = self._clock.steady(), self._clock.busy()[1]
        if (passed := now - self._last[0]) < _JUDGED_EVERY:
            return
        counts = {name: each.capture.count for name, each in sessions.items()}
        slow = set()
        for name in counts.keys() & self._counts.keys():
            due = passed * sessions[name].source.clip.rate
            if 0 < counts[name] - self._counts[name] < _TOO_SLOW * due:
                slow.add(name)
        lasting = sorted(slow & self._slow)  # since an outage explains one stretch
        if lasting and busy - self._last[1] > _BUSY * passed and now >= self._next_telling:
            self._next_telling = now + _TOLD_EVERY
            log.warning(
                "The service is busy, and gets too few frames from %s. Unless that is the camera's "
                "own doing, pull fewer views, or move some cameras to another service.",
                ", ".join(lasting),
            )
        self._last, self._counts, self._slow = (now, busy), counts, slow

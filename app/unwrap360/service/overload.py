"""Put footage first when a service has more to do than it can, and tell of that.

A camera that is read too slowly leaves frames out by itself, and nothing here can count those.
"""

import logging
from collections.abc import Collection, Mapping

from unwrap360.jobs.session import Session
from unwrap360.machine.clock import Clock
from unwrap360.timing import latency

log = logging.getLogger(__name__)

_JUDGED_EVERY, _TOLD_EVERY = 10.0, 600.0  # seconds
_BUSY = 0.9  # cores: with less, a slow camera is slow by itself, as at night
_TOO_SLOW = 0.75  # of a camera's frame rate


class Overload:
    """A judge of whether recordings keep up, and of the rates at which cameras are read."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._next_telling = clock, 0.0
        self._last = clock.steady(), clock.busy()[1]
        self._holds_views = False
        self._counts: dict[str, int] = {}
        self._slow: set[str] = set()

    def judge(self, sessions: Mapping[str, Session]) -> None:
        """Call it several times a second, with the cameras that are running."""
        self._put_footage_first(sessions.values())
        self._tell_of_slow_cameras(sessions)

    def _put_footage_first(self, sessions: Collection[Session]) -> None:
        """Recordings that catch up together hinder each other, and beside views never do."""
        lag = max((each.lag for session in sessions for each in session.recorders), default=0)
        held = lag > (latency.RESUME_VIEWS if self._holds_views else latency.HOLD_VIEWS)
        if held and not self._holds_views:
            log.warning("The service is too busy, so views hold still until recordings catch up.")
        elif self._holds_views and not held:
            log.info("The views go on.")
        self._holds_views = held
        for session in sessions:
            session.holds_views = held

    def _tell_of_slow_cameras(self, sessions: Mapping[str, Session]) -> None:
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

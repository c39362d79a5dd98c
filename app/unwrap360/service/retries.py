"""When to try again something that has failed, and what the log says of it."""

import logging

from unwrap360.address.redaction import redacted
from unwrap360.errors import LoginError, Unwrap360Error
from unwrap360.machine.clock import Clock

log = logging.getLogger(__name__)

_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 30.0  # seconds
_HAS_WORKED = 60.0  # seconds between two failures, after which the second is news


class Retries:
    """The failures of one camera or recording. Each pause is twice as long as the last."""

    def __init__(self, clock: Clock) -> None:
        self.problem: str | None = None
        """The last failure, in words."""
        self._clock, self._pause, self._due = clock, _SHORTEST_PAUSE, 0.0

    @property
    def wait(self) -> float:
        """The seconds until the next try."""
        return max(0.0, self._due - self._clock.steady())

    def note(self, error: BaseException) -> None:
        now, is_ours = self._clock.steady(), isinstance(error, Unwrap360Error)
        problem = redacted(
            str(error) if is_ours else f"Something unforeseen went wrong: {error!r}."
        )
        has_worked = self.problem is None or now - self._due > _HAS_WORKED
        if has_worked or problem != self.problem:
            log.warning("%s It is tried again.", problem)
        self._pause = _SHORTEST_PAUSE if has_worked else min(2 * self._pause, _LONGEST_PAUSE)
        if isinstance(error, LoginError):  # cameras lock accounts that fail too often
            self._pause = _LONGEST_PAUSE
        self.problem, self._due = problem, now + self._pause

"""Slow down whoever guesses at a token.

Nobody is locked out: behind a proxy or a container's port, all clients have one address.
"""

import asyncio
import time
from collections.abc import Callable

from .tokens import Right

_AT_ONCE, _INTERVAL = 10, 0.5  # wrong logins; and then the seconds from one to the next
_LONGEST_WAIT = 2.0  # seconds


class TooManyLoginsError(Exception):
    """The refusal to judge a login, since too many from its address wait already."""


class Throttle:
    """The pace of each address's logins. Only the servers' thread may use it."""

    def __init__(self) -> None:
        self._paid_off_at: dict[str, float] = {}

    async def judged(self, peer: str, judge: Callable[[], Right]) -> Right:
        """Judges a login when its turn has come. Only a wrong one delays those after it."""
        now = time.monotonic()
        self._paid_off_at = {key: at for key, at in self._paid_off_at.items() if at > now}
        paid_off_at = self._paid_off_at.get(peer, now) + _INTERVAL
        wait = paid_off_at - now - _AT_ONCE * _INTERVAL
        if wait > _LONGEST_WAIT:
            raise TooManyLoginsError
        self._paid_off_at[peer] = paid_off_at
        if wait > 0:
            await asyncio.sleep(wait)
        if (right := judge()) and peer in self._paid_off_at:
            self._paid_off_at[peer] -= _INTERVAL
        return right

"""The pull points of one device. Each has a queue of the changes in the view's motion."""

import asyncio
import secrets
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from .soap import SoapError

MOST_SUBSCRIPTIONS = 16
POLL = 0.1  # seconds
_LONGEST_LIFE = 600.0  # seconds, unless it is pulled or renewed
_MOST_NOTICES = 200


class Notice(NamedTuple):
    """One message for a client."""

    topic: str
    is_moving: bool
    operation: str
    time: datetime


class Subscription:
    """One client's pull point."""

    def __init__(self, topics: list[str], seconds: float) -> None:
        self.notices: deque[Notice] = deque(maxlen=_MOST_NOTICES)
        self._topics = topics
        self.renew(seconds)

    def renew(self, seconds: float) -> None:
        self._life = min(seconds, _LONGEST_LIFE)
        self._ends = time.monotonic() + self._life

    def keep_alive(self) -> None:
        self.renew(self._life)

    def end(self) -> None:
        self.renew(0)

    @property
    def has_ended(self) -> bool:
        return time.monotonic() >= self._ends

    @property
    def termination(self) -> datetime:
        return datetime.now(UTC) + timedelta(seconds=self._ends - time.monotonic())

    def tell(self, is_moving: bool, operation: str) -> None:
        now = datetime.now(UTC)
        self.notices.extend(Notice(each, is_moving, operation, now) for each in self._topics)

    def take(self, most: int) -> list[Notice]:
        return [self.notices.popleft() for _ in range(min(most, len(self.notices)))]


class Subscriptions:
    """All of a device's. Motion is looked for only while there are any."""

    def __init__(self, shows_motion: Callable[[], bool]) -> None:
        self._shows_motion, self._is_moving = shows_motion, False
        self._by_key: dict[str, Subscription] = {}
        self._watching: asyncio.Task[None] | None = None

    def _current(self) -> dict[str, Subscription]:
        self._by_key = {key: each for key, each in self._by_key.items() if not each.has_ended}
        return self._by_key

    def _look(self) -> None:
        if (is_moving := self._shows_motion()) != self._is_moving:
            self._is_moving = is_moving
            for each in self._by_key.values():
                each.tell(is_moving, "Changed")

    async def _watch(self) -> None:
        while self._current():
            self._look()
            await asyncio.sleep(POLL)

    def add(self, subscription: Subscription) -> str:
        """Gives its key, which cannot be guessed."""
        if len(self._current()) >= MOST_SUBSCRIPTIONS:
            reason = f"There are {MOST_SUBSCRIPTIONS} subscriptions, which is the most. End one."
            raise SoapError(reason, "Action", "MaxPullPoints")
        self.synchronise(subscription)
        self._by_key[key := secrets.token_hex(16)] = subscription
        if not self._watching or self._watching.done():
            self._watching = asyncio.create_task(self._watch())
        return key

    def synchronise(self, subscription: Subscription) -> None:
        """Tells it how things stand."""
        self._look()
        subscription.tell(self._is_moving, "Initialized")

    def get(self, key: str) -> Subscription:
        if not (subscription := self._current().get(key)):
            reason = "The subscription has ended, or never was. Create another."
            raise SoapError(reason, "InvalidArgVal", "ResourceUnknown")
        return subscription

    def end_all(self) -> None:
        for each in self._by_key.values():
            each.end()

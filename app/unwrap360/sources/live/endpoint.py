"""What a live source needs from a camera or microphone, whatever it is connected by."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from unwrap360.libraries import av
from unwrap360.sources.reading.opening import UNTIMED

Arrivals = Iterator[tuple["av.Packet[Any]", float]]
"""Packets, with the time.monotonic at which each came. Raises when none comes in time."""


@dataclass(frozen=True)
class Feed:
    """One connection."""

    container: av.container.InputContainer
    """Describes the streams. The packets need not come out of it."""
    packets: Arrivals
    hang_up: Callable[[], None] = lambda: None
    states_rate: bool = False
    times_out: bool = True
    """Its packets raise in time by themselves. If not, whoever reads them must keep watch."""

    @property
    def timed(self) -> bool:
        return self.container.format.name not in UNTIMED

    def close(self) -> None:
        self.container.close()
        self.hang_up()


class Endpoint(Protocol):
    """A camera or a microphone that can be connected to."""

    name: str
    """Without any secret."""
    timeout: float
    can_reopen: bool

    def open(self) -> Feed: ...

    def explain(self, error: Exception) -> tuple[str, str]:
        """Gives the cause and the remedy."""


def as_they_come(packets: Iterable["av.Packet[Any]"]) -> Arrivals:
    return ((packet, time.monotonic()) for packet in packets)

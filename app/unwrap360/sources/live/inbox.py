"""Gather what the receivers bring, and hand it on in order, with the times of its capture."""

import heapq
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple
from weakref import WeakKeyDictionary

from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.sources.timeline.live import ConnectionClock

from .receiver import Arrival, Connection

_QUEUED_BYTES, _LEAST_BYTES = 200_000_000, 20_000
_MOST_EARLY_SOUNDS = 10_000
_POLL = 0.1
_BACKLOG = 0.15  # seconds in which packets held back while connecting have all come in
_PICTURES_FOR_A_RATE, _WAIT_FOR_A_RATE = 4, 0.7
_LULL = 0.3  # seconds of silence after which a burst may follow
_BURST = 0.04


class Timed(NamedTuple):
    """An arrival, with the time of its capture."""

    time: float
    """When it was captured, by the steady clock."""
    arrival: Arrival


class Inbox:
    """The queue between a source's receivers and its decoder."""

    def __init__(self, machine: Machine) -> None:
        self.lost_pictures, self._steady = 0, machine.clock.steady
        self._arrivals: SimpleQueue[Arrival] = machine.threads.queue()
        self._clocks: WeakKeyDictionary[Connection, ConnectionClock] = WeakKeyDictionary()
        self._early_sounds: deque[Arrival] = deque(maxlen=_MOST_EARLY_SOUNDS)
        self._last_arrived = 0.0

    def put(self, arrival: Arrival) -> None:
        size = arrival.content.size if isinstance(arrival.content, av.Packet) else 0
        if self._arrivals.qsize() * max(size, _LEAST_BYTES) < _QUEUED_BYTES:
            self._arrivals.put(arrival)
        elif arrival.seen.is_video:
            self.lost_pictures += 1

    def step_of(self, connection: Connection) -> float | None:
        return self._clocks[connection].step

    def _until(self, deadline: float) -> Iterator[Arrival]:
        with suppress(Empty):
            while True:
                arrival = self._arrivals.get(timeout=max(0, deadline - self._steady()))
                yield arrival
                if arrival.arrived > deadline:
                    return

    def _batch(self) -> list[Arrival]:
        try:
            batch = [self._arrivals.get(timeout=_POLL)]
        except Empty:
            return []
        first, now = batch[0], self._steady()
        if first.connection not in self._clocks:
            if first.connection.video and not first.seen.is_video:
                self._early_sounds.append(first)  # only the first picture can start the clock
                return []
            batch[:0] = [each for each in self._early_sounds if each.connection is first.connection]
            self._early_sounds.clear()
            batch += self._until(now + _BACKLOG)
            more = self._until(now + _WAIT_FOR_A_RATE) if first.connection.video else iter(())
            while sum(each.seen.is_video for each in batch) < _PICTURES_FOR_A_RATE and (
                arrival := next(more, None)
            ):
                batch.append(arrival)
        elif first.arrived - self._last_arrived > _LULL:
            batch += self._until(now + _BURST)  # it may hold all its pictures before its sound
        self._last_arrived = batch[-1].arrived
        return batch

    def _times(self, connection: Connection, arrivals: list[Arrival]) -> list[float]:
        if clock := self._clocks.get(connection):
            return [clock.time(each.seen) for each in arrivals]
        seen = [each.seen for each in arrivals]
        lone_picture = sum(each.is_video for each in seen) == 1
        if lone_picture and connection.holds_a_frame:  # a slow camera's, which came at the start
            seen = [
                each._replace(arrived=connection.began) if each.is_video else each for each in seen
            ]
        self._clocks[connection] = clock = ConnectionClock(seen)
        return clock.backlog_times

    def take(self) -> list[Timed]:
        """Gives what has come, in order, or nothing if nothing came for a moment."""
        batch = self._batch()
        timed: list[Timed] = []
        for connection in dict.fromkeys(each.connection for each in batch):
            own = [each for each in batch if each.connection is connection]
            timed += map(Timed, self._times(connection, own), own)
        pictures = (each for each in timed if each.arrival.seen.is_video)
        sounds = (each for each in timed if not each.arrival.seen.is_video)
        return list(heapq.merge(pictures, sounds, key=lambda each: each.time))

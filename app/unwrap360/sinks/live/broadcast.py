"""A destination that readers pull from. They share one encoder, and each has a muxer of its own.

Nothing here waits for a reader. One that falls behind loses what it has not taken, and goes on at
a key frame.
"""

import threading
from collections import deque
from fractions import Fraction
from typing import Any, NamedTuple

from unwrap360.libraries import av
from unwrap360.media import VideoPacket
from unwrap360.timing import latency

from .parts import Destination


class TrackPacket(NamedTuple):
    """A packet, and the number of its track. Track 0 is the picture."""

    track: int
    packet: "av.Packet[Any]"

    @property
    def time(self) -> Fraction:
        return (self.packet.pts or 0) * self.packet.time_base

    @property
    def is_key(self) -> bool:
        return self.track == 0 and self.packet.is_keyframe


class Writes:
    """A file in memory. It cannot seek, so a muxer never comes back to what it has written."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def take(self) -> list[bytes]:
        """Gives each write since the last time."""
        parts, self._parts = self._parts, []
        return parts


class Reader:
    """One client's queue. The broadcast's thread puts, and the client's own takes."""

    def __init__(self, broadcast: "Broadcast") -> None:
        self.is_new = True
        """It is worth a key frame out of turn. A slow one is not: that would cost the others."""
        self._needs_key = True
        self._broadcast = broadcast
        self._waiting: deque[TrackPacket] = deque()
        self._has_skipped = True
        self._lock = threading.Lock()
        broadcast.readers = [*broadcast.readers, self]

    def put(self, entry: TrackPacket) -> None:
        with self._lock:
            if self._waiting and entry.time - self._waiting[0].time > latency.VIEWER_BACKLOG:
                self._waiting.clear()
                self._needs_key = self._has_skipped = True
            self._needs_key &= not entry.is_key
            if not self._needs_key:
                self.is_new = False
                self._waiting.append(entry)

    def _take_waiting(self) -> tuple[list[TrackPacket], bool]:
        """Gives what has come since the last time, and whether that begins anew, at a key frame."""
        with self._lock:
            entries, has_skipped = [*self._waiting], self._has_skipped
            self._waiting.clear()
            self._has_skipped &= not entries
        return entries, has_skipped

    def close(self) -> None:
        self._broadcast.readers = [each for each in self._broadcast.readers if each is not self]


class Broadcast(Destination):
    """A destination for readers. It has one endless part, and is that part's writer too."""

    format, name = "mp4", "A pulled stream"

    def __init__(self) -> None:
        self.readers: list[Reader] = []
        """Replaced, and never changed, since another thread goes through it."""
        self.streams: list[av.stream.Stream] = []

    @property
    def current(self) -> str:
        return self.name

    def open(self, first: VideoPacket, sounds: list[av.AudioStream]) -> "Broadcast":
        self.streams = [first.parameters.stream, *sounds]
        return self

    def mux(self, track: int, packet: "av.Packet[Any]") -> None:
        for reader in self.readers:
            reader.put(TrackPacket(track, packet))

    def close(self) -> None:
        """Does nothing, since each reader closes its own muxer."""

"""How fast a recording grows, and how long its room will last."""

from collections import deque
from typing import NamedTuple

from unwrap360.footage.retention import Keep

_DAY = 86400
_SOONEST = 3.0  # seconds of footage
_WITHOUT_KEY_FRAME = 8.0
_MARK_EVERY = 600.0
_LONGEST_STEP = 60.0  # seconds; a longer one is an outage, and says nothing about the footage


class Meter:
    """A meter of a recording's bytes a day.

    It measures from key frame to key frame, since those hold most of a still scene's bytes. It
    remembers a day, so that night and day both count.
    """

    def __init__(self, sound_bit_rate: int) -> None:
        self.bytes_per_day: float | None = None
        self._sound = sound_bit_rate / 8
        self._bytes = 0
        self._seconds = self._latest = 0.0
        self._marks = deque([(0.0, 0)], maxlen=round(_DAY / _MARK_EVERY))

    def count(self, time: float, size: int, key: bool) -> None:
        self._seconds += min(_LONGEST_STEP, max(0.0, time - self._latest))
        self._latest = max(self._latest, time)
        overdue = self.bytes_per_day is None and self._seconds > _WITHOUT_KEY_FRAME
        if (key and self._seconds >= _SOONEST) or overdue:
            since, bytes_then = self._marks[0]
            pictures = (self._bytes - bytes_then) / (self._seconds - since)
            self.bytes_per_day = (pictures + self._sound) * _DAY
            if self._seconds - self._marks[-1][0] > _MARK_EVERY:
                self._marks.append((self._seconds, self._bytes))
        self._bytes += size


class Room(NamedTuple):
    """How many days of footage there is room for."""

    days: float
    limit: str
    """What sets it: "the disk", "--keep" or "--keep-free"."""


def room_for(bytes_per_day: float, disk_bytes: float, keep: Keep | None) -> Room:
    """Gives the tightest of the limits.

    `disk_bytes` is what may yet be filled, and what this recording has filled already.
    """
    frees = keep and keep.free is not None
    rooms = [Room(max(0, disk_bytes) / bytes_per_day, "--keep-free" if frees else "the disk")]
    if keep and keep.size is not None:
        rooms.append(Room(keep.size / bytes_per_day, "--keep"))
    if keep and keep.seconds is not None:
        rooms.append(Room(keep.seconds / _DAY, "--keep"))
    return min(rooms)

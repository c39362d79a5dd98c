"""Packets and sound that wait for a disk, up to a limit."""

import threading
from collections import deque
from fractions import Fraction
from typing import NamedTuple

from unwrap360.libraries import av
from unwrap360.media import Sound, VideoPacket

LIMIT = 64_000_000  # bytes
_ENDLESS_GOP = 2  # times the limit, at which even a GOP that has begun is cut short
_OVERHEAD = 1000  # bytes that Python and FFmpeg need for each item
_SOUND_LEAD = 2  # seconds by which sound may come before its picture


class Entry(NamedTuple):
    """A packet or a sound in the backlog."""

    item: VideoPacket | Sound
    begins_part: bool
    came: float
    """By the steady clock."""


def _size(item: VideoPacket | Sound) -> int:
    data = item.packet if isinstance(item, VideoPacket) else item.data
    held = data.size if isinstance(data, av.Packet) else sum(p.buffer_size for p in data.planes)
    return _OVERHEAD + held


class Backlog:
    """A queue of bounded size, into which one thread puts and from which another takes.

    A picture needs those before it back to its key frame. So at each key frame it is decided
    whether there is room, and the GOP is taken or dropped as a whole, with its sound.
    """

    def __init__(self, splits: bool) -> None:
        """With `splits`, a new part begins after what was dropped."""
        self.dropped = 0
        self._splits, self._owes_cut = splits, False
        self._entries: deque[Entry] = deque()
        self._size, self._lock = 0, threading.Lock()
        self._dropping_from: Fraction | None = None
        self._resumed_at: Fraction | None = None
        self._spare_sounds: deque[Entry] = deque()

    def _add(self, entry: Entry) -> None:
        with self._lock:
            self._entries.append(entry)
            self._size += _size(entry.item)

    def _put_sound(self, entry: Entry) -> None:
        if self._dropping_from is None or entry.item.time < self._dropping_from:
            if self._size < _ENDLESS_GOP * LIMIT:
                self._add(entry)
            return
        self._spare_sounds.append(entry)  # it may belong to the GOP that is taken next
        while self._spare_sounds[0].item.time < entry.item.time - _SOUND_LEAD:
            self._spare_sounds.popleft()

    def _resume(self, key: Entry) -> None:
        self._add(key._replace(begins_part=key.begins_part or self._owes_cut or self._splits))
        for sound in self._spare_sounds:
            self._add(sound)
        self._spare_sounds.clear()
        self._dropping_from, self._resumed_at, self._owes_cut = None, key.item.time, False

    def put(self, entry: Entry) -> None:
        picture = entry.item
        if isinstance(picture, Sound):
            self._put_sound(entry)
            return
        key, dropping = picture.packet.is_keyframe, self._dropping_from is not None
        has_room = self._size < (LIMIT if key else _ENDLESS_GOP * LIMIT)
        if dropping and key and has_room:
            self._resume(entry)
        elif dropping or not has_room:
            self._dropping_from = self._dropping_from if dropping else picture.time
            self._owes_cut |= entry.begins_part
            self.dropped += 1
        elif self._resumed_at is not None and picture.time < self._resumed_at:
            self.dropped += 1  # in an open GOP, it needs the one that was dropped
        else:
            self._add(entry)

    def take(self) -> Entry | None:
        with self._lock:
            if not self._entries:
                return None
            self._size -= _size(self._entries[0].item)
            return self._entries.popleft()

    @property
    def oldest(self) -> float | None:
        """The time at which the oldest entry came."""
        with self._lock:
            return self._entries[0].came if self._entries else None

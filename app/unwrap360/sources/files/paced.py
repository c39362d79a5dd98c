"""Files, pipes and stills, played as if they were cameras."""

import heapq
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from unwrap360.media import Frame, Item, Source

_SOUND_LAG = Fraction(6, 5)  # seconds by which files may store sound after its picture
_HELD_PIXELS = 200_000_000
_STALL = 0.25


def _in_time_order(source: Source) -> Iterator[Item]:
    if not source.clip.sound_tracks:
        yield from source
        return
    pixels = source.first.image.width * source.first.image.height
    lag = min(_SOUND_LAG, _HELD_PIXELS // pixels / source.clip.rate)
    held: list[tuple[Fraction, int, Item]] = []
    seen = heard = Fraction(0)
    for number, item in enumerate(source):
        heapq.heappush(held, (item.time, number, item))
        seen, heard = (item.time, heard) if isinstance(item, Frame) else (seen, item.time)
        while held and held[0][0] <= min(seen, max(heard, seen - lag)):
            yield heapq.heappop(held)[2]
    yield from (item for _, _, item in sorted(held))


class PacedSource:
    skipped = outages = 0
    reconnecting = False

    def __init__(self, open_source: Callable[[], Source], loop: bool = False) -> None:
        self.playing = threading.Event()
        self.playing.set()
        self._open, self._loop = open_source, loop
        self._source = source = open_source()
        self.name, self.clip, self.first = source.name, source.clip, source.first

    def samples(self) -> list[Frame]:
        return self._source.samples()

    def _items(self) -> Iterator[Item]:
        shift = end = Fraction(0)
        while True:
            for item in _in_time_order(self._source):
                item = replace(item, time=item.time + shift)
                end = item.time + item.duration if isinstance(item, Frame) else end
                yield item
            if not self._loop:
                return
            self._source, shift = self._open(), end

    def __iter__(self) -> Iterator[Item]:
        zero: float | None = None
        asked = time.monotonic()
        for item in self._items():
            if isinstance(item, Frame):
                self.playing.wait()
                now = time.monotonic()
                # After a pause or a stalled pipe, play on from here instead of rushing.
                if zero is None or (now - asked > _STALL and now > zero + item.time):
                    zero = now - float(item.time)
                time.sleep(max(0.0, zero + item.time - now))
                item = replace(item, arrived=zero + item.time)
            yield item
            asked = time.monotonic()

    def close(self) -> None:
        """The file closes with its last reference: the reader may still be waiting on a pipe."""
        self._loop = False
        self.playing.set()

"""Decode on a thread of its own, so that a second core has work while the camera is found."""

import threading
from collections.abc import Iterable, Iterator
from functools import partial
from queue import SimpleQueue

from unwrap360.machine.threads import THREADS
from unwrap360.media import Frame, Item, Source

_MOST_FRAMES, _MOST_PIXELS = 16, 120_000_000
_FEWEST_FRAMES = 2


class ReadAhead:
    """A source's items, decoded ahead on a thread."""

    def __init__(self, source: Source, head_start: int = 0) -> None:
        """The source's `samples` must not draw on its iteration.

        At first it gets `head_start` frames further ahead, for a stage that will hold them anyway.
        """
        raster = source.first.layout.raster
        fitting = _MOST_PIXELS // (raster.width * raster.height)
        usual = max(_FEWEST_FRAMES, min(_MOST_FRAMES, fitting))
        self._room, self._head_start = threading.Semaphore(usual + head_start), head_start
        self._items: SimpleQueue[Item | None] = SimpleQueue()
        self._closed = False
        self._task = THREADS.start("read", partial(self._read, source))

    def _read(self, items: Iterable[Item]) -> None:
        try:
            for item in items:
                if isinstance(item, Frame):
                    self._room.acquire()
                if self._closed:
                    break
                self._items.put(item)
        finally:
            self._items.put(None)

    def __iter__(self) -> Iterator[Item]:
        while (item := self._items.get()) is not None:
            if isinstance(item, Frame) and self._head_start:
                self._head_start -= 1
            elif isinstance(item, Frame):
                self._room.release()
            yield item
        self._task.result()

    def close(self) -> None:
        """Returns once the source is left alone."""
        self._closed = True
        self._room.release()
        self._task.wait()
        self._task.error = None  # its traceback leads back here, and would hold the codecs

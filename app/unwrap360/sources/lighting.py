"""Wait for a frame with something in it: clips fade in, and cameras wake up black."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from unwrap360.media import Frame, Item

_LIT = 24  # levels of 255 between the dark and the bright parts
_HELD_PIXELS = 150_000_000
_HELD_SECONDS = 2


def is_lit(frame: Frame) -> bool:
    thumbnail = frame.image.to_ndarray(width=32, height=32, format="gray", interpolation="POINT")
    levels = np.sort(thumbnail, axis=None)
    return int(levels[-len(levels) // 10]) - int(levels[len(levels) // 50]) >= _LIT


class Lookahead:
    """Lets frames be looked at before the iteration, which still gives them all."""

    def __init__(self, items: Iterator[Item]) -> None:
        self._items = items
        self._held: deque[Item] = deque()

    def _frames(self) -> Iterator[Frame]:
        for item in self._items:
            self._held.append(item)
            if isinstance(item, Frame):
                yield item

    def first_frame(self) -> Frame | None:
        return next(self._frames(), None)

    def until_lit(self, first: Frame) -> list[Frame]:
        """`first`, and if it is dark a later frame, as far on as memory allows."""
        if is_lit(first):
            return [first]
        last = first
        for count, last in enumerate(self._frames()):
            pixels = count * last.image.width * last.image.height
            if is_lit(last) or pixels > _HELD_PIXELS or last.time - first.time > _HELD_SECONDS:
                break
        return [first, last] if last.layout.raster == first.layout.raster else [first]

    def __iter__(self) -> Iterator[Item]:
        while self._held:
            yield self._held.popleft()
        yield from self._items

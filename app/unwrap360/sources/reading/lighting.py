"""Wait for a frame with something in it: clips fade in, and cameras wake up black."""

import math
from collections.abc import Iterator

import numpy as np

from unwrap360.media import Frame, Item, decoded

from .peeking import Peekable

_LIT = 24  # levels of 255 between the dark and the bright parts
HELD_PIXELS = 150_000_000
"""The most that is kept in memory to look ahead."""
_HELD_SECONDS = 2


def pixels_in(item: Item) -> int:
    return item.image.width * item.image.height if isinstance(item, Frame) else 0


def is_lit(frame: Frame) -> bool:
    thumbnail = frame.image.to_ndarray(width=32, height=32, format="gray", interpolation="POINT")
    levels = np.sort(thumbnail, axis=None)
    return int(levels[-len(levels) // 10]) - int(levels[len(levels) // 50]) >= _LIT


class Lookahead(Peekable[Item]):
    """An iteration whose frames can be looked at beforehand, and which still gives them all."""

    def _frames(self, room: float) -> Iterator[Frame]:
        frames = (item for item in self.ahead(room, pixels_in) if isinstance(item, Frame))
        return filter(None, map(decoded, frames))

    def first_frame(self) -> Frame | None:
        return next(self._frames(math.inf), None)

    def until_lit(self, first: Frame) -> list[Frame]:
        """Gives `first`, and if it is dark a later frame, as far on as memory allows."""
        last = first
        for last in self._frames(HELD_PIXELS):
            if is_lit(last) or last.time + last.duration - first.time > _HELD_SECONDS:
                break
        alike = last is not first and last.layout.raster == first.layout.raster
        return [first, last] if alike else [first]

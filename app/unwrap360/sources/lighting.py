"""Wait for a frame with something in it: clips fade in, and cameras wake up black."""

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


def read_until_lit(items: Iterator[Item], held: list[Item]) -> list[Frame]:
    """Adds what it reads to `held`. Gives the last frame read, lit or not."""
    frames: list[Frame] = []
    for item in items:
        held.append(item)
        if isinstance(item, Frame):
            frames.append(item)
            pixels = len(frames) * item.image.width * item.image.height
            if is_lit(item) or pixels > _HELD_PIXELS or item.time - frames[0].time > _HELD_SECONDS:
                break
    return frames[-1:]

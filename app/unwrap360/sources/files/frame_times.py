"""Give a file's decoded frames their true times."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count

from unwrap360.decoding.video import NO_PTS
from unwrap360.media import Frame, Item, Sound
from unwrap360.sources.reading.lighting import HELD_PIXELS, pixels_in
from unwrap360.sources.reading.peeking import Peekable
from unwrap360.sources.timeline.recorded import Timeline, Timestamp, first_time

_FEWEST_HELD, _MOST_HELD = 8, 64  # frames
_NEAR_THE_START = 5  # seconds


def _timestamp(frame: Frame) -> Timestamp:
    return None if frame.time == NO_PTS else frame.time


def _size(item: Item) -> float:
    if isinstance(item, Sound):
        return 0
    return min(max(pixels_in(item), HELD_PIXELS / _MOST_HELD), HELD_PIXELS / _FEWEST_HELD)


def repaired(items: Iterator[Item], step: Fraction, start: Fraction | None) -> Iterator[Item]:
    """Puts the frames' timestamps right.

    Packets come in decoding order, so only now can a wrong presentation time be seen. `start` is
    when the first frame is expected.
    """
    coming, timeline = Peekable(items), None

    def upcoming(_: int = 0) -> Iterator[Timestamp]:
        return (
            _timestamp(each) for each in coming.ahead(HELD_PIXELS, _size) if isinstance(each, Frame)
        )

    for item in coming:
        if isinstance(item, Frame):
            timestamp = _timestamp(item)
            if timeline is None:
                doubtful = timestamp is None or (
                    start is not None and abs(timestamp - start) > _NEAR_THE_START
                )
                first = first_time([timestamp, *upcoming()], step) if doubtful else timestamp
                timeline = Timeline({0: step}, {0: start if first is None else first})
            time = timeline.place(0, timestamp, upcoming)
            item = item if time == item.time else replace(item, time=time)
        yield item


def evenly_timed(items: Iterator[Item], step: Fraction) -> Iterator[Item]:
    """Times frames by their count, for a format that has no timestamps."""
    numbers = count()
    for item in items:
        if isinstance(item, Frame):
            yield replace(item, time=next(numbers) * step, duration=step)
        elif not isinstance(item, Sound):
            yield item

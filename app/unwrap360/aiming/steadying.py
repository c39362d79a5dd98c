"""Give frames their attitude.

A file is surveyed a few seconds ahead of the frame that is given. The frames between are held back,
if they fit in memory. If not, the file is read a second time, and only the turns are kept of that.
A camera or a pipe is steadied from its past.
"""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING

from unwrap360.calibration.refitting import Refitter
from unwrap360.decoding.deinterlacing import deinterlaced
from unwrap360.geometry.camera import Camera
from unwrap360.machine.memory import available_memory
from unwrap360.machine.steps import step
from unwrap360.media import Frame, Item, Source

from .attitude import HEADING_LAG, LOOK_AHEAD, Attitudes
from .hyperlapse import Headings, Timed, in_film_time

if TYPE_CHECKING:
    from .survey import Survey

_MOST_HELD, _SHARE_OF_MEMORY = 2_400_000_000, 0.25  # bytes: 3 s of 5.7K at 30 fps
_READERS = ("unwrap360.sources", "unwrap360.decoding", "unwrap360.footage")
_second_reading = threading.local()


def frames_to_hold(source: Source, speed: float) -> int:
    """Tells how many frames are held back while looking ahead, or 0 if they would not fit."""
    seconds = LOOK_AHEAD * (1 + speed if speed > 1 else 1)
    count = math.ceil(min(seconds, source.clip.duration or seconds) * source.clip.rate)
    images = 2 if source.first.right else 1
    size = images * sum(plane.buffer_size for plane in source.first.image.planes)
    return count if count * size <= min(_MOST_HELD, _SHARE_OF_MEMORY * available_memory()) else 0


def _is_news(record: logging.LogRecord) -> bool:
    return not getattr(_second_reading, "is_on", False)


def _hush_second_readings() -> None:
    """Keeps a second reading out of the log.

    The first reading reports damage and gaps, and once is enough.
    """
    for name in list(logging.root.manager.loggerDict):
        if name.startswith(_READERS):
            logging.getLogger(name).addFilter(_is_news)


@contextmanager
def _quietly() -> Iterator[None]:
    _second_reading.is_on = True
    try:
        yield
    finally:
        _second_reading.is_on = False


def _from_the_past(items: Iterable[Item], survey: "Survey", speed: float) -> Iterator[Item]:
    attitudes, headings = Attitudes(looks_ahead=False), Headings(speed * HEADING_LAG)
    for item in items:
        if isinstance(item, Frame):
            attitudes.add(survey.step(item))
            attitude = attitudes.at(time := float(item.time), survey.walk)
            if speed > 1:
                attitude = attitude._replace(heading=headings.mean_so_far(time, attitude.heading))
            item = replace(item, attitude=attitude)
        yield item


def _surveyed(items: Iterable[Item], survey: "Survey") -> Iterator[Timed]:
    attitudes, waiting = Attitudes(looks_ahead=True), deque[float]()
    for frame in (each for each in items if isinstance(each, Frame)):
        attitudes.add(survey.step(frame))
        waiting.append(float(frame.time))
        while waiting[0] + LOOK_AHEAD <= frame.time:
            yield waiting[0], attitudes.at(waiting.popleft(), survey.walk)
    survey.finish()
    yield from ((time, attitudes.at(time, survey.walk)) for time in waiting)


def _looking_ahead(items: Iterable[Item], survey: "Survey", speed: float) -> Iterator[Timed]:
    """Gives the time and the attitude of each frame, once it has read far enough beyond it."""
    attitudes = _surveyed(items, survey)
    attitudes = in_film_time(attitudes, speed * LOOK_AHEAD) if speed > 1 else attitudes
    with step("Looking ahead, to steady the picture"):
        first = [*islice(attitudes, 1)]
    yield from chain(first, attitudes)


def _held_back(items: Iterable[Item], survey: "Survey", speed: float) -> Iterator[Item]:
    held = deque[Item]()

    def noted() -> Iterator[Item]:
        for item in items:
            held.append(item)
            yield item

    for _, attitude in _looking_ahead(noted(), survey, speed):
        while not isinstance(item := held.popleft(), Frame):
            yield item
        yield replace(item, attitude=attitude)
    yield from held


def _in_silence(items: Iterable[Item]) -> Iterator[Item]:
    coming = iter(items)
    while True:
        with _quietly():
            item = next(coming, None)
        if item is None:
            return
        yield item


def _with_attitudes(items: Iterable[Item], attitudes: Iterator[Timed]) -> Iterator[Item]:
    """Gives each frame the attitude of its time, or the last if a second reading ends sooner."""
    time, attitude = -math.inf, None
    for item in items:
        if isinstance(item, Frame):
            while time < float(item.time) and (timed := next(attitudes, None)):
                time, attitude = timed
            item = replace(item, attitude=attitude)
        yield item


def steadied(
    items: Iterable[Item],
    camera: Camera,
    name: str | None,
    live: bool,
    reopen: Callable[[], Source] | None,
    speed: float = 1,
    holds_back: bool = False,
) -> Iterator[Item]:
    """Gives each frame its attitude. Without a `name`, nothing is reported.

    `reopen` gives the same source again, if it can be read twice. It is then looked ahead in: by a
    second reading, unless this one `holds_back` its frames.
    """
    from .survey import Survey  # so that a fixed view does not wait for it

    with closing(Survey(camera, name, live, looks_ahead=bool(reopen))) as survey:
        if not reopen:
            yield from _from_the_past(items, survey, speed)
        elif holds_back:
            yield from _held_back(items, survey, speed)
        else:
            _hush_second_readings()
            with _quietly():
                ahead = reopen()
            with closing(ahead):
                coming = _in_silence(Refitter(camera).each_of(deinterlaced(ahead, camera)))
                yield from _with_attitudes(items, _looking_ahead(coming, survey, speed))

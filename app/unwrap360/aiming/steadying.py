"""Give frames their attitude.

A file is read a second time, a few seconds ahead, and only the turns are kept of that. So memory
holds no more pictures than without steadying, and the first frame comes soon. A camera or a pipe
is steadied from its past.
"""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from unwrap360.calibration.refitting import Refitter
from unwrap360.decoding.deinterlacing import deinterlaced
from unwrap360.geometry.camera import Camera
from unwrap360.media import Frame, Item, Source

from .attitude import HEADING_LAG, LOOK_AHEAD, Attitudes
from .hyperlapse import Headings, Timed, in_film_time

if TYPE_CHECKING:
    from .survey import Survey

_READERS = ("unwrap360.sources", "unwrap360.decoding", "unwrap360.footage")
_second_reading = threading.local()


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


def _looking_ahead(ahead: Iterable[Item], survey: "Survey") -> Iterator[Timed]:
    frames = (each for each in ahead if isinstance(each, Frame))
    attitudes, waiting = Attitudes(looks_ahead=True), deque[float]()
    while True:
        with _quietly():
            frame = next(frames, None)
        if frame:
            attitudes.add(survey.step(frame))
            waiting.append(float(frame.time))
        else:
            survey.finish()
        while waiting and (not frame or waiting[0] + LOOK_AHEAD <= frame.time):
            time = waiting.popleft()
            yield time, attitudes.at(time, survey.walk)
        if not frame:
            return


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
) -> Iterator[Item]:
    """Gives each frame its attitude. Without a `name`, nothing is reported.

    `reopen` gives the same source again, if it can be read twice.
    """
    from .survey import Survey  # so that a fixed view does not wait for it

    with closing(Survey(camera, name, live, looks_ahead=bool(reopen))) as survey:
        if not reopen:
            yield from _from_the_past(items, survey, speed)
            return
        _hush_second_readings()
        with _quietly():
            ahead = reopen()
        with closing(ahead):
            attitudes = _looking_ahead(
                Refitter(camera).each_of(deinterlaced(ahead, camera)), survey
            )
            if speed > 1:
                attitudes = in_film_time(attitudes, speed * LOOK_AHEAD)
            yield from _with_attitudes(items, attitudes)

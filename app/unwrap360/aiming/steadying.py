"""Give frames their attitude.

A file is read a second time, a few seconds ahead, and only the turns are kept of that. So memory
holds no more pictures than without steadying, and the first frame comes soon. A camera or a pipe
is steadied from its past.
"""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from unwrap360.calibration.refitting import Refitter
from unwrap360.decoding.deinterlacing import deinterlaced
from unwrap360.geometry.camera import Camera
from unwrap360.media import Frame, Item, Source

from .attitude import LOOK_AHEAD, Attitudes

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


def _from_the_past(items: Iterable[Item], survey: "Survey") -> Iterator[Item]:
    attitudes = Attitudes(looks_ahead=False)
    for item in items:
        if isinstance(item, Frame):
            attitudes.add(survey.step(item))
            item = replace(item, attitude=attitudes.at(float(item.time), survey.walk))
        yield item


def _looking_ahead(
    items: Iterable[Item], ahead: Iterable[Item], survey: "Survey"
) -> Iterator[Item]:
    attitudes, coming = Attitudes(looks_ahead=True), (x for x in ahead if isinstance(x, Frame))
    has_more = True
    for item in items:
        if isinstance(item, Frame):
            while has_more and attitudes.known_until < item.time + LOOK_AHEAD:
                with _quietly():
                    frame = next(coming, None)
                if frame:
                    attitudes.add(survey.step(frame))
                else:
                    has_more = False
                    survey.finish()
            item = replace(item, attitude=attitudes.at(float(item.time), survey.walk))
        yield item


def steadied(
    items: Iterable[Item],
    camera: Camera,
    name: str | None,
    live: bool,
    reopen: Callable[[], Source] | None,
) -> Iterator[Item]:
    """Gives each frame its attitude. Without a `name`, nothing is reported.

    `reopen` gives the same source again, if it can be read twice.
    """
    from .survey import Survey  # so that a fixed view does not wait for it

    with closing(Survey(camera, name, live, looks_ahead=bool(reopen))) as survey:
        if not reopen:
            yield from _from_the_past(items, survey)
            return
        _hush_second_readings()
        with _quietly():
            ahead = reopen()
        with closing(ahead):
            coming = Refitter(camera).each_of(deinterlaced(ahead, camera))
            yield from _looking_ahead(items, coming, survey)

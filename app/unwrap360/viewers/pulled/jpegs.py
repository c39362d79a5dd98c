"""JPEGs for browsers: made only when asked for, shared, and never at a recording's cost."""

import asyncio
import time
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from unwrap360.jobs.session import Session
from unwrap360.libraries import cv2
from unwrap360.media import Frame, Pixels

from ..gestures import Gestures, Look
from ..screen import Screen
from .wanted import Wanted

_QUALITY = [cv2.IMWRITE_JPEG_QUALITY, 82]
_FASTEST = 1 / 15
_REST = 2.0  # times the work, so that all viewers together get a third of the time at most
_KEPT_CACHES = 6


def as_jpeg(picture: Pixels) -> bytes:
    return cv2.imencode(".jpg", picture, _QUALITY)[1].tobytes()


@dataclass
class _JpegCache:
    screen: Screen = field(default_factory=lambda: Screen(enlarge=False))
    shows: tuple[Frame, Look] | None = None
    made: float = 0.0
    jpeg: bytes = b""


class Jpegs:
    """A maker of JPEGs, which clients that want the same picture share."""

    def __init__(self, session: Session, steering: Gestures) -> None:
        self.encoded = 0
        self._session, self._steering = session, steering
        self._caches: OrderedDict[tuple[Wanted, str], _JpegCache] = OrderedDict()
        self._worker = ThreadPoolExecutor(1, "web-pictures")
        self._turn = asyncio.Lock()
        self._rest_until = 0.0

    def _make(self, cache: _JpegCache, wanted: Wanted, frame: Frame, look: Look) -> None:
        began, box = time.monotonic(), wanted.box
        screen = cache.screen
        picture = (
            screen.raw(frame, look.camera, box) if wanted.raw else screen.view(frame, look, box)
        )
        gets_no_frames = self._session.source.reconnecting or self._session.holds_views
        if gets_no_frames and self._session.is_stale(frame):
            picture = np.zeros_like(picture)  # it may be hours old
        cache.jpeg = as_jpeg(picture)
        cache.shows, cache.made = (frame, look), began
        self.encoded += 1
        if self._session.recorder:
            now = time.monotonic()
            self._rest_until = now + _REST * (now - began)

    def _current(self, wanted: Wanted) -> tuple[Frame, Look]:
        frame = self._session.newest
        return frame, wanted.look(self._steering, frame)

    async def newest(self, wanted: Wanted, page: str = "") -> bytes:
        """Gives the newest JPEG: the same object as before, if there is nothing new.

        A `page` keeps its screen while it steers, so that no tables are built for each step.
        """
        key = wanted._replace(view=None) if page else wanted, page
        cache = self._caches.setdefault(key, _JpegCache())
        self._caches.move_to_end(key)
        if len(self._caches) > _KEPT_CACHES:
            self._caches.popitem(last=False)
        async with self._turn:
            await asyncio.wrap_future(self._worker.submit(self._session.watch))
            frame, look = self._current(wanted)
            recent = time.monotonic() - cache.made < _FASTEST
            if cache.shows and cache.shows[1] == look and (recent or cache.shows[0] is frame):
                return cache.jpeg
            await asyncio.sleep(self._rest_until - time.monotonic())
            job = self._worker.submit(self._make, cache, wanted, *self._current(wanted))
            await asyncio.wrap_future(job)
            return cache.jpeg

"""Give frames an aim for each view that follows what moves.

A file's frames are held back for a moment, so that the pane sets off in good time.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

from unwrap360.activity.glimpses import Eyes
from unwrap360.activity.watcher import Watcher
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View
from unwrap360.media import Frame, Item

from .aims import home_of
from .fixtures import Fixtures
from .operator import Operator
from .subjects import Subject, subject_among

_GLIMPSE_EVERY = 0.19  # seconds
_AHEAD, _REMEMBERED = 1.6, 8.0  # seconds
_HELD_PIXELS = 120_000_000


class _Follower:
    def __init__(self, camera: Camera, views: Sequence[View]) -> None:
        self._camera, self._views = camera, {home_of(view): view for view in views}
        self._eyes, self._watcher = Eyes(camera), Watcher()
        self._subjects: deque[Subject] = deque()
        self._operators: dict[Hashable, Operator] = {}
        self._aimed_in: tuple[Camera | None, Raster] | None = None
        self._looked_at = -math.inf

    def look(self, frame: Frame) -> None:
        if (time := float(frame.time)) - self._looked_at < _GLIMPSE_EVERY:
            return
        self._looked_at, glimpse = time, self._eyes.glimpse(frame, time)
        if not (self._watcher.last and self._watcher.last.eye.is_like(glimpse.eye)):
            self._fixtures = Fixtures(glimpse.eye.rays, time)
        self._watcher.see(glimpse)
        self._watcher.forget(math.inf)
        last = self._subjects[-1] if self._subjects else None
        things = self._fixtures.without(self._watcher.things, time)
        if subject := subject_among(things, glimpse.eye.rays, time, last):
            self._subjects.append(subject)

    def aimed(self, item: Item) -> Item:
        if not isinstance(item, Frame):
            return item
        time, layout = float(item.time), item.layout
        while self._subjects and self._subjects[0].time < time - _REMEMBERED:
            self._subjects.popleft()
        if self._aimed_in != (layout.camera, layout.raster):
            self._aimed_in = layout.camera, layout.raster
            for home, view in self._views.items():
                mapping = Mapping(layout.camera or self._camera, view, layout.raster)
                self._operators.setdefault(home, Operator(view, mapping)).limits = mapping.limits
        aims = {home: each.aim(time, self._subjects) for home, each in self._operators.items()}
        return replace(item, followed=aims)


def _pixels(item: Item) -> int:
    return item.layout.raster.width * item.layout.raster.height if isinstance(item, Frame) else 0


def followed(
    items: Iterable[Item], camera: Camera, views: Sequence[View], looks_ahead: bool
) -> Iterator[Item]:
    """Gives each frame an aim for each view that follows. This is a stage."""
    follower, held, pixels = _Follower(camera, views), deque[Item](), 0
    room = _HELD_PIXELS if looks_ahead else 0
    for item in items:
        held.append(item)
        pixels += _pixels(item)
        if isinstance(item, Frame):
            follower.look(item)
        while held and (
            pixels > room or not isinstance(held[0], Frame) or item.time - held[0].time > _AHEAD
        ):
            pixels -= _pixels(held[0])
            yield follower.aimed(held.popleft())
    yield from map(follower.aimed, held)

"""The picture that a request asks for."""

from dataclasses import replace
from typing import NamedTuple

from unwrap360.aiming.head import PtzHead
from unwrap360.geometry.view import View
from unwrap360.media import Frame
from unwrap360.sinks.encoding import Encoding

from ..gestures import Gestures, Look
from ..screen import Size, size_within

STREAM_SIDE, SNAPSHOT_SIDE = 1600, 4096  # pixels, unless another size is asked for


class Wanted(NamedTuple):
    """A view and its size, and how it is encoded if it is pulled as video."""

    side: int
    """The longest side in pixels."""
    view: View | None = None
    """None follows the page's steering."""
    raw: bool = False
    size: Size | None = None
    """A width and a height, which the view takes and the raw picture fits within."""
    encoding: Encoding = Encoding()
    sound: bool = True
    head: PtzHead | None = None
    """What steers the view, for all who pull it."""

    @property
    def box(self) -> Size:
        return self.size or (self.side, self.side)

    def look(self, steering: Gestures, frame: Frame) -> Look:
        camera, view = steering.show(frame)
        view = self.view or view
        view = self.head.applied_to(view, frame) if self.head else view
        return Look(camera, replace(view, size=self.size) if self.size else view)

    def size_for(self, steering: Gestures, frame: Frame) -> Size:
        look = self.look(steering, frame)
        return size_within(self.box, frame, None if self.raw else look)

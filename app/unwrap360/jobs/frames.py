"""Unwrapped pictures of any source, for a Python loop."""

import os
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from types import GeneratorType
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from unwrap360.aiming.aims import aim_for
from unwrap360.errors import Unwrap360Error, UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.points import carried, to_source, to_view
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.view import Aim, View, moves
from unwrap360.libraries import av
from unwrap360.media import Frame, Item, PixelFormat, Pixels
from unwrap360.pipeline import Capture
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sources.inputs import parse_input
from unwrap360.sources.inputs.base import Playback

from .assembly import Assembly, assemble, assemble_live
from .job import Job

_RELEASING = 15.0  # seconds, for a camera that has stopped answering
_POLL = 0.1


@dataclass(frozen=True)
class Unwrapped:
    """One picture that `frames` gives."""

    picture: Pixels
    """8-bit BGR, and the caller's to keep or change."""
    time: float
    """Seconds from the source's start."""
    _mapping: Mapping | None = field(default=None, repr=False, compare=False)
    _aim: Aim | None = field(default=None, repr=False, compare=False)

    def _aimed(self) -> Mapping:
        if not self._mapping:
            raise UsageError("This picture is not from frames(), so its camera is not known.")
        return self._mapping.aimed(self._aim) if self._aim else self._mapping

    def to_source(self, points: ArrayLike) -> Floats:
        """Tells where N × 2 points of this picture lie in the camera's; NaN where that is unseen.

        Coordinates are continuous: the first pixel's centre is at (0.5, 0.5).
        """
        return carried(points, partial(to_source, self._aimed()))

    def to_view(self, points: ArrayLike) -> Floats:
        """Does the reverse of `to_source`, and gives NaN for points that this does not show."""
        return carried(points, partial(to_view, self._aimed()))


def _unwrapped(
    items: Iterable[Item], opened: Assembly[Any], view: View, zero: Fraction = Fraction(0)
) -> Iterator[Unwrapped]:
    layout, converter = opened.source.first.layout, av.video.reformatter.VideoReformatter()
    subsampled = layout.format.family == "yuv" and layout.format.subsampling != (1, 1)
    format = PixelFormat("yuv", 8, (2, 2) if subsampled else (1, 1))
    remap = FrameRemapper(opened.camera, view, layout, format, untagged=True)
    for item in items:
        if isinstance(item, Frame):
            aim = aim_for(view, item) if moves(view) else None
            image = converter.reformat(remap(item, aim).image, format="bgr24", threads=1)
            picture = np.ascontiguousarray(image.to_ndarray())
            yield Unwrapped(picture, float(item.time - zero), remap.last_mapping, aim)


def _newest(capture: Capture) -> Iterator[Frame]:
    seen = None
    while capture.task.is_alive():
        if (frame := capture.next_frame(seen, _POLL)) and frame is not seen:
            seen = frame
            yield frame
    capture.task.result()


def _from_camera(job: Job, view: View, playback: Playback) -> Iterator[Unwrapped]:
    opened, patience = assemble_live(job, playback), _RELEASING
    capture = Capture(opened.items, playback.machine)
    try:
        yield from _unwrapped(_newest(capture), opened, view, opened.source.first.time)
        patience = _POLL  # another thread has called it off, perhaps as the camera is silent
    finally:
        opened.source.close(patience)
        capture.stop(_RELEASING)


def _from_any(
    source: str | int | os.PathLike[str], camera: Camera, view: View, closed: threading.Event
) -> Generator[Unwrapped, None, None]:
    job = Job(parse_input(str(source) if isinstance(source, int) else source), camera, watched=view)
    if job.input.is_live:
        yield from _from_camera(job, view, Playback(closed=closed))
        return
    with ExitStack() as stack:
        opened = assemble(job, stack)
        yield from _unwrapped(opened.items, opened, view)


class Frames(Generator[Unwrapped, None, None]):
    """A generator that any thread may close, also while another waits for a frame."""

    def __init__(self, source: str | int | os.PathLike[str], camera: Camera, view: View) -> None:
        self._wanted, self._closing, self._turn = True, threading.Event(), threading.RLock()
        self._pictures = _from_any(source, camera, view, self._closing)

    def send(self, value: None) -> Unwrapped:
        with self._turn:
            try:
                picture = self._pictures.send(value) if self._wanted else None
            except Unwrap360Error:
                if self._wanted:
                    raise
            if self._wanted and picture:
                return picture
            self._pictures.close()
            raise StopIteration

    def throw(self, *error: Any) -> Unwrapped:
        with self._turn:
            return self._pictures.throw(*error)

    def close(self) -> None:
        """Releases the source. A loop that is waiting for a frame ends as if there were no more."""
        self._wanted = False
        self._closing.set()
        if self._turn.acquire(timeout=_RELEASING):  # else the reader closes it, once it is free
            try:
                if not cast("GeneratorType[Any, Any, Any]", self._pictures).gi_running:
                    self._pictures.close()  # it runs if this is a signal handler
            finally:
                self._turn.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def frames(
    source: str | int | os.PathLike[str], *, camera: Camera | None = None, view: View | None = None
) -> Frames:
    """Yields values with a `picture` and a `time`, from a file, a folder, a camera or a URL.

    A file gives every frame. A camera gives its newest, and is reopened after an outage. Leaving
    the loop or a `with` block releases the source. So does `close()`, from any thread.
    """
    return Frames(source, camera or Camera(), view or View())

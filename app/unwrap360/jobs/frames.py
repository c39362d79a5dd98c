"""Unwrapped pictures of any source, for a Python loop."""

import os
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import GeneratorType
from typing import Any, Self, cast

import numpy as np

from unwrap360.aiming.aims import following
from unwrap360.aiming.steadying import prepared
from unwrap360.calibration.locate import camera_of
from unwrap360.errors import Unwrap360Error
from unwrap360.formats.file_kinds import is_still
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.media import Frame, Item, PixelFormat, Pixels, Source
from unwrap360.pipeline import Capture
from unwrap360.remap.clock import say_if_undated
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sources.choose import Access, is_file, open_camera, open_still
from unwrap360.sources.files.stored import Selection, open_stored
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.live.source import LiveSource
from unwrap360.sources.usb.modes import Wish

_TIMEOUT = 3.0
_RELEASING = 5 * _TIMEOUT  # for a camera that has stopped answering
_POLL = 0.1


@dataclass(frozen=True)
class Unwrapped:
    picture: Pixels
    """8-bit BGR, and the caller's to keep or change."""
    time: float
    """Seconds from the source's start."""


def _unwrapped(
    items: Iterable[Item], source: Source, camera: Camera, view: View
) -> Iterator[Unwrapped]:
    layout, converter = source.first.layout, av.video.reformatter.VideoReformatter()
    subsampled = layout.format.family == "yuv" and layout.format.subsampling != (1, 1)
    format = PixelFormat("yuv", 8, (2, 2) if subsampled else (1, 1))
    remap = following(view, FrameRemapper(camera, view, layout, format, untagged=True))
    zero = source.first.time if isinstance(source, LiveSource) else 0
    for item in items:
        if isinstance(item, Frame):
            picture = converter.reformat(remap(item).image, format="bgr24", threads=1).to_ndarray()
            yield Unwrapped(np.ascontiguousarray(picture), float(item.time - zero))


def _newest(capture: Capture) -> Iterator[Frame]:
    seen = None
    while capture.task.is_alive():
        if (frame := capture.next_frame(seen, _POLL)) and frame is not seen:
            seen = frame
            yield frame
    capture.task.result()


def _from_camera(
    name: str, camera: Camera, view: View, closed: threading.Event
) -> Iterator[Unwrapped]:
    source = open_camera(name, Access(Wish(), _TIMEOUT, sound=False, closed=closed))
    capture, patience = None, _RELEASING
    try:
        camera = camera_of(camera, source)
        capture = Capture(prepared(source, source, camera, [view], live=True), Machine())
        yield from _unwrapped(_newest(capture), source, camera, view)
        patience = _POLL  # another thread has called it off, perhaps as the camera is silent
    finally:
        source.close(patience)
        if capture:
            capture.stop(_RELEASING)


def _from_any(
    source: str | int | os.PathLike[str], camera: Camera, view: View, closed: threading.Event
) -> Generator[Unwrapped, None, None]:
    if isinstance(source, int) or (
        isinstance(source, str) and source != "-" and not is_file(source)
    ):
        yield from _from_camera(str(source), camera, view, closed)
        return
    path = None if source == "-" else Path(source)
    if path and path.is_char_device():
        yield from _from_camera(str(path), camera, view, closed)
    elif path and not path.is_dir() and is_still(path):
        still = open_still(path)
        if view.clock:
            say_if_undated(path, still.first.taken)
        yield from _unwrapped([still.first], still, camera_of(camera, still), view)
    else:
        reading, settle = Reading(sound=False), partial(camera_of, camera)
        open_video = partial(open_stored, path, Selection(), reading, settle)
        with closing(open_video()) as video:
            camera, reopen = settle(video), open_video if path else None
            with closing(prepared(video, video, camera, [view], reopen)) as items:
                yield from _unwrapped(items, video, camera, view)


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

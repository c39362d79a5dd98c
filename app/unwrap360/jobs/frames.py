"""Unwrapped pictures of any source, for a Python loop."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from unwrap360.calibration.locate import camera_of
from unwrap360.formats.file_kinds import is_still
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View
from unwrap360.libraries import av
from unwrap360.media import Frame, Item, PixelFormat, Pixels, Source
from unwrap360.pipeline import Capture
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
    remap = FrameRemapper(camera, view, layout, format)
    zero = source.first.time if isinstance(source, LiveSource) else 0
    for item in items:
        if isinstance(item, Frame):
            picture = converter.reformat(remap(item).image, format="bgr24", threads=1).to_ndarray()
            yield Unwrapped(np.ascontiguousarray(picture), float(item.time - zero))


def _newest(capture: Capture) -> Iterator[Frame]:
    seen = None
    while not capture.done.is_set():
        if (frame := capture.next_frame(seen, _POLL)) and frame is not seen:
            seen = frame
            yield frame
    if capture.error:
        raise capture.error


def _from_camera(name: str, camera: Camera, view: View) -> Iterator[Unwrapped]:
    source, capture = open_camera(name, Access(Wish(), _TIMEOUT, sound=False)), None
    try:
        camera = camera_of(camera, source)
        capture = Capture(source)
        yield from _unwrapped(_newest(capture), source, camera, view)
    finally:
        source.close(_RELEASING)
        if capture:
            capture.stop(_RELEASING)


def frames(
    source: str | int | os.PathLike[str], *, camera: Camera | None = None, view: View | None = None
) -> Generator[Unwrapped, None, None]:
    """Yields values with a `picture` and a `time`, from a file, a folder, a camera or a URL.

    A file gives every frame. A camera gives its newest, and is reopened after an outage. Leaving
    the loop, or closing the generator, releases the source.
    """
    camera, view = camera or Camera(), view or View()
    if isinstance(source, int) or (
        isinstance(source, str) and source != "-" and not is_file(source)
    ):
        yield from _from_camera(str(source), camera, view)
        return
    path = None if source == "-" else Path(source)
    if path and path.is_char_device():
        yield from _from_camera(str(path), camera, view)
    elif path and not path.is_dir() and is_still(path):
        still = open_still(path)
        yield from _unwrapped([still.first], still, camera_of(camera, still), view)
    else:
        video = open_stored(path, Selection(), Reading(sound=False), partial(camera_of, camera))
        with closing(video):
            yield from _unwrapped(video, video, camera_of(camera, video), view)

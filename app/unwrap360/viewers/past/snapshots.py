"""Pictures that face an event: from the frame in which it was seen, or else from the footage."""

from collections.abc import Callable
from contextlib import ExitStack

from unwrap360.activity.watcher import RARELY
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View
from unwrap360.jobs.assembly import assemble
from unwrap360.jobs.job import Job
from unwrap360.media import Frame, Layout

from ..gestures import Look
from ..pulled.jpegs import as_jpeg
from ..screen import Screen, Size
from .archive import Archive

SNAPSHOT_SIZE = 960, 540
# Seconds after an event's start, which is the last quiet picture.
_PAST_THE_START, _MOVER_IS_THERE = 0.2, 1.0


def facing(frame: Frame, camera: Camera, pan: float, tilt: float, size: Size) -> bytes:
    """Gives a JPEG of a pane that is turned that way."""
    look = Look(camera, View("ptz", pan=pan, tilt=tilt, size=size))
    return as_jpeg(Screen().view(frame, look, size))


def _shows_the_mover(frame: Frame) -> bool:
    """An original was measured at its key frames, so the next of those shows the mover."""
    if frame.layout.camera:
        return frame.image.key_frame and frame.time > _PAST_THE_START
    return frame.time > _MOVER_IS_THERE


def from_footage(
    archive: Archive,
    camera_in: Callable[[Layout], Camera],
    event: tuple[float, float, float],
    size: Size,
) -> bytes | None:
    """Gives such a JPEG for an event's start, pan and tilt, or None if its footage has gone."""
    (start, pan, tilt), reader = event, archive.reader()
    if archive.by_clock and not (reader and next(reader.between(start, start + RARELY), None)):
        return None
    with ExitStack() as stack:
        opened = assemble(Job(archive.stretch(start, RARELY), archive.camera), stack)
        shown = opened.source.first
        for shown in (each for each in opened.items if isinstance(each, Frame)):
            if _shows_the_mover(shown):
                break
        return facing(shown, camera_in(shown.layout), pan, tilt, size)

"""Pictures that face an event: from the frame in which it was seen, or else from the footage."""

from contextlib import ExitStack
from datetime import UTC, datetime

from unwrap360.activity.watcher import RARELY
from unwrap360.geometry.camera import Camera, with_masks
from unwrap360.geometry.view import View
from unwrap360.jobs.assembly import assemble
from unwrap360.jobs.job import Job
from unwrap360.media import Frame
from unwrap360.sources.inputs.base import Input
from unwrap360.viewers.gestures import Look
from unwrap360.viewers.pulled.jpegs import as_jpeg
from unwrap360.viewers.screen import Screen

_SIZE = 960, 540
# Seconds after an event's start, which is the last quiet picture.
_PAST_THE_START, _MOVER_IS_THERE = 0.2, 1.0


def facing(frame: Frame, camera: Camera, pan: float, tilt: float) -> bytes:
    """Gives a JPEG of a pane that is turned that way."""
    if frame.layout.camera:
        camera = with_masks(frame.layout.camera, camera.mask)
    look = Look(camera, View("ptz", pan=pan, tilt=tilt, size=_SIZE))
    return as_jpeg(Screen().view(frame, look, _SIZE))


def _shows_the_mover(frame: Frame, is_original: bool) -> bool:
    """An original was measured at its key frames, so the next of those shows the mover."""
    if is_original:
        return frame.image.key_frame and frame.time > _PAST_THE_START
    return frame.time > _MOVER_IS_THERE


def from_footage(
    folder: Input, camera: Camera, start: float, pan: float, tilt: float
) -> bytes | None:
    """Gives such a JPEG of an event that began then, or None if its footage has gone."""
    reader = folder.reader()
    if not (found := reader and next(reader.between(start, start + RARELY), None)):
        return None
    stretch = folder.with_options(start=datetime.fromtimestamp(start, UTC), duration=RARELY)
    is_original = found.note.original
    with ExitStack() as stack:
        # What is stored unwrapped has had its masks, and cannot take them again.
        opened = assemble(Job(stretch, camera if is_original else Camera()), stack)
        shown = opened.source.first
        for shown in (each for each in opened.items if isinstance(each, Frame)):
            if _shows_the_mover(shown, is_original):
                break
        return facing(shown, opened.camera, pan, tilt)

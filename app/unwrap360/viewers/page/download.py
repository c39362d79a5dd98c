"""Send a marked stretch as an MP4. One is made at a time, and only while its client waits."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from unwrap360.errors import OutputError
from unwrap360.footage.activity import Span
from unwrap360.footage.names import time_name
from unwrap360.geometry.camera import Camera, with_masks
from unwrap360.geometry.raster import fitted
from unwrap360.jobs.clips import footage_between, write_clip

from ..gestures import Gestures
from ..listening import STALLED
from .visit import Visit

_CHUNK = 1 << 18
_LARGEST = 1920, 1920
_SET_UP = frozenset({"mount", "mirror", "lens", "fov", "level"})


def _camera_for(visit: Visit, gestures: Gestures, span: Span) -> Camera:
    """Each segment of a folder keeps its own camera, but for what the page has changed."""
    archive, set_up, camera = visit.archive, visit.watched.set_up, gestures.look.camera
    if not archive.by_clock:
        return replace(camera, _stated=_SET_UP)
    masks = camera.mask
    if archive.output:
        masks = (*set_up.found.mask, *set_up.corrections.mask) * archive.holds_originals(*span)
    fields = set_up.corrections.to_go_on_with(camera).fields
    stated = archive.camera._stated.union(fields)
    return with_masks(replace(archive.camera, **fields, _stated=stated), masks)


class Download:
    """The maker and sender of clips."""

    def __init__(self) -> None:
        self.progress: float | None = None
        """From 0 to 1, while one is being made or sent."""

    async def answer(self, visit: Visit, request: web.Request, marks: Span) -> web.StreamResponse:
        archive, transport = visit.archive, request.transport
        (start, end), length = footage_between(await archive.on_disk(archive.course), *marks)
        gestures = visit.gestures(visit.frame_on_show(await visit.stored_file()))
        camera = await archive.on_disk(_camera_for, visit, gestures, (start, end))
        view = replace(gestures.look.view, size=fitted(gestures.mapping.size, _LARGEST, False))
        if self.progress is not None or not transport:
            raise web.HTTPServiceUnavailable(text="Another clip is being made. Try again soon.")

        def report(done: float, total: float | None) -> None:
            if transport.is_closing():
                raise OutputError("Nobody waits for the clip any more.")
            self.progress = min(1, done / length)

        name = time_name(start) if archive.by_clock else f"{start:.0f}s"
        response = web.StreamResponse()
        response.headers["Content-Type"] = "video/mp4"
        response.headers["Content-Disposition"] = f'attachment; filename="unwrap360-{name}.mp4"'
        self.progress = 0
        try:
            with TemporaryDirectory(prefix="unwrap360-") as folder:
                path, stretch = Path(folder, "clip.mp4"), archive.stretch(start, end - start)
                await asyncio.to_thread(write_clip, stretch, camera, view, path, report)
                with suppress(OSError), path.open("rb") as file:  # the client left or stalled
                    response.content_length = path.stat().st_size
                    await response.prepare(request)
                    while chunk := file.read(_CHUNK):
                        await asyncio.wait_for(response.write(chunk), STALLED)
                    return response
        finally:
            self.progress = None
        transport.abort()
        return response

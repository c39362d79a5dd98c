"""Send a marked stretch as an MP4. One is made at a time, and only while its client waits."""

import asyncio
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web

from unwrap360.errors import OutputError
from unwrap360.footage.names import time_name
from unwrap360.jobs.clips import write_clip
from unwrap360.jobs.session import Session

from ..listening import STALLED
from ..steering import Steering

_CHUNK = 1 << 18


class Download:
    """The maker and sender of clips."""

    def __init__(self, session: Session, steering: Steering) -> None:
        self.progress: float | None = None
        """From 0 to 1, while one is being made or sent."""
        self._session, self._steering = session, steering

    async def answer(self, request: web.Request, span: tuple[float, float]) -> web.StreamResponse:
        session, transport = self._session, request.transport
        if self.progress is not None or not transport:
            raise web.HTTPServiceUnavailable(text="Another clip is being made. Try again soon.")

        def report(done: float, total: float | None) -> None:
            if transport.is_closing():
                raise OutputError("Nobody waits for the clip any more.")
            self.progress = min(1, done / (span[1] - span[0]))

        self._steering.show(session.newest)
        by_clock = session.player and session.player.by_clock
        name = time_name(span[0]) if by_clock else f"{span[0]:.0f}s"
        response = web.StreamResponse()
        response.headers["Content-Type"] = "video/mp4"
        response.headers["Content-Disposition"] = f'attachment; filename="unwrap360-{name}.mp4"'
        self.progress = 0
        try:
            with TemporaryDirectory(prefix="unwrap360-") as folder:
                path, look = Path(folder, "clip.mp4"), self._steering.look
                await asyncio.to_thread(write_clip, session, span, *look, path, report)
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

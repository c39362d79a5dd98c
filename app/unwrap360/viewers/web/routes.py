"""What the server answers."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from importlib.resources import files

from aiohttp import web

from unwrap360.errors import UsageError
from unwrap360.jobs.session import Session
from unwrap360.media import Frame

from ..listening import STALLED
from ..steering import Steering
from ..tokens import Right
from . import controls
from .download import Download
from .guard import Handler
from .streams import Streams

log = logging.getLogger(__name__)

_STREAMS = "/stream.mjpg", "/stream.mp4", "/stream.ts"
_AT_ONCE = 0.7  # seconds for which an answer waits for its outcome
_PAGE = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/player.js": ("player.js", "text/javascript"),
    "/clip.js": ("clip.js", "text/javascript"),
    "/video.js": ("video.js", "text/javascript"),
    "/pictures.js": ("pictures.js", "text/javascript"),
    "/masks.js": ("masks.js", "text/javascript"),
    "/server.js": ("server.js", "text/javascript"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}


async def _json(request: web.Request) -> object:
    # Other sites can send forms without asking, but not JSON.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    try:
        return await asyncio.wait_for(request.json(), STALLED)
    except (ValueError, LookupError, RecursionError, TimeoutError):
        raise UsageError("That is not JSON.") from None


class Routes:
    """The handlers of one session's addresses."""

    def __init__(self, session: Session, steering: Steering) -> None:
        self._session, self._steering = session, steering
        self._download, self._streams = Download(session, steering), Streams(session, steering)
        session.monitor_activity()
        if session.player:
            session.player.course()  # a month's lists take a moment, the first time
        self._measuring = asyncio.Lock()

    @property
    def pictures(self) -> dict[Handler, Right]:
        """The handlers of pictures, with the right that each needs."""
        plays_footage = self._session.player and self._session.player.reader
        return {self._streams.answer: Right.FULL if plays_footage else Right.VIEW}

    def all(self) -> list[web.RouteDef]:
        return [
            *(web.get(path, self._page) for path in _PAGE),
            web.get("/status", self._status),
            web.get("/snapshot.jpg", self._streams.answer),
            *(web.get(path, self._streams.answer, allow_head=False) for path in _STREAMS),
            web.get("/page/look", self._look),
            web.post("/page/look", self._look),
            web.get("/page/time", self._time),
            web.post("/page/time", self._time),
            web.post("/page/events", self._events),
            web.post("/page/clip", self._clip),
            web.post("/page/aims", self._aims),
            web.post("/page/masks", self._masks),
            web.post("/page/level", partial(self._measure, self._steering.level_by)),
            web.post("/page/fov", partial(self._measure, self._steering.measure_lens)),
            web.post("/page/save", self._save),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        name, kind = _PAGE[request.path]
        body = (files(__package__) / "page" / name).read_bytes()
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(self._streams.status())

    async def _time(self, request: web.Request) -> web.Response:
        if request.method == "POST":
            controls.seek(self._session, await _json(request))
        return await self._described_time()

    async def _described_time(self, patience: float = 0) -> web.Response:
        course = await asyncio.to_thread(controls.describe_time, self._session, patience)
        return web.json_response(course and course | {"clipping": self._download.progress})

    async def _events(self, request: web.Request) -> web.Response:
        controls.find(self._session, self._steering, await _json(request))
        return await self._described_time(_AT_ONCE)

    async def _clip(self, request: web.Request) -> web.StreamResponse:
        return await self._download.answer(request, controls.marked_span(await _json(request)))

    async def _look(self, request: web.Request) -> web.Response:
        if request.method == "POST":
            controls.steer(self._steering, await _json(request))
        return web.json_response(controls.describe(self._steering))

    async def _aims(self, request: web.Request) -> web.Response:
        outcome = controls.change_aims(self._session, self._steering, await _json(request))
        return web.json_response({"outcome": outcome, "look": controls.describe(self._steering)})

    async def _masks(self, request: web.Request) -> web.Response:
        change = await _json(request)
        async with self._measuring:
            await asyncio.to_thread(controls.change_masks, self._steering, change)
        return web.json_response(controls.describe(self._steering))

    async def _measure(self, action: Callable[[Frame], str], request: web.Request) -> web.Response:
        await _json(request)
        async with self._measuring:
            frame = await asyncio.to_thread(self._session.watch)
            outcome = await asyncio.to_thread(action, frame)
        return web.json_response({"outcome": outcome, "look": controls.describe(self._steering)})

    async def _save(self, request: web.Request) -> web.Response:
        if await _json(request) != {}:
            raise UsageError("Saving takes no values: the command line says where it goes.")
        path = await asyncio.to_thread(self._steering.save)
        log.info("Saved the profile %s", path)
        return web.json_response({"saved": str(path)})

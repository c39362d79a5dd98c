"""What a service answers by HTTP, besides the page."""

import asyncio
from urllib.parse import quote, unquote

from aiohttp import web

from unwrap360.options.settings import Settings
from unwrap360.viewers.tokens import Right
from unwrap360.viewers.web.guard import Handler
from unwrap360.viewers.web.streams import ENDINGS, usual_side

from .cameras import Cameras
from .events import CameraEvents


def view_path(camera: str, view: str) -> str:
    return f"{quote(camera, '')}/{quote(view, '')}"


def names_in(request: web.Request) -> list[str]:
    """Splits the path before it is decoded, since a name may hold a slash."""
    return [unquote(each) for each in request.rel_url.raw_path.rpartition(".")[0].split("/")[1:]]


def _origin(request: web.Request) -> str:
    scheme = "https" if request.headers.get("X-Forwarded-Proto") == "https" else "http"
    return f"{scheme}://{request.headers.get('X-Forwarded-Host', request.host)}"


class ServiceRoutes:
    """The handlers of a service's addresses."""

    def __init__(self, cameras: Cameras) -> None:
        self._cameras = cameras

    @property
    def pictures(self) -> dict[Handler, Right]:
        """The handlers of pictures, with the right that each needs."""
        return {self._view: Right.VIEW, self._event_snapshot: Right.FULL}

    def all(self) -> list[web.RouteDef]:
        return [
            web.get("/status", self._status),
            web.get("/events", self._events),
            web.get(r"/{camera:.+}/events/{name:[0-9][-0-9._]+\.jpg}", self._event_snapshot),
            web.get(r"/{view:.+\.jpg}", self._view),
            web.get(rf"/{{view:.+\.(?:{'|'.join(ENDINGS)})}}", self._view, allow_head=False),
        ]

    async def _status(self, request: web.Request) -> web.Response:
        cameras = self._cameras.watched().items()
        return web.json_response({"cameras": {name: each.status() for name, each in cameras}})

    async def _view(self, request: web.Request) -> web.StreamResponse:
        if not (found := await self._cameras.find(names_in(request), usual_side(request))):
            raise web.HTTPNotFound(text="There is no such view. Ask for /CAMERA/VIEW.jpg.")
        return await found.streams.answer(request, found.wanted)

    def _events_of(self, name: str) -> CameraEvents:
        if not (events := self._cameras.events.get(name)):
            raise web.HTTPNotFound(text="There is no such camera. /status lists them.")
        return events

    async def _events(self, request: web.Request) -> web.Response:
        name, since = request.query.get("camera"), request.query.get("since")
        cameras = [self._events_of(name)] if name else self._cameras.events.values()
        start, origin = Settings({"since": since}, "")["since"] if since else 0, _origin(request)
        lists = await asyncio.gather(*(each.all(start, origin) for each in cameras))
        events = sorted((event for each in lists for event in each), key=lambda e: e["start"])
        return web.json_response(events)

    async def _event_snapshot(self, request: web.Request) -> web.Response:
        events, name = self._events_of(names_in(request)[0]), request.match_info["name"]
        if not (jpeg := await events.snapshot(name)):
            raise web.HTTPNotFound(text="That event's snapshot has gone, and so has its footage.")
        return web.Response(body=jpeg, content_type="image/jpeg")

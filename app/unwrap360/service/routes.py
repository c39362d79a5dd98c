"""What a service answers by HTTP."""

import asyncio
import re
from collections.abc import Callable
from html import escape
from typing import Any, TypeVar
from urllib.parse import quote, unquote

from aiohttp import web

from unwrap360.errors import UnavailableError
from unwrap360.options.settings import Settings
from unwrap360.viewers.listening import STALLED
from unwrap360.viewers.tokens import Right
from unwrap360.viewers.web.guard import Handler
from unwrap360.viewers.web.streams import ENDINGS, usual_side

from .cameras import SMALL, Cameras
from .events import SNAPSHOT_NAME, CameraEvents

Result = TypeVar("Result")

_INDEX = """<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>unwrap360</title>
<h1>unwrap360</h1>
<p><a href="status">Status</a> · <a href="events">Events</a></p>
{}
</html>
"""


def view_path(camera: str, view: str) -> str:
    return f"{quote(camera, '')}/{quote(view, '')}"


def _names_in(request: web.Request) -> list[str]:
    """Splits the path before it is decoded, since a name may hold a slash."""
    return [unquote(each) for each in request.rel_url.raw_path.rpartition(".")[0].split("/")[1:]]


def _origin(request: web.Request) -> str:
    scheme = "https" if request.headers.get("X-Forwarded-Proto") == "https" else "http"
    return f"{scheme}://{request.headers.get('X-Forwarded-Host', request.host)}"


def _figure(camera: str, view: str) -> str:
    path, name = view_path(camera, view), escape(f"{camera}/{view}")
    links = " ".join(f'<a href="{path}.{each}">.{each}</a>' for each in ENDINGS)
    return f'<h2>{name}</h2>\n<p><img src="{path}/{SMALL}.jpg?size=320" alt="">\n<p>{links}'


async def _from_disk(events: CameraEvents, read: Callable[..., Result], *arguments: Any) -> Result:
    try:
        async with asyncio.timeout(STALLED):
            return await asyncio.wrap_future(events.disk_thread.submit(read, *arguments))
    except TimeoutError:
        raise UnavailableError("A camera's disk does not answer. Ask for another.") from None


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
            web.get("/", self._index),
            web.get("/status", self._status),
            web.get("/events", self._events),
            web.get(r"/{camera:.+}/events/{name:[0-9][-0-9._]+\.jpg}", self._event_snapshot),
            web.get(r"/{view:.+\.jpg}", self._view),
            web.get(rf"/{{view:.+\.(?:{'|'.join(ENDINGS)})}}", self._view, allow_head=False),
        ]

    async def _index(self, request: web.Request) -> web.Response:
        cameras = self._cameras.by_name.items()
        figures = (_figure(name, view) for name, each in cameras for view in each.plan.views)
        return web.Response(text=_INDEX.format("\n".join(figures)), content_type="text/html")

    async def _status(self, request: web.Request) -> web.Response:
        cameras = self._cameras.by_name.items()
        return web.json_response({"cameras": {name: each.status() for name, each in cameras}})

    async def _view(self, request: web.Request) -> web.StreamResponse:
        if not (found := await self._cameras.find(_names_in(request), usual_side(request))):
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
        lists = await asyncio.gather(*(_from_disk(e, e.all, start, origin) for e in cameras))
        events = sorted((event for each in lists for event in each), key=lambda e: e["start"])
        return web.json_response(events)

    async def _event_snapshot(self, request: web.Request) -> web.Response:
        events, name = self._events_of(_names_in(request)[0]), request.match_info["name"]
        jpeg, numbers = events.recent_snapshot(name), re.fullmatch(SNAPSHOT_NAME, name)
        if numbers and not jpeg:
            jpeg = await _from_disk(events, events.stored_snapshot, *map(float, numbers.groups()))
        if not jpeg:
            raise web.HTTPNotFound(text="That event's snapshot has gone, and so has its footage.")
        return web.Response(body=jpeg, content_type="image/jpeg")

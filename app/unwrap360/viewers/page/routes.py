"""The page's addresses. None ends as a picture's does, since a service's camera may be "page"."""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from ..set_up.measures import Measures
from . import pictures
from .look_routes import LookRoutes
from .saving import Saver
from .states import describe_state
from .time_routes import TimeRoutes
from .visit import Visit
from .watched import Watched

Answer = Callable[[Visit, web.Request], Awaitable[web.StreamResponse]]

_STATIC = files(__package__) / "static"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


async def _static(name: str, request: web.Request) -> web.Response:
    kind = _MEDIA_TYPES[PurePath(name).suffix]
    return web.Response(body=(_STATIC / name).read_bytes(), content_type=kind, charset="utf-8")


class PageRoutes:
    """The handlers of the page's addresses, for one camera or for a service's."""

    def __init__(
        self, cameras: Callable[[], Mapping[str, Watched]], saver: Saver, is_service: bool
    ) -> None:
        self._cameras, self._is_service = cameras, is_service
        self._looks, self._times = LookRoutes(saver), TimeRoutes()

    def all(self) -> list[web.RouteDef]:
        looks, times = self._looks, self._times
        gets: dict[str, Answer] = {
            "state": times.state,
            "look": looks.look,
            "time": times.time,
            "table": pictures.table,
            "original": pictures.original,
            "piece": pictures.piece,
            "video": pictures.drawn_video,
            "jpeg": pictures.drawn_jpeg,
            "tile": pictures.tile,
            "thumbnail": pictures.thumbnail,
        }
        posts: dict[str, Answer] = {
            "look": looks.change_look,
            "time": times.seek,
            "events": times.find,
            "clip": times.clip,
            "aims": looks.change_aims,
            "masks": looks.change_polygons,
            "level": partial(looks.measure, Measures.level),
            "fov": partial(looks.measure, Measures.lens),
            "detect": partial(looks.measure, Measures.detect),
            "lenses": partial(looks.measure, Measures.other_number_of_lenses),
            "undo": looks.undo,
            "save": looks.save,
        }
        names = [e.name for e in _STATIC.iterdir() if PurePath(e.name).suffix in _MEDIA_TYPES]
        return [
            web.get("/", partial(_static, "index.html")),
            *(web.get(f"/{name}", partial(_static, name)) for name in names),
            web.get("/page/cameras", self._all_states),
            *(web.get(f"/page/{k}", self._visited(v), allow_head=False) for k, v in gets.items()),
            *(web.post(f"/page/{name}", self._visited(each)) for name, each in posts.items()),
        ]

    def _visited(self, answer: Answer) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
        async def handler(request: web.Request) -> web.StreamResponse:
            cameras = self._cameras()
            name = request.query.get("camera") if self._is_service else next(iter(cameras))
            if not (watched := cameras.get(name or "")):
                raise web.HTTPNotFound(text="There is no such camera. Choose one of the others.")
            return await answer(Visit(watched, request.query), request)

        return handler

    async def _all_states(self, request: web.Request) -> web.Response:
        cameras = self._cameras().values()
        states = [describe_state(each) for each in cameras]
        for each in cameras if "page" in request.query else ():
            each.note_page(Visit(each, request.query).page)
        return web.json_response({"is_service": self._is_service, "cameras": states})

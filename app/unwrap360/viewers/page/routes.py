"""The page's addresses. None ends as a picture's does, since a service's camera may be "page"."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from aiohttp import web

from unwrap360.errors import UsageError
from unwrap360.footage.notes import LAST_TIME
from unwrap360.media import Frame

from ..listening import STALLED
from ..set_up.measures import Measures
from . import controls, pictures
from .answers import describe_look, describe_moment, describe_player
from .download import Download
from .saving import Saver
from .states import describe_state
from .timelines import describe_timeline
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
_PAUSES = None, True, False
_AT_ONCE = 0.7  # seconds for which an answer waits for its outcome


async def _json(request: web.Request) -> dict[str, Any]:
    # Other sites can send forms without asking, but not JSON.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    try:
        body = await asyncio.wait_for(request.json(), STALLED)
    except (ValueError, LookupError, RecursionError, TimeoutError):
        raise UsageError("That is not JSON.") from None
    if not isinstance(body, dict):
        raise UsageError("Send a JSON object.")
    return body


async def _static(name: str, request: web.Request) -> web.Response:
    kind = _MEDIA_TYPES[PurePath(name).suffix]
    return web.Response(body=(_STATIC / name).read_bytes(), content_type=kind, charset="utf-8")


class PageRoutes:
    """The handlers of the page's addresses, for one camera or for a service's."""

    def __init__(
        self, cameras: Callable[[], Mapping[str, Watched]], saver: Saver, is_service: bool
    ) -> None:
        self._cameras, self._saver, self._is_service = cameras, saver, is_service
        self._download, self._setting_up = Download(), asyncio.Lock()

    def all(self) -> list[web.RouteDef]:
        gets: dict[str, Answer] = {
            "state": self._state,
            "look": self._look,
            "time": self._time,
            "table": pictures.table,
            "original": pictures.original,
            "piece": pictures.piece,
            "video": pictures.drawn_video,
            "jpeg": pictures.drawn_jpeg,
            "tile": pictures.tile,
            "thumbnail": pictures.thumbnail,
        }
        posts: dict[str, Answer] = {
            "look": self._change_look,
            "time": self._seek,
            "events": self._find,
            "clip": self._clip,
            "aims": self._change_aims,
            "masks": self._change_polygons,
            "level": partial(self._measure, Measures.level),
            "fov": partial(self._measure, Measures.lens),
            "detect": partial(self._measure, Measures.detect),
            "lenses": partial(self._measure, Measures.other_number_of_lenses),
            "undo": self._undo,
            "save": self._save,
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

    async def _state(self, visit: Visit, request: web.Request) -> web.Response:
        state = describe_moment(visit) | {"clipping": self._download.progress}
        visit.watched.note_page(visit.page)
        return web.json_response(state)

    async def _look(self, visit: Visit, request: web.Request) -> web.Response:
        return web.json_response(await describe_look(visit, self._saver))

    async def _outcome(self, visit: Visit, words: str) -> web.Response:
        return web.json_response(
            {"outcome": words, "look": await describe_look(visit, self._saver)}
        )

    async def _change_look(self, visit: Visit, request: web.Request) -> web.Response:
        key, value = controls.only_entry(await _json(request))
        watched, session = visit.watched, visit.running.session
        shared = visit.running.streams.steering
        shared.show(session.newest)
        if key == "share":
            shared.adopt(visit.gestures(session.newest, takes_shape=False).look.view)
        elif key in controls.GESTURES:
            controls.make_gesture(shared, watched.aims, key, value)
        else:
            async with self._setting_up:
                controls.change_set_up(watched.set_up, session.newest.layout, key, value)
                await self._align(visit)
        return await self._look(visit, request)

    async def _align(self, visit: Visit) -> None:
        if not visit.watched.set_up.corrections.is_aligned:
            frame = await asyncio.to_thread(visit.running.session.watch)
            await asyncio.to_thread(visit.watched.measures.align, frame)

    async def _change_polygons(self, visit: Visit, request: web.Request) -> web.Response:
        change, gestures = await _json(request), visit.gestures(visit.running.session.newest)
        async with self._setting_up:
            await asyncio.to_thread(
                controls.change_polygons, visit.watched.set_up, gestures, change
            )
        return await self._look(visit, request)

    async def _measure(
        self, measure: Callable[[Measures, Frame], str], visit: Visit, request: web.Request
    ) -> web.Response:
        await _json(request)
        async with self._setting_up:
            frame = await asyncio.to_thread(visit.running.session.watch)
            words = await asyncio.to_thread(measure, visit.watched.measures, frame)
        return await self._outcome(visit, words)

    async def _undo(self, visit: Visit, request: web.Request) -> web.Response:
        await _json(request)
        watched, words = visit.watched, "Undone."
        async with self._setting_up:
            if watched.set_up.steps:
                watched.set_up.undo()
            else:
                words = await asyncio.to_thread(self._saver.take_back, watched)
        return web.json_response({"outcome": words})

    async def _save(self, visit: Visit, request: web.Request) -> web.Response:
        body, watched, frame = await _json(request), visit.watched, visit.running.session.newest
        if body and not (body.keys() == {"view"} and isinstance(body["view"], str)):
            raise UsageError("Saving takes a view's name at most. Nothing else says where it goes.")
        async with self._setting_up:
            if body:
                options = visit.gestures(frame).view_options
                saving = partial(self._saver.save_view, watched, body["view"], options)
            else:
                await self._align(visit)
                saving = partial(self._saver.save_set_up, watched, frame.layout)
            return web.json_response({"outcome": await asyncio.to_thread(saving)})

    async def _time(self, visit: Visit, request: web.Request, patience: float = 0) -> web.Response:
        watched, since = visit.watched, visit.number("since", -LAST_TIME, LAST_TIME) or 0
        if not (archive := watched.archive):
            return web.json_response(describe_timeline(watched, since))
        finder = await archive.on_disk(archive.finder)
        outcome = await archive.on_disk(finder.outcome, patience) if finder else ""
        work = {"measuring": archive.measuring, "clipping": self._download.progress}
        timeline = await archive.on_disk(describe_timeline, watched, since)
        return web.json_response(timeline | describe_player(visit) | work | {"outcome": outcome})

    async def _seek(self, visit: Visit, request: web.Request) -> web.Response:
        body, watched = await _json(request), visit.watched
        if not body or body.keys() - {"seek", "paused"} or body.get("paused") not in _PAUSES:
            raise UsageError("Send seek with a time, or paused with true or false.")
        goal = controls.moment("seek", body["seek"]) if "seek" in body else None
        if watched.replays and visit.is_replay and goal is not None:
            session = (await watched.replays.begin(visit.page, goal)).session
        elif watched.is_preview or visit.is_replay:
            session = visit.streams.session
        else:
            raise UsageError("A live camera cannot seek.")
        if "paused" in body:
            session.hold(bool(body["paused"]))
        if goal is not None and session.player:
            session.player.seek(goal)
        return web.json_response(describe_player(visit))

    async def _find(self, visit: Visit, request: web.Request) -> web.Response:
        """Measures all, or as far as the next or the previous event. A page goes there itself."""
        body, archive = await _json(request), visit.archive
        if not (finder := await archive.on_disk(archive.finder)):
            raise UsageError("Nothing has been recorded yet.")
        forwards = body == {"find": "next"}
        if body == {"find": "all"}:
            finder.measure_all()
        elif body == {"find": "stop"}:
            finder.stop()
        elif not (forwards or body == {"find": "previous"}):
            raise UsageError("Send find with next, previous, all or stop.")
        elif visit.at is not None:
            finder.go(visit.at, forwards, lambda event: None)
        else:
            visit.streams.session.go_to_event(forwards, visit.streams.steering.turn_to)
        return await self._time(visit, request, _AT_ONCE)

    async def _clip(self, visit: Visit, request: web.Request) -> web.StreamResponse:
        if (body := await _json(request)).keys() != {"start", "end"}:
            raise UsageError("Send a start and an end, and nothing else.")
        marks = controls.moment("start", body["start"]), controls.moment("end", body["end"])
        return await self._download.answer(visit, request, marks)

    async def _change_aims(self, visit: Visit, request: web.Request) -> web.Response:
        body, aims = await _json(request), visit.watched.aims
        if not visit.watched.is_preview:
            raise UsageError("Aims are for a preview of a file or a recording folder.")
        if body not in ({"aim": "add"}, {"aim": "remove"}):
            raise UsageError("Send aim with add or remove.")
        gestures = visit.gestures(visit.frame_on_show(await visit.stored_file()))
        time = gestures.frame.position if visit.at is None else visit.at - visit.archive.origin
        words = aims.add(gestures, time) if body["aim"] == "add" else aims.remove_nearest(time)
        return await self._outcome(visit, words)

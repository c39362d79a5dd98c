"""Answer a page about its look, and change that: the aims, the set-up, and what is saved."""

import asyncio
from collections.abc import Callable
from functools import partial

from aiohttp import web

from unwrap360.errors import UsageError
from unwrap360.media import Frame

from ..set_up.measures import Measures
from . import controls
from .answers import describe_look
from .saving import Saver
from .visit import Visit


class LookRoutes:
    """The handlers of the view and the set-up. Changes to a set-up are made one at a time."""

    def __init__(self, saver: Saver) -> None:
        self._saver, self._setting_up = saver, asyncio.Lock()

    async def look(self, visit: Visit, request: web.Request) -> web.Response:
        return web.json_response(await describe_look(visit, self._saver))

    async def _outcome(self, visit: Visit, words: str) -> web.Response:
        return web.json_response(
            {"outcome": words, "look": await describe_look(visit, self._saver)}
        )

    async def change_look(self, visit: Visit, request: web.Request) -> web.Response:
        key, value = controls.only_entry(await controls.json_of(request))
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
        return await self.look(visit, request)

    async def change_aims(self, visit: Visit, request: web.Request) -> web.Response:
        body, aims = await controls.json_of(request), visit.watched.aims
        if not visit.watched.is_preview:
            raise UsageError("Aims are for a preview of a file or a recording folder.")
        if body not in ({"aim": "add"}, {"aim": "remove"}):
            raise UsageError("Send aim with add or remove.")
        gestures = visit.gestures(visit.frame_on_show(await visit.stored_file()))
        time = gestures.frame.position if visit.at is None else visit.at - visit.archive.origin
        words = aims.add(gestures, time) if body["aim"] == "add" else aims.remove_nearest(time)
        return await self._outcome(visit, words)

    async def _align(self, visit: Visit) -> None:
        if not visit.watched.set_up.corrections.is_aligned:
            frame = await asyncio.to_thread(visit.running.session.watch)
            await asyncio.to_thread(visit.watched.measures.align, frame)

    async def change_polygons(self, visit: Visit, request: web.Request) -> web.Response:
        change, gestures = (
            await controls.json_of(request),
            visit.gestures(visit.running.session.newest),
        )
        async with self._setting_up:
            await asyncio.to_thread(
                controls.change_polygons, visit.watched.set_up, gestures, change
            )
        return await self.look(visit, request)

    async def measure(
        self, measure: Callable[[Measures, Frame], str], visit: Visit, request: web.Request
    ) -> web.Response:
        await controls.json_of(request)
        async with self._setting_up:
            frame = await asyncio.to_thread(visit.running.session.watch)
            words = await asyncio.to_thread(measure, visit.watched.measures, frame)
        return await self._outcome(visit, words)

    async def undo(self, visit: Visit, request: web.Request) -> web.Response:
        takes_back_save = (await controls.json_of(request)).get("save") is True
        watched, words = visit.watched, "Undone."
        async with self._setting_up:
            if watched.set_up.steps:
                watched.set_up.undo()
            elif takes_back_save:
                words = await asyncio.to_thread(self._saver.take_back, watched)
            else:
                raise UsageError("There is nothing to undo.")
        return web.json_response({"outcome": words})

    async def save(self, visit: Visit, request: web.Request) -> web.Response:
        body, watched, frame = (
            await controls.json_of(request),
            visit.watched,
            visit.running.session.newest,
        )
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

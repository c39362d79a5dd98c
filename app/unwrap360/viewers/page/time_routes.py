"""Answer a page about time: the state now, the timeline, seeking, measuring and clips."""

from aiohttp import web

from unwrap360.errors import UsageError
from unwrap360.footage.notes import LAST_TIME

from . import controls
from .answers import describe_moment, describe_player
from .download import Download
from .timelines import describe_timeline
from .visit import Visit

_PAUSES = None, True, False
_AT_ONCE = 0.7  # seconds for which an answer waits for its outcome


class TimeRoutes:
    """The handlers of the present and the past."""

    def __init__(self) -> None:
        self._download = Download()

    async def state(self, visit: Visit, request: web.Request) -> web.Response:
        state = describe_moment(visit) | {"clipping": self._download.progress}
        visit.watched.note_page(visit.page)
        return web.json_response(state)

    async def time(self, visit: Visit, request: web.Request, patience: float = 0) -> web.Response:
        watched, since = visit.watched, visit.number("since", -LAST_TIME, LAST_TIME) or 0
        if not (archive := watched.archive):
            return web.json_response(describe_timeline(watched, since))
        finder = await archive.on_disk(archive.finder)
        outcome = await archive.on_disk(finder.outcome, patience) if finder else ""
        work = {"measuring": archive.measuring, "clipping": self._download.progress}
        timeline = await archive.on_disk(describe_timeline, watched, since)
        return web.json_response(timeline | describe_player(visit) | work | {"outcome": outcome})

    async def seek(self, visit: Visit, request: web.Request) -> web.Response:
        body, watched = await controls.json_of(request), visit.watched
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

    async def find(self, visit: Visit, request: web.Request) -> web.Response:
        """Measures all, or as far as the next or the previous event. A page goes there itself."""
        body, archive = await controls.json_of(request), visit.archive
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
        return await self.time(visit, request, _AT_ONCE)

    async def clip(self, visit: Visit, request: web.Request) -> web.StreamResponse:
        if (body := await controls.json_of(request)).keys() != {"start", "end"}:
            raise UsageError("Send a start and an end, and nothing else.")
        marks = controls.moment("start", body["start"]), controls.moment("end", body["end"])
        return await self._download.answer(visit, request, marks)

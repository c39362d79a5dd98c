"""What --web serves: one session's page and streams."""

from pathlib import Path

from aiohttp import web

from unwrap360.jobs.session import Session
from unwrap360.options.settings import Settings
from unwrap360.options.values import Binding

from ..listening import Listener, run_in_background
from ..past.archive import Archive
from ..past.journal import Journal
from ..set_up.profile import ProfileFile
from ..throttle import Throttle
from ..tokens import Right, Tokens
from ..web.guard import Guard, Handler, token_query
from ..web.server import serve_http
from ..web.streams import Streams
from .routes import PageRoutes
from .saving import ProfileSaver
from .watched import DEFAULT_VIEW, Described, Watched

_STREAMS = "/stream.mjpg", "/stream.mp4", "/stream.ts"
_MOST_CONNECTIONS = 64  # well short of the open files that a recording needs for itself


class _Site:
    def __init__(self, session: Session, settings: Settings) -> None:
        job, journal = session.job, None
        if not session.player:
            journal = Journal(session.machine.clock, lambda entry: None)
            journal.take_camera_of(session)
        session.monitor_activity(journal.observe if journal else None)
        archive = Archive.of_preview(session) or Archive.of_recording(job)
        if session.player:
            session.player.course()  # a month's lists take a moment, the first time
        name = session.source.name if job.input.is_live else Path(job.input.name).resolve().name
        described = Described(name, job, {DEFAULT_VIEW: job.views[0]}, settings)
        self._watched = watched = Watched(
            described, session.machine, archive, journal, lambda: self._streams.status()
        )
        self._streams = Streams(session, watched.take(session))
        saver = ProfileSaver(ProfileFile(settings, job))
        self._page = PageRoutes(lambda: {watched.name: watched}, saver, is_service=False)
        plays_footage = session.player and session.player.reader
        self.pictures: dict[Handler, Right] = {
            self._streams.answer: Right.FULL if plays_footage else Right.VIEW
        }

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(self._watched.status())

    def routes(self) -> list[web.RouteDef]:
        return [
            *self._page.all(),
            web.get("/status", self._status),
            web.get("/snapshot.jpg", self._streams.answer),
            *(web.get(path, self._streams.answer, allow_head=False) for path in _STREAMS),
        ]


class WebServer:
    """The server of a session's page and streams."""

    def __init__(self, binding: Binding) -> None:
        self._listener = Listener(binding, "--web")
        self._tokens = Tokens(is_needed=binding.host is not None)

    def start(self, session: Session, settings: Settings) -> str:
        """Serves until the process ends. Gives the address to tell the user, once."""
        listener, site = self._listener, _Site(session, settings)
        guard = Guard(listener, self._tokens, Throttle(), site.pictures)
        run_in_background(serve_http(listener, guard, site.routes(), _MOST_CONNECTIONS))
        return f"http://{listener.place}/{token_query(listener, self._tokens.full)}"

"""One camera as the page has it: live, in the past, and being set up."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from unwrap360.geometry.view import View
from unwrap360.jobs.job import Job
from unwrap360.jobs.session import Session
from unwrap360.machine import Machine

from ..aim_list import AimList
from ..gestures import Gestures
from ..past.archive import Archive
from ..past.journal import Journal
from ..pulled.jpegs import as_jpeg
from ..pulled.originals import LiveOriginals
from ..screen import Screen
from ..set_up.editor import SetUp
from ..set_up.measures import Measures
from ..web.streams import Streams
from .replays import Replays

DEFAULT_VIEW = "default"
_STILL_OPEN = 4.0  # seconds after a page's last request
_STILL_DROPPING = 10.0  # seconds after a frame was last dropped
_STARTING = 5.0  # seconds in which a camera that has not come is not yet away
_TILE = 800, 450


class Described(NamedTuple):
    """A camera as its user has described it."""

    name: str
    job: Job
    views: Mapping[str, View]
    """By their names. A page begins with the default one."""
    options: Mapping[str, Any]
    """The values of the options that it was given, by their fields."""


class Running(NamedTuple):
    """What pages get a camera's pictures from, while it has a session."""

    session: Session
    streams: Streams
    originals: LiveOriginals
    began: float


class Watched:
    """A camera that pages can show, through all of its sessions."""

    def __init__(
        self,
        described: Described,
        machine: Machine,
        archive: Archive | None,
        journal: Journal | None,
        figures: Callable[[], dict[str, Any]],
    ) -> None:
        """`figures` gives its status, but for the pages."""
        self.name, self.job, self.views, self.options = described
        self.archive, self.journal, self._figures = archive, journal, figures
        start = self.views[DEFAULT_VIEW]
        self.set_up = SetUp(self.job.camera, start.rows)
        self.measures, self.aims = Measures(self.set_up, self.job.camera), AimList(View())
        self.replays: Replays | None = None
        if archive and archive.output:
            self.replays = Replays(archive, self.set_up, start, machine, self.holds_views)
        self.running: Running | None = None
        self._pages: dict[str, float] = {}
        self._began = time.monotonic()
        self._dropped, self._dropped_at = 0, -_STILL_DROPPING
        self._tile_screen, self._making_tile = Screen(enlarge=False), threading.Lock()

    def take(self, session: Session) -> Gestures:
        """Shows this session from now on. Gives the view that a page has chosen last."""
        self.set_up.found = session.camera
        shared = Gestures(self.set_up.camera_in, self.views[DEFAULT_VIEW], session.source.first)
        self.aims = AimList(shared.start)
        streams, originals = Streams(session, shared), LiveOriginals(session)
        self.running = Running(session, streams, originals, time.time())
        return shared

    @property
    def is_preview(self) -> bool:
        """Whether it is a file or a folder, and has no present to return to."""
        return bool(self.archive and not self.archive.output)

    @property
    def is_starting(self) -> bool:
        return not self.running and time.monotonic() - self._began < _STARTING

    def holds_views(self) -> bool:
        running = self.running
        return bool(running and running.session.holds_views)

    def _open_pages(self) -> dict[str, float]:
        now = time.monotonic()
        return {page: seen for page, seen in self._pages.items() if now - seen < _STILL_OPEN}

    def note_page(self, page: str) -> None:
        self._pages = self._open_pages() | {page: time.monotonic()}

    def status(self) -> dict[str, Any]:
        """Gives what /status says of it. A page is one viewer, whatever it pulls."""
        status = self._figures()
        status["viewers"] += len(self._open_pages())
        if running := self.running:
            for key, count in running.streams.work().items():
                status[key] += count
        return status

    def is_dropping(self, dropped: int) -> bool:
        """Tells whether that count has grown in the last seconds, while a page was open."""
        now, was_watched = time.monotonic(), bool(self._open_pages())
        if dropped > self._dropped and was_watched:
            self._dropped_at = now
        self._dropped = dropped
        return now - self._dropped_at < _STILL_DROPPING

    def tile(self, running: Running) -> bytes:
        """Gives a small JPEG of the last seconds, without decoding the camera for it."""
        with self._making_tile:
            frame = running.originals.recent_frame()
            steering = Gestures(self.set_up.camera_in, self.views[DEFAULT_VIEW], frame)
            return as_jpeg(self._tile_screen.view(frame, steering.look, _TILE))

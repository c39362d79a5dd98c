"""Play a running camera's own recording for one page, where the browser cannot unwrap it."""

import asyncio
import gc
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from unwrap360.errors import UnavailableError, Unwrap360Error
from unwrap360.geometry.view import View
from unwrap360.jobs.job import Job
from unwrap360.jobs.session import Session
from unwrap360.machine import Machine

from ..gestures import Gestures
from ..past.archive import Archive
from ..set_up.editor import SetUp
from ..web.streams import Streams

_MOST_REPLAYS = 3  # of one camera: each decodes every frame
_ABANDONED = 5.0  # seconds without a request


@dataclass
class _Replay:
    streams: Streams
    asked: float = field(default_factory=time.monotonic)


class Replays:
    """The replays of one camera, by their pages. Only the servers' thread may use them."""

    def __init__(
        self,
        archive: Archive,
        set_up: SetUp,
        view: View,
        machine: Machine,
        is_busy: Callable[[], bool],
    ) -> None:
        """While the machine `is_busy` with recordings that have fallen behind, none runs."""
        self._is_busy = is_busy
        self._archive, self._set_up, self._machine = archive, set_up, machine
        self._view = View(stabilise=view.stabilise, fixed_heading=view.fixed_heading)
        self._replays: dict[str, _Replay] = {}
        self._opening = asyncio.Lock()

    def of(self, page: str) -> Streams | None:
        if replay := self._replays.get(page):
            replay.asked = time.monotonic()
        return replay.streams if replay else None

    def _open(self, moment: float) -> Streams:
        archive, course = self._archive, self._archive.course()
        view = self._view if archive.output and archive.output.original else View()
        job = Job(archive.input, archive.camera, watched=view, sound=True)
        begin = max(course.start, min(moment, course.end - 1))
        session = Session(job, self._machine, replay_from=begin)
        return Streams(session, Gestures(self._set_up.camera_in_own_footage, view, session.newest))

    async def begin(self, page: str, moment: float) -> Streams:
        async with self._opening:
            if streams := self.of(page):
                return streams
            if self._is_busy():
                raise UnavailableError("The recordings need all the time for now.")
            if len(self._replays) >= _MOST_REPLAYS:
                raise UnavailableError("Too many pages show this camera's past. Close another one.")
            # Without a time-out, which would leave a session that nobody closes.
            replay = self._replays[page] = _Replay(await asyncio.to_thread(self._open, moment))
            self._end_if_abandoned(page)
            return replay.streams

    def _end_if_abandoned(self, page: str) -> None:
        loop, replay = asyncio.get_running_loop(), self._replays[page]
        is_running = replay.streams.session.capture.task.is_alive() and not self._is_busy()
        if is_running and time.monotonic() - replay.asked < _ABANDONED:
            loop.call_later(1, self._end_if_abandoned, page)
            return
        loop.run_in_executor(None, _close, self._replays.pop(page).streams.session)
        loop.call_later(_ABANDONED, gc.collect)  # a session is a cycle, which holds its codecs


def _close(session: Session) -> None:
    with suppress(Unwrap360Error):
        session.close()

"""Play a running camera's own recording for one page, where the browser cannot unwrap it."""

import asyncio
import gc
from collections.abc import Callable
from contextlib import suppress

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
_RELEASING = 5.0  # seconds for a session's threads to end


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
        self._replays: dict[str, Streams] = {}
        self._opening = asyncio.Lock()

    def of(self, page: str) -> Streams | None:
        return self._replays.get(page)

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
            streams = self._replays[page] = await asyncio.to_thread(self._open, moment)
            streams.session.keep_decoding()
            self._end_if_unwatched(page)
            return streams

    def _end_if_unwatched(self, page: str) -> None:
        loop, session = asyncio.get_running_loop(), self._replays[page].session
        if session.is_watched and session.capture.task.is_alive() and not self._is_busy():
            loop.call_later(1, self._end_if_unwatched, page)
            return
        del self._replays[page]
        loop.run_in_executor(None, _close, session)
        loop.call_later(_RELEASING, gc.collect)  # a session is a cycle, which holds its codecs


def _close(session: Session) -> None:
    with suppress(Unwrap360Error):
        session.close()

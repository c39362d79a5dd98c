"""Keep one camera of a service going, on a thread of its own, whatever happens to it."""

import gc
import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from unwrap360.aiming.head import PtzHead
from unwrap360.errors import SourceError, UsageError
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import STEERABLE, View, moves
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.session import Session
from unwrap360.jobs.status import AWAY
from unwrap360.machine import Machine
from unwrap360.machine.threads import job_name
from unwrap360.viewers.gestures import Gestures
from unwrap360.viewers.page.watched import DEFAULT_VIEW, Described, Watched
from unwrap360.viewers.past.archive import Archive
from unwrap360.viewers.past.journal import Journal, JournalEntry
from unwrap360.viewers.set_up.editor import SetUp
from unwrap360.viewers.web.streams import Streams

from .plan import CameraPlan
from .recordings import Recording
from .retries import Retries

log = logging.getLogger(__name__)

_TICK = 0.25  # seconds
_STARTING = 10.0  # seconds for which a request waits for a camera's first picture
_NO_VIEWERS: dict[str, Any] = {"viewers": 0, "web_frames": 0, "encoders": 0}


class Live(NamedTuple):
    """What a camera has while its session runs."""

    session: Session
    steering: Gestures
    streams: Streams
    mappings: dict[str, Mapping]
    """Those of its views that it can give, by their names."""
    raster: Raster
    """What those were made for."""


def _mappings(plan: CameraPlan, session: Session) -> dict[str, Mapping]:
    mappings = {}
    for name, wanted in plan.views.items():
        try:
            if wanted.view:
                mappings[name] = Mapping(session.camera, wanted.view, session.newest.layout.raster)
        except UsageError as error:  # which must not cost the recording, or the other views
            log.warning("The view %s cannot be served. %s", name, error)
    return mappings


class ServedCamera:
    """One camera of a service, with its recordings and its events."""

    def __init__(
        self,
        name: str,
        plan: CameraPlan,
        machine: Machine,
        on_event: Callable[["ServedCamera", JournalEntry], None],
        after: "ServedCamera | None" = None,
    ) -> None:
        """It begins once the camera that it comes `after` has let go of the source."""
        self.name, self.plan, self._machine = name, plan, machine
        self.live: Live | None = None
        self.heads: dict[str, PtzHead] = {}
        """Those of its views that can be steered. They keep their positions through an outage."""
        self.journal = Journal(machine.clock, partial(on_event, self))
        job = plan.job(plan.outputs)
        described = Described(name, job, plan.unwrapped_views, plan.options)
        archive = Archive.of_recording(job)
        self.watched = Watched(described, machine, archive, self.journal, self.status)
        self.has_lost_footage = False
        """Its recordings could not be finished when it was stopped."""
        self._recordings = [Recording(each, machine) for each in plan.outputs]
        self._retries, self._began = Retries(machine.clock), machine.clock.steady()
        self._stopping, self._idle = machine.threads.event(), machine.threads.event()
        self._opening: threading.Event | None = None
        self._idle.set()
        self._after = after
        machine.threads.start("camera", self._run)

    @property
    def is_starting(self) -> bool:
        is_new = self._machine.clock.steady() - self._began < _STARTING
        return is_new and not (self.live or self._retries.problem)

    def takes_views_of(self, plan: CameraPlan) -> bool:
        """Takes a plan that differs only in views that stand still, and goes on recording."""
        old = self.plan
        changed = [each for name, each in plan.views.items() if each != old.views.get(name)]
        needs_stage = any(each.view and moves(each.view) for each in changed)
        if needs_stage or replace(plan, views=old.views) != old:
            return False
        self.plan = plan
        if live := self.live:
            self.live = live._replace(mappings=self._offer_views(live.session))
            gone = (each for name, each in old.views.items() if each != plan.views.get(name))
            live.streams.channels.end_those_of([each.view for each in gone])
        return True

    def _offer_views(self, session: Session) -> dict[str, Mapping]:
        """Lets pages and heads have those of its views that the camera can give."""
        plan = self.plan  # which a Save may replace meanwhile
        mappings, views = _mappings(plan, session), plan.unwrapped_views
        self.watched.views = {DEFAULT_VIEW: View()} | {name: views[name] for name in mappings}
        steerable = ((name, each) for name, each in mappings.items() if each.kind in STEERABLE)
        self.heads = {name: self._head_of(name, views[name], each) for name, each in steerable}
        return mappings

    def _head_of(self, name: str, view: View, mapping: Mapping) -> PtzHead:
        head = self.heads.get(name)
        if not head or head.view != view:
            return PtzHead(view, mapping, self._machine.clock)
        head.mapping = mapping
        return head

    def _follow_change_of_mode(self, session: Session) -> None:
        live, raster = self.live, session.newest.layout.raster
        if live and live.raster != raster:
            self.live = live._replace(mappings=self._offer_views(session), raster=raster)

    def status(self) -> dict[str, Any]:
        """Gives what /status says of it, but for the open pages."""
        live = self.live
        status = live.streams.status() if live else AWAY.as_json() | _NO_VIEWERS
        missing = [e for e in self._recordings if not (live and e.recorder_in(live.session))]
        status["outputs"] += [each.status_without_recorder._asdict() for each in missing]
        problems = [each.retries.problem for each in missing] if live else [self._retries.problem]
        return status | {"problem": next(filter(None, problems), None)}

    def _session_with(self, outputs: list[Output]) -> Session:
        self._opening = closed = self._machine.threads.event()
        if self._stopping.is_set():
            closed.set()
        try:
            return Session(self.plan.job(outputs), self._machine, closed)
        finally:
            self._opening = None

    def _open(self) -> Session:
        if outputs := [each.output for each in self._recordings if each.may_start()]:
            try:
                return self._session_with(outputs)
            except SourceError:
                raise
            except Exception:
                log.debug("An output has failed to start. Each is now added on its own.")
        return self._session_with([])

    def _keep_going(self, session: Session) -> None:
        steering = Gestures(SetUp(session.camera).camera_in, View(), session.source.first)
        observe = partial(session.monitor_activity, self.journal.observe, self.plan.reports_motion)
        self.journal.take_camera_of(session)
        observe()
        raster, mappings = session.newest.layout.raster, self._offer_views(session)
        self.watched.take(session)
        self.live = Live(session, steering, Streams(session, steering), mappings, raster)
        while not self._stopping.is_set():
            for recording in self._recordings:
                if recording.tend(session):
                    observe()
            session.tick()
            self._follow_change_of_mode(session)
            if session.capture.task.wait(_TICK):
                return

    def _run_once(self) -> None:
        session = self._open()
        self._idle.clear()
        try:
            self._keep_going(session)
        finally:
            self.live = self.watched.running = None
            session.close()
        if not self._stopping.is_set():
            raise SourceError(f"{session.source.name} has ended.")

    def _run(self) -> None:
        job_name.set(self.name)
        if self._after:
            self._after.wait_until_stopped()
        self._after = None
        while not self._stopping.wait(self._retries.wait):
            try:
                self._run_once()
            except Exception as error:
                self._note(error)
            self._idle.set()
            gc.collect()  # a session is a cycle, which would keep its codecs and frames for hours

    def _note(self, error: Exception) -> None:
        if not self._stopping.is_set():
            self._retries.note(error)
        elif not self._idle.is_set():
            self.has_lost_footage = True
            log.warning("%s", error)

    def stop(self) -> None:
        """Returns at once. Its recordings are then finished."""
        self._stopping.set()
        if opening := self._opening:
            opening.set()

    def wait_until_stopped(self, patience: float = 40) -> bool:
        """Tells whether it has finished its recordings. One that is still opening has none."""
        return self._idle.wait(patience)

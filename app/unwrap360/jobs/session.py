"""A job that runs in real time: its source, the capture loop, and outputs that come and go."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, partial

from unwrap360.activity.monitor import Monitor, Observer
from unwrap360.aiming.aims import home_of
from unwrap360.errors import OutputError, ReaderGoneError, UsageError
from unwrap360.footage.activity import Event
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View, is_steadied
from unwrap360.machine import Machine
from unwrap360.media import Frame, VideoPacket
from unwrap360.pipeline import Capture
from unwrap360.sources.files.paced import PacedSource
from unwrap360.sources.inputs.base import Playback
from unwrap360.timing import latency

from .assembly import assemble_live
from .finder import LEAD, Finder
from .job import Job
from .monitoring import Monitoring
from .outputs import Output, check_apart
from .recorder import Recorder
from .reports import Reports
from .status import Status

log = logging.getLogger(__name__)

_TICK, _POLL = 0.25, 0.05  # seconds
_WATCHED = 3.0  # seconds after a viewer's last request for which frames are still decoded
_WAKING = 4.0


class Session:
    """A live job while it runs. It shares nothing with others in the process.

    The first recorder's failure ends the session. Another's is reported, and the rest go on.
    """

    def __init__(
        self,
        job: Job,
        machine: Machine,
        closed: threading.Event | None = None,
        replay_from: float | None = None,
    ) -> None:
        """Without any output, or in a service, a file plays over and over.

        `closed` lets another thread call off the wait for the camera.
        """
        self.is_closed = self.holds_views = False
        """While it `holds_views`, nothing is decoded or encoded anew for viewers."""
        self.job, self.machine, self._clock = job, machine, machine.clock
        self.recorders: list[Recorder] = []
        with ExitStack() as undoing:
            for each in job.outputs:
                self.recorders.append(each.target.recorder(each, job, machine))
                undoing.callback(self.recorders[-1].release)
            playback = Playback(machine, bool(job.offered) or not job.outputs, closed, replay_from)
            self.source, self.camera, clip, items = assemble_live(
                job, playback, self._earlier_camera
            )
            undoing.callback(self.source.close)
            layout = self.source.first.layout
            for view in job.shown:
                Mapping(self.camera, view, layout.raster)  # refuses an impossible one now
            branches = [each.start(self.camera, clip, layout) for each in self.recorders]
            undoing.pop_all()
        self._watched_until, self._ticked = 0.0, self._clock.steady()
        self._decodes_for_activity = False
        self._failed: list[Recorder] = []
        self.source.frames_wanted = self._decodes
        self.capture = Capture(items, machine, branches, clip.has_packets)
        self._reports = Reports(self.source, self.capture, self._clock)
        new_monitor = partial(Monitor, self.camera, machine, self.source.name, keeps=False)
        self._monitoring = Monitoring(self.capture, new_monitor)

    def _earlier_camera(self) -> Camera | None:
        return next(filter(None, (each.earlier_camera() for each in self.recorders)), None)

    @property
    def _always_decodes(self) -> bool:
        branches = [each.branch for each in self.recorders if each.branch]
        has_other_use = bool(branches or (self.job.offered and self.source.clip.has_packets))
        is_needed = self._decodes_for_activity or any(each.needs_frames for each in branches)
        return is_needed or not has_other_use

    @property
    def _tags_change_picture(self) -> bool:
        """Whether it is a file that is shown otherwise than its packets alone would tell."""
        raster = self.source.first.layout.raster
        return not self.job.input.is_live and raster != Raster(raster.width, raster.height)

    def monitor_activity(self, observer: Observer | None = None, promptly: bool = False) -> None:
        """Has the status tell what moves. Call it again when the outputs have changed.

        To notice a mover `promptly`, and not only at a key frame, every frame is decoded.
        """
        self._decodes_for_activity = promptly or bool(observer and self._tags_change_picture)
        # A folder of originals measures that already, but an observer is to have the better look.
        shared = (each.monitor for each in self.recorders if each.output.original)
        monitor = None if observer and self._always_decodes else next(filter(None, shared), None)
        if monitor:
            self._monitoring.share(monitor, observer)
        else:
            self._monitoring.measure(Frame if self._always_decodes else VideoPacket, observer)

    @cached_property
    def finder(self) -> Finder | None:
        if not (player := self.player):
            return None
        return Finder(self.job.input, self.camera, player.reader, player.clip.duration or 0)

    def go_to_event(self, forwards: bool, turn_to: Callable[[float, float], None]) -> None:
        """Seeks to the next or the previous event, once that is found, and faces it."""
        if not ((player := self.player) and self.finder):
            raise UsageError("Events are for a file or a recording folder.")

        def arrive(event: Event) -> None:
            turn_to(event.pan, event.tilt)
            player.seek(max(event.start - LEAD, player.course().start))

        self.finder.go(player.position, forwards, arrive)

    @property
    def recorder(self) -> Recorder | None:
        return self.recorders[0] if self.recorders else None

    @property
    def player(self) -> PacedSource | None:
        """The source, if a viewer may seek in it."""
        source = self.source
        return source if isinstance(source, PacedSource) and source.can_seek else None

    @property
    def is_watched(self) -> bool:
        """Whether a viewer has wanted its frames in the last seconds."""
        return self._clock.steady() < self._watched_until

    def _decodes(self) -> bool:
        return self._always_decodes or (self.is_watched and not self.holds_views)

    @property
    def newest(self) -> Frame:
        return self.capture.newest or self.source.first

    def is_stale(self, frame: Frame) -> bool:
        """Tells whether the camera has gone on since this frame without being decoded."""
        return self.capture.last_arrived - (frame.arrived or 0) > latency.SILENCE

    def keep_decoding(self) -> None:
        self._watched_until = max(self._watched_until, self._clock.steady() + _WATCHED)

    def watch(self, patience: float = _WAKING) -> Frame:
        """Gives the newest frame. If nothing was being decoded, that takes a moment."""
        was_idle, seen = not self._decodes(), self.capture.newest
        self._watched_until = self._clock.steady() + _WATCHED + (_WAKING if was_idle else 0)
        if was_idle and not self.source.reconnecting:
            self.capture.next_frame(seen, patience)
        return self.newest

    def _check_has_stages_for(self, view: View) -> None:
        views = self.job.views
        follows = not view.follow or home_of(view) in [home_of(e) for e in views if e.follow]
        if not follows or (is_steadied(view) and not any(map(is_steadied, views))):
            raise UsageError("A view that follows or is stabilised must be given at the start.")

    def _run_only(self, recorders: list[Recorder]) -> None:
        self.recorders = recorders
        self.capture.branches = [each.branch for each in recorders if each.branch]

    def add(self, output: Output, camera: Camera | None = None) -> Recorder:
        """Takes on one more output, from the next frame on, perhaps with a camera of its own."""
        check_apart([*(each.output for each in self.recorders), output])
        self._check_has_stages_for(output.view)
        recorder = output.target.recorder(output, self.job, self.machine)
        try:
            recorder.start(camera or self.camera, self.source.clip, self.newest.layout)
        except BaseException:
            recorder.release()
            raise
        self._run_only([*self.recorders, recorder])
        self.hold(False)
        return recorder

    def drop(self, recorder: Recorder) -> None:
        """Finishes one output, while the rest go on. Raises whatever it has failed with."""
        self._run_only([each for each in self.recorders if each is not recorder])
        self._finish(recorder, is_alone=not self.recorders and len(self.job.outputs) < 2)
        self._failed = [each for each in self._failed if each is not recorder]

    def _finish(self, recorder: Recorder, is_alone: bool) -> None:
        if recorder in self._failed:
            return
        try:
            recorder.finish()
        finally:
            self._reports.carry_over(recorder)
        self._reports.sum_up(recorder, is_alone)

    def _give_up(self, recorder: Recorder, error: BaseException) -> None:
        self._failed.append(recorder)
        log.warning("%s has stopped. %s", recorder.current, error)

    def _finish_all(self) -> None:
        """Raises whatever the first output has failed with."""
        recorders, branches = self.recorders, self.capture.branches
        self._run_only([])
        for branch in branches:
            branch.end()
        try:
            for recorder in recorders[:1]:
                self._finish(recorder, is_alone=len(recorders) == 1)
        finally:
            for recorder in recorders[1:]:
                try:
                    self._finish(recorder, is_alone=False)
                except Exception as error:
                    self._give_up(recorder, error)

    def hold(self, held: bool) -> None:
        """Pauses or resumes the source.

        A file can wait while the picture is paused. A camera or a recording cannot.
        """
        self.source.pause(held and not self.recorders)

    @property
    def recording_over(self) -> bool:
        if not (branches := self.capture.branches):
            return False
        failed = branches[0].error
        if failed and not isinstance(failed, ReaderGoneError):
            return True
        # While frames come, their own times end it. The clock ends it during an outage.
        silent = self._clock.steady() - self.capture.last_arrived > latency.SILENCE
        ended = all(branch.done.is_set() for branch in branches)
        return ended or (self.recorders[0].overdue and silent)

    def status(self) -> Status:
        is_paused = self.player and self.player.paused
        return self._reports.status(self.recorders, None if is_paused else self._monitoring.monitor)

    def tick(self) -> None:
        """Looks after the outputs and the reports. Call it several times a second."""
        if self._clock.steady() - self._ticked < _TICK:
            return
        self._ticked = self._clock.steady()
        for recorder in self.recorders:
            recorder.watch()
            error = recorder.branch.error if recorder.branch else None
            if error and recorder is not self.recorder and recorder not in self._failed:
                self._give_up(recorder, error)
        self._reports.update(self.recorders)

    def run(self, stop: threading.Event) -> None:
        """Looks after the outputs until they have ended, or the source has, or `stop` is set."""
        while not (self.recording_over or stop.is_set() or self.capture.task.wait(_POLL)):
            self.tick()

    def close(self) -> None:
        self.is_closed = True
        try:
            self._finish_all()
        finally:
            self._monitoring.close()
            self.source.close()
            self.capture.stop(timeout=0.3)
        if self.capture.task.error:
            raise self.capture.task.error
        lost = [each for each in self._failed if not each.may_be_closed]
        if lost:
            raise OutputError(f"{lost[0].current} stopped early. The reason is above.")

"""A source playing in real time, with its outputs."""

import logging
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import count

from unwrap360.activity.monitor import Monitor
from unwrap360.aiming.steadying import prepared
from unwrap360.calibration.locate import camera_of
from unwrap360.errors import OutputError, ReaderGoneError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.view import View
from unwrap360.machine import Machine
from unwrap360.media import Coded, Frame, Item
from unwrap360.pipeline import Capture
from unwrap360.sources.choose import RealTimeSource
from unwrap360.sources.files.paced import PacedSource
from unwrap360.sources.live.source import LiveSource
from unwrap360.timing import latency

from .finder import Finder
from .recorder import Recorder
from .reports import Reports
from .status import Status

log = logging.getLogger(__name__)

_TICK = 0.25  # seconds
_WATCHED = 3.0  # seconds after a viewer's last request for which frames are still decoded
_WAKING = 4.0


class Session:
    """The first recorder's failure ends the session. Another's is reported, and the rest go on."""

    def __init__(
        self,
        source: RealTimeSource,
        camera: Camera,
        view: View,
        machine: Machine,
        recorders: Sequence[Recorder] = (),
    ) -> None:
        self.machine, self._clock = machine, machine.clock
        self.source, self.view, self.recorders = source, view, recorders
        self.given_camera, layout = camera, source.first.layout
        earlier = next(filter(None, (each.earlier_camera() for each in recorders)), None)
        self.camera = camera_of(camera, source, earlier, hurried=bool(recorders))
        for each in (view, *(recorder.output.view for recorder in recorders)):
            Mapping(self.camera, each, layout.raster)  # refuses an impossible view now, not later
        self._watched_until = 0.0
        branches = [each.start(self.camera, source.clip, layout) for each in recorders]
        self._always_decodes = not branches or any(each.needs_frames for each in branches)
        if isinstance(source, LiveSource):
            source.frames_wanted = self._decodes
        self._monitor: Monitor | None = None
        self.capture = Capture(self._items(), machine, branches, source.clip.coded)
        self._reports, self._ticked = (
            Reports(source, self.capture, self._clock),
            self._clock.steady(),
        )
        self._failed: list[Recorder] = []

    def _items(self) -> Iterable[Item]:
        source, views = self.source, [self.view, *(each.output.view for each in self.recorders)]
        masked = any(each.output.masks for each in self.recorders)
        prepare, plays = partial(prepared, camera=self.camera, views=views, masked=masked), count()
        if isinstance(source, LiveSource):
            return prepare(source, source, live=True)
        source.prepare = lambda played, reopen: prepare(
            played, played, reopen=reopen, live=not reopen, again=next(plays) > 0
        )
        return source

    def monitor_activity(self) -> None:
        """For the status. A folder of originals has the same pictures measured already."""
        shared = (each.monitor for each in self.recorders if each.output.original)
        self._monitor = next(filter(None, shared), None)
        if not self._monitor:
            self._monitor = monitor = Monitor(self.camera, self.machine, self.source.name, False)
            kind = Frame if self._always_decodes else Coded
            self.capture.listeners.add(
                lambda item: monitor.put(item) if type(item) is kind else None
            )

    @cached_property
    def finder(self) -> Finder | None:
        player = self.player
        return Finder(player, player.stored, self.camera) if player and player.stored else None

    @property
    def recorder(self) -> Recorder | None:
        return self.recorders[0] if self.recorders else None

    @property
    def player(self) -> PacedSource | None:
        """The source, if a viewer may seek in it."""
        source = self.source
        return source if isinstance(source, PacedSource) and source.can_seek else None

    def _decodes(self) -> bool:
        return self._always_decodes or self._clock.steady() < self._watched_until

    @property
    def newest(self) -> Frame:
        return self.capture.newest or self.source.first

    def is_stale(self, frame: Frame) -> bool:
        """The camera has gone on since, and that was not decoded."""
        return self.capture.last_arrived - (frame.arrived or 0) > latency.SILENCE

    def keep_decoding(self) -> None:
        self._watched_until = max(self._watched_until, self._clock.steady() + _WATCHED)

    def watch(self, patience: float = _WAKING) -> Frame:
        """The newest frame. If nothing was being decoded, that takes a moment."""
        was_idle, seen = not self._decodes(), self.capture.newest
        self._watched_until = self._clock.steady() + _WATCHED + (_WAKING if was_idle else 0)
        if was_idle and not self.source.reconnecting:
            self.capture.next_frame(seen, patience)
        return self.newest

    def start_recording(self, recorder: Recorder, camera: Camera) -> None:
        self.capture.branches = [recorder.start(camera, self.source.clip, self.newest.layout)]
        self.recorders = [recorder]
        self.hold(False)

    def _finish(self, recorder: Recorder, among: Sequence[Recorder]) -> None:
        if not recorder.branch or recorder in self._failed:
            return
        try:
            recorder.finish()
        finally:
            self._reports.carry_over(recorder)
        self._reports.sum_up(recorder, is_alone=len(among) == 1)

    def _give_up(self, recorder: Recorder, error: BaseException) -> None:
        self._failed.append(recorder)
        log.warning("%s has stopped. %s", recorder.current, error)

    def stop_recording(self) -> None:
        """Raises whatever the first output failed with."""
        recorders, self.recorders, self.capture.branches = self.recorders, (), ()
        for recorder in recorders:
            if recorder.branch:
                recorder.branch.end()
        try:
            for recorder in recorders[:1]:
                self._finish(recorder, recorders)
        finally:
            for recorder in recorders[1:]:
                try:
                    self._finish(recorder, recorders)
                except Exception as error:
                    self._give_up(recorder, error)

    def hold(self, held: bool) -> None:
        """A file can wait while the picture is paused. A camera or a recording cannot."""
        if isinstance(self.source, PacedSource):
            self.source.pause(held and not self.recorders)

    @property
    def recording_over(self) -> bool:
        branches = [each.branch for each in self.recorders if each.branch]
        if not branches:
            return False
        failed = branches[0].error
        if failed and not isinstance(failed, ReaderGoneError):
            return True
        # While frames come, their own times end it. The clock ends it during an outage.
        silent = self._clock.steady() - self.capture.last_arrived > latency.SILENCE
        ended = all(branch.done.is_set() for branch in branches)
        return ended or (self.recorders[0].overdue and silent)

    def status(self) -> Status:
        return self._reports.status(self.recorders, self._monitor)

    def tick(self) -> None:
        """Call several times a second."""
        if self._clock.steady() - self._ticked < _TICK:
            return
        self._ticked = self._clock.steady()
        for recorder in self.recorders:
            recorder.watch()
            error = recorder.branch.error if recorder.branch else None
            if error and recorder is not self.recorder and recorder not in self._failed:
                self._give_up(recorder, error)
        self._reports.update(self.recorders)

    def close(self) -> None:
        try:
            self.stop_recording()
        finally:
            self.source.close()
            self.capture.stop(timeout=0.3)
        if self.capture.task.error:
            raise self.capture.task.error
        lost = [each for each in self._failed if each.output.target != "-"]
        if lost:
            raise OutputError(f"{lost[0].current} stopped early. The reason is above.")

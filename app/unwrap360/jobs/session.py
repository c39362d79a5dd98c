"""A source playing in real time, with the recording and the figures that go with it."""

import logging
import time
from collections import deque
from typing import NamedTuple

from unwrap360.calibration.evidence import from_source
from unwrap360.calibration.locate import locate
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.view import View
from unwrap360.jobs.recorder import Recorder
from unwrap360.pipeline import Capture
from unwrap360.sources.choose import RealTimeSource
from unwrap360.sources.files.paced import PacedSource

log = logging.getLogger(__name__)

_RATE_SECONDS = 2.0
_DROP_REPORT_EVERY = 60.0
_SILENT = 1.0


class Status(NamedTuple):
    fps: float
    frames: int
    dropped: int
    outages: int
    reconnecting: bool
    recording: bool
    file: str | None
    free_bytes: int | None


class Session:
    def __init__(
        self, source: RealTimeSource, camera: Camera, view: View, recorder: Recorder | None = None
    ) -> None:
        self.source, self.view, self.recorder = source, view, recorder
        layout = source.first.layout
        self.camera = locate(
            camera, from_source(source), recorder.earlier_camera() if recorder else None
        )
        Mapping(self.camera, view, layout.raster)  # refuses an impossible view now, not later
        branch = recorder.start(self.camera, view, source.clip, layout) if recorder else None
        self.capture = Capture(source, branch)
        self._counts: deque[tuple[float, int]] = deque([(time.monotonic(), 0)])
        self._fps = 0.0
        self._dropped_before = self._drops_reported = 0
        self._next_drop_report = 0.0

    def start_recording(self, recorder: Recorder, camera: Camera, view: View) -> None:
        layout = (self.capture.newest or self.source.first).layout
        self.capture.branch = recorder.start(camera, view, self.source.clip, layout)
        self.recorder = recorder
        self.hold(False)

    def stop_recording(self) -> None:
        """Raises whatever the recording failed with."""
        recorder, self.recorder, self.capture.branch = self.recorder, None, None
        if recorder and recorder.branch:
            try:
                recorder.finish()
            finally:
                self._dropped_before += recorder.branch.dropped
            log.info(
                "Recorded %d frames. Dropped: %d. Outages: %d.",
                recorder.branch.written,
                recorder.branch.dropped + self.source.skipped,
                self.source.outages,
            )

    def hold(self, held: bool) -> None:
        """A file can wait while the picture is paused. A camera or a recording cannot."""
        if isinstance(self.source, PacedSource):
            playing = self.source.playing
            playing.clear() if held and not self.recorder else playing.set()

    @property
    def recording_over(self) -> bool:
        if not (self.recorder and self.recorder.branch):
            return False
        # While frames come, their own times end it. The clock ends it during an outage.
        newest = self.capture.newest
        silent = time.monotonic() - ((newest and newest.arrived) or 0) > _SILENT
        return self.recorder.branch.done.is_set() or (self.recorder.overdue and silent)

    def status(self) -> Status:
        recorder, source = self.recorder, self.source
        dropping = recorder.branch.dropped if recorder and recorder.branch else 0
        return Status(
            round(self._fps, 1),
            self.capture.count,
            self._dropped_before + dropping + source.skipped,
            source.outages,
            source.reconnecting,
            recorder is not None,
            recorder.current if recorder else None,
            recorder.free_bytes if recorder else None,
        )

    def tick(self) -> None:
        """Call several times a second."""
        now, count = time.monotonic(), self.capture.count
        if now - self._counts[-1][0] < _RATE_SECONDS / 8:
            return
        self._counts.append((now, count))
        while now - self._counts[1][0] > _RATE_SECONDS:
            self._counts.popleft()
        self._fps = (count - self._counts[0][1]) / (now - self._counts[0][0])
        dropped = self.status().dropped
        if dropped > self._drops_reported and now >= self._next_drop_report:
            self._drops_reported, self._next_drop_report = dropped, now + _DROP_REPORT_EVERY
            advice = "the camera's resolution or frame rate"
            if self.recorder and self.recorder.branch and self.recorder.branch.dropped:
                advice = f"--size (now {self.recorder.size[0]}), --preset, or {advice}"
            log.warning("Cannot keep up: %d frames dropped so far. Lower %s.", dropped, advice)

    def close(self) -> None:
        try:
            self.stop_recording()
        finally:
            self.source.close()
            self.capture.stop(timeout=0.3)
        if self.capture.error:
            raise self.capture.error

"""What a running session says by itself: how long the disk will last, and what is dropped."""

import logging
import math
from collections import deque
from collections.abc import Sequence

from unwrap360.activity.monitor import Monitor
from unwrap360.geometry.checks import even
from unwrap360.machine.clock import Clock
from unwrap360.media import RealTimeSource
from unwrap360.pipeline import Capture
from unwrap360.timing.words import days_in_words, plain_number

from .recorder import Recorder
from .status import Status, dropped_by, room_of, status_of, too_slow_for

log = logging.getLogger(__name__)

_RATE_SECONDS = 2.0
_DROP_REPORT_EVERY = 60.0
_BEARABLE_SHARE = 0.15, 0.5  # of a frame's time for remapping and encoding, at least and at most
_SIZE_STEP = 64


def _smaller_size(recorder: Recorder, decoding: float) -> str:
    """Suggests a --size that would keep up.

    The work goes with the area, and may take the time that `decoding` a frame leaves.
    """
    width, height = recorder.size
    share = recorder.branch.seconds_a_frame * recorder.rate if recorder.branch else 0
    least, most = _BEARABLE_SHARE
    bearable = min(max(1 - decoding * recorder.rate, least), most)
    if share <= bearable:  # so something else is slow
        return f"--size (now {width})"
    fitting = max(1, int(width * math.sqrt(bearable / share) / _SIZE_STEP)) * _SIZE_STEP
    has_own_shape = isinstance(recorder.output.view.size, tuple)
    size = f"{fitting}x{even(height * fitting / width)}" if has_own_shape else fitting
    return f"--size (now {width}; --size {size} should fit)"


class Reports:
    """The counter of a session's frames and drops, which reports them in the log and the status."""

    def __init__(self, source: RealTimeSource, capture: Capture, clock: Clock) -> None:
        self._source, self._capture, self._clock = source, capture, clock
        self._counts: deque[tuple[float, int]] = deque([(self._clock.steady(), 0)])
        """When so many frames had come."""
        self._fps = 0.0
        self._dropped_before = self._drops_reported = 0
        self._next_drop_report = 0.0
        self._forecast: set[Recorder] = set()

    def update(self, recorders: Sequence[Recorder]) -> None:
        now, frames = self._clock.steady(), self._capture.count
        self._counts.append((now, frames))
        while now - self._counts[1][0] > _RATE_SECONDS:
            self._counts.popleft()
        self._fps = (frames - self._counts[0][1]) / (now - self._counts[0][0])
        for recorder in recorders:
            self._report_forecast(recorder, recorders)
        if now >= self._next_drop_report:
            self._report_drops(now, recorders)

    def _report_forecast(self, recorder: Recorder, among: Sequence[Recorder]) -> None:
        if recorder in self._forecast or not (room := room_of(recorder, among)):
            return
        self._forecast.add(recorder)
        fills_up = room.limit == "the disk" and recorder.output.target.is_folder
        log.info(
            "%s takes about %s GB a day, so %s holds %s.%s",
            recorder.output.target, plain_number((recorder.bytes_per_day or 0) / 1e9), room.limit,
            days_in_words(room.days), " With --keep-free it would then go on." * fills_up,
        )  # fmt: skip

    def _report_drops(self, now: float, recorders: Sequence[Recorder]) -> None:
        worst = max(recorders, key=lambda each: too_slow_for(each, self._source), default=None)
        dropped = too_slow_for(worst, self._source) if worst else self._source.skipped
        if dropped <= self._drops_reported:
            return
        self._drops_reported, self._next_drop_report = dropped, now + _DROP_REPORT_EVERY
        advice, where = "the camera's resolution or frame rate", ""
        if worst and not worst.output.original:
            size = _smaller_size(worst, self._capture.seconds_a_frame)
            advice = f"{size}, --fps, --preset, or {advice}"
            advice += ". --original records with hardly any work"
        if worst and len(recorders) > 1:
            where = f" from {worst.current}"
        log.warning("Cannot keep up: %d frames dropped so far%s. Lower %s.", dropped, where, advice)

    def carry_over(self, recorder: Recorder) -> None:
        """Keeps what an output dropped in the count when it has ended."""
        self._forecast.discard(recorder)
        self._dropped_before += (
            recorder.branch.dropped if recorder.branch else 0
        ) + recorder.unstored

    def sum_up(self, recorder: Recorder, is_alone: bool) -> None:
        log.info(
            "Recorded %d frames%s. Dropped: %d. Outages: %d.",
            recorder.written, "" if is_alone else f" to {recorder.current}",
            dropped_by(recorder, self._source), self._source.outages,
        )  # fmt: skip

    def status(self, recorders: Sequence[Recorder], monitor: Monitor | None) -> Status:
        source = self._source
        outputs = tuple(status_of(each, recorders, source) for each in recorders)
        first = outputs[0] if outputs else None
        monitor = None if source.reconnecting else monitor
        at = monitor.moving_at if monitor else None
        return Status(
            fps=round(self._fps, 1),
            frames=self._capture.count,
            dropped=self._dropped_before + (first.dropped if first else source.skipped),
            outages=source.outages,
            reconnecting=source.reconnecting,
            recording=first is not None,
            file=first.output if first else None,
            free_bytes=recorders[0].free_bytes if first else None,
            gb_per_day=first.gb_per_day if first else None,
            days_held=first.days_held if first else None,
            outputs=outputs,
            moving=bool(at) if monitor and monitor.is_measuring else None,
            moving_at={"pan": round(at[0], 1), "tilt": round(at[1], 1)} if at else None,
        )

"""The figures of a running session, as the window, the page and /status show them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from unwrap360.media import RealTimeSource
from unwrap360.sinks.live.forecast import Room

from .recorder import Recorder


class OutputStatus(NamedTuple):
    """The figures of one output, as /status gives them."""

    output: str
    state: str
    width: int
    height: int
    original: bool
    frames: int
    dropped: int
    gb_per_day: float | None
    days_held: float | None


class Status(NamedTuple):
    """The figures of a session. Those of a recording are the first output's."""

    fps: float
    frames: int
    dropped: int
    outages: int
    reconnecting: bool
    recording: bool
    file: str | None
    free_bytes: int | None
    gb_per_day: float | None
    days_held: float | None
    outputs: tuple[OutputStatus, ...]
    moving: bool | None
    """None where that is not being measured."""
    moving_at: dict[str, float] | None

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"outputs": [each._asdict() for each in self.outputs]}


AWAY = Status(0, 0, 0, 0, True, False, None, None, None, None, (), None, None)
"""The status of a camera that has no session yet."""


def _disk(recorder: Recorder) -> int | None:
    return recorder.storage.identity[0] if recorder.storage else None


def room_of(recorder: Recorder, among: Sequence[Recorder]) -> Room | None:
    """Outputs on one disk fill it together."""
    together = sum(each.bytes_per_day or 0 for each in among if _disk(each) == _disk(recorder))
    return recorder.room((recorder.bytes_per_day or 0) / together) if together else None


def too_slow_for(recorder: Recorder, source: RealTimeSource) -> int:
    """Gives the frames that there was no time for."""
    if not (branch := recorder.branch):
        return 0
    return branch.dropped + (source.skipped if branch.needs_frames else source.lost)


def dropped_by(recorder: Recorder, source: RealTimeSource) -> int:
    return too_slow_for(recorder, source) + recorder.unstored


def status_of(
    recorder: Recorder, among: Sequence[Recorder], source: RealTimeSource
) -> OutputStatus:
    """Gathers one output's figures."""
    rate, room = recorder.bytes_per_day, room_of(recorder, among)
    return OutputStatus(
        output=recorder.current,
        state=recorder.state,
        width=recorder.size[0],
        height=recorder.size[1],
        original=recorder.output.original,
        frames=recorder.written,
        dropped=dropped_by(recorder, source),
        gb_per_day=None if rate is None else round(rate / 1e9, 3),
        days_held=None if room is None else round(room.days, 3),
    )

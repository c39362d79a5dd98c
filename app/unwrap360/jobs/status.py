"""The figures of a running session, as the window, the page and /status show them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from unwrap360.sinks.live.forecast import Room
from unwrap360.sources.choose import RealTimeSource

from .recorder import Recorder


class OutputStatus(NamedTuple):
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
    """What is said of a recording here is said of the first output."""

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


def _disk(recorder: Recorder) -> int | None:
    with suppress(OSError):
        return os.stat(recorder.folder).st_dev if recorder.folder else None
    return None


def room_of(recorder: Recorder, among: Sequence[Recorder]) -> Room | None:
    """Outputs on one disk fill it together."""
    together = sum(each.bytes_per_day or 0 for each in among if _disk(each) == _disk(recorder))
    return recorder.room((recorder.bytes_per_day or 0) / together) if together else None


def dropped_by(recorder: Recorder, source: RealTimeSource) -> int:
    if not (branch := recorder.branch):
        return 0
    return branch.dropped + (source.skipped if branch.needs_frames else source.lost)


def status_of(
    recorder: Recorder, among: Sequence[Recorder], source: RealTimeSource
) -> OutputStatus:
    rate, room = recorder.bytes_per_day, room_of(recorder, among)
    return OutputStatus(
        recorder.current,
        recorder.state,
        *recorder.size,
        recorder.output.original,
        recorder.branch.written if recorder.branch else 0,
        dropped_by(recorder, source),
        None if rate is None else round(rate / 1e9, 3),
        None if room is None else round(room.days, 3),
    )

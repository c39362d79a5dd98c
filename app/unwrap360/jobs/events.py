"""Events as other programs are told of them, and those that a recording folder holds."""

import logging
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from unwrap360.footage.activity import Event
from unwrap360.footage.reader import FolderReader
from unwrap360.geometry.camera import Camera

from .measuring import measure_segments, unmeasured
from .outputs import Progress

log = logging.getLogger(__name__)


def _iso_time(moment: float) -> str:
    text = datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")  # a plus would not survive being pasted into a URL


def event_as_json(
    camera: str,
    event: Event,
    views: Sequence[str] = (),
    snapshot: str | None = None,
    lasts: bool = False,
) -> dict[str, Any]:
    """Describes an event whose times are seconds since 1970."""
    return {
        "camera": camera,
        "start": _iso_time(event.start),
        "end": None if lasts else _iso_time(event.end),
        "pan": round(event.pan, 1),
        "tilt": round(event.tilt, 1),
        "views": [*views],
        "snapshot": snapshot,
    }


def stored_events(reader: FolderReader, since: float, progress: Progress) -> list[Event]:
    """Lists the events that had not ended by `since`. What is not measured yet is measured now."""
    if lacking := unmeasured(reader, reader.between(since, math.inf)):
        log.info("Measuring the activity in %d segments.", len(lacking))
        list(measure_segments(reader, lacking, Camera(), progress))
    return [each for each in reader.happenings().events if each.end >= since]

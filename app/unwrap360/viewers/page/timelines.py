"""Describe a camera's footage and events for the time bar and the list. This waits for the disk."""

from typing import Any

from unwrap360.footage.activity import Event, Happenings
from unwrap360.footage.course import Course
from unwrap360.geometry.lenses import wrapped

from ..past.journal import JournalEntry
from .watched import Watched


def as_recorded(watched: Watched, entry: JournalEntry) -> Event:
    """Gives a live event as it lies in the footage, which may have been turned."""
    output = watched.archive.output if watched.archive else None
    turned = output.view.pan if output and not output.original else 0
    start, end, pan, tilt = entry.event
    return Event(round(start, 2), round(end, 2), round(wrapped(pan - turned)), round(tilt))


def _happenings(watched: Watched) -> Happenings:
    events, unmeasured = watched.archive.happenings() if watched.archive else ([], [])
    if not (journal := watched.journal):
        return Happenings(events, unmeasured)
    since = journal.since
    return Happenings(
        [*journal.older(events), *(as_recorded(watched, each) for each in journal.entries)],
        [(start, min(end, since)) for start, end in unmeasured if start < since - 1],
    )


def describe_timeline(watched: Watched, since: float) -> dict[str, Any]:
    """Of the events, it lists those that had not ended by `since`, as start, end, pan and tilt."""
    archive, (events, unmeasured) = watched.archive, _happenings(watched)
    course = archive.course() if archive else Course(0, 0, by_clock=True)
    return course._asdict() | {
        "events": sorted([round(value, 2) for value in e] for e in events if e.end >= since),
        "unmeasured": unmeasured,
    }

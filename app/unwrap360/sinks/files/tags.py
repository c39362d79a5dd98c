"""Carry a recording's date, position and other tags over to its result."""

from contextlib import suppress
from datetime import UTC, datetime

from unwrap360.footage.notes import note_in
from unwrap360.formats.video_tags import APPLE

_STALE = {"major_brand", "minor_version", "compatible_brands", "encoder", "duration"}
_PLAIN_NAMES = {"location.iso6709": "location", "make": "make", "model": "model"}


def kept_tags(tags: dict[str, str]) -> dict[str, str]:
    """Apple's keys also get the plain names that other programs look for."""
    kept = {
        key if "." in key else key.lower(): value
        for key, value in tags.items()
        if key.lower() not in _STALE and not note_in(value)
    }
    apple = {key.lower().removeprefix(APPLE): kept[key] for key in kept if "." in key}
    for key in apple.keys() & _PLAIN_NAMES.keys():
        kept.setdefault(_PLAIN_NAMES[key], apple[key])
    with suppress(KeyError, ValueError, OverflowError):
        taken = datetime.fromisoformat(apple["creationdate"]).astimezone(UTC)
        kept.setdefault("creation_time", taken.isoformat())
    return kept


def needs_keys(tags: dict[str, str]) -> bool:
    """MP4 has boxes for the usual tags. It keeps the others only as a list of keys."""
    return any("." in key for key in tags)

"""Carry a recording's date, position and other tags over to its result."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

from unwrap360.footage.notes import note_in
from unwrap360.formats.video_tags import APPLE, LOCATION_KEYS, Location, creation_time

_STALE = {"major_brand", "minor_version", "compatible_brands", "encoder", "duration"}
_DATE_KEYS = "creation_time", "date", "date-eng", APPLE + "creationdate"
_SAME_MOMENT = 0.01  # seconds
_PLAIN_NAMES = {"location.iso6709": "location", "make": "make", "model": "model"}


def kept_tags(tags: dict[str, str]) -> dict[str, str]:
    """Gives the source's tags that a result keeps.

    Apple's keys also get the plain names that other programs look for.
    """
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


def starting_at(tags: dict[str, str], began: float | None) -> dict[str, str]:
    """Moves their dates on, for a result whose time zero was taken later than its source's."""
    created = creation_time(tags)
    if began is None or (created and abs(began - created.timestamp()) < _SAME_MOMENT):
        return tags
    if not created:
        return tags | {"creation_time": datetime.fromtimestamp(began, UTC).isoformat()}
    moved = {key: value for key, value in tags.items() if key.lower() != "timecode"}
    later = timedelta(seconds=began - created.timestamp())
    for key in (each for each in tags if each.lower() in _DATE_KEYS and ":" in tags[each]):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(tags[key]) + later
            moved[key] = moment.replace(tzinfo=moment.tzinfo or UTC).strftime("%Y-%m-%dT%H:%M:%S%z")
    return moved


def taken_at(tags: dict[str, str], location: Location | None) -> dict[str, str]:
    """Puts a GPS track's location in place of the one at which the source began."""
    if location is None:
        return tags
    keys = {"location", *(key for key in tags if key.lower() in LOCATION_KEYS)}
    return tags | dict.fromkeys(keys, location.iso_6709)


def needs_keys(tags: dict[str, str]) -> bool:
    """Tells whether some tag needs MP4's list of keys.

    MP4 has boxes for the usual tags. It keeps the others only as a list of keys.
    """
    return any("." in key for key in tags)

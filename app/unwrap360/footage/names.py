"""Segments are named by their start in UTC, so names never repeat with daylight saving."""

import os
import re
import time
from datetime import datetime
from pathlib import Path

TIME_NAME = "%Y-%m-%dT%H-%M-%SZ"
NAME_PRECISION = 2.0  # seconds by which a name may differ from its segment's start
_TIME_LENGTH = 20
_SEGMENT_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d\d-\d\d-\d\dZ(?:_\d+)?\.(?:mp4|mkv)", re.ASCII)
_AS_NUMBERED = re.compile(r"[^_]*(?:_(?:0[1-9]|[1-9][0-9]+))?\.\w+")


def has_recorders_number(name: str) -> bool:
    """Tells whether a segment's name has no number, or one as recorders write it, from _01 on."""
    return bool(_AS_NUMBERED.fullmatch(name))


def is_segment_name(name: str) -> bool:
    return bool(_SEGMENT_NAME.fullmatch(name))


def holds_segments(folder: Path) -> bool:
    with os.scandir(folder) as entries:
        return any(is_segment_name(each.name) for each in entries)


def time_name(moment: float) -> str:
    return time.strftime(TIME_NAME, time.gmtime(moment))


def start_in(name: str) -> str:
    return name[:_TIME_LENGTH]


def named_time(name: str) -> float:
    """Gives the time in a segment's name, in seconds since 1970.

    0 for a date that does not exist.
    """
    try:
        return datetime.fromisoformat(start_in(name).replace("-", "")).timestamp()
    except ValueError:
        return 0.0

"""Segments are named by their start in UTC, so names sort and never repeat with daylight saving."""

import os
import re
from pathlib import Path
from typing import NamedTuple

TIME_NAME = "%Y-%m-%dT%H-%M-%SZ"
_SEGMENT_NAME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d-\d\d-\d\dZ)(?:_(\d+))?\.(?:mp4|mkv)", re.ASCII)


class SegmentName(NamedTuple):
    start: str
    number: int
    """Among those that start in the same second."""
    file: str


def segment_names(folder: Path) -> list[SegmentName]:
    """Oldest first. A folder that is not there has none."""
    try:
        matches = map(_SEGMENT_NAME.fullmatch, os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(SegmentName(each[1], int(each[2] or 0), each[0]) for each in matches if each)


def is_segment_name(name: str) -> bool:
    return bool(_SEGMENT_NAME.fullmatch(name))

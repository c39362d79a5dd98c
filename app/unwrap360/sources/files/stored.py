"""From the name of a file or a folder to a video: a file's own, joined segments, or stills."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from unwrap360.errors import SourceError, UsageError
from unwrap360.footage.names import holds_segments
from unwrap360.footage.notes import read_note
from unwrap360.footage.reader import FolderReader
from unwrap360.media import Source
from unwrap360.sources.reading.opening import check_readable
from unwrap360.timing.words import local_time

from .folders import stills_in
from .footage import Footage, Settle
from .lens_pairs import open_recording
from .video_file import Reading


@dataclass(frozen=True)
class Selection:
    """What to take from a file or a folder."""

    start: float | datetime = 0
    duration: float | None = None
    input_fps: float | None = None
    second_lens: Path | None = None
    camera: str | None = None
    """In a folder that holds several."""


def holds_footage(path: Path | None) -> bool:
    try:
        return bool(path and path.is_dir() and holds_segments(path))
    except OSError as error:
        raise SourceError(f"Cannot list {path}: {error.strerror}. Check its permissions.") from None


def _join(folder: Path, selection: Selection, sound: bool, settle: Settle) -> Footage:
    reader, duration = FolderReader(folder, selection.camera), selection.duration or math.inf
    if isinstance(selection.start, datetime):
        start = selection.start.timestamp()
        start = reader.redated(start, start + duration)
    elif selection.start or selection.duration:
        start = reader.first_time + selection.start
    else:
        return Footage(reader, None, math.inf, sound, settle, joining=True)
    return Footage(reader, start, start + duration, sound, settle, joining=True)


def _seconds_into(path: Path | None, start: float | datetime) -> float:
    if not isinstance(start, datetime):
        return start
    note = None
    if path and not path.is_dir():
        check_readable(path)
        note = read_note(path)
    if not note or note.start is None:
        raise UsageError(
            "A date for --start needs what record wrote. Give a time from the start, such as 1:30."
        )
    if start.timestamp() < note.start - 1:
        raise UsageError(f"{path} begins at {local_time(note.start)}. Give a later --start.")
    return max(0.0, start.timestamp() - note.start)


def open_stored(
    source: Path | list[Path] | None, selection: Selection, reading: Reading, settle: Settle
) -> Source:
    """A list is of stills. None is standard input."""
    path = None if isinstance(source, list) else source
    if path and holds_footage(path):
        return _join(path, selection, reading.sound, settle)
    if selection.camera:
        raise UsageError("--camera chooses within a recording folder. Leave it out.")
    start = _seconds_into(path, selection.start)
    reading = replace(reading, start=start, duration=selection.duration, rate=selection.input_fps)
    if not isinstance(source, list) and not (path and path.is_dir()):
        return open_recording(path, selection.second_lens, reading)

    from .time_lapse import TimeLapse  # which loads Pillow

    stills = source if isinstance(source, list) else stills_in(path or Path())
    if not stills:
        raise UsageError(
            f"{path} holds neither a recording's segments nor stills, so it is not one video. "
            "Name a file in it, or convert it into a folder, with -o ending in /."
        )
    return TimeLapse(str(path or stills[0].parent), stills, reading)

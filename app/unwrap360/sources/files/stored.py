"""From the name of a file or a folder to a video: a file's own, joined files, or stills."""

import logging
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from unwrap360.errors import SourceError, UsageError
from unwrap360.footage.names import holds_segments, is_segment_name
from unwrap360.footage.notes import read_note
from unwrap360.footage.reader import FolderReader
from unwrap360.formats.file_kinds import is_still
from unwrap360.media import Source
from unwrap360.paths.numbered import is_pattern
from unwrap360.sources.reading.opening import check_readable
from unwrap360.timing.words import local_time

from .chapter_names import in_makers_order, is_named_by_maker
from .chapters import Chapters
from .folders import contents, topmost
from .footage import Footage, Settle
from .lens_names import Lenses, shots_of
from .lens_pairs import open_recording
from .video_file import Reading

log = logging.getLogger(__name__)

_SHORTEST_TIME_LAPSE = 25  # stills; fewer beside a camera's videos are photographs


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What to take from a file or a folder."""

    start: float | datetime = 0
    duration: float | None = None
    input_fps: float | None = None
    second_lens: Path | None = None
    camera: str | None = None
    """In a folder that holds several."""
    order: str | None = None
    """Of a time-lapse's stills: by "time" or by "name"."""
    speed: float = 1
    active_only: bool = False
    masked: bool = False
    """The user leaves parts of the picture out of the activity."""


class Stored(NamedTuple):
    """How to read again what is being played."""

    path: Path
    selection: Selection
    reader: FolderReader | None = None


def holds_footage(path: Path | None) -> bool:
    try:
        return bool(path and path.is_dir() and holds_segments(path))
    except OSError as error:
        raise SourceError(f"Cannot list {path}: {error.strerror}. Check its permissions.") from None


def times_in(reader: FolderReader, selection: Selection) -> tuple[float | None, float]:
    """In seconds since 1970. None is from the very first."""
    duration = selection.duration or math.inf
    if isinstance(selection.start, datetime):
        start = selection.start.timestamp()
        start = reader.redated(start, start + duration)
    elif selection.start or selection.duration:
        start = reader.first_time + selection.start
    else:
        return None, math.inf
    return start, start + duration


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


def _check_one_camera(folder: Path, videos: Iterable[Path]) -> None:
    """Refuses to splice the recordings of several cameras, from folders below this one."""
    cameras = {}
    for path in (each for each in videos if is_segment_name(each.name)):
        with suppress(OSError):
            if (note := read_note(path)) and note.source:
                cameras[note.source, path.parent] = note.name or "no name stored"
    if len({source for source, _ in cameras}) > 1:
        choices = " or ".join(sorted(f"{place} ({name})" for (_, place), name in cameras.items()))
        raise UsageError(f"{folder} holds the recordings of several cameras. Name {choices}.")


def files_in(folder: Path, results: Sequence[Path] = ()) -> list[Path]:
    """The stills or the chapters that are to be one video. `results` may lie there already."""
    found = list(contents(folder))
    stills, videos = (
        topmost([path for path, kind in found if kind == wanted]) for wanted in ("still", "video")
    )
    if not (stills or videos):
        raise UsageError(f"{folder} holds neither videos nor stills. Check the folder's name.")
    is_card = any(map(is_named_by_maker, videos)) and len(stills) < _SHORTEST_TIME_LAPSE
    of_stills = bool(stills) and not (is_card or (videos and any(map(is_pattern, results))))
    if stills and {path.resolve() for path in videos} - {path.resolve() for path in results}:
        log.warning(
            "%s holds both stills and videos. The %s are used: name the others to use those.",
            folder, "stills" if of_stills else "videos",
        )  # fmt: skip
    if of_stills:
        return stills
    _check_one_camera(folder, (path for path, kind in found if kind == "video"))
    chapters = [each.front for each in shots_of(in_makers_order(videos))]
    log.info("Joining %s.", ", ".join(path.name for path in chapters))
    return chapters


def are_stills(files: list[Path]) -> bool:
    return any(map(is_still, files))


def _chapters(files: list[Path], selection: Selection, reading: Reading) -> Source:
    shots, second = shots_of(files), selection.second_lens
    if second:
        backs = files_in(second) if second.is_dir() else [second]
        if len(backs) != len(files):
            raise UsageError(
                f"--second-lens needs a folder with a file for each of the {len(files)} of the "
                "first lens."
            )
        shots = [*map(Lenses, files, backs)]
    return Chapters(shots, reading) if len(shots) > 1 else open_recording(*shots[0], reading)


def open_stored(
    source: Path | list[Path] | None, selection: Selection, reading: Reading, settle: Settle
) -> Source:
    """A list is of stills or of chapters. None is standard input."""
    path = None if isinstance(source, list) else source
    if path and holds_footage(path):
        reader = FolderReader(path, selection.camera)
        return Footage(reader, *times_in(reader, selection), reading, settle, joining=True)
    if selection.camera:
        raise UsageError("--camera chooses within a recording folder. Leave it out.")
    start = _seconds_into(path, selection.start)
    reading = replace(reading, start=start, duration=selection.duration, rate=selection.input_fps)
    video = _open_files(source, selection, reading)
    video.clip.start = start
    return video


def _open_files(source: Path | list[Path] | None, selection: Selection, reading: Reading) -> Source:
    path = None if isinstance(source, list) else source
    if not isinstance(source, list) and not (path and path.is_dir()):
        return open_recording(path, selection.second_lens, reading)
    files = source if isinstance(source, list) else files_in(path or Path())
    if not are_stills(files):
        return _chapters(files, selection, reading)

    from .time_lapse import TimeLapse, ordered_shots  # which loads Pillow

    shots = ordered_shots(files, selection.second_lens, selection.order)
    return TimeLapse(str(path or files[0].parent), shots, reading)

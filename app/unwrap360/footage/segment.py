"""What the index knows of one file."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from unwrap360.libraries import av
from unwrap360.machine.disk import FileHead

from .names import NAME_PRECISION, has_recorders_number, named_time, start_in
from .notes import LAST_TIME, Note
from .torn import open_video


class Segment(NamedTuple):
    """The fields that a note has too mean the same."""

    file: str
    start: float
    """By the clock as it was then."""
    source: str = ""
    """Empty for a file that has no note of ours."""
    size: int = 0
    exact: bool = False
    """False if only the name tells the start."""
    as_recorded: bool = False
    """It has the name that it was given, and is no link. Only such a file is ever deleted."""
    first_release: bool = False
    run: str = ""
    """Empty before notes told of runs."""
    before: float = 0.0
    elapsed: float = 0.0
    stepped: float = 0.0
    behind: bool = False

    @property
    def stated_running_time(self) -> float:
        """The segment's start in the camera's running time, as far as its recorder knew it."""
        return self.before + self.elapsed


def _has_recorded_name(file: str, note: Note, head: FileHead) -> bool:
    if note.file:
        return file == note.file
    # Older notes hold only the name's date. Recorders chose Matroska for FFV1, and for it alone.
    return has_recorders_number(file) and file.endswith(".mkv") == (b"FFV1" in head.data)


def segment_of(file: str, note: Note | None, head: FileHead) -> Segment:
    """Makes the index's entry for a file."""
    named = named_time(file)
    if not (note and note.source and 0 <= named < LAST_TIME):
        return Segment(file, named)
    own_name = note.segment == start_in(file)
    start = note.start if own_name else None
    exact = start is not None and abs(start - named) < NAME_PRECISION
    return Segment(
        file,
        start=start if start is not None and exact else named,
        source=sys.intern(note.source),
        size=head.size,
        exact=exact,
        as_recorded=own_name and _has_recorded_name(file, note, head) and not head.is_link,
        first_release=not note.version,
        run=sys.intern(note.run or ""),
        before=note.before or 0.0,
        elapsed=note.elapsed or 0.0,
        stepped=note.stepped or 0.0,
        behind=bool(note.behind),
    )


def length_of(path: Path) -> float:
    """Gives a file's length in seconds, or 0 if it does not open.

    This takes a hundred times as long as its note.
    """
    with (
        suppress(av.FFmpegError, OSError, IndexError),
        open_video(path, {"format_whitelist": "mov,matroska", "skip_frame": "all"}) as container,
    ):
        video = container.streams.video[0]
        if video.duration and video.time_base:
            return float(video.duration * video.time_base)
        if container.duration:
            return container.duration / av.time_base
        packets = container.demux(video)  # of a Matroska file that was cut off
        return max((float(each.pts * each.time_base) for each in packets if each.pts), default=0.0)
    return 0.0

"""Cut a marked stretch out of what a preview plays, as a video of the view on show."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.footage.activity import Span
from unwrap360.geometry.camera import Camera, with_masks
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import fitted
from unwrap360.geometry.view import View
from unwrap360.sinks.encoding import Encoding

from .conversion import run_conversion
from .job import Job
from .outputs import Output, Progress
from .session import Session
from .targets import parse_target

_SHORTEST, _LONGEST = 0.1, 600  # seconds
_LARGEST = 1920, 1920
_SET_UP = frozenset({"mount", "mirror", "lens", "fov", "level"})


def check_length(start: float, end: float) -> None:
    if not _SHORTEST <= end - start <= _LONGEST:
        raise UsageError(
            f"A clip's end must come after its start, by {_LONGEST // 60} minutes at most. "
            "For more, use `unwrap360 convert` with --start and --duration."
        )


def write_clip(
    session: Session,
    span: Span,
    camera: Camera,
    view: View,
    target: Path,
    progress: Progress,
) -> None:
    """Converts a stretch of what a session plays. `span` has the time bar's times."""
    (start, end), player = span, session.player
    if not player:
        raise UsageError("Clips are cut from a preview of a file or a recording folder.")
    course, layout = player.course(), session.newest.layout
    empty = [(0, course.start), *course.gaps, (course.end, math.inf)]
    if any(since <= start and end <= until for since, until in empty):
        raise UsageError("There is no footage between the marks. Move one of them.")
    size = fitted(Mapping(camera, view, layout.raster).size, _LARGEST, enlarge=False)
    output = Output(parse_target(target), replace(view, size=size), Encoding(preset="veryfast"))
    begin = datetime.fromtimestamp(start, UTC) if player.reader else start
    stretch = session.job.input.with_options(start=begin, duration=end - start)
    # Each segment keeps its own camera, unless the page has set one up.
    as_recorded = player.reader and layout.camera in (None, camera)
    as_given = with_masks(session.job.camera, camera.mask)
    camera = as_given if as_recorded else replace(camera, _stated=_SET_UP)
    run_conversion(Job(stretch, camera, (output,)), progress)

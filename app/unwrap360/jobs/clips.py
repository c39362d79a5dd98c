"""Cut a marked stretch out of a file or a recording folder, as a video of one view."""

from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.footage.activity import Span
from unwrap360.footage.course import Course
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View
from unwrap360.sinks.encoding import Encoding
from unwrap360.sources.inputs.base import Input

from .conversion import run_conversion
from .job import Job
from .outputs import Output, Progress
from .targets import parse_target

_SHORTEST, _LONGEST = 0.1, 600  # seconds of footage


def footage_between(course: Course, start: float, end: float) -> tuple[Span, float]:
    """Gives the first and the last moment with footage between two marks, and its length."""
    if not 0 <= start < end:
        raise UsageError("A clip's end must come after its start. Move one of the marks.")
    edges = [course.start, *(edge for gap in course.gaps for edge in gap), course.end]
    runs = [(max(a, start), min(b, end)) for a, b in zip(edges[::2], edges[1::2], strict=True)]
    runs = [(since, until) for since, until in runs if since < until]
    length = sum(until - since for since, until in runs)
    if length < _SHORTEST:
        raise UsageError("There is no footage between the marks. Move one of them.")
    if length > _LONGEST:
        raise UsageError(
            f"A clip has {_LONGEST // 60} minutes of footage at most. Move the marks closer."
        )
    return (runs[0][0], runs[-1][1]), length


def write_clip(
    stretch: Input, camera: Camera, view: View, target: Path, progress: Progress
) -> None:
    output = Output(parse_target(target), view, Encoding(preset="veryfast"))
    run_conversion(Job(stretch, camera, (output,)), progress)

"""The `record` command."""

import logging
import re
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from unwrap360.errors import ReaderGoneError, UsageError
from unwrap360.geometry.view import View

from . import console, values
from .also import further_outputs
from .live import Source, SourceOptions, ViewerOptions, open_session, run_headless
from .options import Also, CameraOptions, Duration, EncodingOptions, OwnCameraOptions, ViewOptions

if TYPE_CHECKING:
    from unwrap360.footage.retention import Keep
    from unwrap360.jobs.outputs import Output

log = logging.getLogger(__name__)


def _free_bytes(text: str | None) -> int | None:
    if text is None:
        return None
    if not (size := values.byte_count(text)):
        raise UsageError(f"--keep-free cannot be {text!r}. Give a size such as 2GB.")
    return size


def _age(option: str, text: str) -> float | None:
    """50 and 500M could be sizes, and a wrong guess would delete footage."""
    has_unit = re.fullmatch(r"[\d.]+\s*([smhdwSHDW]|min)(\d.*)?", text.strip())
    return values.length_of_time(option, text) if has_unit else None


def _keep(storing: "StoringOptions") -> "Keep | None":
    from unwrap360.footage.retention import Keep

    keep = Keep(free=_free_bytes(storing.keep_free))
    if (text := storing.keep_idle) is not None:
        if not (idle := _age("--keep-idle", text)):
            raise UsageError(f"--keep-idle cannot be {text!r}. Give an age such as 1d or 12h.")
        keep = replace(keep, idle=idle)
    if (text := storing.keep) is None:
        return None if keep == Keep() else keep
    if size := values.byte_count(text):
        return replace(keep, size=size)
    if seconds := _age("--keep", text):
        return replace(keep, seconds=seconds)
    raise UsageError(f"--keep cannot be {text!r}. Give a size such as 50GB, or an age such as 7d.")


@dataclass(frozen=True)
class StoringOptions:
    """Storing"""

    original: Annotated[
        bool,
        typer.Option("--original", help="Store what the camera sends, and unwrap it on playback."),
    ] = False
    segment: Annotated[
        str | None, typer.Option(metavar="T", help="Length of each file in a folder. Default: 10m.")
    ] = None
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE|AGE", help="Delete the oldest segments beyond 50GB, 7d or such."
        ),
    ] = None
    keep_free: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE", help="Delete the oldest segments so that 2GB or such stay free."
        ),
    ] = None
    keep_idle: Annotated[
        str | None,
        typer.Option(
            metavar="AGE", help="Delete segments in which nothing moves after 1d or such."
        ),
    ] = None


def _output(
    target: str,
    *,
    storing: StoringOptions,
    view: ViewOptions,
    encoding: EncodingOptions,
    own: OwnCameraOptions,
) -> "Output":
    several = storing.segment is not None or _keep(storing) is not None
    return replace(
        encoding.output(target, view, own, several),
        original=storing.original,
        segment=values.length_of_time("--segment", storing.segment),
        keep=_keep(storing),
    )


def record(
    source: Source,
    *,
    output: Annotated[
        str,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            help="A file, a folder, a stream URL, webcam, or - for a pipe.",
        ),
    ],
    also: Also = None,
    duration: Duration = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for a camera that is off at the start.")
    ] = False,
    storing: StoringOptions,
    viewer: ViewerOptions,
    access: SourceOptions,
    camera: CameraOptions,
    view: ViewOptions,
    encoding: EncodingOptions,
) -> None:
    """Record a camera without a screen, until Ctrl-C."""
    from unwrap360.jobs.job import Job

    outputs = [
        _output(output, storing=storing, view=view, encoding=encoding, own=OwnCameraOptions())
    ]
    outputs += further_outputs(also, _output, encoding.overwrite)
    input = access.build(source, values.length_of_time("--duration", duration), wait)
    watched = None if viewer.web is None else outputs[0].view
    job, server = Job(input, camera.build(), tuple(outputs), watched), viewer.server()
    console.stamp_messages()
    unwatched = outputs[1:] if server else outputs  # the first one's view is the page's too
    if any(each.original and each.view != View() for each in unwatched):
        log.warning("--original stores the round picture. Give the view when you convert it.")
    with (
        suppress(console.StopRequestedError, ReaderGoneError),
        closing(open_session(job)) as session,
    ):
        run_headless(session, server, viewer.steering(session, camera.profile, encoding.overwrite))

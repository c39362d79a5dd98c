"""The `record` command."""

import re
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from unwrap360.errors import ReaderGoneError, UsageError

from . import console, values
from .live import Source, SourceOptions, ViewerOptions, open_session, run_headless
from .options import CameraOptions, Duration, EncodingOptions, ViewOptions

if TYPE_CHECKING:
    from unwrap360.sinks.live.retention import Keep


def _keep(text: str) -> "Keep":
    from unwrap360.sinks.live.retention import Keep

    if size := values.byte_count(text):
        return Keep(size=size)
    # 50 and 500M could be sizes, and a wrong guess would delete footage.
    if re.fullmatch(r"[\d.]+\s*([smhdwSHDW]|min)(\d.*)?", text.strip()):
        return Keep(seconds=values.length_of_time("--keep", text))
    raise UsageError(f"--keep cannot be {text!r}. Give a size such as 50GB, or an age such as 7d.")


def record(
    source: Source,
    *,
    output: Annotated[
        str,
        typer.Option(
            "-o", "--output", metavar="OUT", help="A file, a folder, a stream URL, or - for a pipe."
        ),
    ],
    duration: Duration = None,
    segment: Annotated[
        str | None, typer.Option(metavar="T", help="Length of each file in a folder. Default: 10m.")
    ] = None,
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE|AGE", help="Delete the oldest segments beyond 50GB, 7d or such."
        ),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for a camera that is off at the start.")
    ] = False,
    viewer: ViewerOptions,
    access: SourceOptions,
    camera: CameraOptions,
    view: ViewOptions,
    encoding: EncodingOptions,
) -> None:
    """Record a camera without a screen, until Ctrl-C."""
    from unwrap360.jobs.recorder import Plan, Recorder

    plan = Plan(
        output,
        encoding.build(),
        encoding.overwrite,
        values.length_of_time("--duration", duration),
        values.length_of_time("--segment", segment),
        None if keep is None else _keep(keep),
    )
    settings = access.build(not encoding.no_audio, wait), camera.build(), view.build()
    server, recorder = viewer.server(), Recorder(plan, source)
    console.stamp_messages()
    with (
        suppress(console.StopRequestedError, ReaderGoneError),
        closing(open_session(source, *settings, recorder)) as session,
    ):
        run_headless(session, server, viewer.steering(session, camera.profile, encoding.overwrite))

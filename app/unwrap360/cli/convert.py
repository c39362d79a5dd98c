"""The `convert` command."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from unwrap360.errors import NothingMovesError, OutputError, OutputExistsError
from unwrap360.geometry.camera import Camera, mount_is_open

from . import console, values
from .also import further_outputs
from .options import (
    Also,
    CameraOptions,
    Duration,
    EncodingOptions,
    InputFps,
    OwnCameraOptions,
    RecordedCamera,
    SecondLens,
    ViewOptions,
)
from .progress import progress_bar

if TYPE_CHECKING:
    from unwrap360.jobs.batch import Conversion
    from unwrap360.jobs.outputs import Output

_M_ARENA_MAX = -8


def _share_one_heap() -> None:
    """glibc gives each thread a heap, so what calibration frees would be lost to the encoder."""
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)


def _output(
    target: str, *, view: ViewOptions, encoding: EncodingOptions, own: OwnCameraOptions
) -> "Output":
    return encoding.output(target, view, own)


def convert(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="Videos, stills, folders, or -.")
    ],
    *,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="OUT",
            help="A file, a folder, numbered stills such as frames/%05d.jpg, or - for YUV4MPEG. "
            "Default: NAME.unwrapped.EXT here.",
        ),
    ] = None,
    also: Also = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="T", help='Begin at 1:30, or in a recording at "2026-03-29 14:05".'),
    ] = None,
    duration: Duration = None,
    active_only: Annotated[
        bool,
        typer.Option("--active-only", help="Keep only the stretches in which something moves."),
    ] = False,
    speed: Annotated[
        float,
        typer.Option(
            metavar="N", help="Play so many times as fast, without sound.", show_default=False
        ),
    ] = 1,
    input_fps: InputFps = None,
    order: Annotated[
        str | None,
        typer.Option(
            metavar="time|name", help="Of a time-lapse's stills. Default: time, if known."
        ),
    ] = None,
    second_lens: SecondLens = None,
    recorded_camera: RecordedCamera = None,
    camera: CameraOptions,
    view: ViewOptions,
    encoding: EncodingOptions,
) -> None:
    """Unwrap videos and stills, join chapters or a recording folder, or make a time-lapse."""
    from unwrap360.calibration.model.weights import check_ahead

    _share_one_heap()
    given = camera.build()
    if mount_is_open(given):
        check_ahead()  # while the libraries below load, which keeps only one core busy

    from unwrap360.jobs.batch import is_batch, plan
    from unwrap360.sources.inputs.base import SourceOptions

    selection = SourceOptions(
        start=values.moment("--start", start or "0"),
        duration=values.length_of_time("--duration", duration),
        input_fps=input_fps,
        second_lens=second_lens,
        recorded_camera=recorded_camera,
        order=order,
        speed=speed,
        active_only=active_only,
    )
    outputs = [_output(output or "", view=view, encoding=encoding, own=OwnCameraOptions())]
    outputs += further_outputs(also, _output, encoding.overwrite)
    conversions = plan(sources, outputs, selection)
    if is_batch(sources, outputs[0].target):
        for each in outputs:
            each.encoding.check()
        _run_batch(conversions, given)
    else:
        _run(conversions[0], given)


def _run(conversion: "Conversion", camera: Camera) -> None:
    from unwrap360.jobs.conversion import run_conversion
    from unwrap360.jobs.job import Job

    job, name = Job(conversion.input, camera, conversion.outputs), Path(conversion.input.name).name
    measuring = partial(progress_bar, f"Measuring {name}")
    with progress_bar(name) as progress:
        console.interruptibly(partial(run_conversion, job, progress, measuring))
    if all(each.target.file for each in job.outputs):  # or else the result is on standard output
        console.result("\n".join(each.target.name for each in job.outputs))


def _still_to_make(conversion: "Conversion", owners: dict[object, str]) -> Iterator["Output"]:
    """Gives the outputs whose results do not exist yet. `owners` has the source of each result."""
    source = conversion.input.name
    for output in conversion.outputs:
        if (owner := owners.setdefault(output.target.identity, source)) != source:
            raise OutputError(
                f"{output.target} is already the result of {owner}. "
                "Convert this one into another folder."
            )
        try:
            output.target.check(output, conversion.input)
        except OutputExistsError:
            console.say(f"Skipped {source}: {output.target} exists. --overwrite makes it again.")
        else:
            yield output


def _outcome(conversion: "Conversion", camera: Camera, owners: dict[object, str]) -> str:
    """Runs one conversion of a batch, and gives the word under which it is counted."""
    source = conversion.input.name
    try:
        if conversion.unreadable:
            console.say(f"Skipped {source}: {conversion.unreadable}")
        elif outputs := tuple(_still_to_make(conversion, owners)):
            _run(conversion._replace(outputs=outputs), camera)
            return "converted"
    except OutputExistsError as error:  # another program has made it meanwhile
        console.say(f"Skipped {source}: {error}")
    except NothingMovesError:
        console.say(f"Skipped {source}: there is no activity in it.")
    except Exception as error:
        message = console.explained(error)
        console.error(message if source in message else f"{source}: {message}")
        return "failed"
    return "skipped"


def _run_batch(conversions: list["Conversion"], camera: Camera) -> None:
    owners: dict[object, str] = {}
    counts = Counter(_outcome(each, camera, owners) for each in conversions)
    console.say(", ".join(f"{counts[kind]} {kind}" for kind in ("converted", "skipped", "failed")))
    if counts["failed"]:
        raise typer.Exit(1)

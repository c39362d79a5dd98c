"""The `convert` command."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from unwrap360.errors import NothingMovesError, OutputError, OutputExistsError, UsageError
from unwrap360.geometry.camera import mount_is_open

from . import console, values
from .also import further_outputs
from .batch import Job, is_batch, is_one_video, left_out, plan, survey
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

    from unwrap360.jobs.conversion import convert_to
    from unwrap360.sources.files.stored import Selection

    selection = Selection(
        start=values.moment("--start", start or "0"),
        duration=values.length_of_time("--duration", duration),
        input_fps=input_fps,
        second_lens=second_lens,
        camera=recorded_camera,
        order=order,
        speed=speed,
        active_only=active_only,
    )
    outputs = [_output(output or "", view=view, encoding=encoding, own=OwnCameraOptions())]
    outputs += further_outputs(also, _output, encoding.overwrite)
    folders = survey(sources) if any(is_batch(sources, each.target) for each in outputs) else {}
    for line in left_out(folders):
        console.say(line)
    plans = [plan(sources, each.target, each.encoding.ending, folders) for each in outputs]
    if len({is_one_video(sources, each.target) for each in outputs}) > 1:
        raise UsageError("One output is a folder, and another a single video. Make them alike.")
    if second_lens and len(plans[0]) > 1:
        raise UsageError("--second-lens belongs to one source. Convert each pair on its own.")
    targets = {jobs[0].source: [job.target for job in jobs] for jobs in zip(*plans, strict=True)}
    joined = list(map(Path, sources)) if len(sources) > 1 and is_one_video(sources, output) else []

    def run(job: Job) -> None:
        source = joined or (None if job.source == "-" else Path(job.source))
        named = [
            replace(each, target=name)
            for each, name in zip(outputs, targets[job.source], strict=True)
        ]
        name = Path(job.source).name
        measuring = partial(progress_bar, f"Measuring {name}")
        with progress_bar(name) as progress:
            work = partial(convert_to, named, source, given, selection, progress, measuring)
            console.interruptibly(work)
        if "-" not in targets[job.source]:
            console.result("\n".join(targets[job.source]))

    if is_batch(sources, output):
        for each in outputs:
            each.encoding.check()
        _run_batch(plans[0], run)
    else:
        run(plans[0][0])


def _run_batch(jobs: list[Job], run: Callable[[Job], None]) -> None:
    counts: Counter[str] = Counter()
    owners: dict[str, str] = {}
    for job in jobs:
        if job.unreadable:
            console.say(f"Skipped {job.source}: {job.unreadable}")
            counts["skipped"] += 1
            continue
        try:
            owner = owners.setdefault(os.path.normcase(job.target), job.source)
            if owner != job.source:
                raise OutputError(
                    f"{job.target} is already the result of {owner}. "
                    "Convert this one into another folder."
                )
            run(job)
            counts["converted"] += 1
        except OutputExistsError:
            console.say(f"Skipped {job.source}: {job.target} exists. --overwrite makes it again.")
            counts["skipped"] += 1
        except NothingMovesError:
            console.say(f"Skipped {job.source}: there is no activity in it.")
            counts["skipped"] += 1
        except Exception as error:
            message = console.explained(error)
            console.error(message if job.source in message else f"{job.source}: {message}")
            counts["failed"] += 1
    console.say(", ".join(f"{counts[kind]} {kind}" for kind in ("converted", "skipped", "failed")))
    if counts["failed"]:
        raise typer.Exit(1)

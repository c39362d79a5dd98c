"""The `convert` command."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from unwrap360.errors import OutputError, OutputExistsError, UsageError

from . import console, values
from .batch import Job, is_batch, plan
from .options import CameraOptions, Duration, EncodingOptions, InputFps, SecondLens, ViewOptions
from .progress import progress_bar

_M_ARENA_MAX = -8


def _share_one_heap() -> None:
    """glibc gives each thread a heap, so what calibration frees would be lost to the encoder."""
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)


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
            help="A file, a folder, or - for YUV4MPEG. Default: NAME.unwrapped.EXT here.",
        ),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="T", help="Begin at this time.")] = None,
    duration: Duration = None,
    input_fps: InputFps = None,
    second_lens: SecondLens = None,
    camera: CameraOptions,
    view: ViewOptions,
    encoding: EncodingOptions,
) -> None:
    """Unwrap recorded videos and stills."""
    from unwrap360.jobs import conversion

    _share_one_heap()
    convert_one = partial(
        conversion.convert,
        camera=camera.build(),
        view=view.build(),
        start=values.seconds("--start", start or "0"),
        duration=values.length_of_time("--duration", duration),
        codec=encoding.codec,
        crf=encoding.crf,
        preset=encoding.preset,
        input_fps=input_fps,
        audio=not encoding.no_audio,
        overwrite=encoding.overwrite,
        second_lens=second_lens,
    )
    settings = encoding.build()
    jobs = plan(sources, output, settings.ending)
    if second_lens and len(jobs) > 1:
        raise UsageError("--second-lens belongs to one source. Convert each pair on its own.")

    def run(job: Job) -> None:
        with progress_bar(Path(job.source).name) as progress:
            console.interruptibly(lambda: convert_one(job.source, job.target, progress=progress))
        if job.target != "-":
            console.result(job.target)

    if is_batch(sources, output):
        settings.check()
        _run_batch(jobs, run)
    else:
        run(jobs[0])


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
        except Exception as error:
            message = console.explained(error)
            console.error(message if job.source in message else f"{job.source}: {message}")
            counts["failed"] += 1
    console.say(", ".join(f"{counts[kind]} {kind}" for kind in ("converted", "skipped", "failed")))
    if counts["failed"]:
        raise typer.Exit(1)

"""The `convert` command."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from unwrap360.errors import NothingMovesError, OutputError, OutputExistsError
from unwrap360.geometry.camera import Camera, mount_is_open
from unwrap360.options.settings import Settings
from unwrap360.options.table import CAMERA, CONVERTING, ENCODING, VIEW

from . import console
from .also import Also, further_outputs
from .flags import output_flag, taking
from .process import share_one_heap
from .progress import progress_bar

if TYPE_CHECKING:
    from unwrap360.jobs.batch import Conversion
    from unwrap360.jobs.outputs import Output


@taking(CONVERTING, CAMERA, VIEW, ENCODING)
def convert(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="Videos, stills, folders, or -.")
    ],
    *,
    output: Annotated[
        str | None,
        output_flag(
            "A video, a still, numbered stills such as frames/%05d.jpg, a folder, or - for "
            "YUV4MPEG. "
            "Default: NAME.unwrapped.EXT here."
        ),
    ] = None,
    also: Also = None,
    settings: Settings,
) -> None:
    """Unwrap videos and stills, join chapters or a recording folder, or make a time-lapse."""
    from unwrap360.calibration.model.weights import check_ahead

    share_one_heap()
    camera = settings.camera()
    if mount_is_open(camera):
        check_ahead()  # while the libraries below load, which keeps only one core busy

    from unwrap360.jobs.batch import plan
    from unwrap360.sources.inputs.base import SourceOptions

    outputs = [settings.output(output or ""), *further_outputs(also, settings)]
    conversions, is_batch = plan(sources, outputs, settings.make(SourceOptions))
    if is_batch:
        for each in outputs:
            each.encoding.check()
        _run_batch(conversions, camera)
    else:
        _run(conversions[0], camera)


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

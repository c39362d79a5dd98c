"""The `events` command."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from unwrap360.errors import UsageError
from unwrap360.options.settings import Settings
from unwrap360.options.table import LISTING
from unwrap360.timing.words import length_in_words, local_time

from . import console
from .flags import taking
from .progress import progress_bar


@taking(LISTING)
def events(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="What a recorder has written.")],
    *,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    settings: Settings,
) -> None:
    """List when and where something moved in a recording folder."""
    from unwrap360.jobs.events import event_as_json, stored_events
    from unwrap360.jobs.outputs import no_progress

    if not (reader := settings.input(folder).reader()):
        raise UsageError(f"{folder} is no recording folder. Name one that record or serve wrote.")
    with progress_bar("Measuring") as progress:
        listing = partial(stored_events, reader, settings.get("since", 0), progress or no_progress)
        found = console.interruptibly(listing)
    if as_json:
        camera = reader.camera_name or Path(folder).absolute().name
        console.result(json.dumps([event_as_json(camera, each) for each in found], indent=2))
        return
    for start, end, pan, tilt in found:
        length = length_in_words(end - start)
        console.result(f"{local_time(start)}  {length:>12}  --pan {pan:.0f} --tilt {tilt:.0f}")
    if not found:
        console.say("There are no events.")

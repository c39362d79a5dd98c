"""The `record` command."""

import logging
from contextlib import closing, suppress
from typing import Annotated

import typer

from unwrap360.errors import ReaderGoneError
from unwrap360.geometry.view import View
from unwrap360.options.settings import Settings
from unwrap360.options.table import CAMERA, ENCODING, RECORDING, SOURCE, STORING, VIEW, WATCHING

from . import console
from .also import Also, further_outputs
from .flags import SourceArgument, output_flag, taking
from .live import open_session, run_headless, web_server

log = logging.getLogger(__name__)


@taking(RECORDING, STORING, WATCHING, SOURCE, CAMERA, VIEW, ENCODING)
def record(
    context: typer.Context,
    source: SourceArgument,
    *,
    output: Annotated[str, output_flag("A file, a folder, a stream URL, webcam, or - for a pipe.")],
    also: Also = None,
    settings: Settings,
) -> None:
    """Record a camera without a screen, until Ctrl-C."""
    from unwrap360.jobs.job import Job

    outputs = settings.output(output), *further_outputs(also, settings, STORING)
    watched = outputs[0].view if "web" in settings else None  # the first one's is the page's too
    job = Job(settings.input(source), settings.camera(), outputs, watched, has_page=bool(watched))
    server = web_server(settings)
    console.stamp_messages()
    if any(each.original and each.view != View() for each in outputs[1 if watched else 0 :]):
        log.warning("--original stores the round picture. Give the view when you convert it.")
    with (
        suppress(console.StopRequestedError, ReaderGoneError),
        closing(open_session(job, context.obj)) as session,
    ):
        run_headless(session, server, settings)

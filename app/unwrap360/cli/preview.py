"""The `preview` command."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from unwrap360.options.settings import Settings
from unwrap360.options.table import CAMERA, ENCODING, SOURCE, VIEW, WATCHING

from . import console
from .flags import SourceArgument, output_flag, taking
from .live import open_session, run_headless, web_server


@taking(WATCHING, SOURCE, CAMERA, VIEW, ENCODING)
def preview(
    context: typer.Context,
    source: SourceArgument,
    *,
    output: Annotated[Path, output_flag("Folder for snapshots and recordings.")] = Path(),
    settings: Settings,
) -> None:
    """Watch a camera, a file or a recording folder, in a window or a browser."""
    from unwrap360.jobs.job import Job
    from unwrap360.sinks.encoding import Encoding
    from unwrap360.viewers.display import require_screen
    from unwrap360.viewers.window import Window

    input, camera, view = settings.input(source), settings.camera(), settings.view()
    sound, has_page = "no_audio" not in settings, "web" in settings
    job = Job(input, camera, watched=view, sound=sound, has_page=has_page)
    settings.make(Encoding).check()
    server = web_server(settings)
    with suppress(console.StopRequestedError):
        screen = None if server else console.interruptibly(require_screen)
        with closing(open_session(job, context.obj)) as session:
            if screen:
                Window(session, settings, output).run(screen, console.stop_requested)
            else:
                run_headless(session, server, settings)

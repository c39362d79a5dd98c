"""The `preview` command."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from . import console
from .live import Source, SourceOptions, ViewerOptions, open_session, run_headless
from .options import CameraOptions, EncodingOptions, ViewOptions


def preview(
    source: Source,
    *,
    output: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="OUT", help="Folder for snapshots and recordings."),
    ] = Path(),
    viewer: ViewerOptions,
    access: SourceOptions,
    camera: CameraOptions,
    view: ViewOptions,
    encoding: EncodingOptions,
) -> None:
    """Watch a camera, a file or a recording folder, in a window or a browser."""
    from unwrap360.jobs.job import Job
    from unwrap360.viewers.display import require_screen
    from unwrap360.viewers.window import Window

    job = Job(access.build(source), camera.build(), (), view.build(), not encoding.no_audio)
    encoding.build().check()
    server = viewer.server()
    with suppress(console.StopRequestedError):
        screen = None if server else console.interruptibly(require_screen)
        with closing(open_session(job)) as session:
            steering = viewer.steering(session, camera.profile, encoding.overwrite)
            if screen:
                window = Window(session, steering, output, encoding.build())
                window.run(screen, console.stop_requested)
            else:
                run_headless(session, server, steering)

"""What `preview` and `record` have in common."""

from functools import partial
from typing import TYPE_CHECKING

from unwrap360.machine import Machine
from unwrap360.options.settings import Settings

from . import console

if TYPE_CHECKING:
    from unwrap360.jobs.job import Job
    from unwrap360.jobs.session import Session
    from unwrap360.viewers.page.site import WebServer


def web_server(settings: Settings) -> "WebServer | None":
    """Takes the port that --web names, if it is given."""
    if "web" not in settings:
        return None
    from unwrap360.viewers.page.site import WebServer

    return WebServer(settings["web"])


def open_session(job: "Job", machine: Machine) -> "Session":
    """Starts a live job, in a way that Ctrl-C can interrupt."""
    from unwrap360.jobs.session import Session

    return console.interruptibly(partial(Session, job, machine), machine.threads)


def run_headless(session: "Session", server: "WebServer | None", settings: Settings) -> None:
    """Runs a session without a window, serving its page if there is one."""
    if server:
        console.say_as_it_is(f"Watch at {server.start(session, settings)}")
    session.run(console.stop_requested)

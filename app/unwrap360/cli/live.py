"""What the commands that read a camera have in common."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from unwrap360.address.tls import trusted_file
from unwrap360.errors import UsageError
from unwrap360.geometry.checks import check_choice, check_range

from . import console, values
from .options import InputFps, RecordedCamera, Save, SecondLens

if TYPE_CHECKING:
    from unwrap360.jobs.job import Job
    from unwrap360.jobs.session import Session
    from unwrap360.sources.inputs.base import Input
    from unwrap360.viewers.steering import Steering
    from unwrap360.viewers.web.server import WebServer

Source = Annotated[
    str,
    Argument(
        metavar="SOURCE", help="A camera's number, path or name, a URL, a file, a folder, or -."
    ),
]


@dataclass(frozen=True)
class SourceOptions:
    """The source"""

    input_size: Annotated[
        str | None, Option(metavar="WxH", help="Ask a USB camera for this size.")
    ] = None
    input_fps: InputFps = None
    input_format: Annotated[
        str | None, Option(metavar="NAME", help="Ask a USB camera for mjpeg, yuyv422 or such.")
    ] = None
    microphone: Annotated[
        str | None, Option(metavar="NAME", help="Take the sound from this microphone.")
    ] = None
    transport: Annotated[
        str | None, Option(metavar="tcp|udp", help="How RTSP travels. Default: tcp, else udp.")
    ] = None
    tls_ca: Annotated[
        str | None,
        Option(metavar="system|FILE", help="Check TLS certificates against these. Default: none."),
    ] = None
    timeout: Annotated[
        str, Option(metavar="T", help="Silence after which a camera is reopened.")
    ] = "3s"
    second_lens: SecondLens = None
    recorded_camera: RecordedCamera = None

    def build(self, source: str, duration: float | None = None, wait: bool = False) -> "Input":
        from unwrap360.sources.inputs import base, parse_input

        size = None if self.input_size is None else values.size("--input-size", self.input_size)
        if isinstance(size, int):
            raise UsageError("--input-size needs a width and a height, such as 1920x1080.")
        if self.input_fps is not None:
            check_range("--input-fps", self.input_fps, 0.01, 1000)
        transport = self.transport and self.transport.lower()
        if transport is not None:
            check_choice("--transport", transport, ("tcp", "udp"))
        timeout = values.seconds("--timeout", self.timeout)
        check_range("--timeout", timeout, 0.1, 3600)
        options = base.SourceOptions(
            input_size=size,
            input_fps=self.input_fps,
            input_format=self.input_format,
            timeout=timeout,
            transport=transport,
            microphone=self.microphone,
            second_lens=self.second_lens,
            tls_ca=trusted_file(self.tls_ca),
            wait=wait,
            recorded_camera=self.recorded_camera,
            duration=duration,
        )
        return parse_input(source, options)


@dataclass(frozen=True)
class ViewerOptions:
    """Watching"""

    web: Annotated[
        str | None, Option(metavar="[HOST:]PORT", help="Serve a page to watch and set up with.")
    ] = None
    save: Save = None

    def server(self) -> "WebServer | None":
        if self.web is None:
            return None
        from unwrap360.viewers.web.server import WebServer

        return WebServer(self.web)

    def steering(self, session: "Session", profile: str | None, overwrite: bool) -> "Steering":
        """Saving goes to --save, or else back to the profile that was loaded."""
        from unwrap360.calibration.profiles.store import is_calibration
        from unwrap360.viewers.steering import Steering

        loaded = None if profile is None or is_calibration(profile) else profile
        target = self.save or loaded
        overwrite = overwrite or (loaded is not None and target == loaded)
        return Steering(
            session.camera, session.job.views[0], session.source.first, target, overwrite
        )


def open_session(job: "Job") -> "Session":
    from unwrap360.jobs.session import Session
    from unwrap360.machine import Machine

    return console.interruptibly(partial(Session, job, Machine()))


def run_headless(session: "Session", server: "WebServer | None", steering: "Steering") -> None:
    if server:
        console.say_as_it_is(f"Watch at {server.start(session, steering)}")
    session.run(console.stop_requested)

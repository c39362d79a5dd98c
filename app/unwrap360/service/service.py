"""A running service: its ports, its tokens, its cameras, and the addresses to tell the user."""

import asyncio
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from unwrap360.errors import OutputError
from unwrap360.machine import Machine
from unwrap360.viewers.listening import Listener, run_in_background
from unwrap360.viewers.page.routes import PageRoutes
from unwrap360.viewers.past.journal import JournalEntry
from unwrap360.viewers.rtsp.server import RtspServer
from unwrap360.viewers.throttle import Throttle
from unwrap360.viewers.tokens import Tokens
from unwrap360.viewers.web.guard import Guard, signature, token_query
from unwrap360.viewers.web.server import serve_http

from .camera import ServedCamera
from .cameras import Cameras
from .notify import Notifier
from .onvif.devices import OnvifDevices
from .overload import Overload
from .plan import ServicePlan
from .routes import ServiceRoutes, view_path
from .saving import FileSaver

log = logging.getLogger(__name__)

_MOST_HTTP_CONNECTIONS = 256


class Service:
    """All that `serve` runs."""

    def __init__(self, plan: ServicePlan, machine: Machine, file: Path | None) -> None:
        """Takes the ports, and then starts. `file` is what the plan was read from, if any."""
        prefix = "" if file else "--"
        self._bindings = plan.web, plan.rtsp
        self._web = web = Listener(plan.web, f"{prefix}web")
        self._rtsp = Listener(plan.rtsp, f"{prefix}rtsp")
        self._tokens = Tokens(is_needed=bool(plan.web.host or plan.rtsp.host), lasting=True)
        self._cameras, self._notifier = Cameras(machine, self._notify), Notifier(web)
        self._overload = Overload(machine.clock)
        routes, throttle = ServiceRoutes(self._cameras), Throttle()
        page = PageRoutes(self._cameras.watched, FileSaver(file, self._cameras), is_service=True)
        guard = Guard(web, self._tokens, throttle, routes.pictures)
        rtsp = RtspServer(self._tokens if plan.rtsp.host else None, throttle, self._cameras.pull)
        self._onvif = OnvifDevices(self._cameras, throttle, plan.rtsp.host or plan.web.host)
        self._onvif.take_ports(plan.cameras)
        self._loop = run_in_background(
            serve_http(web, guard, [*page.all(), *routes.all()], _MOST_HTTP_CONNECTIONS),
            rtsp.serve(self._rtsp),
            self._onvif.serve(),
        )
        self._cameras.run_only(plan.cameras)

    def _notify(self, camera: ServedCamera, entry: JournalEntry) -> None:
        if not (camera.plan.notify and (events := self._cameras.events.get(camera.name))):
            return
        key = self._web.host and signature(self._tokens, unquote(events.snapshot_path(entry.event)))

        def describe(origin: str) -> dict[str, Any]:
            event = events.as_json(entry, origin)
            if key and event["snapshot"]:
                event["snapshot"] += f"?key={key}"
            return event

        posting = self._notifier.post(camera.plan.notify, describe)
        asyncio.run_coroutine_threadsafe(posting, self._loop)

    @property
    def page_address(self) -> str:
        return f"http://{self._web.place}/{token_query(self._web, self._tokens.full)}"

    def addresses(self, names: Iterable[str]) -> Iterator[str]:
        """Gives a line for each view of those cameras, with its stream and its still."""
        token = self._tokens.view
        login = f"view:{token.shown}@" if token and self._rtsp.host else ""
        for name in names:
            for path in (view_path(name, each) for each in self._cameras.by_name[name].plan.views):
                still = f"http://{self._web.place}/{path}.jpg{token_query(self._web, token)}"
                yield f"rtsp://{login}{self._rtsp.place}/{path}  {still}"
            yield from self._onvif.addresses(name)

    def tick(self) -> None:
        """Looks after the whole. Call it now and then."""
        running = ((name, each.live) for name, each in self._cameras.by_name.items())
        self._overload.judge({name: live.session for name, live in running if live})

    def change_to(self, plan: ServicePlan) -> list[str]:
        """Restarts the cameras that differ. Gives the names of those that have been started."""
        if (plan.web, plan.rtsp) != self._bindings:
            log.warning("web and rtsp stay as they are until the service is restarted.")
        gone = [name for name in self._cameras.by_name if name not in plan.cameras]
        started = self._cameras.run_only(plan.cameras)
        self._onvif.change_to(plan.cameras, self._loop)
        names = (", ".join(each) or "none" for each in (started, gone))
        log.info("The file has been read again. Started anew: %s. Stopped: %s.", *names)
        return started

    def close(self) -> None:
        if lost := self._cameras.stop():
            raise OutputError(f"The recording of {', '.join(lost)} is not whole. Check its disk.")

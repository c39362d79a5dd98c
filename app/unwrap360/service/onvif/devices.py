"""The ONVIF devices that a service runs now."""

import asyncio
import logging
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from unwrap360.errors import Unwrap360Error
from unwrap360.options.values import Binding
from unwrap360.viewers.listening import Listener
from unwrap360.viewers.throttle import Throttle

from ..cameras import Cameras
from ..plan import CameraPlan
from ..tables import view_place
from .device import OnvifDevice
from .discovery import Discovery
from .logins import OnvifLogins
from .port import DevicePort

log = logging.getLogger(__name__)


class _Planned(NamedTuple):
    camera: str
    view: str
    binding: Binding


class OnvifDevices:
    """A port for each view that asks for one. The main thread changes them."""

    def __init__(self, cameras: Cameras, throttle: Throttle, usual_host: str | None) -> None:
        """`usual_host` is where a view listens that names only a port."""
        self._cameras, self._logins, self._usual_host = cameras, OnvifLogins(throttle), usual_host
        self._ports: dict[_Planned, DevicePort] = {}
        """It is replaced, and never changed, since the servers' thread goes through it."""
        self._discovery = Discovery(lambda: [*self._ports.values()])

    def _planned(self, plans: Mapping[str, CameraPlan]) -> list[_Planned]:
        return [
            _Planned(camera, view, Binding(host or self._usual_host, port))
            for camera, plan in plans.items()
            for view, (host, port) in plan.onvif.items()
        ]

    def _open(self, planned: _Planned) -> DevicePort:
        device = OnvifDevice(self._cameras, planned.camera, planned.view)
        listener = Listener(planned.binding, f"{view_place(planned.camera, planned.view)}.onvif")
        return DevicePort(device, listener, self._logins)

    def take_ports(self, plans: Mapping[str, CameraPlan]) -> None:
        """Takes them before anything starts, so that a mistake shows at once."""
        self._ports = {each: self._open(each) for each in self._planned(plans)}

    async def serve(self) -> None:
        """Serves until the process ends."""
        for each in self._ports.values():
            await each.start()
        await self._discovery.run()

    def change_to(self, plans: Mapping[str, CameraPlan], loop: asyncio.AbstractEventLoop) -> None:
        """A port that cannot be had is told of, and the others go on."""
        planned, old = self._planned(plans), self._ports
        self._ports = {key: each for key, each in old.items() if key in planned}
        for key in old.keys() - self._ports.keys():
            asyncio.run_coroutine_threadsafe(old[key].close(), loop).result()
        for key in (each for each in planned if each not in old):
            try:
                port = self._open(key)
            except Unwrap360Error as error:
                log.warning("%s", error)
                continue
            asyncio.run_coroutine_threadsafe(port.start(), loop).result()
            self._ports = self._ports | {key: port}
        loop.call_soon_threadsafe(self._discovery.update)

    def addresses(self, camera: str) -> Iterator[str]:
        """Gives a line for each of a camera's devices, with what a recorder asks for."""
        for port in (each for key, each in self._ports.items() if key.camera == camera):
            token = port.tokens and port.tokens.view
            login = f"user view, password {token.shown}" if token else "for this machine alone"
            yield f"ONVIF camera {port.device.name} at {port.listener.place}, {login}"

"""One view as an ONVIF device."""

import asyncio
from urllib.parse import quote

from unwrap360.errors import UnavailableError

from ..cameras import Cameras
from ..views import ServedView
from .memory import DeviceMemory
from .subscriptions import Subscriptions


class OnvifDevice:
    """What lasts of a view while its camera comes and goes."""

    def __init__(self, cameras: Cameras, camera: str, view: str) -> None:
        self.cameras, self.names = cameras, [camera, view]
        self.memory, self.changing_presets = DeviceMemory(camera, view), asyncio.Lock()
        self.subscriptions = Subscriptions(self._shows_motion)

    def _shows_motion(self) -> bool:
        view = self.cameras.view(*self.names)
        return bool(view and view.shows_motion())

    @property
    def view(self) -> ServedView:
        if not (view := self.cameras.view(*self.names)):
            raise UnavailableError("The view has been taken out of the service.")
        return view

    @property
    def name(self) -> str:
        return "-".join(self.names)

    @property
    def hardware_address(self) -> str:
        """A made-up MAC, by which recorders tell cameras apart. 02 marks it as no maker's."""
        return (b"\x02" + self.memory.identity.bytes[-5:]).hex(":")

    @property
    def scopes(self) -> list[str]:
        paths = ["Profile/Streaming", "type/video_encoder", *["type/ptz"] * self.view.is_steerable]
        paths += [f"name/{quote(self.name, '')}", "hardware/unwrap360"]
        return [f"onvif://www.onvif.org/{each}" for each in paths]

"""What the handler of a call is given."""

from collections.abc import Awaitable, Callable, Collection
from typing import NamedTuple

from .device import OnvifDevice
from .soap import Content, Element, invalid, text_in

SERVICE_PATHS = {"tds": "device_service", "trt": "media_service", "tptz": "PTZ", "tev": "Events"}


class SoapCall(NamedTuple):
    """One call to a device."""

    device: OnvifDevice
    body: Element
    place: str
    """The host and the port by which the client has reached us."""
    path: str
    has_left: Callable[[], bool]

    def text(self, path: str) -> str:
        return text_in(self.body, path)

    def token(self, name: str, known: Collection[str], subcode: str = "NoConfig") -> str:
        if (token := self.text(name)) not in known:
            raise invalid(f"{name} must be one of: {', '.join(known)}.", subcode)
        return token

    def address_of(self, service: str) -> str:
        return f"http://{self.place}/onvif/{SERVICE_PATHS[service]}"


Calls = dict[str, Callable[[SoapCall], "Content | Awaitable[Content]"]]
"""Handlers by the names of their calls. Each gives the content of its response."""

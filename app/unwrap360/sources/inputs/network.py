"""An IP camera, by its URL."""

from typing import TYPE_CHECKING

from unwrap360.address import is_url

from .base import Name
from .camera import CameraInput

if TYPE_CHECKING:
    from unwrap360.sources.live.endpoint import Endpoint


class NetworkInput(CameraInput):
    """A camera on RTSP, HTTP, RTMP, UDP or TCP."""

    @classmethod
    def claims(cls, name: Name) -> bool:
        return isinstance(name, str) and is_url(name)

    def check(self) -> None:
        self.endpoint()

    def endpoint(self) -> "Endpoint":
        from unwrap360.sources.live.network import address_with_password, network_camera

        given = self.options
        address = address_with_password(self.name, given.password_env)
        return network_camera(
            address, given.timeout, given.transport, given.input_fps, given.tls_ca
        )

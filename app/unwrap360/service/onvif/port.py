"""A device's one port, which speaks both HTTP and RTSP.

So a single mapping of a container's port carries all, and a view's own address has its stream too.
"""

import asyncio
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import cast

from unwrap360.formats.rtsp import LARGEST_HEAD
from unwrap360.viewers.listening import STALLED, Listener
from unwrap360.viewers.pulled.channel import Channel
from unwrap360.viewers.rtsp.server import RtspServer
from unwrap360.viewers.web.server import HttpServer

from .device import OnvifDevice
from .logins import OnvifLogins
from .routes import DeviceRoutes

_MOST_CONNECTIONS = 64  # of HTTP, and of those that have not spoken yet


class _FirstLine(asyncio.Protocol):
    """A connection until its first line has come. It is then handed to the server for that."""

    def __init__(
        self, choose: Callable[[bytes], asyncio.Protocol], all: list["_FirstLine"]
    ) -> None:
        self._choose, self._all, self._data = choose, all, b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._timer = asyncio.get_running_loop().call_later(STALLED, transport.close)
        self._all.append(self)
        for each in self._all[:-_MOST_CONNECTIONS]:
            each.transport.close()

    def connection_lost(self, error: Exception | None) -> None:
        self._timer.cancel()
        self._all.remove(self)

    def data_received(self, data: bytes) -> None:
        self._data += data
        line, is_whole, _ = self._data.lstrip().partition(b"\n")
        if is_whole or len(self._data) > LARGEST_HEAD:
            self.connection_lost(None)
            self.transport.set_protocol(protocol := self._choose(line))
            protocol.connection_made(self.transport)
            protocol.data_received(self._data)


class DevicePort:
    """The server of one device. It is started and closed on the servers' thread."""

    def __init__(self, device: OnvifDevice, listener: Listener, logins: OnvifLogins) -> None:
        """If the listener names a host, every client needs a token."""
        self.device, self.listener = device, listener
        self.tokens = logins.tokens if listener.host else None
        routes = DeviceRoutes(device, logins if self.tokens else None)
        self._http = HttpServer(routes.application(), _MOST_CONNECTIONS)
        self._rtsp = RtspServer(self.tokens, logins.throttle, self._pull)
        self._silent: list[_FirstLine] = []

    async def _pull(self, names: list[str]) -> AbstractContextManager[Channel] | None:
        return await self.device.cameras.pull(names) if names[:2] == self.device.names else None

    def _protocol_for(self, line: bytes) -> asyncio.Protocol:
        return self._rtsp.protocol() if b" RTSP/" in line else self._http.protocol()

    async def start(self) -> None:
        await self._http.start()
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _FirstLine(self._protocol_for, self._silent), sock=self.listener.socket
        )

    async def close(self) -> None:
        self._server.close()
        self._http.hang_up()
        self._rtsp.hang_up()
        self.device.subscriptions.end_all()
        for each in self._silent:
            each.transport.close()

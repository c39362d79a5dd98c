"""Take RTSP connections, up to a limit."""

import asyncio

from ..listening import Listener, limit_backlog
from ..throttle import Throttle
from ..tokens import Tokens
from .connection import Pull, RtspConnection
from .login import DigestLogin

_MOST_CONNECTIONS = 256


class RtspServer:
    """The RTSP connections of one port. With `tokens`, every client needs one."""

    def __init__(self, tokens: Tokens | None, throttle: Throttle, pull: Pull) -> None:
        self._tokens, self._throttle, self._pull = tokens, throttle, pull
        self._connections: list[RtspConnection] = []

    def _has_room(self) -> bool:
        """The oldest that does not play gives way, so idle ones cannot keep a recorder out."""
        if len(self._connections) < _MOST_CONNECTIONS:
            return True
        if idle := next((each for each in self._connections if not each.is_playing), None):
            self._connections.remove(idle)
            idle.hang_up()
        return idle is not None

    async def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if not (peer and self._has_room()):
            writer.transport.abort()
            return
        limit_backlog(writer.transport)
        login = DigestLogin(self._tokens, self._throttle, peer[0]) if self._tokens else None
        self._connections.append(connection := RtspConnection(writer, self._pull, login))
        try:
            await connection.run(reader)
        finally:
            if connection in self._connections:
                self._connections.remove(connection)

    def protocol(self) -> asyncio.Protocol:
        """Gives what serves one more connection."""
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(), self._accept)

    async def serve(self, listener: Listener) -> None:
        """Serves until the process ends."""
        await (await asyncio.start_server(self._accept, sock=listener.socket)).serve_forever()

    def hang_up(self) -> None:
        for each in self._connections:
            each.hang_up()

"""Take RTSP connections, up to a limit."""

import asyncio

from ..listening import Listener, limit_backlog
from ..throttle import Throttle
from ..tokens import Tokens
from .connection import Pull, RtspConnection
from .login import DigestLogin

_MOST_CONNECTIONS = 256


async def serve_rtsp(listener: Listener, tokens: Tokens, throttle: Throttle, pull: Pull) -> None:
    """Serves until the process ends. If the listener names a host, every client needs a token."""
    connections: list[RtspConnection] = []

    def has_room() -> bool:
        """The oldest that does not play gives way, so idle ones cannot keep a recorder out."""
        if len(connections) < _MOST_CONNECTIONS:
            return True
        if idle := next((each for each in connections if not each.is_playing), None):
            connections.remove(idle)
            idle.hang_up()
        return idle is not None

    async def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if not (peer and has_room()):
            writer.transport.abort()
            return
        limit_backlog(writer.transport)
        login = DigestLogin(tokens, throttle, peer[0]) if listener.host else None
        connections.append(connection := RtspConnection(writer, pull, login))
        try:
            await connection.run(reader)
        finally:
            if connection in connections:
                connections.remove(connection)

    await (await asyncio.start_server(accept, sock=listener.socket)).serve_forever()

"""Serve an application behind its guard, to a limited number of connections."""

import asyncio
from collections.abc import Iterable
from typing import cast

from aiohttp import web

from unwrap360.address.redaction import redacted
from unwrap360.errors import UnavailableError, Unwrap360Error, UsageError

from ..listening import Listener
from ..throttle import TooManyLoginsError
from .guard import Guard, Handler

_LARGEST_REQUEST = 2048
_IDLE = 15.0


class _Refusal(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


@web.middleware
async def _explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except TooManyLoginsError:
        return web.Response(status=429, text="Too many wrong tokens. Wait a moment.")
    except Unwrap360Error as error:
        is_passing = isinstance(error, UnavailableError)
        status = 400 if isinstance(error, UsageError) else 503 if is_passing else 500
        return web.Response(status=status, text=redacted(str(error)))


class HttpServer:
    """The HTTP connections of one port."""

    def __init__(self, app: web.Application, most_connections: int) -> None:
        app.middlewares.insert(0, _explain_errors)
        # No access log: addresses may hold the token.
        self._runner = web.AppRunner(app, access_log=None, keepalive_timeout=_IDLE)
        self._most_connections = most_connections

    @property
    def _server(self) -> web.Server:
        return cast(web.Server, self._runner.server)

    async def start(self) -> None:
        await self._runner.setup()

    def protocol(self) -> asyncio.Protocol:
        """Gives what serves one more connection, once it has been started."""
        has_room = len(self._server.connections) < self._most_connections
        return self._server() if has_room else _Refusal()

    def hang_up(self) -> None:
        for each in self._server.connections:
            each.force_close()


async def serve_http(
    listener: Listener, guard: Guard, routes: Iterable[web.RouteDef], most_connections: int
) -> None:
    """Serves until the process ends."""
    app = web.Application(middlewares=[guard.check], client_max_size=_LARGEST_REQUEST)
    app.on_response_prepare.append(guard.add_headers)
    app.add_routes(routes)
    await (http := HttpServer(app, most_connections)).start()
    loop = asyncio.get_running_loop()
    server = await loop.create_server(http.protocol, sock=listener.socket, backlog=16)
    await server.serve_forever()

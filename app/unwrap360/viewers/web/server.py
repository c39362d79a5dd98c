"""Serve an application behind its guard, to a limited number of connections."""

import asyncio
from collections.abc import Iterable
from typing import cast

from aiohttp import web

from unwrap360.address.redaction import redacted
from unwrap360.errors import UnavailableError, Unwrap360Error, UsageError

from ..listening import Listener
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
    except Unwrap360Error as error:
        is_passing = isinstance(error, UnavailableError)
        status = 400 if isinstance(error, UsageError) else 503 if is_passing else 500
        return web.Response(status=status, text=redacted(str(error)))


async def serve_http(
    listener: Listener, guard: Guard, routes: Iterable[web.RouteDef], most_connections: int
) -> None:
    """Serves until the process ends."""
    app = web.Application(
        middlewares=[guard.check, _explain_errors], client_max_size=_LARGEST_REQUEST
    )
    app.on_response_prepare.append(guard.add_headers)
    app.add_routes(routes)
    # No access log: addresses may hold the token.
    runner = web.AppRunner(app, access_log=None, keepalive_timeout=_IDLE)
    await runner.setup()
    server = cast(web.Server, runner.server)

    def accept() -> asyncio.Protocol:
        return server() if len(server.connections) < most_connections else _Refusal()

    loop = asyncio.get_running_loop()
    await (await loop.create_server(accept, sock=listener.socket, backlog=16)).serve_forever()

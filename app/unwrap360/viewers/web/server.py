"""Run the web server on a thread of its own."""

import asyncio
import errno
import re
import socket
import threading
from typing import cast

from aiohttp import web

from unwrap360.errors import OutputError, UsageError
from unwrap360.jobs.session import Session
from unwrap360.options.settings import Settings

from ..steering import Steering
from .guard import TOKEN_VARIABLE, Guard
from .routes import Routes

MOST_CONNECTIONS = 64  # well short of the open files that a recording needs for itself
_IDLE = 15.0


class _Refusal(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


class WebServer:
    """The server of a session's page and streams."""

    def __init__(self, address: str) -> None:
        """Takes [HOST:]PORT at once, so that a mistake shows before the camera is opened."""
        match = re.fullmatch(r"(?:\[?([\w.:-]+?)\]?:)?(\d{1,5})", address, re.ASCII)
        if not match or int(match[2]) > 65535:
            raise UsageError(
                f"--web cannot be {address!r}. Give 8360, or HOST:8360 to let others in."
            )
        host = match[1] or "127.0.0.1"
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._socket = socket.create_server((host, int(match[2])), family=family)
        except (OSError, TypeError) as error:
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use" if taken else "this machine may not listen there"
            raise OutputError(f"Cannot serve at {address}: {cause}. Give --web another.") from None
        port = self._socket.getsockname()[1]
        self._guard = Guard(match[1], port)
        host = socket.gethostname() if host in ("0.0.0.0", "::") else host
        self._url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def start(self, session: Session, settings: Settings) -> str:
        """Serves until the process ends. Gives the address to tell the user, once."""
        serve = self._serve(Routes(session, Steering(session, settings)))
        threading.Thread(target=asyncio.run, args=[serve], name="web", daemon=True).start()
        if not self._guard.token:
            return self._url
        shown = self._guard.token if self._guard.token_is_new else f"${TOKEN_VARIABLE}"
        return f"{self._url}?token={shown}"

    async def _serve(self, routes: Routes) -> None:
        # No access log: addresses may hold the token.
        runner = web.AppRunner(
            routes.application(self._guard), access_log=None, keepalive_timeout=_IDLE
        )
        await runner.setup()
        server = cast(web.Server, runner.server)

        def accept() -> asyncio.Protocol:
            return server() if len(server.connections) < MOST_CONNECTIONS else _Refusal()

        loop = asyncio.get_running_loop()
        await (await loop.create_server(accept, sock=self._socket, backlog=16)).serve_forever()

"""The ports that the servers listen on, and the one thread that runs them."""

import asyncio
import errno
import socket
import threading
from collections.abc import Coroutine
from typing import Any

from unwrap360.errors import OutputError
from unwrap360.options.values import Binding

STALLED = 20.0  # seconds after which a client that takes or sends nothing loses its place
_SEND_BUFFER = 1 << 17  # small, so that a slow client gets newer frames and not a backlog
_EVERYWHERE = "0.0.0.0", "::"


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class Listener:
    """A port that has been taken. That is done first, so that a mistake shows before any work."""

    def __init__(self, binding: Binding, option: str) -> None:
        """`option` is what the user would have to change."""
        self.host = binding.host
        """None is the loopback address, where no token is needed."""
        self._bound = host = binding.host or "127.0.0.1"
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self.socket = socket.create_server((host, binding.port), family=family)
        except (OSError, TypeError) as error:
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use" if taken else "this machine may not listen there"
            place = host_and_port(host, binding.port) if binding.host else binding.port
            raise OutputError(f"Cannot serve at {place}: {cause}. Give {option} another.") from None
        self.port: int = self.socket.getsockname()[1]
        self.ip_address: str = self.socket.getsockname()[0]

    @property
    def is_everywhere(self) -> bool:
        return self._bound in _EVERYWHERE

    @property
    def place(self) -> str:
        """The host and the port to tell the user."""
        return host_and_port(socket.gethostname() if self.is_everywhere else self._bound, self.port)


def limit_backlog(transport: asyncio.BaseTransport) -> None:
    connection = transport.get_extra_info("socket")
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)


def run_in_background(*servers: Coroutine[Any, Any, None]) -> asyncio.AbstractEventLoop:
    """Runs them on one event loop, until the process ends."""

    async def run_all() -> None:
        await asyncio.gather(*servers)

    loop = asyncio.new_event_loop()
    threading.Thread(None, loop.run_until_complete, "servers", [run_all()], daemon=True).start()
    return loop

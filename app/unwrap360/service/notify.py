"""Post events to a receiver. One that is slow or dead costs only its own posts."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable
from typing import Any

import aiohttp

from unwrap360.address import Address
from unwrap360.viewers.listening import Listener, host_and_port

log = logging.getLogger(__name__)

_PATIENCE = 10.0  # seconds
_MOST_AT_ONCE = 32  # for each receiver


class Notifier:
    """The sender of a service's posts. Only the servers' thread may use it."""

    def __init__(self, listener: Listener) -> None:
        """`listener` is where the snapshots are served."""
        self._listener = listener
        self._under_way: Counter[Address] = Counter()
        self._failing: set[Address] = set()

    async def _origin_for(self, receiver: Address) -> str:
        """Gives our address on the way to the receiver, which may not know this machine's name."""
        if not self._listener.is_everywhere:
            return f"http://{self._listener.place}"
        there = receiver.host.strip("[]"), receiver.port or 80
        route, _ = await asyncio.get_running_loop().create_datagram_endpoint(  # sends nothing
            asyncio.DatagramProtocol, remote_addr=there
        )
        here = route.get_extra_info("sockname")[0]
        route.close()
        return f"http://{host_and_port(here, self._listener.port)}"

    async def _failure_of(self, receiver: Address, describe: Callable[[str], Any]) -> str | None:
        try:
            async with asyncio.timeout(_PATIENCE), aiohttp.ClientSession() as client:
                event = describe(await self._origin_for(receiver))
                async with client.post(receiver.url, json=event, allow_redirects=False) as answer:
                    return (
                        None if answer.status < 300 else f"it answers with status {answer.status}"
                    )
        except TimeoutError:
            return "it does not answer"
        except aiohttp.ClientSSLError:
            return "its certificate is not trusted, or TLS fails"
        except (OSError, ValueError, aiohttp.ClientError):  # whose words may hold the address
            return "it cannot be reached, or its answer is not HTTP"

    async def post(self, url: str, describe: Callable[[str], Any]) -> None:
        """Tries once. `describe` gives the JSON, for the origin at which we are reached."""
        receiver = Address.parse(url)
        if self._under_way[receiver] >= _MOST_AT_ONCE:
            return
        self._under_way[receiver] += 1
        try:
            failure = await self._failure_of(receiver, describe)
        finally:
            self._under_way[receiver] -= 1
        if failure and receiver not in self._failing:
            self._failing.add(receiver)
            log.warning("Cannot notify %s: %s. Each event is tried once.", receiver, failure)
        elif not failure and receiver in self._failing:
            self._failing.remove(receiver)
            log.info("%s takes events again.", receiver)

"""Answer WS-Discovery probes over IPv4, on those networks on which a view listens.

A probe from beyond them gets no answer, so nobody can have us send to a stranger.
"""

import asyncio
import logging
import socket
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from itertools import count
from typing import NamedTuple

import psutil

from unwrap360.errors import UnavailableError

from .port import DevicePort
from .soap import (
    LARGEST_MESSAGE,
    NAMESPACES,
    Element,
    SoapError,
    SoapMessage,
    child_of,
    d,
    read_message,
    text_in,
    write_message,
    wsadis,
)

log = logging.getLogger(__name__)

_GROUP, _PORT = "239.255.255.250", 3702
_TYPES = {"NetworkVideoTransmitter": "dn", "Device": "tds"}
_LOOKS_EVERY = 5.0  # seconds, for networks that have come or gone
_PAUSE = 0.01  # seconds after each probe, or a flood would keep the streams waiting
_LINUX_MULTICAST_ALL = 49


class _Link(NamedTuple):
    """One of this machine's addresses, and all networks on its interface."""

    address: str
    networks: frozenset[IPv4Network]


def _links() -> list[_Link]:
    links = []
    for entries in psutil.net_if_addrs().values():
        of_ipv4 = (each for each in entries if each.family == socket.AF_INET)
        own = [IPv4Interface(f"{each.address}/{each.netmask or 32}") for each in of_ipv4]
        networks = frozenset(each.network for each in own)
        links += [_Link(str(each.ip), networks) for each in own]
    return links


def _links_of(port: DevicePort, links: list[_Link]) -> list[_Link]:
    """One that listens everywhere answers with each interface's first address."""
    if port.listener.ip_address == "0.0.0.0":
        return [*{each.networks: each for each in reversed(links)}.values()]
    listens = port.listener.ip_address
    return [e for e in links if e.address == listens and not IPv4Address(listens).is_loopback]


def _is_of_our_types(probe: Element) -> bool:
    types = child_of(probe, "Types")
    for each in text_in(probe, "Types").split():
        prefix, _, name = each.rpartition(":")
        namespace = types.nsmap.get(prefix or None) if types is not None else None
        # Some clients declare no namespace, or the envelope's by default.
        if name not in _TYPES or (prefix and namespace not in (None, NAMESPACES[_TYPES[name]])):
            return False
    return True


def _has_scopes(scopes: list[str], probe: Element) -> bool:
    wanted = (each.rstrip("/") + "/" for each in text_in(probe, "Scopes").split())
    return all(any(f"{scope}/".startswith(each) for scope in scopes) for each in wanted)


def _bound(host: str, opened: ExitStack) -> socket.socket:
    """Gives a socket that shares the port with other programs that are being discovered."""
    bound = opened.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if sys.platform == "darwin":
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    bound.bind((host, _PORT))
    bound.setblocking(False)
    return bound


def _sockets(address: str, opened: ExitStack) -> list[socket.socket]:
    """Gives the one for that address, and those that hear the group on its interface."""
    sockets = [_bound(address, opened)]
    if sys.platform != "win32":  # where the first hears the group too
        sockets.append(_bound(_GROUP, opened))
    if sys.platform == "linux":
        sockets[-1].setsockopt(socket.IPPROTO_IP, _LINUX_MULTICAST_ALL, 0)
    membership = socket.inet_aton(_GROUP) + socket.inet_aton(address)
    sockets[-1].setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    return sockets


class Discovery:
    """The answers to probes, for all devices of a service."""

    def __init__(self, ports: Callable[[], list[DevicePort]]) -> None:
        self._ports = ports
        self._found_on: dict[_Link, list[DevicePort]] = {}
        self._answering: dict[_Link, asyncio.Task[None]] = {}
        self._instance, self._numbers = int(time.time()), count(1)

    def _match(self, port: DevicePort, address: str, probe: SoapMessage) -> bytes:
        header = wsadis(
            MessageID=uuid.uuid4().urn,
            RelatesTo=text_in(probe.envelope, "Header/MessageID"),
            To=f"{NAMESPACES['wsadis']}/role/anonymous",
            Action=f"{NAMESPACES['d']}/ProbeMatches",
        )
        header += d(
            AppSequence={"InstanceId": self._instance, "MessageNumber": next(self._numbers)}
        )
        match = wsadis(EndpointReference=wsadis(Address=port.device.memory.identity.urn)) + d(
            Types=" ".join(f"{prefix}:{name}" for name, prefix in _TYPES.items()),
            Scopes=" ".join(port.device.scopes),
            XAddrs=f"http://{address}:{port.listener.port}/onvif/device_service",
            MetadataVersion=self._instance,
        )
        return write_message(d(ProbeMatches=d(ProbeMatch=match)), header)

    def _matches(self, link: _Link, data: bytes) -> list[bytes]:
        probe = read_message(data)
        if probe.name != "d:Probe" or not _is_of_our_types(probe.body):
            return []
        ports = (
            e for e in self._found_on.get(link, ()) if _has_scopes(e.device.scopes, probe.body)
        )
        return [self._match(each, link.address, probe) for each in ports]

    async def _listen(self, link: _Link, hearing: socket.socket, sending: socket.socket) -> None:
        while True:
            with suppress(OSError, SoapError, UnavailableError):
                data, sender = await asyncio.get_running_loop().sock_recvfrom(
                    hearing, LARGEST_MESSAGE
                )
                if any(IPv4Address(sender[0]) in each for each in link.networks):
                    for match in self._matches(link, data):
                        sending.sendto(match, sender)
            await asyncio.sleep(_PAUSE)

    async def _answer_on(self, link: _Link) -> None:
        with ExitStack() as opened:
            try:
                sockets = _sockets(link.address, opened)
            except OSError as error:
                log.warning(
                    "Recorders cannot discover ONVIF views at %s: %s. Add them by their addresses.",
                    link.address, error.strerror,
                )  # fmt: skip
                return
            await asyncio.gather(*(self._listen(link, each, sockets[0]) for each in sockets))

    def update(self) -> None:
        """Answers on the links that are in use now, and on no others."""
        ports = self._ports()
        links, self._found_on = _links() if ports else [], {}
        for port in ports:
            for link in _links_of(port, links):
                self._found_on.setdefault(link, []).append(port)
        for link in self._answering.keys() - self._found_on.keys():
            self._answering.pop(link).cancel()
        for link in self._found_on.keys() - self._answering.keys():
            self._answering[link] = asyncio.create_task(self._answer_on(link))

    async def run(self) -> None:
        """Runs until the process ends."""
        while True:
            with suppress(OSError):  # a sandbox may forbid listing the interfaces
                self.update()
            await asyncio.sleep(_LOOKS_EVERY)

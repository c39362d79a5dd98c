"""IP cameras that FFmpeg talks to: RTSP, RTMP, and bare streams on UDP or TCP."""

import os
import re
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from unwrap360.address import Address
from unwrap360.address.tls import tls_options
from unwrap360.errors import LoginError, UsageError
from unwrap360.libraries import av
from unwrap360.sources.reading.opening import SELF_CONTAINED

from .causes import (
    PASSWORD_VARIABLE,
    explain_network_error,
    is_silence,
    last_words,
    noting_last_words,
)
from .endpoint import Endpoint, Feed, as_they_come
from .http_camera import HttpCamera

_SCHEMES = ("rtsp", "rtsps", "http", "https", "rtmp", "rtmps", "udp", "tcp")
_RTSP_PORTS = {"rtsp": 554, "rtsps": 322}
_OPEN_TIMEOUT = 5.0
_MOST_STUCK = 2  # connections that were given up and have not ended
_NO_TCP = re.compile(r"SETUP failed: 461|Nonmatching transport")


def _asks_for_sha256(address: Address) -> bool:
    """Tells whether the camera asks for a SHA-256 digest.

    FFmpeg answers such a challenge wrongly, and then reports a wrong password.
    """
    place = address.host.strip("[]"), address.port or _RTSP_PORTS[address.scheme]
    with suppress(OSError), socket.create_connection(place, _OPEN_TIMEOUT) as plain:
        unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
        with unchecked.wrap_socket(plain) if address.scheme == "rtsps" else plain as connection:
            # The path may hold secrets, which an unchecked server must not be told.
            url = address.url_without_login if connection is plain else f"rtsps://{address.place}/"
            connection.sendall(f"DESCRIBE {url} RTSP/1.0\r\nCSeq: 1\r\n\r\n".encode())
            return bool(re.search(rb'(?i)algorithm="?SHA-(256|512)', connection.recv(8192)))
    return False


class NetworkCamera:
    """An endpoint that FFmpeg connects to."""

    can_reopen = True

    def __init__(
        self, address: Address, timeout: float, transport: str | None, trusted: str | None
    ) -> None:
        """With no `transport`, RTSP travels by TCP unless the camera refuses that."""
        self.name, self.timeout = str(address), timeout
        self._address, self._trusted = address, trusted
        self._given_transport = transport
        self._fell_back = self._was_silent = False
        self._connections: set[object] = set()

    def _options(self, transport: str) -> dict[str, str]:
        scheme = self._address.scheme
        options = tls_options(self._trusted) if scheme.endswith("s") else {}
        if scheme in _RTSP_PORTS:
            # Its description tells enough. Probing would wait for several frames, however slow.
            return options | {
                "rtsp_transport": transport,
                "probesize": "32",
                "analyzeduration": "1",
            }
        joins_midway = scheme in ("udp", "tcp")
        options["analyzeduration"] = "3000000" if joins_midway else "300000"
        return options | {"fpsprobesize": "3", "format_whitelist": SELF_CONTAINED}

    def _open(self, transport: str, times_out: bool) -> av.container.InputContainer:
        # A frame is known to be whole only when the next one begins.
        timeouts = max(_OPEN_TIMEOUT, 2 * self.timeout), self.timeout if times_out else None
        began, options = time.monotonic(), self._options(transport)
        options |= {} if times_out else {"timeout": str(round(timeouts[0] * 1e6))}
        # Listening to FFmpeg's log slows all cameras down, and one that is silent logs nothing.
        was_silent, self._was_silent = self._was_silent, False
        try:
            with nullcontext() if was_silent else noting_last_words():
                url = self._address.url
                return av.open(url, options=options, timeout=timeouts, metadata_errors="replace")
        except av.InvalidDataError:
            if time.monotonic() - began >= timeouts[0]:  # which is how RTSP reports a time-out
                self._was_silent = True
                raise TimeoutError from None
            raise
        except av.HTTPUnauthorizedError:
            rtsp_login = self._address.password and self._address.scheme in _RTSP_PORTS
            if rtsp_login and _asks_for_sha256(self._address):
                raise LoginError(
                    f"Cannot log in to {self.name}: it asks for a SHA-256 digest, and only MD5 can "
                    "be answered over RTSP. Set its RTSP digest algorithm to MD5 alone."
                ) from None
            raise
        except av.FFmpegError as error:
            self._was_silent = is_silence(error)
            raise

    def open(self) -> Feed:
        """PyAV's time-out takes the interpreter's lock at each read, and RTSP reads thousands of
        times a second. So it gets only its socket's, which a frozen camera's reports can put off.
        """
        times_out = self._address.scheme not in _RTSP_PORTS or len(self._connections) >= _MOST_STUCK
        self._fell_back = False
        try:
            container = self._open(self._given_transport or "tcp", times_out)
        except av.FFmpegError as error:
            if self._given_transport or not _NO_TCP.search(last_words(error)):
                raise
            self._fell_back = True
            container = self._open("udp", times_out)
        self._connections.add(connection := object())
        hang_up = partial(self._connections.discard, connection)
        return Feed(container, as_they_come(self._packets(container)), hang_up, times_out=times_out)

    def _packets(self, container: av.container.InputContainer) -> Iterator["av.Packet[Any]"]:
        asked = time.monotonic()
        for packet in container.demux():
            # At a time-out FFmpeg first hands over what its parser holds, and would wait again.
            if time.monotonic() - asked >= self.timeout:
                raise TimeoutError
            yield packet
            asked = time.monotonic()

    def explain(self, error: Exception) -> tuple[str, str]:
        refused = _NO_TCP.search(last_words(error))
        if refused and self._given_transport:
            return (
                f"it refuses the {self._given_transport.upper()} transport",
                "Leave out --transport",
            )
        if refused:
            return "it refuses both the TCP and the UDP transport", "Check its RTSP settings"
        if self._fell_back and isinstance(error, av.ExitError | TimeoutError):
            return "it refuses the TCP transport, and by UDP nothing comes", "Check the firewall"
        return explain_network_error(error)


def address_with_password(url: str, variable: str | None) -> Address:
    """Parses a URL, and adds the password from that environment variable, or the usual one."""
    address, password = Address.parse(url), os.environ.get(variable or PASSWORD_VARIABLE)
    if variable and not password:
        # Whatever does not look like a variable's name may be the password itself.
        name = f", {variable}," if re.fullmatch(r"[A-Z0-9]+_[A-Z0-9_]+", variable) else ""
        raise UsageError(f"The variable of --password-env{name} is not set. Set it first.")
    if variable and not address.user:
        raise UsageError("--password-env needs a user name. Put USER@ before the camera's host.")
    return address.with_password(password)


def network_camera(
    address: Address, timeout: float, transport: str | None, rate: float | None, trusted: str | None
) -> Endpoint:
    """Gives the endpoint for an address, or refuses it."""
    if address.scheme not in _SCHEMES:
        raise UsageError(f"Cannot read {address}. Use one of: {', '.join(_SCHEMES)}.")
    listens = address.scheme in ("udp", "tcp") and address.port
    if not (address.host or listens) or (address.port or 0) > 65535:
        raise UsageError(f"Cannot read {address}: it names no host and port. Check the address.")
    if address.scheme.startswith("http"):
        return HttpCamera(address, timeout, rate, trusted)
    return NetworkCamera(address, timeout, transport, trusted)

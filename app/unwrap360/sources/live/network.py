"""IP cameras."""

import errno
import os
import time
from collections.abc import Iterator
from typing import Any

from unwrap360.address import Address
from unwrap360.errors import SourceError, UsageError
from unwrap360.libraries import av
from unwrap360.sources.opening import SELF_CONTAINED

PASSWORD_VARIABLE = "UNWRAP360_PASSWORD"
_SCHEMES = ("rtsp", "rtsps", "http", "https", "rtmp", "rtmps", "udp", "tcp")
_OPEN_TIMEOUT = 5.0
_UNREACHABLE = (errno.EHOSTUNREACH, errno.ENETUNREACH)


class NetworkCamera:
    def __init__(self, url: str, timeout: float, transport: str = "tcp") -> None:
        address = Address.parse(url).with_password(os.environ.get(PASSWORD_VARIABLE))
        self._url, self.name, self.timeout = address.url, str(address), timeout
        self._scheme, self._transport = self._url.split(":")[0], transport
        if self._scheme not in _SCHEMES:
            raise UsageError(f"Cannot read {self.name}. Use one of: {', '.join(_SCHEMES)}.")

    def open(self) -> av.container.InputContainer:
        options = {"analyzeduration": "300000", "fpsprobesize": "3"}
        if self._scheme.startswith("rtsp"):
            options["rtsp_transport"] = self._transport
        else:
            options["format_whitelist"] = SELF_CONTAINED
        if self._scheme in ("udp", "tcp"):  # joined mid-stream, with no description of it
            options["analyzeduration"] = "3000000"
        timeouts = max(_OPEN_TIMEOUT, self.timeout), self.timeout
        began = time.monotonic()
        try:
            container = av.open(
                self._url, "r", options=options, timeout=timeouts, metadata_errors="replace"
            )
        except av.InvalidDataError:
            if time.monotonic() - began >= timeouts[0]:  # which is how RTSP reports a time-out
                raise TimeoutError from None
            raise
        if self._scheme.startswith("http") and container.duration and container.size:
            container.close()
            raise SourceError(f"{self.name} is a file, not a live stream. Download it first.")
        return container

    def packets(self, container: av.container.InputContainer) -> Iterator["av.Packet[Any]"]:
        asked = time.monotonic()
        for packet in container.demux():
            # At a time-out FFmpeg first hands over what its parser holds, and would wait again.
            if time.monotonic() - asked >= self.timeout:
                raise TimeoutError
            yield packet
            asked = time.monotonic()

    def explain(self, error: Exception) -> tuple[str, str]:
        if isinstance(error, av.HTTPUnauthorizedError | av.HTTPForbiddenError):
            return (
                "the user name or password is wrong or missing",
                f"Put USER:PASSWORD@ before the host, or USER@ with {PASSWORD_VARIABLE} set",
            )
        if isinstance(error, av.HTTPNotFoundError):
            return "the camera has no such stream", "Check the path in the camera's manual"
        if isinstance(error, av.ExitError | TimeoutError):
            return "it does not answer", "Check that it is on, or raise --timeout"
        if isinstance(error, EOFError):
            return "the stream ended", "Check the camera"
        if isinstance(error, ConnectionRefusedError):
            return "the connection was refused", "Check the address, the port, and that it is on"
        if isinstance(error, av.InvalidDataError | av.ArgumentError):
            return "it does not send video", "Give the stream's address, not that of a web page"
        if "resolve" in str(getattr(error, "log", "")):
            return "its host name is not known", "Check the spelling, or use its IP address"
        if getattr(error, "errno", None) in _UNREACHABLE:
            return "there is no route to it", "Check the address and the network"
        return str(getattr(error, "strerror", error)), "Check the address and the network"

"""Send a recording to a server, and reconnect when that goes away."""

import logging
import socket
import time
from contextlib import suppress
from fractions import Fraction
from typing import Any

from unwrap360.address import Address
from unwrap360.address.masking import masked
from unwrap360.errors import OutputError, UsageError
from unwrap360.libraries import av
from unwrap360.media import Frame

from .recording import Muxer

log = logging.getLogger(__name__)

_TIMEOUT = 2.0
_RETRY = 2.0
_MICROSECONDS = str(int(_TIMEOUT * 1e6))
_TCP = {"rw_timeout": _MICROSECONDS}
_PROTOCOLS: dict[str, tuple[str, int | None, dict[str, str]]] = {
    "rtsp": ("rtsp", 554, {"rtsp_transport": "tcp", "timeout": _MICROSECONDS}),
    "rtmp": ("flv", 1935, _TCP),
    "rtmps": ("flv", 443, _TCP),
    "udp": ("mpegts", None, {"pkt_size": "1316"}),
    "srt": ("mpegts", None, {"pkt_size": "1316", **_TCP}),
}
"""For each scheme: the container, the TCP port, and options."""


class Stream:
    def __init__(self, url: str) -> None:
        address = Address.parse(url)
        self._url, self._host, scheme, port = (
            address.url,
            address.host,
            address.scheme,
            address.port,
        )
        if scheme not in _PROTOCOLS or not self._host:
            raise UsageError(f"Cannot send to {address}. Give a URL of {', '.join(_PROTOCOLS)}.")
        self.format, usual_port, self._options = _PROTOCOLS[scheme]
        self._port = usual_port and (port or usual_port)
        self.current = str(address)
        self._muxer: Muxer | None = None
        self._retry_at: float | None = None
        self._has_connected = False

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        if self._muxer or self._retry_at is None or time.monotonic() < self._retry_at:
            return False
        self._retry_at = time.monotonic() + _RETRY
        return True

    def open(self, streams: list[av.stream.Stream], first: Frame) -> "_Connection":
        try:
            if self._retry_at is not None and self._port:
                # PyAV holds up every thread while it connects, so knock first.
                socket.create_connection((self._host, self._port), _TIMEOUT).close()
            container = av.open(self._url, "w", self.format, container_options=self._options)
            muxer = Muxer(container, streams)
            container.start_encoding()
        except (av.FFmpegError, OSError, ValueError) as error:
            if not self._has_connected:
                raise OutputError(self._explain(error)) from None
            return _Connection(self, None)
        if self._has_connected:
            log.info("Sending to %s again.", self.current)
        self._muxer, self._has_connected, self._retry_at = muxer, True, None
        return _Connection(self, muxer)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, av.ProtocolNotFoundError):
            return f"The installed PyAV cannot send to {self.current}. Use RTSP, RTMP or UDP."
        if isinstance(error, av.HTTPUnauthorizedError):
            return f"{self.current} refuses the user name or password. Check them."
        cause = masked(str(getattr(error, "strerror", error)))
        return f"Cannot send to {self.current}: {cause}. Check that the server runs and takes it."

    def lost(self, error: av.FFmpegError) -> None:
        log.warning("Lost %s: %s. Reconnecting.", self.current, error.strerror)
        self._muxer, self._retry_at = None, time.monotonic() + _RETRY

    def close(self) -> None:
        """Its connections close themselves."""


class _Connection:
    def __init__(self, stream: Stream, muxer: Muxer | None) -> None:
        self._stream, self._muxer = stream, muxer

    def mux(self, packet: "av.Packet[Any]") -> None:
        try:
            if self._muxer:
                self._muxer.mux(packet)
        except av.FFmpegError as error:
            self._stream.lost(error)
            self.close()

    def close(self) -> None:
        muxer, self._muxer = self._muxer, None
        if muxer:
            with suppress(av.FFmpegError):
                muxer.container.close()

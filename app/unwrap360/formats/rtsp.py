"""Read an RTSP client's requests, and write the answers, as in RFC 2326."""

import re
import struct
from collections.abc import Iterator, Mapping
from http import HTTPStatus
from typing import NamedTuple

LARGEST_HEAD = LARGEST_BODY = 4096  # bytes

_INTERLEAVED = struct.Struct("!cBH")  # a dollar sign, a channel and a length
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_FIRST_LINE = re.compile(r"([A-Z_]{1,20}) +([^\0- \x7f]+) +RTSP/1\.0 *")
_HEADER = re.compile(r"([\w-]+) *:([^\0-\x08\n-\x1f\x7f]*)", re.ASCII)
_REASONS = {each.value: each.phrase for each in HTTPStatus} | {
    454: "Session Not Found",
    455: "Method Not Valid in This State",
    461: "Unsupported Transport",
    551: "Option not supported",
}
_LAST_CHANNEL, _LAST_PORT = 255, 65535


class NotRtspError(ValueError):
    """The refusal of bytes that are no request, or too large a one."""


class RtspRequest(NamedTuple):
    """One request. No part of it holds a line's end, so an answer may repeat it."""

    method: str
    url: str
    headers: dict[str, str]
    """By their names in lower case."""


def _request_in(head: bytes) -> RtspRequest:
    first, *others = re.split(r"\r?\n", head.decode(errors="surrogateescape"))
    line, headers = _FIRST_LINE.fullmatch(first), [*map(_HEADER.fullmatch, others)]
    if not (line and all(headers)):
        raise NotRtspError
    return RtspRequest(line[1], line[2], {e[1].lower(): e[2].strip() for e in headers if e})


def _body_length(request: RtspRequest) -> int:
    text = request.headers.get("content-length", "0")
    if not re.fullmatch("[0-9]{1,9}", text) or int(text) > LARGEST_BODY:
        raise NotRtspError
    return int(text)


class RequestParser:
    """A parser of one connection's bytes. It passes over bodies, and the RTCP between requests."""

    def __init__(self) -> None:
        self._waiting, self._to_skip = b"", 0

    def feed(self, data: bytes) -> Iterator[RtspRequest]:
        """Gives the requests that these bytes complete, however they were cut."""
        self._waiting += data
        while True:
            skipped = min(self._to_skip, len(self._waiting))
            self._to_skip -= skipped
            self._waiting = waiting = self._waiting[skipped:].lstrip(b"\r\n")
            if waiting.startswith(b"$"):
                if len(waiting) < _INTERLEAVED.size:
                    return
                self._to_skip = _INTERLEAVED.size + _INTERLEAVED.unpack_from(waiting)[2]
            elif end := _END_OF_HEAD.search(waiting, 0, LARGEST_HEAD):
                request = _request_in(waiting[: end.start()])
                self._to_skip = end.end() + _body_length(request)
                yield request
            elif len(waiting) >= LARGEST_HEAD:
                raise NotRtspError
            else:
                return


def response(status: int, headers: Mapping[str, object], body: str = "") -> bytes:
    """Writes an answer."""
    content = body.encode()
    length = {"Content-Length": len(content)} if content else {}
    lines = (f"{name}: {value}\r\n" for name, value in {**headers, **length}.items())
    head = f"RTSP/1.0 {status} {_REASONS[status]}\r\n{''.join(lines)}\r\n"
    return head.encode(errors="surrogateescape") + content


def interleaved(channel: int, packet: bytes) -> bytes:
    """Frames an RTP or RTCP packet for the connection that the requests come by."""
    return _INTERLEAVED.pack(b"$", channel, len(packet)) + packet


class TransportOffer(NamedTuple):
    """A way in which a client would take one track."""

    is_tcp: bool
    rtp: int
    rtcp: int
    """These two are channels of the connection, or the client's UDP ports."""


def _pair(name: str, offer: str) -> tuple[int, int] | None:
    if not (found := re.search(rf"; *{name}=([0-9]{{1,5}})(?:-([0-9]{{1,5}}))? *(?:;|$)", offer)):
        return None
    return int(found[1]), int(found[2] or int(found[1]) + 1)


def first_usable_offer(header: str, track: int) -> TransportOffer | None:
    """Reads a Transport header. A `destination` is passed over: only the client itself gets RTP."""
    for offer in header.lower().split(","):
        protocol = offer.partition(";")[0].strip()
        if "multicast" in offer or "record" in offer:
            continue
        if protocol == "rtp/avp/tcp":
            channels = _pair("interleaved", offer) or (2 * track, 2 * track + 1)
            if max(channels) <= _LAST_CHANNEL:
                return TransportOffer(True, *channels)
        ports = _pair("client_port", offer) if protocol in ("rtp/avp", "rtp/avp/udp") else None
        if ports and min(ports) > 0 and max(ports) <= _LAST_PORT:
            return TransportOffer(False, *ports)
    return None

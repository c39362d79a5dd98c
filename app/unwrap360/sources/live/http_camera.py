"""Cameras on HTTP: Motion JPEG, snapshots that must be asked for one by one, and video streams."""

import time
from http.client import HTTPResponse
from itertools import chain

from unwrap360.address import Address
from unwrap360.errors import SourceError
from unwrap360.formats.jpegs import START, Chunks, jpegs_in
from unwrap360.libraries import av
from unwrap360.sources.reading.opening import SELF_CONTAINED
from unwrap360.sources.reading.standard_input import ChunkReader

from .causes import explain_network_error
from .endpoint import Feed, as_they_come
from .http_login import Fetcher
from .jpegs import jpeg_feed

_CHUNK = 1 << 16
_HEAD = 64  # bytes that tell what an answer is
_SNAPSHOTS_A_SECOND = 5
_SLOWEST_POLL = 2.0  # seconds, for a picture that does not change


def _chunks(response: HTTPResponse) -> Chunks:
    while chunk := response.read1(_CHUNK):
        yield chunk, time.monotonic()


class HttpCamera:
    can_reopen = True

    def __init__(
        self, address: Address, timeout: float, rate: float | None, trusted: str | None
    ) -> None:
        """`rate` is how often to ask for a snapshot."""
        self.name, self.timeout = str(address), timeout
        self._fetcher = Fetcher(address, timeout, trusted)
        self._interval = 1 / (rate or _SNAPSHOTS_A_SECOND)

    def explain(self, error: Exception) -> tuple[str, str]:
        return explain_network_error(error)

    def _snapshots_after(self, last: bytes) -> Chunks:
        asked, wait = time.monotonic(), self._interval
        while True:
            asked = max(asked + wait, time.monotonic())
            time.sleep(max(0.0, asked - time.monotonic()))
            with self._fetcher.fetch() as response:
                shot = next(jpegs_in(_chunks(response)), None)
            if shot is None:
                return
            yield shot
            wait = max(self._interval, min(1.5 * wait, _SLOWEST_POLL) if shot[0] == last else 0)
            last = shot[0]

    def _pictures(self, jpegs: Chunks, is_multipart: bool) -> Chunks:
        """An answer that ends after one picture is a snapshot."""
        count, jpeg = 0, b""
        for jpeg, arrived in jpegs:
            count += 1
            yield jpeg, arrived
        if count == 1 and not is_multipart:
            yield from self._snapshots_after(jpeg)

    def _feed(self, response: HTTPResponse) -> Feed:
        rest, seen, head = _chunks(response), [], b""
        while len(head) < _HEAD and (chunk := next(rest, None)):
            seen.append(chunk)
            head += chunk[0]
        chunks, kind = chain(seen, rest), response.headers.get_content_type()
        text = head.lstrip(b"\xef\xbb\xbf \t\r\n").lower()
        if text.startswith(b"#extm3u") or "mpegurl" in kind:
            raise SourceError(
                f"{self.name} is an HLS playlist, which is not read. Give the camera's RTSP or "
                "MJPEG address, or pipe it in: ffmpeg -i ADDRESS -c copy -f mpegts -"
            )
        is_multipart = kind.startswith("multipart/") or text.startswith((b"--", b"content-"))
        if is_multipart or head.startswith(START):
            return jpeg_feed(self._pictures(jpegs_in(chunks), is_multipart), response.close)
        if text.startswith((b"<!doctype html", b"<html")) or (kind == "text/html" and b"<" in text):
            raise SourceError(f"{self.name} is a web page. Give the address of the stream on it.")
        options = {"analyzeduration": "300000", "format_whitelist": SELF_CONTAINED}
        container = av.open(ChunkReader(chunks), "r", options=options, metadata_errors="replace")
        if container.duration and response.headers.get("Content-Length"):
            raise SourceError(f"{self.name} is a file, not a live stream. Download it first.")
        return Feed(container, as_they_come(container.demux()), response.close)

    def open(self) -> Feed:
        response = self._fetcher.fetch()
        try:
            return self._feed(response)
        except BaseException:
            response.close()
            raise

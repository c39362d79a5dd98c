"""Cameras on HTTP: Motion JPEG, snapshots that must be asked for one by one, and video streams."""

import time
from http.client import HTTPResponse
from itertools import chain

from unwrap360.address import Address
from unwrap360.errors import SourceError
from unwrap360.formats.jpegs import (
    END,
    MOST_PREVIEWS,
    START,
    Chunks,
    JpegCutter,
    jpegs_in,
    size_segment,
)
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


def _bare_jpegs(chunks: Chunks, response: HTTPResponse) -> Chunks:
    """Gives the JPEGs of an answer without parts: a stream, or a snapshot, which previews may
    follow.
    """
    cutter, size, previews_due, arrived = JpegCutter(), None, MOST_PREVIEWS, 0.0
    for chunk, arrived in chunks:
        for jpeg in cutter.feed(chunk):
            if size is not None and previews_due and size_segment(jpeg) != size:
                previews_due -= 1
                continue
            size, previews_due = size_segment(jpeg), previews_due if size is None else 0
            yield jpeg, arrived
    if size is None and not response.length:  # all has come, but some cameras mark no end
        yield from ((jpeg, arrived) for jpeg in cutter.feed(END))


class HttpCamera:
    """An endpoint on HTTP or HTTPS."""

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
                shot = next(_bare_jpegs(_chunks(response), response), None)
            if shot is None:
                return
            yield shot
            wait = max(self._interval, min(1.5 * wait, _SLOWEST_POLL) if shot[0] == last else 0)
            last = shot[0]

    def _pictures(self, jpegs: Chunks) -> Chunks:
        """Gives a stream's pictures, or snapshot after snapshot.

        An answer that ends after one picture is a snapshot.
        """
        count, jpeg = 0, b""
        for jpeg, arrived in jpegs:
            count += 1
            yield jpeg, arrived
        if count == 1:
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
        if kind.startswith("multipart/") or text.startswith((b"--", b"content-")):
            return jpeg_feed(jpegs_in(chunks), response.close)
        if head.startswith(START):
            return jpeg_feed(self._pictures(_bare_jpegs(chunks, response)), response.close)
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

"""A camera whose raw MJPEG, H.264 or HEVC is piped in. Only its arrival tells its times."""

import io
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile

from unwrap360.formats.jpegs import jpegs_in
from unwrap360.libraries import av
from unwrap360.sources.reading.standard_input import Chunk, is_redirected_file, standard_input
from unwrap360.sources.timeline.live import faster_than_any_camera

from .endpoint import Arrivals, Feed
from .jpegs import jpeg_feed

_JPEGS = re.compile(rb"\xff\xd8\xff|\s*(--|content-)", re.I)
_NAL_UNITS = re.compile(rb"\x00{2,3}\x01[\x00-\x7f]")
_WATCHED_SECONDS, _WATCHED_BYTES = 1.0, 64_000_000


def _parsed(chunks: Iterable[Chunk], stream: av.VideoStream) -> Arrivals:
    parser = av.CodecContext.create(stream.codec_context.name, "r")
    began = arrived = None
    for data, arrived in chunks:
        # The parser lets a frame go only when the next one begins.
        began = began or arrived
        for packet in parser.parse(data):
            packet.stream = stream
            yield packet, began
            began = arrived
    for packet in parser.parse(None):
        packet.stream = stream
        yield packet, began or 0


class PipeCamera:
    """An endpoint on standard input."""

    name = "Standard input"
    timeout = math.inf
    can_reopen = False

    def __init__(self, container: av.container.InputContainer | None) -> None:
        """`container` describes the start of the stream. None is Motion JPEG."""
        self._container = container

    def open(self) -> Feed:
        if self._container is None:
            return jpeg_feed(jpegs_in(standard_input()))
        return Feed(self._container, _parsed(standard_input(), self._container.streams.video[0]))

    def explain(self, error: Exception) -> tuple[str, str]:
        cause = getattr(error, "strerror", None) or "it ended"
        return cause, "Check the program that feeds it"


def piped_camera() -> PipeCamera | None:
    """Gives the camera that is piped in.

    That is None if standard input has times of its own, or comes as fast as a file does.
    """
    chunks = standard_input()
    head, began = next(chunks.ahead(1, len), (b"", 0.0))
    if is_redirected_file() or not (_JPEGS.match(head) or _NAL_UNITS.match(head)):
        return None
    coming = chunks.ahead(_WATCHED_BYTES, lambda chunk: len(chunk[0]))
    watched = list(takewhile(lambda chunk: chunk[1] - began < _WATCHED_SECONDS, coming))
    went_on = sum(1 for _ in chunks.ahead(len(watched) + 1, lambda _: 1)) > len(watched)
    cut_by_time = went_on and sum(len(data) for data, _ in watched) < _WATCHED_BYTES
    container = None
    if _JPEGS.match(head):
        arrivals = [arrived for _, arrived in jpegs_in(watched)]
    else:
        with suppress(av.FFmpegError):
            container = av.open(
                io.BytesIO(b"".join(data for data, _ in watched)),
                "r",
                None,
                {"format_whitelist": "h264,hevc"},
            )
        if container is None:
            return None
        arrivals = [arrived for _, arrived in _parsed(watched, container.streams.video[0])]
    if cut_by_time:
        arrivals = [began, *arrivals, began + _WATCHED_SECONDS]
    return PipeCamera(container) if arrivals and not faster_than_any_camera(arrivals) else None

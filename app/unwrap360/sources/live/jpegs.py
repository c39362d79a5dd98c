"""Motion JPEG from a pipe or a web server, as a camera's packets."""

import io
from collections.abc import Callable
from itertools import chain
from typing import Any

from unwrap360.decoding.video import MAX_VIDEO_PIXELS
from unwrap360.formats.jpegs import Chunks
from unwrap360.libraries import av

from .endpoint import Feed


def jpeg_feed(jpegs: Chunks, hang_up: Callable[[], None] = lambda: None) -> Feed:
    """Makes a feed of JPEGs."""
    first = next(jpegs, None)
    if first is None:
        raise EOFError
    limit = {"max_pixels": str(MAX_VIDEO_PIXELS)}
    container = av.open(io.BytesIO(first[0]), "r", "mjpeg", limit)

    def packet_of(jpeg: bytes) -> "av.Packet[Any]":
        packet: av.Packet[Any] = av.Packet(jpeg)
        packet.stream, packet.is_keyframe = container.streams[0], True
        return packet

    return Feed(container, ((packet_of(jpeg), at) for jpeg, at in chain([first], jpegs)), hang_up)

"""Decode Motion JPEG on several cores, which FFmpeg does not.

Each lane is a decoder with a thread of its own. The pictures go to the lanes in turn, and come out
in order. A JPEG may leave out tables that an earlier one had, and then stays in that one's lane.
"""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from unwrap360.libraries import av

MOST_LANES = 4
_QUANTISATION, _HUFFMAN = b"\xff\xdb", b"\xff\xc4"
_WAITING_IN_A_LANE = 2  # so that none runs dry while a result is being taken

Result = list[av.VideoFrame] | None
"""None for a packet that does not decode."""


def _tables_in(packet: "av.Packet[Any]") -> set[bytes]:
    """Tells which kinds of table a JPEG has.

    Metadata of any length may come first. The coded picture never holds these markers.
    """
    jpeg = bytes(packet)
    return {marker for marker in (_QUANTISATION, _HUFFMAN) if marker in jpeg}


def _decoded(decoder: av.VideoCodecContext, packet: "av.Packet[Any]") -> Result:
    try:
        return decoder.decode(packet)
    except av.FFmpegError:  # in a future, its traceback would hold the decoders in a cycle
        return None


class JpegLanes:
    """A set of Motion JPEG decoders that work side by side."""

    def __init__(self, decoders: Sequence[av.VideoCodecContext], first: "av.Packet[Any]") -> None:
        """The first of the decoders has decoded the first packet."""
        self._lanes = deque((each, ThreadPoolExecutor(1, "jpeg")) for each in decoders)
        self._needed = {_QUANTISATION} | _tables_in(first)
        self._coming: deque[Future[Result]] = deque()

    def submit(self, packet: "av.Packet[Any] | None") -> list[Result]:
        """Gives the results that are due. After None, that is all of them."""
        held_back = 0
        if packet is not None:
            tables = _tables_in(packet)
            self._needed |= tables
            if tables == self._needed:
                self._lanes.rotate()
            decoder, thread = self._lanes[0]
            self._coming.append(thread.submit(_decoded, decoder, packet))
            held_back = _WAITING_IN_A_LANE * len(self._lanes) - 1
        return [self._coming.popleft().result() for _ in range(len(self._coming) - held_back)]

"""Read the units that come before the picture in an H.264 or HEVC packet.

Cameras set the units apart by start codes, as Annex B of both standards has it. In MP4, Matroska
and FLV, each unit has its length in front instead.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

Data = bytes | memoryview

_START = b"\0\0\0\1"
_START_CODE = re.compile(rb"\x00\x00\x01(?=.)", re.S)


class Kinds(NamedTuple):
    """A codec's kinds of NAL unit, and where a unit's first byte tells its kind."""

    shift: int
    mask: int
    pictures: range
    sets: range
    sequence: int
    """The parameter set that holds the picture's size."""
    delimiter: int
    length_size_at: int
    """In the extradata of a stream that has lengths."""

    def of(self, first_byte: int) -> int:
        return first_byte >> self.shift & self.mask


KINDS = {
    "h264": Kinds(0, 31, range(1, 6), range(7, 9), 7, 9, 4),
    "hevc": Kinds(1, 63, range(32), range(32, 35), 33, 35, 21),
}


class PacketHead(NamedTuple):
    """The NAL units of a packet that come before its picture."""

    units: list[bytes]
    picture_at: int | None
    """Where the first unit of the picture begins, with its start code or length."""


def uses_start_codes(codec: str, extradata: bytes | None) -> bool:
    return codec in KINDS and (extradata or _START).startswith((_START, _START[1:]))


def length_size(codec: str, extradata: bytes | None) -> int:
    """Gives the bytes of the length in front of each unit, or 0 for start codes."""
    place = KINDS[codec].length_size_at
    if uses_start_codes(codec, extradata) or not extradata or len(extradata) <= place:
        return 0
    return 1 + extradata[place] % 4


def framed(unit: bytes, length_size: int = 0) -> bytes:
    return (len(unit).to_bytes(length_size) if length_size else _START) + unit


def _beginnings(data: Data, length_size: int) -> Iterator[tuple[int, int]]:
    """Gives the places of each unit's start code or length, and of the unit itself."""
    if not length_size:
        yield from (each.span() for each in _START_CODE.finditer(data))
        return
    place = 0
    while (body := place + length_size) < len(data):
        yield place, body
        place = body + int.from_bytes(data[place:body])


def head_of(data: Data, codec: str, length_size: int = 0) -> PacketHead:
    """Reads no further than the picture's first byte, so a large packet costs nothing."""
    kinds, frames, bodies = KINDS[codec], [], []
    picture_at = None
    for frame, body in _beginnings(data, length_size):
        frames.append(frame)
        if kinds.of(data[body]) in kinds.pictures:
            picture_at = frame
            break
        bodies.append(body)
    spans = zip(bodies, [*frames[1:], len(data)], strict=False)
    units = (bytes(data[start:end]).rstrip(b"\0") for start, end in spans)
    return PacketHead([unit for unit in units if unit], picture_at)

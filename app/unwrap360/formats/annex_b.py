"""Read the start of H.264 and HEVC packets whose units are set apart by start codes."""

import re
from typing import NamedTuple

_START = b"\0\0\0\1"
_UNIT = re.compile(rb"\x00\x00\x01(.)", re.S)
_HEAD_BYTES = 1 << 13  # the parameter sets come before the picture


class _Kinds(NamedTuple):
    """Where a unit's first byte tells its kind, and what the kinds are."""

    shift: int
    mask: int
    pictures: range
    sets: range
    sequence: int


_KINDS = {
    "h264": _Kinds(0, 31, range(1, 6), range(7, 9), 7),
    "hevc": _Kinds(1, 63, range(32), range(32, 35), 33),
}


class Head(NamedTuple):
    parameter_sets: bytes
    sequence: bytes
    """The one among them that holds the picture's size."""
    has_picture: bool


def uses_start_codes(codec: str, extradata: bytes | None) -> bool:
    """In MP4, Matroska and FLV, each unit has its length in front instead."""
    return codec in _KINDS and (extradata or _START).startswith((_START, _START[1:]))


def head_of(data: bytes | memoryview, codec: str) -> Head:
    head = bytes(data[:_HEAD_BYTES])
    starts = list(_UNIT.finditer(head))
    ends = [each.start() for each in starts[1:]] + [len(head)]
    kinds, sets, sequence = _KINDS[codec], b"", b""
    for start, end in zip(starts, ends, strict=False):
        kind = start[1][0] >> kinds.shift & kinds.mask
        if kind in kinds.pictures:
            return Head(sets, sequence, True)
        unit = _START + head[start.start(1) : end].rstrip(b"\0")
        sets += unit if kind in kinds.sets else b""
        sequence += unit if kind == kinds.sequence else b""
    return Head(sets, sequence, len(data) > _HEAD_BYTES)

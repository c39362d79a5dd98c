"""Read the measurements in one packet of a GoPro's metadata track.

An entry is four letters, a type, the size of a sample, their count, and the samples, padded to four
bytes. Type 0 holds further entries. Each STRM has one kind of measurement, after its SCAL, the
number to divide by.
"""

import struct
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

_HEAD = struct.Struct(">4scBH")
_NUMBERS = {b"b": "i1", b"B": "u1", b"s": ">i2", b"S": ">u2", b"l": ">i4", b"L": ">u4", b"f": ">f4"}


def _entries(data: bytes) -> Iterator[tuple[bytes, bytes, int, bytes]]:
    """Name, type, count and body, as far as they are whole."""
    place = 0
    while place + _HEAD.size <= len(data):
        name, kind, size, count = _HEAD.unpack_from(data, place)
        start = place + _HEAD.size
        if start + size * count > len(data):
            return
        yield name, kind, count, data[start : start + size * count]
        place = start + -(-size * count // 4) * 4


def _inside(data: bytes, wanted: bytes) -> Iterator[bytes]:
    return (body for name, kind, _, body in _entries(data) if (name, kind) == (wanted, b"\0"))


def measurements(packet: bytes, names: Collection[bytes]) -> dict[bytes, NDArray[np.float64]]:
    """Those of the first device that has them, with a row for each sample."""
    found: dict[bytes, NDArray[np.float64]] = {}
    for stream in (
        each for device in _inside(packet, b"DEVC") for each in _inside(device, b"STRM")
    ):
        scale = np.ones(1)
        for name, kind, count, body in _entries(stream):
            if (
                kind not in _NUMBERS
                or not body
                or len(body) // count % np.dtype(_NUMBERS[kind]).itemsize
            ):
                continue
            numbers = np.frombuffer(body, _NUMBERS[kind]).astype(float).reshape(count, -1)
            if name == b"SCAL" and numbers.all():
                scale = numbers.ravel()
            elif name in names and len(scale) in (1, numbers.shape[1]):
                found.setdefault(name, numbers / scale)
    return found

"""Read the measurements in one packet of a GoPro's metadata track.

An entry is four letters, a type, the size of a sample, their count, and the samples, padded to four
bytes. Type 0 holds further entries. Each STRM has one kind of measurement, after its SCAL, the
number to divide by.
"""

import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .video_tags import Location

_HEAD = struct.Struct(">4scBH")
_NUMBERS = {b"b": "i1", b"B": "u1", b"s": ">i2", b"S": ">u2", b"l": ">i4", b"L": ">u4", b"f": ">f4"}
# Both begin with latitude, longitude and altitude. GPS9 ends in days, seconds, precision and fix.
_GPS5, _GPS9 = struct.Struct(">5i"), struct.Struct(">7i2H")
_GPS9_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_LEAST_FIX = 2  # dimensions


class Fix(NamedTuple):
    """One reading of a GPS receiver that knows where it is."""

    share: float
    """How far into its packet's time it lies, from 0 to 1."""
    location: Location
    packet_began: datetime | None


def _entries(data: bytes) -> Iterator[tuple[bytes, bytes, int, bytes]]:
    """Gives name, type, count and body, as far as they are whole."""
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


def _streams(packet: bytes) -> Iterator[bytes]:
    return (each for device in _inside(packet, b"DEVC") for each in _inside(device, b"STRM"))


def measurements(packet: bytes, names: Collection[bytes]) -> dict[bytes, NDArray[np.float64]]:
    """Gives the measurements of the first device that has them, with a row for each sample."""
    found: dict[bytes, NDArray[np.float64]] = {}
    for stream in _streams(packet):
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


def _gps_rows(body: bytes, layout: struct.Struct, scales: bytes) -> list[list[float]]:
    divisors = [each for (each,) in struct.iter_unpack(">i", scales)]
    rows = layout.iter_unpack(body)
    return [[value / by for value, by in zip(row, divisors, strict=True)] for row in rows]


def _fixes_in(stream: dict[bytes, bytes]) -> Iterator[Fix]:
    if b"GPS9" in stream:
        rows = _gps_rows(stream[b"GPS9"], _GPS9, stream[b"SCAL"])
        are_fixed = [fix >= _LEAST_FIX for *_, fix in rows]
        *_, days, seconds, _precision, _fix = rows[0]
        began = _GPS9_EPOCH + timedelta(days, seconds) if are_fixed[0] else None
    else:
        rows = _gps_rows(stream[b"GPS5"], _GPS5, stream[b"SCAL"])
        are_fixed = [int.from_bytes(stream.get(b"GPSF", b"")) >= _LEAST_FIX] * len(rows)
        began = datetime.strptime(f"{stream[b'GPSU'].decode()}Z", "%y%m%d%H%M%S.%f%z")
    for number, row in enumerate(rows):
        if are_fixed[number] and (location := Location(*row[:3])).is_possible:
            yield Fix(number / len(rows), location, began)


def gps_fixes(packet: bytes) -> list[Fix]:
    """Gives none for a packet whose receiver had no fix, or that is damaged."""
    for stream in _streams(packet):
        with suppress(LookupError, ValueError, ArithmeticError, struct.error):
            return list(_fixes_in({name: body for name, _, _, body in _entries(stream)}))
    return []

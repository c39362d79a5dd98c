"""Find the records in the trailer of an Insta360 file.

The file ends with 32 spare bytes, the trailer's length, a version and a fixed text. Before that
lie records, each followed by its format, its number and its length. Record 1 is a protocol buffer
with the calibration as text, and record 3 holds the motion sensors' readings. Newer cameras end
with record 0, which lists where the others are.
"""

import mmap
import struct
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

_MAGIC = b"8db42d694ccc418790edff439fe026bf"
_FOOTER, _RECORD_END, _LISTED = 72, struct.Struct("<BBI"), struct.Struct("<BBII")
_LIST, _DESCRIPTION, MOTION = 0, 1, 3
MODEL, CIRCLES, CROP, LENS_MODELS, RAW_MOTION = 2, 5, 27, 54, 62  # fields of the description
FIRST_FRAME, GYRO_DELAY, RANGES = 24, 28, 65
TRACK_ORDER, REVERSED = 131, 4  # another, and its value where the second lens's track is first
RAW_ZERO = 32768
_LONGEST_DESCRIPTION, _MOST_RECORDS = 1 << 20, 100


def reading_type(raw: bool) -> np.dtype[np.void]:
    """Gives the type of the motion record's rows.

    Raw ones count microseconds, and the others milliseconds.
    """
    sample = "<u2" if raw else "<f8"
    return np.dtype([("time", "<u8"), ("force", sample, 3), ("turn", sample, 3)])


def _varint(data: Iterator[int]) -> int:
    value = 0
    for shift, byte in zip(range(0, 70, 7), data, strict=False):
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError("a number is cut off")


def fields_of(message: bytes) -> dict[int, int | bytes]:
    """Reads the fields of a protocol buffer, as far as it is whole."""
    data, fields = iter(message), dict[int, int | bytes]()
    with suppress(ValueError, KeyError):
        while True:
            number, kind = divmod(_varint(data), 8)
            if kind == 0:
                fields[number] = _varint(data)
            else:
                length = _varint(data) if kind == 2 else {1: 8, 5: 4}[kind]
                fields[number] = bytes(byte for _, byte in zip(range(length), data, strict=False))
    return fields


def records_in(data: mmap.mmap) -> dict[int, slice]:
    """Finds the trailer's records, by their numbers."""
    if data[-len(_MAGIC) :] != _MAGIC:
        raise ValueError("there is no trailer")
    end = len(data) - _FOOTER
    start = max(0, len(data) - struct.unpack_from("<I", data, end + 32)[0])
    records: dict[int, slice] = {}
    for _ in range(_MOST_RECORDS):
        end -= _RECORD_END.size
        if end < start:
            break
        _, number, length = _RECORD_END.unpack_from(data, end)
        if end - length < start:
            break
        if number == _LIST and not records:
            listed = _LISTED.iter_unpack(data[end - length : end][: _MOST_RECORDS * _LISTED.size])
            return {n: slice(start + at, start + at + size) for n, _, size, at in listed if size}
        records.setdefault(number, slice(end - length, end))
        end -= length
    return records


def description_in(data: mmap.mmap, records: dict[int, slice]) -> dict[int, int | bytes]:
    """Reads the fields of the record that describes the camera."""
    place = records[_DESCRIPTION]
    return fields_of(data[place.start : min(place.stop, place.start + _LONGEST_DESCRIPTION)])

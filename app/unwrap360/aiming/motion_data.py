"""Read a stretch of the motion sensors' readings from an Insta360 or a GoPro file.

They come in the sensors' own axes, which differ from model to model.
"""

import mmap
import struct
from bisect import bisect_left
from contextlib import closing, suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unwrap360.formats import gpmf, insta360
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import av
from unwrap360.media.gopro import metadata_packets

_USUAL_RANGE = 2000  # degrees a second
_GOPRO_WIDTHS = {b"CORI": 4, b"IORI": 4, b"GRAV": 3, b"GYRO": 3, b"ACCL": 3}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, ArithmeticError, struct.error)


class Readings(NamedTuple):
    """A stretch of a gyroscope's and an accelerometer's readings."""

    times: Floats
    """Seconds from the file's first picture, as far as the maker says."""
    angles: Floats
    """Radians about each axis, added up. The difference over a short time is the turn."""
    forces: Floats
    """They point up, but for the camera's acceleration."""


def _from_rates(times: Floats, rates: Floats, forces: Floats) -> Readings:
    turns = (rates[1:] + rates[:-1]) / 2 * np.diff(times)[:, None]
    return Readings(times, np.vstack([np.zeros(3), turns.cumsum(axis=0)]), forces)


def _insta360(path: Path, start: float, end: float) -> Readings:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        records = insta360.records_in(data)
        fields, place = insta360.description_in(data, records), records[insta360.MOTION]
        raw = bool(fields.get(insta360.RAW_MOTION))
        reading, tick = insta360.reading_type(raw), 1e-6 if raw else 1e-3
        places = range(place.start, place.stop - reading.itemsize + 1, reading.itemsize)

        def timestamp(place: int) -> float:
            return float(struct.unpack_from("<Q", data, place)[0] * tick)

        first, delay = fields.get(insta360.FIRST_FRAME), fields.get(insta360.GYRO_DELAY)
        zero = first * tick if isinstance(first, int) else timestamp(place.start)
        zero += struct.unpack("<d", delay)[0] / 1000 if isinstance(delay, bytes) else 0
        low, high = (bisect_left(places, zero + time, key=timestamp) for time in (start, end))
        wanted = places[low:high]
        rows = np.frombuffer(data[wanted.start : wanted.stop], reading)
    rates, forces = rows["turn"].astype(float), rows["force"].astype(float)
    if raw:
        ranges = fields.get(insta360.RANGES)
        fastest = insta360.fields_of(ranges).get(2) if isinstance(ranges, bytes) else None
        rates = (rates / insta360.RAW_ZERO - 1) * np.radians(fastest or _USUAL_RANGE)
        forces -= insta360.RAW_ZERO
    return _from_rates(rows["time"] * tick - zero, rates, forces)


def _product(first: Floats, second: Floats) -> Floats:
    """Multiplies quaternions, which are rows of w, x, y and z."""
    (w, v), (other_w, other_v) = np.hsplit(first, [1]), np.hsplit(second, [1])
    real = w * other_w - (v * other_v).sum(axis=1, keepdims=True)
    return np.hstack([real, w * other_v + other_w * v + np.cross(v, other_v)])


def _inverse(quaternions: Floats) -> Floats:
    return quaternions * (1, -1, -1, -1)


def _of_the_picture(times: Floats, camera: Floats, image: Floats, gravity: Floats) -> Readings:
    """Gives readings that are true of the picture.

    The camera may have steadied its picture already, by the turn `image`.
    """
    whole = _product(image, camera)
    steps = _product(whole[:-1], _inverse(whole[1:]))
    turns = 2 * steps[:, 1:] * np.sign(steps[:, :1])
    pure = np.column_stack([np.zeros(len(gravity)), gravity])
    forces = _product(_product(image, pure), _inverse(image))[:, 1:]
    return Readings(times, np.vstack([np.zeros(3), turns.cumsum(axis=0)]), -forces)


def _gopro_samples(path: Path, start: float, end: float) -> dict[bytes, Floats]:
    """Gives for each kind of reading rows that begin with their time."""
    found: dict[bytes, list[Floats]] = {}
    with closing(metadata_packets(path, start)) as packets:
        for time, period, packet in takewhile(lambda each: each[0] <= end, packets):
            for name, rows in gpmf.measurements(packet, _GOPRO_WIDTHS).items():
                if rows.shape[1] == _GOPRO_WIDTHS[name]:
                    times = time + np.arange(len(rows)) * period / len(rows)
                    found.setdefault(name, []).append(np.column_stack([times, rows]))
    return {name: np.vstack(parts) for name, parts in found.items()}


def at_times(times: Floats, known: Floats, rows: Floats) -> Floats:
    return np.stack([np.interp(times, known, column) for column in rows.T], axis=-1)


def _gopro(path: Path, start: float, end: float) -> Readings:
    samples = _gopro_samples(path, start, end)
    oriented = b"CORI" in samples and b"GRAV" in samples
    times, turns = np.hsplit(samples[b"CORI" if oriented else b"GYRO"], [1])
    times = times.ravel()

    def alongside(name: bytes) -> Floats:
        return at_times(times, samples[name][:, 0], samples[name][:, 1:])

    if not oriented:
        return _from_rates(times, turns, alongside(b"ACCL"))
    image = alongside(b"IORI") if b"IORI" in samples else np.tile([1.0, 0, 0, 0], (len(times), 1))
    return _of_the_picture(times, turns, image, alongside(b"GRAV"))


def read_motion(path: Path, start: float, end: float) -> Readings | None:
    """Reads a stretch of a file's motion data, or gives None if it has none that is sound."""
    for reader in (_insta360, _gopro):
        with suppress(*_UNREADABLE, av.FFmpegError), np.errstate(all="ignore"):
            readings = reader(path, start, end)
            in_order = len(readings.times) > 1 and (np.diff(readings.times) >= 0).all()
            if in_order and all(np.isfinite(each).all() for each in readings):
                return readings
    return None

"""The lenses' calibration and the way up, from the trailer of an Insta360 file."""

import math
import mmap
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unwrap360.formats.insta360 import (
    CIRCLES,
    CROP,
    LENS_MODELS,
    MODEL,
    MOTION,
    RAW_MOTION,
    RAW_ZERO,
    REVERSED,
    TRACK_ORDER,
    description_in,
    fields_of,
    reading_type,
    records_in,
)
from unwrap360.geometry.camera import Camera, Circle
from unwrap360.geometry.raster import Floats

_RIM = math.radians(100)
# A lens that has 200° at the rim has the seam where an equidistant one of this has it.
_EQUIDISTANT_FOV = 193.0
_SHAPE_TOLERANCE = 0.02
_FARTHEST_CENTRE, _SMALLEST_RADIUS, _LARGEST_RADIUS = 0.1, 0.4, 0.6  # of the height
_STEADY_SHARE = 0.5  # of the force, that must be left after averaging
_MOMENTS, _READINGS_A_MOMENT = 12, 200
# Rows are the first lens's right, down and ahead, in the accelerometer's axes. Each model has its
# own, and those of the others are not known.
_SENSOR_AXES = {
    "Insta360 OneRS": np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    "Insta360 OneR": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]),
}


class Trailer(NamedTuple):
    """What an Insta360 file's trailer says of its lenses and of gravity."""

    lenses: Camera
    """With the `picture_size` of both sensors side by side."""
    ups: Floats | None
    """Unit rows in the first lens's axes, for moments along the recording."""

    def fits(self, size: tuple[float, float]) -> bool:
        width, height = self.lenses.picture_size or size
        return abs(size[0] / size[1] / (width / height) - 1) < _SHAPE_TOLERANCE


def _numbers(text: int | bytes | None) -> list[float]:
    return [float(each) for each in text.split(b"_")] if isinstance(text, bytes) and text else []


def _distortion(model: list[float]) -> tuple[float, float, float, float] | None:
    """Gives OpenCV's fisheye terms for the unified camera model, of which the first lens's is
    given.
    """
    if len(model) < 21:
        return None
    mirror_shift, (k1, k2, k3) = model[1], model[12:15]
    angles = np.linspace(0.02, _RIM, 50)
    out = np.sin(angles) / np.maximum(np.cos(angles) + mirror_shift, 1e-3)
    radii = out * (1 + k1 * out**2 + k2 * out**4 + k3 * out**6) * (1 + mirror_shift)
    if not (np.isfinite(radii).all() and np.diff(radii).min() > 0):
        return None
    terms = np.linalg.lstsq(angles[:, None] ** [3, 5, 7, 9], radii - angles, rcond=None)[0]
    first, second, third, fourth = terms.tolist()
    return first, second, third, fourth


def _lenses(description: dict[int, int | bytes]) -> Camera:
    """Reads the two circles.

    The small angles beside each circle are left to the alignment: their signs are not known.
    """
    count, *values = _numbers(description.get(CIRCLES))
    (width, height), crop = values[12:14], description.get(CROP)
    sides = fields_of(crop) if isinstance(crop, bytes) else {}
    whole_across, whole_down, across, down = (int(sides.get(key) or 1) for key in (1, 2, 3, 4))
    if count != 2 or not (0.5 < across / whole_across <= 1 and 0.5 < down / whole_down <= 1):
        raise ValueError("these are not two lenses")
    cell, tall = width / 2 * across / whole_across, height * down / whole_down
    distortion = _distortion(_numbers(description.get(LENS_MODELS)))
    fov = 2 * math.degrees(_RIM) if distortion else _EQUIDISTANT_FOV
    circles = []
    for index, (radius, x, y) in enumerate((values[:3], values[6:9])):
        right, below = x - (index + 0.5) * width / 2, y - height / 2
        central = math.hypot(right, below) < _FARTHEST_CENTRE * tall
        if not (central and _SMALLEST_RADIUS < radius / tall < _LARGEST_RADIUS):
            raise ValueError("a circle is not where a lens can be")
        circles.append(Circle((index + 0.5) * cell + right, tall / 2 + below, radius, fov=fov))
    roll = 180.0 * (round((values[5] + values[11]) / 180 - 1) % 2)
    pair = replace(circles[0], rotation=(0, 0, 0)), replace(circles[1], rotation=(0, 0, roll))
    return Camera(pair, distortion=distortion, picture_size=(2 * cell, tall))


def _reversed(trailer: Trailer) -> Trailer:
    """Swaps the lenses, for a picture that has the second lens on the left."""
    first, second = trailer.lenses.circles
    cell = (trailer.lenses.picture_size or (0, 0))[0] / 2
    left = replace(second, x=second.x - cell, rotation=first.rotation)
    right = replace(first, x=first.x + cell, rotation=second.rotation)
    # The lenses are half a turn apart: about their down, or their right if one is upside down.
    turn = (1, -1, -1) if second.rotation == (0, 0, 180) else (-1, 1, -1)
    ups = None if trailer.ups is None else trailer.ups * turn
    return Trailer(replace(trailer.lenses, circle=(left, right)), ups)


def _ups(data: mmap.mmap, record: slice, raw: bool) -> Floats | None:
    """Gives up at some moments of the recording.

    An accelerometer at rest points up. Shaking averages out of each moment's readings.
    """
    reading = reading_type(raw)
    count = (min(record.stop, len(data)) - record.start) // reading.itemsize
    length = min(count, _READINGS_A_MOMENT)
    if length < 1:
        return None
    ups = []
    for first in np.linspace(0, count - length, _MOMENTS).astype(int):
        start = record.start + first * reading.itemsize
        forces = np.frombuffer(data[start : start + length * reading.itemsize], reading)["force"]
        forces = forces.astype(float) - (RAW_ZERO if raw else 0)
        strength = np.linalg.norm(forces, axis=1).mean()
        if _STEADY_SHARE * strength < np.linalg.norm(mean := forces.mean(axis=0)) < math.inf:
            ups.append(mean / np.linalg.norm(mean))
    return np.array(ups) if len(ups) > _MOMENTS / 2 else None


def read_trailer(path: Path) -> Trailer | None:
    """Reads a file's trailer, or gives None if it has none that is whole and of a known kind."""
    with (
        suppress(OSError, ValueError, KeyError, IndexError, ArithmeticError, struct.error),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        np.errstate(all="ignore"),
    ):
        records = records_in(data)
        description = description_in(data, records)
        model = description.get(MODEL)
        axes = _SENSOR_AXES.get(model.decode("latin-1")) if isinstance(model, bytes) else None
        ups = None
        if axes is not None and MOTION in records:
            ups = _ups(data, records[MOTION], bool(description.get(RAW_MOTION)))
            ups = None if ups is None else ups @ axes.T
        trailer = Trailer(_lenses(description), ups)
        has_tracks = data[4:8] == b"ftyp"
        return (
            _reversed(trailer)
            if has_tracks and description.get(TRACK_ORDER) == REVERSED
            else trailer
        )
    return None

"""Ask Linux about its cameras. FFmpeg lists sizes but not frame rates, which decide the choice."""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from unwrap360.errors import SourceError
from unwrap360.formats.v4l2_calls import ask, capabilities

from .modes import Mode, SizeRange

# From linux/videodev2.h. Each request holds the size of its structure.
_ENUM_FMT = 0xC0405602
_ENUM_FRAMESIZES, _ENUM_FRAMEINTERVALS = 0xC02C564A, 0xC034564B
_DISCRETE = 1
_CAPTURE, _CAPTURE_IN_PLANES = 0x1, 0x1000  # capabilities
_BUFFER_TYPES = {_CAPTURE: 1, _CAPTURE_IN_PLANES: 9}
_CONVERTER = 0x4000 | 0x8000  # memory to memory: a codec or a scaler
_SENSOR_DRIVERS = ("unicam", "rp1-cfe")  # a Raspberry Pi's
_SENSOR_REMEDY = (
    "Pipe it in: rpicam-vid -t 0 -n --inline --codec mjpeg -o - | unwrap360 record - -o footage/"
)
_FORMATS = {
    b"MJPG": "mjpeg", b"JPEG": "mjpeg", b"H264": "h264", b"YUYV": "yuyv422", b"UYVY": "uyvy422",
    b"NV12": "nv12", b"YU12": "yuv420p", b"422P": "yuv422p", b"GREY": "gray", b"Y16 ": "gray16le",
    b"RGB3": "rgb24", b"BGR3": "bgr24",
}  # fmt: skip


def _enumerate(descriptor: int, request: int, subject: bytes) -> Iterator[bytes]:
    with suppress(OSError):  # which ends every list
        for index in count():
            yield ask(descriptor, request, struct.pack("I", index) + subject)


def _rates(descriptor: int, subject: bytes) -> list[float]:
    rates = []
    for entry in _enumerate(descriptor, _ENUM_FRAMEINTERVALS, subject):
        kind, seconds, frames = struct.unpack_from("3I", entry, 16)
        fastest = frames / max(seconds, 1)
        rates += [fastest] if kind == _DISCRETE else [fastest, min(fastest, 30)]
    return rates or [30]


def _modes(descriptor: int, buffer_type: int) -> Iterator[Mode]:
    for format in _enumerate(descriptor, _ENUM_FMT, struct.pack("I", buffer_type)):
        if (code := format[44:48]) not in _FORMATS:
            continue
        for size in _enumerate(descriptor, _ENUM_FRAMESIZES, code):
            kind, *numbers = struct.unpack_from("7I", size, 8)
            (width, height), sizes = numbers[:2], None
            if kind != _DISCRETE:
                narrowest, width, across, lowest, height, down = numbers
                sizes = SizeRange(
                    range(narrowest, width + 1, across or 1), range(lowest, height + 1, down or 1)
                )
            for rate in _rates(descriptor, code + struct.pack("2I", width, height)):
                yield Mode(width, height, rate, _FORMATS[code], sizes)


def describe(path: str) -> tuple[str, list[Mode]] | None:
    """Gives a device's name and modes. None for the nodes that carry no picture."""
    descriptor = os.open(path, os.O_RDWR | getattr(os, "O_NONBLOCK", 0))
    try:
        driver, name, abilities = capabilities(descriptor)
        kind = next((each for each in _BUFFER_TYPES if abilities & each), None)
        if kind is None or abilities & _CONVERTER:
            return None
        if driver.startswith(_SENSOR_DRIVERS):
            raise SourceError(
                f"{path} is a raw sensor, which only libcamera can run. {_SENSOR_REMEDY}"
            )
        return name, list(dict.fromkeys(_modes(descriptor, _BUFFER_TYPES[kind])))
    finally:
        os.close(descriptor)


def stop_blocking(path: str) -> list[int]:
    """Keeps reading a V4L2 device from blocking.

    FFmpeg would wait in the driver for ever if the camera stalled. Gives its descriptors.
    """
    device, found = os.path.realpath(path), list[int]()
    for entry in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            if sys.platform == "linux" and os.readlink(f"/proc/self/fd/{entry}") == device:
                os.set_blocking(int(entry), False)
                found.append(int(entry))
    return found

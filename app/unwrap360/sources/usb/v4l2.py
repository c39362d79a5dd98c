"""Ask Linux about its cameras. FFmpeg lists sizes but not frame rates, which decide the choice."""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

from .modes import Mode

# From linux/videodev2.h. Each request holds the size of its structure.
_QUERYCAP, _ENUM_FMT = 0x80685600, 0xC0405602
_ENUM_FRAMESIZES, _ENUM_FRAMEINTERVALS = 0xC02C564A, 0xC034564B
_VIDEO_CAPTURE = _DISCRETE = 1
_FORMATS = {
    b"MJPG": "mjpeg", b"JPEG": "mjpeg", b"H264": "h264", b"YUYV": "yuyv422", b"UYVY": "uyvy422",
    b"NV12": "nv12", b"YU12": "yuv420p", b"422P": "yuv422p", b"GREY": "gray", b"Y16 ": "gray16le",
    b"RGB3": "rgb24", b"BGR3": "bgr24",
}  # fmt: skip


def _ask(descriptor: int, request: int, question: bytes = b"") -> bytes:
    if sys.platform != "linux":
        raise OSError("V4L2 is Linux's")
    import fcntl

    return fcntl.ioctl(descriptor, request, question.ljust(request >> 16 & 0x3FFF, b"\0"))


def _enumerate(descriptor: int, request: int, subject: bytes) -> Iterator[bytes]:
    with suppress(OSError):  # which ends every list
        for index in count():
            yield _ask(descriptor, request, struct.pack("I", index) + subject)


def _rates(descriptor: int, subject: bytes) -> list[float]:
    rates = []
    for entry in _enumerate(descriptor, _ENUM_FRAMEINTERVALS, subject):
        kind, seconds, frames = struct.unpack_from("3I", entry, 16)
        fastest = frames / max(seconds, 1)
        rates += [fastest] if kind == _DISCRETE else [fastest, min(fastest, 30)]
    return rates or [30]


def _modes(descriptor: int) -> Iterator[Mode]:
    for format in _enumerate(descriptor, _ENUM_FMT, struct.pack("I", _VIDEO_CAPTURE)):
        if (code := format[44:48]) not in _FORMATS:
            continue
        for size in _enumerate(descriptor, _ENUM_FRAMESIZES, code):
            kind, width, height, _, _, tallest = struct.unpack_from("6I", size, 8)
            if kind != _DISCRETE:  # a range: its second and fifth numbers are the largest size
                width, height = height, tallest
            for rate in _rates(descriptor, code + struct.pack("2I", width, height)):
                yield Mode(width, height, rate, _FORMATS[code])


def describe(path: str) -> tuple[str, list[Mode]] | None:
    """A device's name and modes. None for the nodes that carry no picture."""
    descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    try:
        answer = _ask(descriptor, _QUERYCAP)
        if not struct.unpack_from("I", answer, 88)[0] & _VIDEO_CAPTURE:
            return None
        name = answer[16:48].split(b"\0")[0].decode(errors="replace")
        return name, list(dict.fromkeys(_modes(descriptor)))
    finally:
        os.close(descriptor)


def stop_blocking(path: str) -> list[int]:
    """FFmpeg would wait in the driver for ever if the camera stalled. Gives its descriptors."""
    device, found = os.path.realpath(path), []
    for entry in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            if os.readlink(f"/proc/self/fd/{entry}") == device:
                os.set_blocking(int(entry), False)
                found.append(int(entry))
    return found

"""Talk to Linux's video devices, for cameras and for virtual webcams. See linux/videodev2.h."""

import struct
import sys
from typing import NamedTuple

_QUERYCAP = 0x80685600


class Capabilities(NamedTuple):
    """What a V4L2 device says of itself."""

    driver: str
    name: str
    abilities: int


def ask(descriptor: int, request: int, question: bytes = b"") -> bytes:
    """Makes one ioctl call. Each request holds the size of its structure."""
    if sys.platform != "linux":
        raise OSError("V4L2 is Linux's")
    import fcntl

    return fcntl.ioctl(descriptor, request, question.ljust(request >> 16 & 0x3FFF, b"\0"))


def capabilities(descriptor: int) -> Capabilities:
    """Asks a device what it is."""
    driver, name, abilities = struct.unpack_from("16s32s40xI", ask(descriptor, _QUERYCAP))
    driver, name = (each.split(b"\0")[0].decode(errors="replace") for each in (driver, name))
    return Capabilities(driver, name, abilities)

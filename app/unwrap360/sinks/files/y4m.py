"""Raw frames as YUV4MPEG, for pipes."""

import os
import sys
from contextlib import suppress
from fractions import Fraction

import numpy as np

from unwrap360.errors import OutputError, ReaderGoneError, UsageError, write_failure
from unwrap360.media import Frame, Item
from unwrap360.media.images import planes

_PIPE_BYTES = 1 << 20  # the most that Linux grants anyone
_LONGEST_HOLD = 5  # seconds of an outage that are filled with the picture


def standard_output() -> int:
    """Gives the descriptor of standard output, unless that is a terminal."""
    if sys.stdout.isatty():
        raise UsageError("-o - writes raw video, and this is a terminal. Pipe it to a program.")
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(sys.stdout.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return sys.stdout.fileno()


class Y4mSink:
    """A sink that writes raw frames as YUV4MPEG.

    The format has a rate and no timestamps. `steady` repeats or skips frames to keep time.
    """

    def __init__(self, descriptor: int, name: object, rate: Fraction, steady: bool = False) -> None:
        self._descriptor, self._name, self._rate, self._steady = descriptor, name, rate, steady
        self._next_due: Fraction | None = None

    def _header(self, frame: Frame) -> bytes:
        layout, rate = frame.layout, self._rate
        chroma = "420mpeg2" if layout.format.depth == 8 else f"420p{layout.format.depth}"
        return (
            f"YUV4MPEG2 W{frame.image.width} H{frame.image.height} "
            f"F{rate.numerator}:{rate.denominator} Ip A1:1 C{chroma} "
            f"XCOLORRANGE={'FULL' if layout.full_range else 'LIMITED'}\n"
        ).encode()

    def _send(self, data: bytes | memoryview) -> None:
        rest = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError as error:
            gone = isinstance(error, BrokenPipeError)
            failure: OutputError = ReaderGoneError() if gone else write_failure(self._name, error)
            raise failure from None

    def write(self, item: Item) -> None:
        if not isinstance(item, Frame):
            return
        if self._next_due is None:
            self._next_due = item.time
            self._send(self._header(item))
        copies = 1
        if self._steady:
            behind = (item.time - self._next_due) * self._rate
            copies = 1 if abs(behind) < 1 else max(0, 1 + int(behind))
            self._next_due += copies / self._rate
        for _ in range(min(copies, 1 + int(_LONGEST_HOLD * self._rate))):
            self._send(b"FRAME\n")
            for plane in planes(item.image):
                self._send(np.ascontiguousarray(plane).data)

    def finish(self) -> None:
        """Does nothing, since nothing is buffered, and the descriptor is the caller's."""

    abandon = finish

"""Cut a stream of bytes into its JPEGs, whatever lies between them.

Cameras frame their Motion JPEG in many wrong ways, so boundaries and headers are ignored. A JPEG
is a chain of segments with lengths, which may hold thumbnails, and then data in which FF is always
followed by 00 or a restart number. The first other marker ends the data.
"""

import re
from collections.abc import Iterable, Iterator

Chunks = Iterator[tuple[bytes, float]]
"""Bytes, with the time.monotonic at which they came."""

START, END = b"\xff\xd8\xff", b"\xff\xd9"
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
_START_CODE, _END_CODE, _SCAN_CODE = 0xD8, 0xD9, 0xDA
_SIZE_CODES = (0xC0, 0xC1, 0xC2)
_LARGEST = 64_000_000
_LISTS_PREVIEWS = re.compile(rb"\xff\xe2..MPF\0.{10}(?:.{12}){0,4}(?:\x02\xb0|\xb0\x02)", re.S)
_HEADER = 1 << 17  # bytes
MOST_PREVIEWS = 3


class JpegCutter:
    """A parser that is fed bytes, and gives whole JPEGs."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._place: int | None = None  # within a JPEG that starts the data
        self._has_scan = False
        self._previews_due = 0

    def _is_preview(self, jpeg: bytes) -> bool:
        """Tells whether a JPEG is only a preview of the one before.

        A photograph may list further pictures (MPF), which follow it and list none.
        """
        if _LISTS_PREVIEWS.search(jpeg, 0, _HEADER):
            self._previews_due = MOST_PREVIEWS + 1
            return False
        self._previews_due = max(0, self._previews_due - 1)
        return self._previews_due > 0

    def _find_start(self) -> bool:
        start = self._data.find(START)
        del self._data[: start if start >= 0 else -len(START)]
        self._place, self._has_scan = 2 if start >= 0 else None, False
        return start >= 0

    def _find_end(self, place: int) -> int | None:
        while marker := _MARKER.search(self._data, place):
            code, place = marker[0][1], marker.end()
            if code in (_END_CODE, _START_CODE):  # some cameras leave the end out
                return place if code == _END_CODE else marker.start()
            if place + 2 > len(self._data):
                self._place = marker.start()
                return None
            self._has_scan |= code == _SCAN_CODE
            place += int.from_bytes(self._data[place : place + 2])
        self._place = max(place, len(self._data) - 1)
        return None

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        self._data += chunk
        while self._place is not None or self._find_start():
            end = self._find_end(self._place or 2)
            if end is None and len(self._data) < _LARGEST:
                return
            if end and self._has_scan and not self._is_preview(jpeg := bytes(self._data[:end])):
                yield jpeg
            del self._data[:end]
            self._place = None


def jpegs_in(chunks: Iterable[tuple[bytes, float]]) -> Chunks:
    """Cuts chunks into JPEGs, each with the time at which its end came."""
    cutter = JpegCutter()
    return ((jpeg, arrived) for chunk, arrived in chunks for jpeg in cutter.feed(chunk))


def size_segment(jpeg: bytes) -> bytes:
    """Gives the bytes that give a JPEG's size and sampling."""
    place = 2
    while place + 4 <= len(jpeg) and jpeg[place] == 0xFF and jpeg[place + 1] != _SCAN_CODE:
        end = place + 2 + int.from_bytes(jpeg[place + 2 : place + 4])
        if jpeg[place + 1] in _SIZE_CODES:
            return jpeg[place:end]
        place = end
    return b""

"""Standard input, which can be watched for a while before it is read from its start."""

import os
import select
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from functools import cache

from unwrap360.errors import SourceError

from .peeking import Peekable

PIPE_TIMEOUT = 15.0
_CHUNK = 1 << 20

Chunk = tuple[bytes, float]
"""Bytes, with the time.monotonic at which they came."""


class ChunkReader:
    """A file for PyAV to read, made of chunks."""

    def __init__(self, chunks: Iterable[Chunk]) -> None:
        self._chunks, self._rest = iter(chunks), memoryview(b"")

    def read(self, size: int) -> bytes:
        self._rest = self._rest or memoryview(next(self._chunks, (b"", 0))[0])
        part, self._rest = self._rest[:size], self._rest[size:]
        return bytes(part)


def _chunks(descriptor: int) -> Iterator[Chunk]:
    while data := os.read(descriptor, _CHUNK):
        yield data, time.monotonic()


def is_redirected_file() -> bool:
    return stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)


@cache
def standard_input() -> Peekable[Chunk]:
    """Gives the chunks of standard input. It must begin within the time-out."""
    if sys.stdin is None or sys.stdin.isatty():
        raise SourceError("Nothing is piped in. Pipe a video to standard input, or name a file.")
    descriptor = sys.stdin.fileno()
    if os.name == "posix" and not select.select([descriptor], [], [], PIPE_TIMEOUT)[0]:
        raise SourceError(f"Nothing came on standard input in {PIPE_TIMEOUT:g} s. Check the pipe.")
    return Peekable(_chunks(descriptor))

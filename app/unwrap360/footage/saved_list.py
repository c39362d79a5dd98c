"""The index as a file, which saves opening every segment of a large folder again.

It only repeats what the segments say. One that is missing, damaged or of another version counts as
empty. The first line ends in a checksum of the rest, which has a line for each segment.
"""

import sys
import zlib
from collections.abc import Iterable

from .segment import Segment

NAME = ".unwrap360-index"
LARGEST = 1 << 30  # bytes
_TITLE = b"unwrap360 index 1"


def _first_line(rest: bytes) -> bytes:
    return b"%s %08x" % (_TITLE, zlib.crc32(rest))


def _line(each: Segment) -> str:
    flags = (each.exact, each.as_recorded, each.first_release, each.behind)
    return (
        f"{each.file} {each.start} {each.source} {each.size} {''.join('01'[f] for f in flags)} "
        f"{each.run} {each.before} {each.elapsed} {each.stepped}"
    )


def segment_in(line: str) -> Segment:
    """Reads one line of the list."""
    file, start, source, size, flags, run, before, elapsed, stepped = line.split(" ")
    exact, as_recorded, first_release, behind = (each == "1" for each in flags)
    return Segment(
        file, float(start), sys.intern(source), int(size), exact, as_recorded, first_release,
        sys.intern(run), float(before), float(elapsed), float(stepped), behind,
    )  # fmt: skip


def to_bytes(segments: Iterable[Segment]) -> bytes:
    """Writes the whole list."""
    # A note could hold any text, and what would not read back is left out.
    plain = (each for each in segments if (each.source + each.run).isalnum())
    rest = "\n".join(map(_line, plain)).encode()
    return _first_line(rest) + b"\n" + rest


def lines_in(data: bytes) -> dict[str, str]:
    """Gives the list's lines, by file name. They are read later, as that takes most of the time."""
    first, _, rest = data.partition(b"\n")
    lines = rest.decode(errors="replace").splitlines() if first == _first_line(rest) else []
    return {line.partition(" ")[0]: line for line in lines}

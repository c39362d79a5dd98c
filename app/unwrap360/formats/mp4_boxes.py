"""Walk the boxes of an MP4 file, for what FFmpeg neither reads nor writes."""

import mmap
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

Bytes = bytes | bytearray | mmap.mmap

TO_SAMPLE_ENTRIES = (b"mdia", b"minf", b"stbl", b"stsd")
VISUAL_ENTRY_FIELDS, _HEVC_SETUP_FIELDS = 78, 23  # bytes
_HEVC_SETS, _ALL_ARE_HERE = (32, 33, 34), 0x80
_FIELDS_BEFORE_CHILDREN = {b"stsd": 8, b"meta": 4}
SPHERICAL_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")


class BoxError(ValueError):
    """The error for data that is not the MP4 structure that was expected."""


class Box(NamedTuple):
    """The place of one box in an MP4 file."""

    kind: bytes
    start: int
    body: int
    end: int


def boxes(data: Bytes, start: int, end: int) -> Iterator[Box]:
    while start < end:
        if end - start < 8:
            raise BoxError("a box header is cut off")
        size, kind = struct.unpack_from(">I4s", data, start)
        body = start + 8
        if size == 1 and end - start >= 16:
            size, body = struct.unpack_from(">Q", data, body)[0], body + 8
        size = size or end - start
        if not body - start <= size <= end - start:
            raise BoxError("a box does not fit its parent")
        yield Box(kind, start, body, start + size)
        start += size


def new_box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def children(data: Bytes, parent: Box) -> list[Box]:
    return list(boxes(data, parent.body + _FIELDS_BEFORE_CHILDREN.get(parent.kind, 0), parent.end))


def path_to(data: Bytes, parent: Box, kinds: tuple[bytes, ...]) -> list[Box]:
    """Gives the boxes from `parent` down through these kinds."""
    path = [parent]
    for kind in kinds:
        path += [box for box in children(data, path[-1]) if box.kind == kind][:1]
        if path[-1].kind != kind:
            raise BoxError(f"there is no {kind.decode()} box")
    return path


def index_of(data: Bytes) -> Box:
    """Finds the moov box."""
    moov = next((box for box in boxes(data, 0, len(data)) if box.kind == b"moov"), None)
    if moov is None:
        raise BoxError("there is no index")
    return moov


def sample_entry(data: Bytes, moov: Box, track: int) -> list[Box]:
    """Gives the boxes from the index down to the one that describes a track's codec."""
    tracks = [box for box in children(data, moov) if box.kind == b"trak"]
    path = [moov, *path_to(data, tracks[track], TO_SAMPLE_ENTRIES)] if track < len(tracks) else []
    entries = children(data, path[-1]) if path else []
    if not entries:
        raise BoxError("a track has no sample entry")
    return [*path, entries[0]]


def _mapped(file: Path) -> mmap.mmap:
    with file.open("rb") as opened:
        return mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ)


def last_fragment_at(file: Path) -> int | None:
    """Finds where a file's last fragment begins, also if that is cut off."""
    found, place = None, 0
    with suppress(OSError), file.open("rb", buffering=0) as opened:
        while len(header := opened.read(8)) == 8:
            size, kind = struct.unpack(">I4s", header)
            found = place if kind == b"moof" else found
            if size < 8:
                break
            place = opened.seek(place + size)
    return found


def rename_to_hvc1(data: bytearray) -> None:
    """Changes the first track from hev1, if the index among these boxes has that."""
    entry = sample_entry(data, index_of(data), 0)[-1]
    if entry.kind != b"hev1":
        return
    data[entry.start + 4 : entry.start + 8] = b"hvc1"
    setup = next(boxes(data, entry.body + VISUAL_ENTRY_FIELDS, entry.end))
    place = setup.body + _HEVC_SETUP_FIELDS
    for _ in range(data[place - 1] if place <= setup.end else 0):
        if data[place] in _HEVC_SETS:
            data[place] |= _ALL_ARE_HERE  # as hvc1 demands
        count, place = int.from_bytes(data[place + 1 : place + 3]), place + 3
        for _ in range(count):
            place += 2 + int.from_bytes(data[place : place + 2])


def ambisonic_boxes(file: Path) -> dict[int, bytes]:
    """Gives each track's SA3D box, which says that its channels are directions, not speakers."""
    found = {}
    with suppress(BoxError, OSError, ValueError), _mapped(file) as data:
        moov = index_of(data)
        for track in range(sum(box.kind == b"trak" for box in children(data, moov))):
            entry = sample_entry(data, moov, track)[-1]
            # Where an entry's children start depends on its version and its maker.
            if (place := data.find(b"SA3D", entry.body + 4, entry.end)) >= 0:
                box = next(boxes(data, place - 4, entry.end))
                found[track] = data[box.start : box.end]
    return found


def spherical_xml(file: Path) -> str:
    """Gives the text of a video's first kind of spherical tag, of which FFmpeg reads only part."""
    with suppress(BoxError, OSError, ValueError), _mapped(file) as data:
        for track in (box for box in children(data, index_of(data)) if box.kind == b"trak"):
            for box in children(data, track):
                if data[box.start + 4 : box.body + len(SPHERICAL_UUID)] == b"uuid" + SPHERICAL_UUID:
                    return data[box.body + len(SPHERICAL_UUID) : box.end].decode(errors="replace")
    return ""

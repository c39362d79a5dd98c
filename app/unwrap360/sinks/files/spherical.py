"""Tags that make 360 players show a sphere: Spherical Video V1 and V2, and GPano.

The muxer is made to reserve room in the index (moov), as a tag of filler. The spherical boxes
later take that room, so the index keeps its length and no offset in the file changes.
"""

import logging
import mmap
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from unwrap360.libraries import av

log = logging.getLogger(__name__)

Bytes = bytes | bytearray | mmap.mmap

_FILLER_TAG, _FILLER = "keywords", "room for spherical video boxes " * 24
_V1_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")
_V1_XML = (
    '<?xml version="1.0"?>'
    '<rdf:SphericalVideo xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    'xmlns:GSpherical="http://ns.google.com/videos/1.0/spherical/">'
    "<GSpherical:Spherical>true</GSpherical:Spherical>"
    "<GSpherical:Stitched>true</GSpherical:Stitched>"
    "<GSpherical:StitchingSoftware>unwrap360</GSpherical:StitchingSoftware>"
    "<GSpherical:ProjectionType>equirectangular</GSpherical:ProjectionType>"
    "</rdf:SphericalVideo>"
)
_FIELDS_BEFORE_CHILDREN = {b"stsd": 8, b"meta": 4}
_VISUAL_ENTRY_FIELDS = 78
_TO_SAMPLE_ENTRIES = (b"mdia", b"minf", b"stbl", b"stsd")


class BoxError(ValueError):
    """The data is not the MP4 structure that was expected."""


class Box(NamedTuple):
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


def _box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def _children(data: Bytes, parent: Box) -> list[Box]:
    return list(boxes(data, parent.body + _FIELDS_BEFORE_CHILDREN.get(parent.kind, 0), parent.end))


def _path(data: Bytes, parent: Box, kinds: tuple[bytes, ...]) -> list[Box]:
    path = [parent]
    for kind in kinds:
        path += [box for box in _children(data, path[-1]) if box.kind == kind][:1]
        if path[-1].kind != kind:
            raise BoxError(f"there is no {kind.decode()} box")
    return path


def _splice(data: bytearray, parents: list[Box], start: int, end: int, new: bytes) -> None:
    for parent in parents:
        size = parent.end - parent.start + len(new) - (end - start)
        if parent.body - parent.start != 8 or size >= 1 << 32:
            raise BoxError("the index is too large")
        struct.pack_into(">I", data, parent.start, size)
    data[start:end] = new


def _root(index: bytearray) -> Box:
    return next(boxes(index, 0, len(index)))


def _remove_filler(index: bytearray) -> None:
    path = _path(index, _root(index), (b"udta",))
    if any(box.kind == b"meta" for box in _children(index, path[-1])):  # MP4, as opposed to MOV
        path = _path(index, path[0], (b"udta", b"meta", b"ilst"))
    for box in _children(index, path[-1]):
        if _FILLER.encode() in index[box.body : box.end]:
            _splice(index, path, box.start, box.end, b"")
            return
    raise BoxError("no room was reserved")


def _add_v2(index: bytearray) -> None:
    path = _path(index, _root(index), (b"trak", *_TO_SAMPLE_ENTRIES))  # video is the first track
    entries = _children(index, path[-1])
    if not entries or entries[0].end - entries[0].body < _VISUAL_ENTRY_FIELDS:
        raise BoxError("there is no video sample entry")
    entry = entries[0]
    # The specification puts it after the codec's set-up and before the optional boxes.
    setup = next(boxes(index, entry.body + _VISUAL_ENTRY_FIELDS, entry.end), entry)
    version = bytes(4)
    projection = _box(b"proj", _box(b"prhd", version, bytes(12)), _box(b"equi", version, bytes(16)))
    sv3d = _box(b"sv3d", _box(b"svhd", version, b"unwrap360\0"), projection)
    _splice(index, [*path, entry], setup.end, setup.end, sv3d)


def tag(data: bytearray | mmap.mmap) -> None:
    """Tags the index among these top-level boxes, or raises BoxError and changes nothing."""
    moov = next((box for box in boxes(data, 0, len(data)) if box.kind == b"moov"), None)
    if moov is None:
        raise BoxError("there is no index")
    index = bytearray(data[moov.start : moov.end])
    _remove_filler(index)
    _add_v2(index)
    path = _path(index, _root(index), (b"trak",))
    _splice(index, path, path[-1].end, path[-1].end, _box(b"uuid", _V1_UUID, _V1_XML.encode()))
    spare = moov.end - moov.start - len(index)
    if spare < 8:
        raise BoxError("too little room was reserved")
    _splice(index, [_root(index)], len(index), len(index), _box(b"free", bytes(spare - 8)))
    data[moov.start : moov.end] = index


def try_to_tag(data: bytearray | mmap.mmap) -> None:
    try:
        tag(data)
    except BoxError as error:
        log.warning("The video is whole, but could not be tagged as 360°: %s.", error)


def tag_file(path: Path) -> None:
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as data:
        try_to_tag(data)


def reserve_room(container: av.container.OutputContainer) -> bool:
    """False for containers that cannot be tagged."""
    if container.format.name not in ("mp4", "mov"):
        return False
    container.metadata[_FILLER_TAG] = _FILLER
    return True


def photo_sphere_xmp(width: int, height: int) -> bytes:
    fields = {
        "ProjectionType": "equirectangular",
        "UsePanoramaViewer": "True",
        "StitchingSoftware": "unwrap360",
        "FullPanoWidthPixels": width,
        "FullPanoHeightPixels": height,
        "CroppedAreaImageWidthPixels": width,
        "CroppedAreaImageHeightPixels": height,
        "CroppedAreaLeftPixels": 0,
        "CroppedAreaTopPixels": 0,
    }
    return (
        '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>'
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description rdf:about="" xmlns:GPano="http://ns.google.com/photos/1.0/panorama/">'
        + "".join(f"<GPano:{name}>{value}</GPano:{name}>" for name, value in fields.items())
        + '</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
    ).encode()

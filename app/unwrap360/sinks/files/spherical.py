"""Tags that make 360 players show a sphere: Spherical Video V1 and V2, and GPano.

The muxer is made to reserve room in the index (moov), as a tag of filler. The spherical boxes
later take that room, so the index keeps its length and no offset in the file changes.
"""

import logging
import mmap
import struct
from collections.abc import Sequence
from pathlib import Path

from unwrap360.formats.mp4_boxes import (
    SPHERICAL_UUID,
    VISUAL_ENTRY_FIELDS,
    Box,
    BoxError,
    boxes,
    children,
    index_of,
    new_box,
    path_to,
    sample_entry,
)
from unwrap360.libraries import av

log = logging.getLogger(__name__)

_FILLER_TAG, _FILLER = "keywords", "room for spherical video boxes " * 32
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
    path = path_to(index, _root(index), (b"udta",))
    if any(box.kind == b"meta" for box in children(index, path[-1])):  # MP4, as opposed to MOV
        path = path_to(index, path[0], (b"udta", b"meta", b"ilst"))
    for box in children(index, path[-1]):
        if _FILLER.encode() in index[box.body : box.end]:
            _splice(index, path, box.start, box.end, b"")
            return
    raise BoxError("no room was reserved")


def _add_v2(index: bytearray) -> None:
    *path, entry = sample_entry(index, _root(index), 0)  # video is the first track
    if entry.end - entry.body < VISUAL_ENTRY_FIELDS:
        raise BoxError("there is no video sample entry")
    # The specification puts it after the codec's set-up and before the optional boxes.
    setup = next(boxes(index, entry.body + VISUAL_ENTRY_FIELDS, entry.end), entry)
    version = bytes(4)
    projection = new_box(
        b"proj", new_box(b"prhd", version, bytes(12)), new_box(b"equi", version, bytes(16))
    )
    sv3d = new_box(b"sv3d", new_box(b"svhd", version, b"unwrap360\0"), projection)
    _splice(index, [*path, entry], setup.end, setup.end, sv3d)


def tag(data: bytearray | mmap.mmap, ambisonics: Sequence[bytes] = ()) -> None:
    """Tags the index among these top-level boxes, or raises BoxError and changes nothing.

    `ambisonics` holds, for each sound track, its SA3D box or nothing.
    """
    moov = index_of(data)
    index = bytearray(data[moov.start : moov.end])
    _remove_filler(index)
    _add_v2(index)
    for track, box in enumerate(ambisonics, 1):
        path = sample_entry(index, _root(index), track)
        if b"SA3D" not in index[path[-1].body : path[-1].end]:
            _splice(index, path, path[-1].end, path[-1].end, box)
    path = path_to(index, _root(index), (b"trak",))
    _splice(
        index, path, path[-1].end, path[-1].end, new_box(b"uuid", SPHERICAL_UUID, _V1_XML.encode())
    )
    spare = moov.end - moov.start - len(index)
    if spare < 8:
        raise BoxError("too little room was reserved")
    _splice(index, [_root(index)], len(index), len(index), new_box(b"free", bytes(spare - 8)))
    data[moov.start : moov.end] = index


def try_to_tag(data: bytearray | mmap.mmap, ambisonics: Sequence[bytes] = ()) -> None:
    try:
        tag(data, ambisonics)
    except BoxError as error:
        log.warning("The video is whole, but could not be tagged as 360°: %s.", error)


def tag_file(path: Path, ambisonics: Sequence[bytes] = ()) -> None:
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as data:
        try_to_tag(data, ambisonics)


def reserve_room(container: av.container.OutputContainer) -> bool:
    """Leaves room for the spherical tags, and tells whether the container can have any."""
    if container.format.name not in ("mp4", "mov"):
        return False
    container.metadata[_FILLER_TAG] = _FILLER
    return True


def photo_sphere_xmp(width: int, height: int, heading: float | None) -> bytes:
    fields: dict[str, object] = {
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
    if heading is not None:
        fields["PoseHeadingDegrees"] = f"{heading:g}"
    return (
        '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>'
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description rdf:about="" xmlns:GPano="http://ns.google.com/photos/1.0/panorama/">'
        + "".join(f"<GPano:{name}>{value}</GPano:{name}>" for name, value in fields.items())
        + '</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>'
    ).encode()

"""Decode HEIC and AVIF, whose pictures are frames of video, with FFmpeg's decoders."""

import struct
from pathlib import Path
from typing import cast

import numpy as np

from unwrap360.formats.exif import UNREADABLE, Tags, unpacked
from unwrap360.formats.heif import Heif, HeifItem
from unwrap360.formats.mp4_boxes import BoxError
from unwrap360.geometry.checks import MAX_PIXELS
from unwrap360.libraries import av
from unwrap360.media import FULL_RANGE, LIMITED_RANGE, Pixels
from unwrap360.media.colour import ORDINARY, Colour, Recolourer
from unwrap360.media.images import planes
from unwrap360.sources.reading.opening import check_size

from .common import pillow_settings
from .decoded import Decoded

_CODECS = {b"hvc1": ("hevc", b"hvcC"), b"av01": ("libdav1d", b"av1C"), b"avc1": ("h264", b"avcC")}
_ALPHA_NAMES = (b"auxiliary:alpha", b"hevc:2015:auxid:1")
_UNSPECIFIED, _IDENTITY, _BT601 = 2, 0, 6  # code points of H.273
_PROFILES = b"prof", b"rICC"
_Scaling = av.video.reformatter.Interpolation
_EXACT = _Scaling.BILINEAR | _Scaling.ACCURATE_RND | _Scaling.FULL_CHR_H_INT


def _colour(kinds: tuple[bytes, ...], *items: HeifItem) -> bytes:
    """Gives the first colour description of one of these kinds."""
    bodies = (body for item in items for kind, body in item.properties if kind == b"colr")
    return next((body[4:] for body in bodies if body[:4] in kinds), b"")


def _frame(heif: Heif, item: HeifItem) -> av.VideoFrame:
    if item.kind not in _CODECS:
        raise OSError(f"its picture is of the kind {item.kind.decode('ascii', 'replace')!r}")
    name, setup = _CODECS[item.kind]
    codec = cast(av.VideoCodecContext, av.CodecContext.create(name, "r"))
    codec.extradata, codec.options = item.body_of(setup), {"max_pixels": str(MAX_PIXELS)}
    if not (frames := codec.decode(av.Packet(heif.data(item))) + codec.decode(None)):
        raise OSError("its picture does not decode")
    return frames[0]


def _tile(heif: Heif, item: HeifItem, whole: HeifItem, grey: bool, recolour: Recolourer) -> Pixels:
    frame = _frame(heif, item)
    if coding := _colour((b"nclx",), whole, item):  # which overrules the coded picture's own
        frame.color_primaries, frame.color_trc, matrix, full = struct.unpack_from(">HHHB", coding)
        frame.colorspace = frame.colorspace if matrix == _UNSPECIFIED else matrix
        frame.color_range = FULL_RANGE if full >> 7 else LIMITED_RANGE
    if frame.colorspace == _IDENTITY and frame.format.name.startswith("yuv"):
        stored = planes(frame)
        frame = av.VideoFrame(frame.width, frame.height, "gbrp" + frame.format.name.split("p")[1])
        for plane, samples in zip(planes(frame), stored, strict=True):
            plane[:] = samples
    elif frame.colorspace == _UNSPECIFIED:
        frame.colorspace = _BT601
    if not (grey or Colour.of(frame).is_ordinary or _colour(_PROFILES, whole, item)):
        frame = recolour(frame, ORDINARY, frame.format.name)
    deep = frame.format.components[0].bits > 8
    grey = grey or len(frame.format.components) == 1
    format = ("gray16le" if deep else "gray") if grey else ("rgb48le" if deep else "rgb24")
    image = frame.reformat(
        format=format, src_color_range=frame.color_range, dst_color_range=FULL_RANGE,
        interpolation=_EXACT, threads=1,
    )  # fmt: skip
    return np.atleast_3d(image.to_ndarray())


def _stored(path: Path, heif: Heif, item: HeifItem, grey: bool) -> Pixels:
    recolour = Recolourer()
    if item.kind != b"grid":
        width, height = struct.unpack_from(">II", item.body_of(b"ispe"), 4)
        check_size(path, width, height)
        return _tile(heif, item, item, grey, recolour)[:height, :width]
    width, height, columns, tiles = heif.grid(item)
    check_size(path, width, height)
    for number, each in enumerate(tiles):
        tile, (row, column) = _tile(heif, each, item, grey, recolour), divmod(number, columns)
        if not number:
            pixels = np.zeros((height, width, tile.shape[2]), tile.dtype)
        part = pixels[row * tile.shape[0] :, column * tile.shape[1] :]
        part[: tile.shape[0], : tile.shape[1]] = tile[: part.shape[0], : part.shape[1]]
    return pixels


def _cropped(pixels: Pixels, aperture: bytes) -> Pixels:
    width, height, right, down = (a / b for a, b in struct.iter_unpack(">iI", aperture[:32]))
    left = max(0, int((pixels.shape[1] - width) / 2 + right))
    top = max(0, int((pixels.shape[0] - height) / 2 + down))
    return pixels[top : top + round(height), left : left + round(width)]


def _shown(pixels: Pixels, item: HeifItem) -> Pixels:
    for kind, body in item.properties:
        if kind == b"clap":
            pixels = _cropped(pixels, body)
        elif kind == b"irot":
            pixels = np.rot90(pixels, body[0] & 3)
        elif kind == b"imir":
            pixels = np.flip(pixels, body[0] & 1)
    return pixels


def _with_alpha(path: Path, heif: Heif, pixels: Pixels) -> Pixels:
    for item in heif.about_primary(b"auxl"):
        if any(name in item.body_of(b"auxC") for name in _ALPHA_NAMES):
            alpha = _stored(path, heif, item, grey=True)
            if (alpha.shape[:2], alpha.dtype) == (pixels.shape[:2], pixels.dtype):
                return np.dstack([pixels, alpha])
    return pixels


def _metadata(heif: Heif, kind: bytes, hint: bytes = b"") -> bytes:
    items = heif.about_primary(b"cdsc")
    found = (item for item in items if item.kind == kind and hint in item.hint)
    return next(map(heif.data, found), b"")


def _tags(heif: Heif) -> tuple[Tags, list[str]]:
    try:
        data = _metadata(heif, b"Exif")
    except BoxError:
        return unpacked(b"")[0], [UNREADABLE]
    with pillow_settings():
        return unpacked(data[4 + int.from_bytes(data[:4]) :])


def decode(path: Path) -> Decoded:
    """Decodes a HEIF or AVIF picture."""
    heif = Heif(path.read_bytes())
    item = heif.items[heif.primary]
    pixels = _shown(_with_alpha(path, heif, _stored(path, heif, item, grey=False)), item)
    pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    described = [item, *(heif.items[tile] for tile in item.refers_to.get(b"dimg", [])[:1])]
    decoded = Decoded(pixels, *_tags(heif), _colour(_PROFILES, *described), upright=True)
    try:
        decoded.xmp = _metadata(heif, b"mime", b"rdf+xml")
    except BoxError:
        decoded.lost.append("unreadable XMP data")
    return decoded


def tags_of(path: Path) -> Tags:
    return _tags(Heif(path.read_bytes()))[0]

"""Write still pictures."""

import logging
import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from unwrap360.errors import OutputError, UsageError
from unwrap360.formats.exif import packed, unpacked
from unwrap360.libraries import cv2
from unwrap360.media import Pixels, Still
from unwrap360.paths.atomic import whole_or_nothing

from .spherical import photo_sphere_xmp
from .still_tags import with_required_tags

log = logging.getLogger(__name__)

FORMATS = {
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "PNG": {"compress_level": 3},
    "WEBP": {"quality": 95},
    "TIFF": {},
}
_WEBP_SIDE = 16383
_JPEG_SEGMENT = 65533  # bytes
_XMP_TAG = 700
_PLAIN_ALPHA = 2  # in a TIFF: the colours are not multiplied by it
_PNG_HEADER = 33  # bytes: the signature and IHDR


def still_format(path: Path) -> str:
    """Gives the format of a still by its ending, or refuses that."""
    if path.suffix.lower() not in FORMATS:
        raise UsageError(
            f"Cannot write a picture to {path.name}: the ending is not known. Use "
            f"{', '.join(FORMATS)}, or end the name with / for a folder."
        )
    return FORMATS[path.suffix.lower()]


def _fitted(still: Still, format: str, name: str) -> Pixels:
    pixels = still.pixels
    if pixels.itemsize == 2 and format in ("JPEG", "WEBP"):
        log.warning("%s cannot keep 16 bits. A .png or .tif can.", name)
        pixels = cv2.convertScaleAbs(pixels, alpha=1 / 257)
    if format == "JPEG" and pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        if still.has_transparency:
            log.warning("%s cannot keep transparency. A .png can.", name)
        pixels = pixels[..., :3] if pixels.shape[2] == 4 else pixels[..., 0]
    if format == "WEBP" and max(pixels.shape) > _WEBP_SIDE:
        raise OutputError(f"WebP stops at {_WEBP_SIDE} a side. Write a .jpg, or lower --size.")
    return pixels


def _png_chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def _write_deep_png(path: Path, still: Still, xmp: bytes) -> None:
    """Writes a PNG of 16 bits. OpenCV writes metadata itself only from 4.12."""
    chunks = b""
    if still.colour_profile:
        chunks += _png_chunk(b"iCCP", b"ICC Profile\0\0" + zlib.compress(still.colour_profile))
    if still.exif:
        chunks += _png_chunk(b"eXIf", still.exif.removeprefix(b"Exif\0\0"))
    if xmp:
        chunks += _png_chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + xmp)
    bgr = still.pixels[..., {2: [0, 0, 0, 1], 3: [2, 1, 0], 4: [2, 1, 0, 3]}[still.pixels.shape[2]]]
    png = cv2.imencode(".png", bgr)[1].data
    with path.open("wb") as file:
        file.writelines([png[:_PNG_HEADER], chunks, png[_PNG_HEADER:]])


def _tiff_directory(still: Still, xmp: bytes) -> Image.Exif:
    directory = Image.Exif()
    directory.load(still.exif)
    directory.update({_XMP_TAG: xmp} if xmp else {})
    return directory


def _write_deep_tiff(path: Path, still: Still, xmp: bytes) -> None:
    """Writes a TIFF of 16 bits.

    An EXIF block is a TIFF without pixels. tifffile could write neither its GPS nor its lens.
    """
    height, width, channels = still.pixels.shape
    directory, tag = _tiff_directory(still, xmp), ExifTags.Base
    directory.update({
        tag.ImageWidth: width, tag.ImageLength: height, tag.RowsPerStrip: height,
        tag.BitsPerSample: (16,) * channels, tag.SamplesPerPixel: channels,
        tag.Compression: 1, tag.PhotometricInterpretation: 2 if channels > 2 else 1,
        tag.StripByteCounts: still.pixels.nbytes,
        tag.StripOffsets: 0,  # which Pillow counts from the end of the directory
    })  # fmt: skip
    directory.update({tag.ExtraSamples: (_PLAIN_ALPHA,)} if channels in (2, 4) else {})
    directory.update({tag.InterColorProfile: still.colour_profile} if still.colour_profile else {})
    head = directory.tobytes().removeprefix(b"Exif\0\0")
    with path.open("wb") as file:
        file.write(head)
        file.writelines(row.astype(">u2" if head[:2] == b"MM" else "<u2") for row in still.pixels)


def _write_with_pillow(path: Path, format: str, still: Still, xmp: bytes) -> None:
    options: dict[str, Any] = dict(
        _OPTIONS[format], exif=still.exif, icc_profile=still.colour_profile or None
    )
    if xmp and format == "PNG":
        from PIL.PngImagePlugin import PngInfo

        options["pnginfo"] = PngInfo()
        options["pnginfo"].add_itxt("XML:com.adobe.xmp", xmp.decode())
    elif format == "TIFF":
        options["exif"] = _tiff_directory(still, xmp)
    elif xmp:
        options["xmp"] = xmp
    Image.fromarray(still.pixels).save(path, format, **options)


def _with_fitting_metadata(still: Still, format: str, name: str) -> Still:
    lost = list(still.lost)
    if format == "JPEG" and len(still.exif) > _JPEG_SEGMENT:
        exif, too_large = packed(unpacked(still.exif)[0], _JPEG_SEGMENT)
        still, lost = replace(still, exif=exif), lost + too_large
    if lost:
        log.warning("%s is written without what cannot be carried over: %s.", name, ", ".join(lost))
    return still


def write_still(target: Path, still: Still, overwrite: bool) -> None:
    """Writes a still with its metadata, whole or not at all."""
    format = still_format(target)
    pixels = _fitted(still, format, target.name)
    size = pixels.shape[1], pixels.shape[0]
    exif = with_required_tags(still.exif, size, format, bool(still.colour_profile))
    still = _with_fitting_metadata(replace(still, pixels=pixels, exif=exif), format, target.name)
    xmp = photo_sphere_xmp(*size, still.heading) if still.spherical else b""
    with whole_or_nothing(target, overwrite) as partial:
        if pixels.itemsize == 2 and pixels.ndim == 3:  # Pillow has no 16-bit colour
            (_write_deep_png if format == "PNG" else _write_deep_tiff)(partial, still, xmp)
        else:
            _write_with_pillow(partial, format, still, xmp)

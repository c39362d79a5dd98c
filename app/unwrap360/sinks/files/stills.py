"""Write still pictures."""

import logging
import struct
import zlib
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from unwrap360.errors import OutputError, UsageError
from unwrap360.libraries import cv2
from unwrap360.media import Pixels, Still
from unwrap360.paths.atomic import whole_or_nothing

from .spherical import photo_sphere_xmp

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
_XMP_TAG = 700
_PNG_HEADER = 33  # bytes: the signature and IHDR


def still_format(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise UsageError(
            f"Cannot write a picture to {path.name}: the ending is not known. Use "
            f"{', '.join(FORMATS)}, or end the name with / for a folder."
        )
    return FORMATS[path.suffix.lower()]


def _fitted(pixels: Pixels, format: str, name: str) -> Pixels:
    if pixels.itemsize == 2 and format in ("JPEG", "WEBP"):
        log.warning("%s cannot keep 16 bits. A .png or .tif can.", name)
        pixels = cv2.convertScaleAbs(pixels, alpha=1 / 257)
    if format == "JPEG" and pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        log.warning("%s cannot keep transparency. A .png can.", name)
        pixels = pixels[..., :3] if pixels.shape[2] == 4 else pixels[..., 0]
    if format == "WEBP" and max(pixels.shape) > _WEBP_SIDE:
        raise OutputError(f"WebP stops at {_WEBP_SIDE} a side. Write a .jpg, or lower --size.")
    return pixels


def _png_chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def _write_deep_png(path: Path, still: Still, xmp: bytes) -> None:
    """OpenCV writes metadata itself only from 4.12."""
    chunks = b""
    if still.colour_profile:
        chunks += _png_chunk(b"iCCP", b"ICC Profile\0\0" + zlib.compress(still.colour_profile))
    if still.exif:
        chunks += _png_chunk(b"eXIf", still.exif.removeprefix(b"Exif\0\0"))
    if xmp:
        chunks += _png_chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + xmp)
    bgr = still.pixels[..., [2, 1, 0, 3][: still.pixels.shape[2]]]
    png = cv2.imencode(".png", bgr)[1].data
    with path.open("wb") as file:
        file.writelines([png[:_PNG_HEADER], chunks, png[_PNG_HEADER:]])


def _write_deep_tiff(path: Path, still: Still, xmp: bytes) -> None:
    import tifffile  # slow to load, and seldom needed

    exif = Image.Exif()
    exif.load(still.exif)
    tags, taken = dict(exif), ExifTags.Base.DateTimeOriginal
    tags[taken] = exif.get_ifd(ExifTags.IFD.Exif).get(taken)
    tags.pop(ExifTags.Base.ImageDescription, None)
    extra: list[Any] = [
        (tag, "s", 0, text.encode(), True) for tag, text in tags.items() if isinstance(text, str)
    ]
    extra += [(_XMP_TAG, "B", len(xmp), xmp, True)] if xmp else []
    tifffile.imwrite(
        path,
        still.pixels,
        photometric="rgb",
        iccprofile=still.colour_profile or None,
        metadata=None,
        extratags=extra,
    )


def _write_with_pillow(path: Path, format: str, still: Still, pixels: Pixels, xmp: bytes) -> None:
    options: dict[str, Any] = dict(
        _OPTIONS[format], exif=still.exif, icc_profile=still.colour_profile or None
    )
    if xmp and format == "PNG":
        from PIL.PngImagePlugin import PngInfo

        options["pnginfo"] = PngInfo()
        options["pnginfo"].add_itxt("XML:com.adobe.xmp", xmp.decode())
    elif format == "TIFF":
        options["exif"] = Image.Exif()
        options["exif"].load(still.exif)
        options["exif"].update({_XMP_TAG: xmp} if xmp else {})
    elif xmp:
        options["xmp"] = xmp
    Image.fromarray(pixels).save(path, format, **options)


def write_still(target: Path, still: Still, overwrite: bool) -> None:
    format = still_format(target)
    pixels = _fitted(still.pixels, format, target.name)
    xmp = photo_sphere_xmp(pixels.shape[1], pixels.shape[0]) if still.spherical else b""
    with whole_or_nothing(target, overwrite) as partial:
        if pixels.itemsize == 2 and pixels.ndim == 3:  # Pillow has no 16-bit colour
            (_write_deep_png if format == "PNG" else _write_deep_tiff)(partial, still, xmp)
        else:
            _write_with_pillow(partial, format, still, pixels, xmp)

"""Read still pictures, with what must be carried over to the result."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
from PIL import ExifTags

from unwrap360.decoding import sphere_tags
from unwrap360.errors import SourceError, Unwrap360Error
from unwrap360.formats.exif import CAMERA, GPS, MAIN, Tags, capture_time, packed
from unwrap360.formats.file_kinds import RAW_REMEDY, why_unreadable
from unwrap360.geometry.framing import EXIF_ORIENTATIONS, UPRIGHT
from unwrap360.geometry.raster import Raster, SphereTags
from unwrap360.media import Pixels, Still
from unwrap360.sources.reading.opening import check_readable

from .lens_names import partner_of
from .pictures import common
from .pictures.decoded import Decoded

log = logging.getLogger(__name__)

_KEPT_TAGS = ("Make", "Model", "DateTime", "Artist", "Copyright", "ImageDescription")
_STALE_EXIF_TAGS = (
    "MakerNote", "ExifImageWidth", "ExifImageHeight", "ExifInteroperabilityOffset", "FocalLength",
    "FocalLengthIn35mmFilm", "FocalPlaneXResolution", "FocalPlaneYResolution",
    "FocalPlaneResolutionUnit", "DigitalZoomRatio", "SubjectLocation", "CompressedBitsPerPixel",
)  # fmt: skip
_SPACE_IN_PROFILE = slice(16, 20)


class _Decoder(Protocol):
    def decode(self, path: Path) -> Decoded: ...

    def tags_of(self, path: Path) -> Tags: ...


def _kept_tags(tags: Tags) -> Tags:
    """Gives who, when and where, without what describes the old pixels."""
    kept = {ExifTags.Base[name] for name in _KEPT_TAGS}
    stale = {ExifTags.Base[name] for name in _STALE_EXIF_TAGS}
    main = {tag: value for tag, value in tags[MAIN].items() if tag in kept}
    camera = {tag: value for tag, value in tags[CAMERA].items() if tag not in stale}
    if (taken := ExifTags.Base.DateTimeOriginal) in tags[MAIN]:  # where TIFF/EP keeps it
        camera.setdefault(taken, tags[MAIN][taken])
    return {MAIN: main, CAMERA: camera, GPS: tags[GPS]}


def _has_transparency(pixels: Pixels) -> bool:
    has_alpha = pixels.ndim == 3 and pixels.shape[2] in (2, 4)
    return has_alpha and bool(pixels[..., -1].min() < np.iinfo(pixels.dtype).max)


def _taken(tags: Tags) -> float | None:
    """Gives when a picture was taken.

    A time without a zone is taken to be local. A clock that was never set is not believed.
    """
    if (moment := capture_time(tags)) and 1970 < moment.year < 9999:
        with suppress(OSError, OverflowError):
            return moment.timestamp()
    return None


def _is_raw(path: Path, head: bytes) -> bool:
    """Tells whether a file is a raw one.

    Most raw files are TIFFs whose first picture is only a preview.
    """
    canon = (head.startswith(b"II*\0") and head[8:10] == b"CR") or head[4:12] == b"ftypcrx "
    return canon or (head.startswith((b"II", b"MM")) and why_unreadable(path) == RAW_REMEDY)


def _decoder(path: Path) -> _Decoder:
    with path.open("rb") as file:
        head = file.read(12)
    if _is_raw(path, head):
        raise SourceError(f"Cannot use {path}. {RAW_REMEDY}")
    if head.startswith((b"II", b"MM")):
        from .pictures import tiff  # which is slow to load

        return tiff
    if head[4:8] == b"ftyp":
        from .pictures import heif

        return heif
    return common


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turns a decoder's failure into a message.

    A damaged file can make a decoder raise any kind of error.
    """
    try:
        yield
    except (Unwrap360Error, MemoryError):
        raise
    except Exception as error:
        reason = re.sub(r" <_io\..*", "", str(error))
        raise SourceError(
            f"{path} is not a picture that can be read ({reason}). "
            "Use a whole JPEG, PNG, TIFF, WebP, HEIC or AVIF of up to 16 bits."
        ) from None


def read_still(path: Path) -> Still:
    """Reads one picture with its metadata."""
    check_readable(path)
    with _explained(path):
        decoded = _decoder(path).decode(path)
        if not decoded.pixels.size:
            raise OSError("it has no pixels")
    if decoded.damaged:
        log.warning("%s is damaged or cut short: part of the picture may be lost.", path)
    if decoded.one_of_several:
        log.warning("%s holds several pictures. Only one is used.", path)
    with common.pillow_settings():
        exif, unfit = packed(_kept_tags(decoded.tags))
    pixels, profile, lost = decoded.pixels, decoded.profile, decoded.lost + unfit
    if profile[_SPACE_IN_PROFILE] in (b"CMYK", b"Lab "):  # the pixels are RGB now
        profile, lost = b"", [*lost, "the colour profile"]
    orientation = EXIF_ORIENTATIONS.get(decoded.orientation, UPRIGHT)
    sphere, taken = sphere_tags.of_photo(decoded.xmp), _taken(decoded.tags)
    raster = Raster(
        pixels.shape[1], pixels.shape[0], 1.0, *orientation, sphere=sphere or SphereTags()
    )
    still = Still(pixels, raster, exif, profile, bool(sphere), lost=tuple(lost), taken=taken)
    return replace(still, has_transparency=_has_transparency(pixels))


def read_tags(path: Path) -> Tags:
    """Reads a picture's tags, without decoding it."""
    with _explained(path):
        return _decoder(path).tags_of(path)


def read_pair(path: Path, second: Path | None) -> Still:
    """Gives one picture, or the pictures of two lenses side by side."""
    front = read_still(path)
    if second is None:
        return front
    halves = [still.raster.upright(still.pixels) for still in (front, read_still(second))]
    if (halves[0].shape, halves[0].dtype) != (halves[1].shape, halves[1].dtype):
        raise SourceError(
            f"{path} and {second} differ in size or format. Pair the two of one shot."
        )
    pixels = np.hstack(halves)
    return replace(front, pixels=pixels, raster=Raster(*pixels.shape[1::-1]), two_lenses=True)


def read_lenses(path: Path, second: Path | None) -> Still:
    """Reads a still, with the other lens's picture, if the maker's names lead to one."""
    if second is None and (pair := partner_of(path)):
        path, second = pair
    return read_pair(path, second)

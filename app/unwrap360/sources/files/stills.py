"""Read still pictures, with what must be carried over to the result."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageFile, ImageSequence

from unwrap360.errors import SourceError
from unwrap360.formats.file_kinds import RAW_REMEDY, why_unreadable
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import cv2
from unwrap360.media import Pixels, Still
from unwrap360.sources.reading.opening import check_readable, check_size

from .lens_names import partner_of

log = logging.getLogger(__name__)

# EXIF orientation: transpose, flip across, flip down.
_ORIENTATIONS = {
    2: (False, True, False), 3: (False, True, True), 4: (False, False, True),
    5: (True, False, False), 6: (True, True, False), 7: (True, True, True), 8: (True, False, True),
}  # fmt: skip
_KEPT_TAGS = ("Make", "Model", "DateTime", "Artist", "Copyright", "ImageDescription")
_STALE_EXIF_TAGS = ("MakerNote", "ExifImageWidth", "ExifImageHeight", "ExifInteroperabilityOffset")
_STRIP_ROWS = 256
_MOST_PAGES = 8
_pillow_lock = threading.Lock()


_UNREADABLE = (OSError, ValueError, SyntaxError, TypeError, EOFError, RuntimeError, cv2.error)


@contextmanager
def _lenient_pillow() -> Iterator[None]:
    """Pillow's limits are global, and the program around us may rely on them."""
    with _pillow_lock, warnings.catch_warnings(action="ignore"):
        saved = Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES
        Image.MAX_IMAGE_PIXELS = None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES = saved


def _kept_exif(exif: Image.Exif) -> bytes:
    """Who, when and where, without what describes the old pixels."""
    kept = Image.Exif()
    kept.update({tag: exif[tag] for name in _KEPT_TAGS if (tag := ExifTags.Base[name]) in exif})
    stale = {ExifTags.Base[name] for name in _STALE_EXIF_TAGS}
    for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        if values := {tag: value for tag, value in exif.get_ifd(group).items() if tag not in stale}:
            kept[group] = values
    if (taken := ExifTags.Base.DateTimeOriginal) in exif:  # where TIFF/EP keeps it
        kept[ExifTags.IFD.Exif] = {taken: exif[taken], **kept.get(ExifTags.IFD.Exif, {})}
    return kept.tobytes() if kept else b""


def _is_sphere(path: Path, image: Image.Image) -> bool:
    xmp = image.info.get("xmp") or b""
    text = xmp.decode(errors="replace") if isinstance(xmp, bytes) else str(xmp)
    fields = dict(re.findall(r"""GPano:(\w+)(?:\s*=\s*["']|[^<>=]*>)\s*(\w+)""", text)[::-1])
    if fields.get("ProjectionType", "").lower() != "equirectangular":
        return False
    for side in ("Width", "Height"):
        part, whole = (
            fields.get(f"{name}{side}Pixels", "") for name in ("CroppedAreaImage", "FullPano")
        )
        if part.isdigit() and whole.isdigit() and int(part) < 0.99 * int(whole):
            raise SourceError(
                f"{path} is already a panorama, of part of a sphere. Use the original."
            )
    return True


def _has_deep_colour(image: ImageFile.ImageFile) -> bool:
    """Pillow would cut these to 8 bits."""
    bits = getattr(image, "tag_v2", {}).get(ExifTags.Base.BitsPerSample, (8,))
    return max(bits) == 16 or any(";16" in str(tile.args) for tile in image.tile)


def _deep_pixels(path: Path, page: int) -> Pixels:
    pages = cv2.imdecodemulti(
        np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED, None, (page, page + 1)
    )[1]
    pixels = pages[0] if pages else None
    if pixels is None or pixels.dtype != np.uint16:
        raise OSError("its 16-bit pixels do not decode")
    if pixels.ndim == 3:
        pixels = np.ascontiguousarray(pixels[..., [2, 1, 0, 3][: pixels.shape[2]]])
    return pixels


def _pixels(path: Path, image: ImageFile.ImageFile) -> Pixels:
    if image.mode in ("I", "F"):
        raise OSError("it has 32 bits a channel")
    if _has_deep_colour(image):
        return _deep_pixels(path, image.tell())
    whole: Image.Image = image
    try:
        image.load()
    except OSError:
        ImageFile.LOAD_TRUNCATED_IMAGES = True
        with Image.open(path) as damaged:
            whole = damaged.copy()
        log.warning("%s is damaged or cut short: part of the picture is lost.", path)
    mode = "L" if whole.mode in ("1", "L", "LA") else "RGB"
    mode += "A" if whole.has_transparency_data else ""
    # In strips, because converting all at once makes two more copies of a large picture.
    pixels = np.empty((whole.height, whole.width, len(mode)), np.uint8)
    for top in range(0, whole.height, _STRIP_ROWS):
        strip = pixels[top : top + _STRIP_ROWS]
        part = whole.crop((0, top, whole.width, top + len(strip))).convert(mode)
        strip[:] = np.asarray(part).reshape(strip.shape)
    return pixels[..., 0] if mode == "L" else pixels


def _is_raw(path: Path, head: bytes) -> bool:
    """Most raw files are TIFFs whose first picture is only a preview."""
    canon = (head.startswith(b"II*\0") and head[8:10] == b"CR") or head[4:12] == b"ftypcrx "
    return canon or (head.startswith((b"II", b"MM")) and why_unreadable(path) == RAW_REMEDY)


def _turn_to_largest(path: Path, tiff: Image.Image) -> None:
    """The first picture of a TIFF may be a thumbnail."""
    tags = tiff.getexif()
    is_preview = tags.get(ExifTags.Base.NewSubfileType, 0) & 1
    if ExifTags.Base.DNGVersion in tags or (is_preview and ExifTags.Base.SubIFDs in tags):
        raise SourceError(f"Cannot use {path}. {RAW_REMEDY}")
    areas = [page.width * page.height for page in islice(ImageSequence.Iterator(tiff), _MOST_PAGES)]
    tiff.seek(areas.index(max(areas)))


def _open(path: Path) -> ImageFile.ImageFile:
    with path.open("rb") as file:
        head = file.read(12)
    if _is_raw(path, head):
        raise SourceError(f"Cannot use {path}. {RAW_REMEDY}")
    formats = ["JPEG", "PNG", "TIFF", "WEBP", "BMP"]
    if head[4:8] == b"ftyp":
        from pi_heif import register_heif_opener

        register_heif_opener()
        formats = ["AVIF", "HEIF"]
    return Image.open(path, formats=formats)


def read_still(path: Path) -> Still:
    check_readable(path)
    try:
        with _lenient_pillow(), _open(path) as image:
            if image.format == "TIFF":
                _turn_to_largest(path, image)
            check_size(path, *image.size)
            # Both decoders turn a TIFF upright themselves, and Pillow then forgets its tags.
            exif = image.getexif() if image.format == "TIFF" else None
            kept = _kept_exif(exif) if exif else b""
            pixels = _pixels(path, image)
            turn = None
            if exif is None:
                exif = image.getexif()
                kept, turn = _kept_exif(exif), exif.get(ExifTags.Base.Orientation)
            if getattr(image, "is_animated", False) and image.format != "MPO":
                log.warning("%s holds several pictures. Only one is used.", path)
            profile = b"" if image.mode in ("CMYK", "LAB") else image.info.get("icc_profile")
            orientation = _ORIENTATIONS.get(turn or 1, (False, False, False))
            raster = Raster(pixels.shape[1], pixels.shape[0], 1.0, *orientation)
            return Still(pixels, raster, kept, profile or b"", _is_sphere(path, image))
    except _UNREADABLE as error:
        raise SourceError(
            f"{path} is not a picture that can be read ({error}). "
            "Use a whole JPEG, PNG, TIFF, WebP, HEIC or AVIF of 8 or 16 bits."
        ) from None


def read_exif(path: Path) -> Image.Exif:
    """Without decoding the picture."""
    try:
        with _lenient_pillow(), _open(path) as image:
            exif = Image.Image.getexif(image)  # a PNG's own would decode, to look behind the pixels
            exif.get_ifd(ExifTags.IFD.Exif)  # which is read on demand, from the open file
            return exif
    except _UNREADABLE as error:
        raise SourceError(f"{path} is not a picture that can be read ({error}).") from None


def read_lenses(path: Path, second: Path | None) -> Still:
    """One picture, or the pictures of two lenses side by side."""
    if second is None and (pair := partner_of(path)):
        path, second = pair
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

"""Decode JPEG, PNG, WebP and BMP, with Pillow."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageFile

from unwrap360.formats.exif import Tags, read_tags
from unwrap360.libraries import cv2
from unwrap360.machine.locks import ForkSafeLock
from unwrap360.media import Pixels
from unwrap360.sources.reading.opening import check_size

from .decoded import Decoded

_FORMATS = ["JPEG", "PNG", "WEBP", "BMP", "TIFF"]
_PNG = b"\x89PNG\r\n\x1a\n"
_NEEDED_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"eXIf", b"IDAT", b"IEND")
_STRIP_ROWS = 256
_DAMAGE = (OSError, ValueError, SyntaxError)
_lock = ForkSafeLock()


@contextmanager
def pillow_settings(forgiving: bool = False) -> Iterator[None]:
    """Sets Pillow up for our reading, for a while.

    Pillow's limits are global, and the program around us may rely on them.
    """
    with _lock, warnings.catch_warnings(action="ignore"):
        saved = Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES
        Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES = None, forgiving
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES = saved


def _without_side_chunks(png: BinaryIO) -> io.BytesIO:
    """Gives a PNG without the chunks that its picture does not need.

    Pillow refuses a PNG for one that is broken or huge.
    """
    kept = [_PNG]
    while len(header := png.read(8)) == 8:
        body = png.read(int.from_bytes(header[:4]) + 4)
        kept += [header, body] if header[4:] in _NEEDED_CHUNKS else []
    return io.BytesIO(b"".join(kept))


@contextmanager
def _opened(path: Path, lost: list[str]) -> Iterator[ImageFile.ImageFile]:
    with path.open("rb") as file:  # given a name, Pillow scrambles a turned grey TIFF
        try:
            image = Image.open(file, formats=_FORMATS)
        except _DAMAGE:
            file.seek(0)
            if file.read(len(_PNG)) != _PNG:
                raise
            image = Image.open(_without_side_chunks(file), formats=["PNG"])
            lost.append("unreadable metadata")
        yield image


def _deep_png(path: Path, grey: bool) -> Pixels:
    """Decodes a PNG of 16 bits.

    Pillow would cut it to 8 bits. It checks the file first, as libpng prints its complaints.
    """
    with path.open("rb") as file:
        file.seek(len(_PNG))
        png = _without_side_chunks(file)
    Image.open(png, formats=["PNG"]).verify()
    pixels = cv2.imdecode(np.frombuffer(png.getbuffer(), np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None or pixels.dtype != np.uint16:
        raise OSError("its 16-bit pixels do not decode")
    if pixels.ndim == 2:
        return pixels
    return np.ascontiguousarray(pixels[..., [0, 3] if grey else [2, 1, 0, 3][: pixels.shape[2]]])


def _pixels(image: Image.Image) -> Pixels:
    image.load()
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    mode += "A" if image.has_transparency_data else ""
    # In strips, because converting all at once makes two more copies of a large picture.
    pixels = np.empty((image.height, image.width, len(mode)), np.uint8)
    for top in range(0, image.height, _STRIP_ROWS):
        strip = pixels[top : top + _STRIP_ROWS]
        part = image.crop((0, top, image.width, top + len(strip))).convert(mode)
        strip[:] = np.asarray(part).reshape(strip.shape)
    return pixels[..., 0] if mode == "L" else pixels


def _decode(path: Path, page: int) -> Decoded:
    lost: list[str] = []
    with _opened(path, lost) as image:
        image.seek(page)
        check_size(path, *image.size)
        layout = str(image.tile[0].args) if image.format == "PNG" and image.tile else ""
        pixels = _deep_png(path, "RGB" not in layout) if ";16" in layout else _pixels(image)
        tags, unread = read_tags(image.getexif)
        profile = image.info.get("icc_profile") or b""
        decoded = Decoded(pixels, tags, lost + unread, profile, image.info.get("xmp") or b"")
        decoded.one_of_several = getattr(image, "is_animated", False) and image.format != "MPO"
        return decoded


def decode(path: Path, page: int = 0) -> Decoded:
    try:
        with pillow_settings():
            return _decode(path, page)
    except _DAMAGE:
        with pillow_settings(forgiving=True):
            decoded = _decode(path, page)
        decoded.damaged = True
        return decoded


def tags_of(path: Path) -> Tags:
    with pillow_settings(), _opened(path, []) as image:
        # A PNG's own getexif would decode, to look behind the pixels.
        return read_tags(lambda: Image.Image.getexif(image))[0]

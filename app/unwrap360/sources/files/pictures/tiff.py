"""Decode TIFF: tifffile gives the samples as stored, and the tags say what they mean."""

import ctypes
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import tifffile
from PIL import ExifTags, Image, _imaging
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffPage

from unwrap360.errors import SourceError
from unwrap360.formats.exif import MAIN, UNREADABLE, Tags, read_tags, unpacked
from unwrap360.formats.file_kinds import RAW_REMEDY
from unwrap360.media import Pixels
from unwrap360.sources.reading.opening import check_size

from . import common
from .decoded import Decoded

_MOST_PAGES = 8
_MOST_SAMPLES = 8
_INKS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1, PHOTOMETRIC.MINISBLACK: 1, PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3, PHOTOMETRIC.YCBCR: 3, PHOTOMETRIC.CIELAB: 3, PHOTOMETRIC.ICCLAB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}  # fmt: skip
_JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)  # whose decoder gives RGB
_D50_WHITE = np.array([0.96422, 1, 0.82521], "f4")
_D50_XYZ_TO_SRGB = np.array(
    [[3.13386, -1.61687, -0.49061], [-0.97877, 1.91614, 0.03345], [0.07195, -0.22899, 1.40524]],
    "f4",
)

# It would print what it thinks of odd tags, unless the program around us listens.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@contextmanager
def _quiet_libtiff() -> Iterator[None]:
    """Keeps libtiff quiet.

    Pillow's libtiff prints its errors itself, and Pillow has no switch for that.
    """
    with common.pillow_settings(), ExitStack() as stack:
        with suppress(OSError, AttributeError):  # where it is linked in, and cannot be reached
            set_handler = ctypes.CDLL(_imaging.__file__).TIFFSetErrorHandler
            set_handler.restype, set_handler.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
            stack.callback(set_handler, set_handler(None))
        yield


@contextmanager
def _largest_page(path: Path) -> Iterator[TiffPage]:
    """Finds the largest page, since the first may be a thumbnail."""
    with path.open("rb") as file, tifffile.TiffFile(file) as tiff:
        pages = [page.aspage() for page in islice(tiff.pages, _MOST_PAGES)]
        if not pages:
            raise OSError("its directory is missing")
        if pages[0].is_dng or (pages[0].is_reduced and pages[0].subifds):
            raise SourceError(f"Cannot use {path}. {RAW_REMEDY}")
        yield max(pages, key=lambda page: page.imagewidth * page.imagelength)


def _tags(path: Path, page: TiffPage) -> tuple[Tags, list[str]]:
    exif = Image.Exif()
    exif.bigtiff, exif.endian = page.parent.is_bigtiff, page.parent.byteorder

    def load() -> Image.Exif:
        exif.load_from_fp(file, page.offset)
        return exif

    with common.pillow_settings(), path.open("rb") as file:
        tags, lost = read_tags(load)
    if exif.bigtiff and exif.endian == ">":  # which Pillow misreads
        tags, lost = unpacked(b"")[0], [UNREADABLE]
    tags[MAIN][ExifTags.Base.Orientation] = page.tags.valueof("Orientation", 1)
    return tags, lost


def _ratios(page: TiffPage, name: str, default: list[float]) -> Pixels:
    parts = np.array(page.tags.valueof(name, ()), "f4")
    return parts[::2] / parts[1::2] if parts.size == 2 * len(default) else np.array(default, "f4")


def _from_ycbcr(page: TiffPage, samples: Pixels, top: int) -> Pixels:
    half = (top + 1) // 2
    red, green, blue = _ratios(page, "YCbCrCoefficients", [0.299, 0.587, 0.114])
    levels = _ratios(page, "ReferenceBlackWhite", [0, top, half, top, half, top])
    y, cb, cr = np.moveaxis((samples - levels[::2]) / (levels[1::2] - levels[::2]), -1, 0)
    r, b = y + cr * (1 - red), y + cb * (1 - blue)
    return np.dstack([r, (y - red * r - blue * b) / green, b])


def _from_lab(page: TiffPage, samples: Pixels, top: int) -> Pixels:
    half = (top + 1) // 2
    signed = page.photometric == PHOTOMETRIC.CIELAB
    colours = (samples[..., 1:] ^ (half if signed else 0)).astype("f4") * 128 / half - 128
    y = (samples[..., 0].astype("f4") * 100 / top + 16) / 116
    roots = np.dstack([y + colours[..., 0] / 500, y, y - colours[..., 1] / 200])
    xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * 108 / 841) * _D50_WHITE
    light = (xyz @ _D50_XYZ_TO_SRGB.T).clip(0, 1)
    return np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)


def _whole_numbers(fractions: Pixels, top: int) -> Pixels:
    return np.rint(fractions.clip(0, 1) * top).astype(np.uint8 if top < 256 else np.uint16)


def _widened(samples: Pixels, top: int, white: int) -> Pixels:
    return samples if top == white else _whole_numbers(np.arange(top + 1) / top, white)[samples]


def _colours(page: TiffPage, samples: Pixels, top: int, white: int) -> Pixels:
    """Gives grey or RGB from 0 to `white`, of samples from 0 to `top`."""
    match page.photometric:
        case PHOTOMETRIC.MINISWHITE:
            return _widened(top - samples, top, white)
        case PHOTOMETRIC.PALETTE if (table := page.colormap) is not None:
            if table.max() < 256:  # as some writers have it, against the rules
                table = table * 257
            palette = table.T >> 8 if white == 255 else table.T
            return palette.astype(samples.dtype)[samples[..., 0]]
        case PHOTOMETRIC.SEPARATED:
            paper = 1 - samples.astype("f4") / top
            return _whole_numbers(paper[..., :3] * paper[..., 3:], white)
        case PHOTOMETRIC.YCBCR if page.compression not in _JPEGS or page.planarconfig == 2:
            return _whole_numbers(_from_ycbcr(page, samples, top), white)
        case PHOTOMETRIC.CIELAB | PHOTOMETRIC.ICCLAB:
            return _whole_numbers(_from_lab(page, samples, top), white)
    return _widened(samples, top, white)


def _pixels(page: TiffPage, bits: int) -> Pixels:
    top, white, inks = 2**bits - 1, 255 if bits <= 8 else 65535, _INKS[page.photometric]
    planes = page.asarray(squeeze=False)[:, 0]  # of a volume, the first slice
    samples = planes[0] if len(planes) == 1 else np.dstack(list(planes))
    samples = samples.astype(np.uint8 if bits <= 8 else np.uint16, copy=False)
    pixels = _colours(page, samples[..., :inks], top, white)
    # An extra sample of no stated meaning may be anything, such as infrared or padding.
    extras = list(page.extrasamples) or [EXTRASAMPLE.UNASSALPHA] * (samples.shape[2] - inks)
    if alphas := [place for place, kind in enumerate(extras) if kind != EXTRASAMPLE.UNSPECIFIED]:
        alpha = _widened(samples[..., inks + alphas[0], None], top, white)
        if extras[alphas[0]] == EXTRASAMPLE.ASSOCALPHA:
            pixels = _whole_numbers(pixels / np.maximum(alpha, 1).astype("f4"), white)
        pixels = np.dstack([pixels, alpha])
    return np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def _depth(page: TiffPage) -> int:
    """Raises for what is not a picture of ours."""
    bits = page.bitspersample
    if not isinstance(bits, int):
        return 8  # 5, 6 and 5 bits, which tifffile widens
    if page.sampleformat != tifffile.SAMPLEFORMAT.UINT:
        raise OSError("its samples are signed, or floating point")
    if bits > 16:
        raise OSError(f"it has {bits} bits a channel")
    if not _INKS.get(page.photometric, np.inf) <= page.samplesperpixel <= _MOST_SAMPLES:
        raise OSError("its colour model is not known")
    return bits


def decode(path: Path) -> Decoded:
    with _largest_page(path) as page:
        check_size(path, page.imagewidth, page.imagelength)
        bits, (tags, lost) = _depth(page), _tags(path, page)
        try:
            decoded = Decoded(_pixels(page, bits), tags)
        except Exception:  # each codec has errors of its own
            if bits > 8:
                raise
            # Pillow reads what is cut short, and subsampled colour.
            with _quiet_libtiff():
                decoded = replace(common.decode(path, page.index), tags=tags, upright=True)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        decoded.damaged |= max(ends, default=0) > page.parent.filehandle.size
        profile, xmp = page.iccprofile, page.tags.valueof("XMP")
        decoded.profile = profile if isinstance(profile, bytes) else b""
        decoded.xmp = xmp if isinstance(xmp, bytes | str) else b""
        decoded.lost, decoded.one_of_several = lost, len(page.parent.pages) > 1
        return decoded


def tags_of(path: Path) -> Tags:
    with _largest_page(path) as page:
        return _tags(path, page)[0]

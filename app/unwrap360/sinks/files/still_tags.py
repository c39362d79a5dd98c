"""The EXIF tags that say when a still was taken, and what an ordinary camera would need."""

from datetime import datetime

from PIL import ExifTags
from PIL.TiffImagePlugin import IFDRational

from unwrap360.formats.exif import CAMERA, packed, unpacked

_TAG = ExifTags.Base
_FILM_WIDTH, _CENTIMETRES = 36, 3  # millimetres; and the code of a unit


def time_tags(moment: datetime) -> dict[int, object]:
    zone = moment.strftime("%z")
    return {
        _TAG.DateTimeOriginal: moment.strftime("%Y:%m:%d %H:%M:%S"),
        _TAG.SubsecTimeOriginal: f"{moment.microsecond // 1000:03}",
        _TAG.OffsetTimeOriginal: f"{zone[:3]}:{zone[3:5]}",
    }


def lens_tags(focal_length: float | None, size: tuple[int, int]) -> dict[int, object]:
    """`focal_length` is in pixels. The picture's long side stands for the 36 mm of film."""
    if focal_length is None:
        return {}
    millimetres = focal_length * _FILM_WIDTH / max(size)
    density = IFDRational(10 * max(size), _FILM_WIDTH)
    return {
        _TAG.FocalLength: IFDRational(round(millimetres * 10**4), 10**4),
        _TAG.FocalLengthIn35mmFilm: max(1, round(millimetres)),
        _TAG.FocalPlaneXResolution: density,
        _TAG.FocalPlaneYResolution: density,
        _TAG.FocalPlaneResolutionUnit: _CENTIMETRES,
        _TAG.ExifImageWidth: size[0],
        _TAG.ExifImageHeight: size[1],
    }


def with_tags(exif: bytes, added: dict[int, object]) -> bytes:
    if not added:
        return exif
    tags = unpacked(exif)[0]
    tags[CAMERA] |= added
    return packed(tags)[0]

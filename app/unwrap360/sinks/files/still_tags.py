"""The EXIF tags that say when and where a still was taken, and what an ordinary camera would."""

import math
from datetime import datetime

from PIL import ExifTags
from PIL.TiffImagePlugin import IFDRational

from unwrap360.formats.exif import CAMERA, GPS, MAIN, packed, unpacked
from unwrap360.formats.video_tags import Location
from unwrap360.geometry.raster import SphereTags

_TAG, _GPS = ExifTags.Base, ExifTags.GPS
_FILM_WIDTH, _FILM_DIAGONAL = 36, math.hypot(36, 24)  # millimetres
_INCHES, _CENTIMETRES = 2, 3  # the codes of units
_MOST_ROUNDING = 0.01  # of a focal length
_SRGB, _UNCALIBRATED = 1, 0xFFFF


def _rational(number: float) -> IFDRational:
    return IFDRational(round(number * 10**4), 10**4)


def time_tags(moment: datetime) -> dict[int, object]:
    """Gives the EXIF tags of a capture time."""
    zone = moment.strftime("%z")
    return {
        _TAG.DateTimeOriginal: moment.strftime("%Y:%m:%d %H:%M:%S"),
        _TAG.SubsecTimeOriginal: f"{moment.microsecond // 1000:03}",
        _TAG.OffsetTimeOriginal: f"{zone[:3]}:{zone[3:5]}",
    }


def lens_tags(focal_length: float | None, size: tuple[int, int]) -> dict[int, object]:
    """Gives the EXIF tags of a focal length.

    `focal_length` is in pixels. The picture's long side stands for a sensor of 36 mm.
    """
    if focal_length is None:
        return {}
    density = IFDRational(10 * max(size), _FILM_WIDTH)
    tags: dict[int, object] = {
        _TAG.FocalLength: _rational(focal_length * _FILM_WIDTH / max(size)),
        _TAG.FocalPlaneXResolution: density,
        _TAG.FocalPlaneYResolution: density,
        _TAG.FocalPlaneResolutionUnit: _CENTIMETRES,
    }
    # This is a whole number, which COLMAP prefers to the exact tags.
    equivalent = focal_length * _FILM_DIAGONAL / math.hypot(*size)
    if abs(round(equivalent) / equivalent - 1) <= _MOST_ROUNDING:
        tags[_TAG.FocalLengthIn35mmFilm] = round(equivalent)
    return tags


def _sexagesimal(degrees: float) -> tuple[IFDRational, ...]:
    minutes, seconds = divmod(round(abs(degrees) * 3600, 4), 60)
    return tuple(map(_rational, (*divmod(minutes, 60), seconds)))


def location_tags(location: Location | None) -> dict[int, object]:
    """Gives the GPS tags of a place."""
    if location is None:
        return {}
    tags: dict[int, object] = {
        _GPS.GPSLatitudeRef: "S" if location.latitude < 0 else "N",
        _GPS.GPSLatitude: _sexagesimal(location.latitude),
        _GPS.GPSLongitudeRef: "W" if location.longitude < 0 else "E",
        _GPS.GPSLongitude: _sexagesimal(location.longitude),
    }
    if location.altitude is not None:
        tags[_GPS.GPSAltitudeRef] = bytes([location.altitude < 0])
        tags[_GPS.GPSAltitude] = _rational(abs(location.altitude))
    return tags


def with_tags(
    exif: bytes, camera: dict[int, object], gps: dict[int, object] | None = None
) -> bytes:
    """Adds tags to an EXIF block."""
    if not (camera or gps):
        return exif
    tags = unpacked(exif)[0]
    tags[CAMERA] |= camera
    tags[GPS] |= gps or {}
    return packed(tags)[0]


def turned(exif: bytes, sphere: SphereTags, pan: float | None) -> tuple[bytes, float | None]:
    """Gives the EXIF block of a view that is turned by `pan`, and its heading from true north.

    A `pan` of None is for a view that faces no one known direction, which then states none.
    """
    tags = unpacked(exif)[0]
    stated, north = (
        tags[GPS].pop(e, None) for e in (_GPS.GPSImgDirection, _GPS.GPSImgDirectionRef)
    )
    if not (isinstance(stated, IFDRational | int | float) and math.isfinite(stated)):
        stated, north = (sphere.pose[0], "T") if sphere.has_heading else (None, None)
    if stated is None:
        return exif, None
    if pan is None:
        return packed(tags)[0], None
    direction = round(float(stated) + pan, 2) % 360
    tags[GPS] |= {_GPS.GPSImgDirection: _rational(direction)}
    tags[GPS] |= {_GPS.GPSImgDirectionRef: north} if north else {}
    heading = round(sphere.pose[0] + pan, 2) % 360 if sphere.has_heading else None
    return packed(tags)[0], direction if heading is None and north == "T" else heading


def with_required_tags(exif: bytes, size: tuple[int, int], format: str, has_profile: bool) -> bytes:
    """Adds those that the EXIF standard asks of every block, unless there is no block."""
    if not exif:
        return exif
    tags = unpacked(exif)[0]
    main = {_TAG.XResolution: 72.0, _TAG.YResolution: 72.0, _TAG.ResolutionUnit: _INCHES}
    camera = {_TAG.ExifVersion: b"0232", _TAG.FlashPixVersion: b"0100"}
    tags[MAIN], tags[CAMERA] = main | tags[MAIN], camera | tags[CAMERA]
    tags[CAMERA].setdefault(_TAG.ColorSpace, _UNCALIBRATED if has_profile else _SRGB)
    if format == "TIFF":  # which describes its own pixels
        tags[CAMERA].pop(_TAG.ComponentsConfiguration, None)
    else:
        tags[MAIN][_TAG.YCbCrPositioning] = 1
        tags[CAMERA][_TAG.ComponentsConfiguration] = bytes([1, 2, 3, 0])
        tags[CAMERA] |= {_TAG.ExifImageWidth: size[0], _TAG.ExifImageHeight: size[1]}
    if tags[GPS]:
        tags[GPS].setdefault(_GPS.GPSVersionID, bytes([2, 3, 0, 0]))
    if tags[GPS] and format == "TIFF":
        tags[GPS].setdefault(_GPS.GPSProcessingMethod, b"ASCII\0\0\0GPS")
    return packed(tags)[0]

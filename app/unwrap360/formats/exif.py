"""EXIF tags as plain dictionaries, read and packed so that an odd one costs only itself."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from PIL import ExifTags, Image, TiffTags

MAIN, CAMERA, GPS = 0, int(ExifTags.IFD.Exif), int(ExifTags.IFD.GPSInfo)
UNREADABLE = "unreadable EXIF data"
_FRACTIONS = ("SubsecTimeOriginal", "SubsecTimeDigitized", "SubsecTime")
_OFFSETS = ("OffsetTimeOriginal", "OffsetTimeDigitized", "OffsetTime")
Tags = dict[int, dict[int, Any]]
"""By group, and then by number."""

# Pillow guesses from its value the type of a tag that it does not know, and guesses these wrong.
_TYPES = {
    TiffTags.UNDEFINED: "ComponentsConfiguration UserComment FileSource SceneType CFAPattern",
    TiffTags.SIGNED_RATIONAL: (
        "ShutterSpeedValue BrightnessValue ExposureBiasValue AmbientTemperature"
    ),
    TiffTags.LONG: "RecommendedExposureIndex StandardOutputSensitivity ISOSpeed",
}
for _type, _names in _TYPES.items():
    for _tag in (ExifTags.Base[name] for name in _names.split()):
        _info = TiffTags.TagInfo(_tag, _tag.name, _type, 1)
        TiffTags.TAGS_V2_GROUPS[CAMERA].setdefault(_tag, _info)


def read_tags(load: Callable[[], Image.Exif]) -> tuple[Tags, list[str]]:
    """Gives the tags, and the names of what could not be read. Pillow raises all kinds of error."""
    tags: Tags = {MAIN: {}, CAMERA: {}, GPS: {}}
    lost = []
    try:
        exif = load()
    except Exception:
        return tags, [UNREADABLE]
    for tag in list(exif):
        try:
            if tag in (CAMERA, GPS):
                tags[tag] = dict(exif.get_ifd(tag))
            else:
                tags[MAIN][tag] = exif[tag]
        except Exception:
            lost.append(_name(MAIN, tag))
    return tags, lost


def unpacked(data: bytes) -> tuple[Tags, list[str]]:
    """Reads an EXIF block, and names what could not be read."""

    def load() -> Image.Exif:
        exif = Image.Exif()
        exif.load(data)
        return exif

    return read_tags(load)


def capture_time(groups: Tags) -> datetime | None:
    """Gives what the camera's clock showed, with its zone if it says that."""
    tags = groups[MAIN] | groups[CAMERA]

    def first(pattern: str, *names: str) -> str | None:
        texts = (str(tags.get(ExifTags.Base[name], "")).strip(" \0") for name in names)
        return next((text for text in texts if re.fullmatch(pattern, text, re.A)), None)

    with suppress(ValueError, OverflowError):
        text = first(r"[1-9][\d: ]+", "DateTimeOriginal", "DateTimeDigitized") or ""
        moment = datetime.strptime(text, "%Y:%m:%d %H:%M:%S")
        moment += timedelta(seconds=float("0." + (first(r"\d+", *_FRACTIONS) or "0")))
        zone = first(r"[+-][01]\d:?[0-5]\d|Z", *_OFFSETS)
        return moment.replace(tzinfo=datetime.strptime(zone, "%z").tzinfo if zone else None)
    return None


def _name(group: int, tag: int) -> str:
    return (ExifTags.GPSTAGS if group == GPS else ExifTags.TAGS).get(tag, f"tag {tag}")


def _bytes(tags: Tags) -> bytes:
    exif = Image.Exif()
    exif.update(tags.get(MAIN, {}))
    exif.update({group: values for group, values in tags.items() if values and group != MAIN})
    return exif.tobytes() if exif else b""


def packed(tags: Tags, most_bytes: float = float("inf")) -> tuple[bytes, list[str]]:
    """Gives the EXIF block, and the names of the tags that do not fit their type or the block."""
    kept, lost, sizes = {group: dict(values) for group, values in tags.items()}, [], {}
    for group, values in tags.items():
        for tag, value in values.items():
            try:
                sizes[group, tag] = len(_bytes({group: {tag: value}}))
            except Exception:
                lost.append(_name(group, tag))
                del kept[group][tag]
    largest_last = sorted(sizes, key=sizes.__getitem__)
    while len(data := _bytes(kept)) > most_bytes:
        group, tag = largest_last.pop()
        lost.append(_name(group, tag))
        del kept[group][tag]
    return data, lost

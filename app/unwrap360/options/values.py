"""Read the values that people type, and write them back.

A reader that refuses a text says only what to give. `Settings` adds the option and the text.
"""

import logging
import math
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Circle
from unwrap360.geometry.masks import IGNORED_PART, Mask, mask_from

log = logging.getLogger(__name__)

_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_MOST_BYTES = 2**63
_LAST_PORT = 65535
_YEARS = range(1971, 2500)
_SURELY_A_DATE = 10**9  # seconds
_SWITCHES = {"": True, "1": True, "true": True, "0": False, "false": False}
_BYTE_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def seconds(text: str) -> float:
    """Reads 90, 90s, 10m, 1h30m, 7d, 1:30 or 1:02:03."""
    compact = text.strip().lower().replace(" ", "")
    if re.fullmatch(rf"(\d+:){{0,2}}({_NUMBER})", compact):
        return sum(float(part) * 60**power for power, part in enumerate(compact.split(":")[::-1]))
    part = rf"({_NUMBER})(ms|min|[smhdw])"
    if re.fullmatch(f"({part})+", compact):
        return sum(float(count) * _SECONDS[unit] for count, unit in re.findall(part, compact))
    raise UsageError("Give a time such as 90, 90s, 10m, 1h or 1:30.")


def _zoned(text: str, moment: datetime, zone: str | None) -> datetime:
    if zone:
        from zoneinfo import ZoneInfo

        try:
            moment = moment.replace(
                tzinfo=UTC if zone.upper() in ("UTC", "GMT") else ZoneInfo(zone)
            )
        except (KeyError, ValueError, OSError):
            raise UsageError(
                f"The zone {zone!r} is not known. Give UTC, +02:00 or Europe/Berlin."
            ) from None
    # Only around a change of the clocks does it matter which of two alike times is meant.
    first, second = (moment.replace(fold=fold).timestamp() for fold in (0, 1))
    if first > second:
        raise UsageError("The clocks skipped that time. Give a time before or after it.")
    if first < second:
        log.warning("%s came twice that night. The first is taken; an offset tells which.", text)
    return moment


def moment(text: str) -> float | datetime:
    """Reads seconds from the start, or a date and time: local, unless a zone is given."""
    if not re.match(r"\s*\d{4}-", text):
        return seconds(text or "0")  # a script's variable that is not set
    written, zone = text.strip(), None
    if named := re.fullmatch(r"(.*\d)\s+([A-Za-z][\w/+-]+)", written):
        written, zone = named[1], named[2]
    written = re.sub(r"T(\d\d)-(\d\d)-(\d\d)Z$", r"T\1:\2:\3Z", written)  # as segments are named
    written = re.sub(r"[ T]+(\d):", r" 0\1:", re.sub(r"\s+(?=[+-]\d|Z$)", "", written))
    try:
        parsed = datetime.fromisoformat(written)
    except ValueError:
        parsed = datetime.min
    if parsed.year not in _YEARS:
        raise UsageError('Give a date and time: "2026-03-29 14:05".')
    return _zoned(text, parsed, zone)


def since(text: str) -> float:
    """Reads a date and time, seconds since 1970, or how long ago. It gives seconds since 1970."""
    text = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", text)  # a URL turns a plus into a space
    try:
        given = moment(text.strip() or "?")
    except UsageError:
        raise UsageError(
            'Give a date and time such as "2026-03-29 14:05", or 2h for ago.'
        ) from None
    if isinstance(given, datetime):
        return given.timestamp()
    return given if given > _SURELY_A_DATE else time.time() - given


def bit_rate(text: str) -> float:
    """Reads 2M or 500k."""
    match = re.fullmatch(rf"({_NUMBER})\s*([kmg]?)(?:bps|bit/s|b/s)?", text.strip().lower())
    if not match:
        raise UsageError("Give bits a second, such as 2M or 500k.")
    return float(match[1]) * 1000 ** _BYTE_POWERS[match[2]]


def length(text: str) -> float:
    """Reads a time that is longer than nothing."""
    if not 0 < (given := seconds(text)) < 10**9:
        raise UsageError("Give a time above zero, such as 10m.")
    return given


def age(text: str) -> float:
    """Reads a time with a unit. 50 and 500M could be sizes, and a wrong guess would delete."""
    if not re.fullmatch(r"[\d.]+\s*([smhdwSHDW]|min)(\d.*)?", text.strip()):
        raise UsageError("Give an age such as 1d or 12h.")
    return length(text)


def byte_count(text: str) -> int:
    """Reads 50GB or 500MiB."""
    if match := re.fullmatch(rf"({_NUMBER})\s*([kmgt]?)(i?)b", text.strip().lower()):
        count = float(match[1]) * (1024 if match[3] else 1000) ** _BYTE_POWERS[match[2]]
        if 1 <= count < _MOST_BYTES:
            return int(count)
    raise UsageError("Give a size such as 2GB.")


def keep(text: str) -> dict[str, float]:
    """Reads a size or an age, as that field of `Keep`."""
    with suppress(UsageError):
        return {"size": byte_count(text)}
    with suppress(UsageError):
        return {"seconds": age(text)}
    raise UsageError("Give a size such as 50GB, or an age such as 7d.")


class Binding(NamedTuple):
    """A place for a server to listen."""

    host: str | None
    """None is this machine alone."""
    port: int


def binding(text: str) -> Binding:
    """Reads [HOST:]PORT."""
    match = re.fullmatch(r"(?:\[?([\w.:-]+?)\]?:)?(\d{1,5})", text, re.ASCII)
    if not match or int(match[2]) > _LAST_PORT:
        raise UsageError("Give a port such as 8360, or HOST:8360 to let others in.")
    return Binding(match[1], int(match[2]))


def word(text: str) -> str:
    return text.lower()


def switch(text: str) -> bool:
    """Reads a switch where it needs a value, as in a URL."""
    if text.lower() not in _SWITCHES:
        raise UsageError("Give true or false.")
    return _SWITCHES[text.lower()]


def number(text: str) -> float:
    return numbers(text, 1, "a number")[0]


def numbers(text: str, count: int, example: str) -> list[float]:
    """Reads so many numbers with commas between them."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise UsageError(f"Give {example}.")
    return values


def fov(text: str) -> float | Literal["auto"]:
    return "auto" if word(text) == "auto" else numbers(text, 1, "auto, or degrees such as 195")[0]


def level(text: str) -> tuple[float, ...] | Literal["auto"]:
    return "auto" if word(text) == "auto" else (*numbers(text, 2, "auto, or degrees such as 3,-2"),)


def circle(text: str) -> str | Circle | tuple[Circle, Circle]:
    """Reads auto, inscribed, or X,Y,R for one lens or two."""
    if word(text) in ("auto", "inscribed"):
        return word(text)
    example = "auto, inscribed, or centre and radius in pixels, such as 960,540,520"
    if text.count(",") == 5:
        both = numbers(text, 6, example)
        return Circle(*both[:3]), Circle(*both[3:])
    return Circle(*numbers(text, 3, example))


def mask(text: str, kind: str = "mask") -> Mask:
    """Reads a polygon. Corners may be set apart by spaces, as drawing programs give them."""
    plain = re.sub(r"\s*[,;]\s*|\s+", ",", text.strip())
    corners = max(3, math.ceil(len(plain.split(",")) / 2))
    example = "X,Y in pixels for three corners or more, such as 0,0,400,0,0,300"
    return mask_from(numbers(plain, 2 * corners, example), None, kind)


def ignored_part(text: str) -> Mask:
    return mask(text, IGNORED_PART)


def size(text: str) -> int | tuple[int, int]:
    """Reads a width, or a width and a height."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[x×]\s*(\d{1,9})\s*)?", text.lower())
    if not match:
        raise UsageError("Give pixels, such as 1920 or 1920x1080.")
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])


def width_and_height(text: str) -> tuple[int, int]:
    if isinstance(sides := size(text), int):
        raise UsageError("Give a width and a height, such as 1920x1080.")
    return sides


def aim(text: str) -> list[float]:
    """Reads seconds, a pan, a tilt and perhaps a zoom."""
    start, _, direction = text.partition("=")
    count = 3 if direction.count(",") == 2 else 2
    try:
        return [seconds(start), *numbers(direction, count, "")]
    except UsageError:
        raise UsageError(
            "Give a time, a pan, a tilt and perhaps a zoom, such as 5=90,-10 or 1:30=90,-10,2."
        ) from None


def written(value: object) -> str:
    """Writes a word, a number, a circle, or several of those."""
    if isinstance(value, Circle):
        value = [round(each, 2) for each in (value.x, value.y, value.radius)]
    if isinstance(value, tuple | list):
        return ",".join(map(written, value))
    return f"{value + 0:.10g}" if isinstance(value, float) else str(value)


def written_size(size: int | tuple[int, int]) -> str:
    return written(size).replace(",", "x")


def written_aim(aim: Sequence[float]) -> str:
    return written(aim).replace(",", "=", 1)

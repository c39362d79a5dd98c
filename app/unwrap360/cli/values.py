"""Read the values that people type."""

import logging
import math
import re
from datetime import UTC, datetime

from unwrap360.errors import UsageError
from unwrap360.geometry.masks import Mask, mask_from

log = logging.getLogger(__name__)

_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_MOST_BYTES = 2**63
_YEARS = range(1971, 2500)
_BYTE_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def seconds(option: str, text: str) -> float:
    """90, 90s, 10m, 1h30m, 7d, 1:30 or 1:02:03."""
    compact = text.strip().lower().replace(" ", "")
    if re.fullmatch(rf"(\d+:){{0,2}}({_NUMBER})", compact):
        return sum(float(part) * 60**power for power, part in enumerate(compact.split(":")[::-1]))
    part = rf"({_NUMBER})(ms|min|[smhdw])"
    if re.fullmatch(f"({part})+", compact):
        return sum(float(count) * _SECONDS[unit] for count, unit in re.findall(part, compact))
    raise UsageError(f"{option} cannot be {text!r}. Give a time such as 90, 90s, 10m, 1h or 1:30.")


def _zoned(option: str, text: str, moment: datetime, zone: str | None) -> datetime:
    if zone:
        from zoneinfo import ZoneInfo

        try:
            moment = moment.replace(
                tzinfo=UTC if zone.upper() in ("UTC", "GMT") else ZoneInfo(zone)
            )
        except (KeyError, ValueError, OSError):
            raise UsageError(
                f"{option}: the zone {zone!r} is not known. Give UTC, +02:00 or Europe/Berlin."
            ) from None
    # Only around a change of the clocks does it matter which of two alike times is meant.
    first, second = (moment.replace(fold=fold).timestamp() for fold in (0, 1))
    if first > second:
        raise UsageError(f"{option}: the clocks skipped {text!r}. Give a time before or after it.")
    if first < second:
        log.warning("%s came twice that night. The first is taken; an offset tells which.", text)
    return moment


def moment(option: str, text: str) -> float | datetime:
    """Seconds from the start, or a date and time: local, unless a zone is given."""
    if not re.match(r"\s*\d{4}-", text):
        return seconds(option, text)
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
        raise UsageError(f'{option} cannot be {text!r}. Give a date and time: "2026-03-29 14:05".')
    return _zoned(option, text, parsed, zone)


def bit_rate(option: str, text: str) -> float:
    match = re.fullmatch(rf"({_NUMBER})\s*([kmg]?)(?:bps|bit/s|b/s)?", text.strip().lower())
    if not match:
        raise UsageError(f"{option} cannot be {text!r}. Give bits a second, such as 2M or 500k.")
    return float(match[1]) * 1000 ** _BYTE_POWERS[match[2]]


def length_of_time(option: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 < (length := seconds(option, text)) < 10**9:
        raise UsageError(f"{option} cannot be {text!r}. Give a time above zero, such as 10m.")
    return length


def byte_count(text: str) -> int | None:
    """50GB or 500MiB. None if the text is not a size that a disk can have."""
    match = re.fullmatch(rf"({_NUMBER})\s*([kmgt]?)(i?)b", text.strip().lower())
    if not match:
        return None
    count = float(match[1]) * (1024 if match[3] else 1000) ** _BYTE_POWERS[match[2]]
    return int(count) if count < _MOST_BYTES else None


def numbers(option: str, text: str, count: int, example: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise UsageError(f"{option} cannot be {text!r}. Give {example}.")
    return values


def polygon(option: str, text: str, kind: str) -> Mask:
    """Corners may also be set apart by spaces, as drawing programs give them."""
    plain = re.sub(r"\s*[,;]\s*|\s+", ",", text.strip())
    corners = max(3, math.ceil(len(plain.split(",")) / 2))
    example = "X,Y in pixels for three corners or more, such as 0,0,400,0,0,300"
    return mask_from(numbers(option, plain, 2 * corners, example), None, kind)


def size(option: str, text: str) -> int | tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[x×]\s*(\d{1,9})\s*)?", text.lower())
    if not match:
        raise UsageError(f"{option} cannot be {text!r}. Give pixels, such as 1920 or 1920x1080.")
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])


def aim(option: str, text: str) -> list[float]:
    """Seconds, a pan, a tilt and perhaps a zoom."""
    time, _, direction = text.partition("=")
    count = 3 if direction.count(",") == 2 else 2
    try:
        return [seconds(option, time), *numbers(option, direction, count, "")]
    except UsageError:
        raise UsageError(
            f"{option} cannot be {text!r}. Give a time, a pan, a tilt and perhaps a zoom, such as "
            "5=90,-10 or 1:30=90,-10,2."
        ) from None

"""Read the values that people type."""

import math
import re

from unwrap360.errors import UsageError

_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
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


def length_of_time(option: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 < (length := seconds(option, text)) < 10**9:
        raise UsageError(f"{option} cannot be {text!r}. Give a time above zero, such as 10m.")
    return length


def byte_count(text: str) -> int | None:
    """50GB or 500MiB. None if the text is not a size."""
    match = re.fullmatch(rf"({_NUMBER})\s*([kmgt]?)(i?)b", text.strip().lower())
    if not match:
        return None
    return int(float(match[1]) * (1024 if match[3] else 1000) ** _BYTE_POWERS[match[2]])


def numbers(option: str, text: str, count: int, example: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        raise UsageError(f"{option} cannot be {text!r}. Give {example}.")
    return values


def size(option: str, text: str) -> int | tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[x×]\s*(\d{1,9})\s*)?", text.lower())
    if not match:
        raise UsageError(f"{option} cannot be {text!r}. Give pixels, such as 1920 or 1920x1080.")
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])

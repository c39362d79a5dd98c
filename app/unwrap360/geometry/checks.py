"""Value checks, and the root of the error family, which the lowest layer has to own."""

import math
from collections.abc import Collection

MAX_SIDE = 32766  # the most that cv2.remap takes
MAX_PIXELS = 400_000_000


class Unwrap360Error(Exception):
    """The base of every error that unwrap360 raises. The message gives the cause and the remedy."""


class UsageError(Unwrap360Error, ValueError):
    """A setting that cannot work."""


class BadValueError(UsageError):
    """A value that is out of its range, or none of its choices."""

    value: object
    remedy: str
    """The message's last sentence, for whoever knows the value by another name."""


def _refusal(name: str, value: object, remedy: str) -> BadValueError:
    error = BadValueError(f"{name} cannot be {value!r}. {remedy}")
    error.value, error.remedy = value, remedy
    return error


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise _refusal(name, value, f"Choose one of: {', '.join(choices)}.")


def check_range(name: str, value: object, low: float, high: float) -> None:
    try:
        fits = not isinstance(value, bool) and low <= value <= high  # type: ignore[operator]
    except TypeError:
        fits = False
    if not fits:
        raise _refusal(name, value, f"Give a number from {low:g} to {high:g}.")


def check_angles(name: str, values: object, parts: tuple[str, ...]) -> None:
    if not isinstance(values, tuple) or len(values) != len(parts):
        raise UsageError(f"{name} cannot be {values!r}. Give {', '.join(parts)} in degrees.")
    for part, value in zip(parts, values, strict=True):
        check_range(f"{name} {part}", value, -360, 360)


def even(length: float) -> int:
    return max(2, 2 * math.floor(length / 2 + 0.5))

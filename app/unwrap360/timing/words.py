"""Times and amounts of footage, as people read them."""

import time
from datetime import timedelta
from decimal import Decimal


def local_time(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def time_in_words(moment: float, by_clock: bool) -> str:
    """Gives a date and time, or else the time from a file's start."""
    return local_time(moment) if by_clock else str(timedelta(seconds=int(moment)))


def length_in_words(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            count = seconds / size
            return f"{count:.1f} {unit}" if count < 10 else f"{count:,.0f} {unit}"
    return f"{seconds:.1f} s"


def size_in_words(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= 0.9995 * size:
            return f"{count / size:.3g} {unit}"
    return f"{count:.0f} bytes"


def plain_number(number: float) -> str:
    """Gives three significant digits, and never an exponent."""
    return format(Decimal(f"{number:.3g}"), ",f")


def days_in_words(days: float) -> str:
    length = length_in_words(86400 * days)
    return f"{days:.3g} days ({length})" if 0.1 <= days < 2 else length

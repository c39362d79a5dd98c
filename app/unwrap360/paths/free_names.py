"""Names to try in turn, when a name may be taken."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path


def numbered(path: Path, suffix: str, first: int = 1) -> Iterator[Path]:
    """Gives `path`, and then `path` with `suffix`, such as "_{:02}", after its stem."""
    yield path
    for number in count(first):
        yield path.with_stem(path.stem + suffix.format(number))


def next_free(path: Path, suffix: str, first: int = 1) -> Path:
    return next(each for each in numbered(path, suffix, first) if not each.exists())

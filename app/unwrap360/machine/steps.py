"""What a job is busy with before it has any progress to report, for a terminal to show."""

from collections.abc import Iterator
from contextlib import contextmanager

_under_way: list[str] = []


@contextmanager
def step(words: str) -> Iterator[None]:
    """Names the work within it. No words are for work that draws its own bar."""
    _under_way.append(words)
    try:
        yield
    finally:
        _under_way.remove(words)


def current_step() -> str:
    """Gives the words of the innermost step, if there is one."""
    return "".join(_under_way[-1:])

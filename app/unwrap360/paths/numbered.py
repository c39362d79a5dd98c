"""Names such as frames/%05d.jpg, which stand for a file for each frame."""

import os
import re
from contextlib import suppress
from pathlib import Path

from unwrap360.formats.file_kinds import STILL_ENDINGS

_NUMBER = re.compile(r"%(?:0([0-9]{1,2}))?d")


def is_pattern(target: str | Path) -> bool:
    """Tells whether a name holds %d or %05d and ends as a still's.

    Any other %, and any in a folder's name, is text.
    """
    path = Path(target)
    return path.suffix.lower() in STILL_ENDINGS and bool(_NUMBER.search(path.name))


def numbered(pattern: Path, number: int) -> Path:
    return pattern.with_name(
        _NUMBER.sub(lambda match: str(number).zfill(int(match[1] or 0)), pattern.name)
    )


def unpadded(pattern: Path) -> Path:
    """Gives a name that is the same for all patterns that would meet at a high number."""
    return pattern.with_name(_NUMBER.sub("%d", pattern.name))


def existing(pattern: Path) -> dict[int, Path]:
    """Gives, by number, the files that the pattern would replace."""
    texts = _NUMBER.split(pattern.name)[::2]
    shape = re.compile("([0-9]+)".join(map(re.escape, texts)), re.I)
    numbers = []
    with suppress(OSError):
        numbers = [int(m[1]) for name in os.listdir(pattern.parent) if (m := shape.fullmatch(name))]
    paths = {number: numbered(pattern, number) for number in sorted(numbers) if number}
    return {number: path for number, path in paths.items() if os.path.lexists(path)}

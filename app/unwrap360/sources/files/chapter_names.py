"""Cameras split a take into files. Their names give the order."""

import logging
import re
from itertools import pairwise
from pathlib import Path

from .folders import natural

log = logging.getLogger(__name__)

# GS010042, GS020042: the chapter comes before the take. Older cameras name the first one apart.
_GOPRO = re.compile(r"(?:GOPR|GPFR|GPBK|G[A-Z]([0-9]{2}|[A-Z]{2}))([0-9]{4})", re.I)
_OTHER_MAKERS = re.compile(r"(PRO_)?VID_\d{8}_\d{6}_\d\d_\d+|(CAM|DJI)_\d{14}_\d{4}.*", re.I)
_SMALL_COPY = re.compile(r"(PRO_)?LRV_.*", re.I)


def _gopro(path: Path) -> tuple[int, int] | None:
    """The take and the chapter."""
    if not (match := _GOPRO.fullmatch(path.stem)):
        return None
    chapter = match[1] or "0"
    return int(match[2]), int(chapter, 10 if chapter.isdigit() else 36)


def is_named_by_maker(path: Path) -> bool:
    return bool(_gopro(path) or _OTHER_MAKERS.fullmatch(path.stem))


def in_makers_order(paths: list[Path]) -> list[Path]:
    """Without Insta360's small copies, unless there is nothing else."""
    paths = [path for path in paths if not _SMALL_COPY.fullmatch(path.name)] or paths
    ordered = sorted(paths, key=lambda path: (_gopro(path) or (0, 0), natural(path)))
    for before, after in pairwise(ordered):
        first, second = _gopro(before), _gopro(after)
        if first and second and first[0] == second[0] and first[1] + 1 < second[1] < 100:
            log.warning("A chapter is missing between %s and %s.", before.name, after.name)
    return ordered

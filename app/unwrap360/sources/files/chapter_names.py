"""Cameras split a take into files. Their names give the order."""

import logging
import re
from pathlib import Path

from .folders import natural

log = logging.getLogger(__name__)

# GS010042, GS020042: the chapter comes before the take. Older cameras name the first one apart.
_GOPRO = re.compile(r"(?:GOPR|GPFR|GPBK|G[A-Z]([0-9]{2}|[A-Z]{2}))([0-9]{4})", re.I)
_FIRST_NAMED_APART = "GP", "GF", "GB"
_MOST_CHAPTERS = 100  # beyond which they are the letters of a looping video
_OTHER_MAKERS = re.compile(r"(PRO_)?VID_\d{8}_\d{6}_\d\d_\d+|(CAM|DJI)_\d{14}_\d{4}.*", re.I)
_SMALL_COPY = re.compile(r"(PRO_)?LRV_.*", re.I)


def _gopro(path: Path) -> tuple[int, int] | None:
    """Gives the take and the chapter."""
    if not (match := _GOPRO.fullmatch(path.stem)):
        return None
    chapter = match[1] or "0"
    return int(match[2]), int(chapter, 10 if chapter.isdigit() else 36)


def is_named_by_maker(path: Path) -> bool:
    return bool(_gopro(path) or _OTHER_MAKERS.fullmatch(path.stem))


def _place(path: Path) -> tuple[object, ...]:
    folder = natural(path.with_name("any"))  # as a file's parent, so that no dot is an ending
    return folder, _gopro(path) or (0, 0), natural(path)


def _say_what_is_missing(ordered: list[Path]) -> None:
    for before, after in zip([None, *ordered], ordered, strict=False):
        earlier, own = before and _gopro(before), _gopro(after)
        if not own or own[1] >= _MOST_CHAPTERS:
            continue
        if before and earlier and earlier[0] == own[0] and earlier[1] <= own[1]:
            if earlier[1] + 1 < own[1]:
                log.warning("A chapter is missing between %s and %s.", before.name, after.name)
        elif own[1] > (0 if after.stem.upper().startswith(_FIRST_NAMED_APART) else 1):
            log.warning("The first chapter of its take is missing before %s.", after.name)


def in_makers_order(paths: list[Path]) -> list[Path]:
    """Goes folder by folder, since counters wrap and each card has its own.

    Insta360's small copies are left out, unless there is nothing else.
    """
    paths = [path for path in paths if not _SMALL_COPY.fullmatch(path.name)] or paths
    ordered = sorted(paths, key=_place)
    _say_what_is_missing(ordered)
    return ordered

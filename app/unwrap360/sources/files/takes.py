"""Choose the files of a folder that are to be one video: its stills, or its chapters."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.footage.names import is_segment_name
from unwrap360.footage.notes import read_note
from unwrap360.paths.numbered import is_pattern

from .chapter_names import in_makers_order, is_named_by_maker
from .folders import contents, topmost
from .lens_names import shots_of

log = logging.getLogger(__name__)

_SHORTEST_TIME_LAPSE = 25  # stills; fewer beside a camera's videos are photographs


def _check_one_camera(folder: Path, videos: Iterable[Path]) -> None:
    """Refuses to splice the recordings of several cameras, from folders below this one."""
    cameras = {}
    for path in (each for each in videos if is_segment_name(each.name)):
        with suppress(OSError):
            if (note := read_note(path)) and note.source:
                cameras[note.source, path.parent] = note.name or "no name stored"
    if len({source for source, _ in cameras}) > 1:
        choices = " or ".join(sorted(f"{place} ({name})" for (_, place), name in cameras.items()))
        raise UsageError(f"{folder} holds the recordings of several cameras. Name {choices}.")


def files_in(folder: Path, results: Sequence[Path] = ()) -> list[Path]:
    """Gives the stills or the chapters that are to be one video.

    `results` may lie there already.
    """
    found = list(contents(folder))
    stills, videos = (
        topmost([path for path, kind in found if kind == wanted]) for wanted in ("still", "video")
    )
    if not (stills or videos):
        raise UsageError(f"{folder} holds neither videos nor stills. Check the folder's name.")
    is_card = any(map(is_named_by_maker, videos)) and len(stills) < _SHORTEST_TIME_LAPSE
    of_stills = bool(stills) and not (is_card or (videos and any(map(is_pattern, results))))
    if stills and {path.resolve() for path in videos} - {path.resolve() for path in results}:
        log.warning(
            "%s holds both stills and videos. The %s are used: name the others to use those.",
            folder, "stills" if of_stills else "videos",
        )  # fmt: skip
    if of_stills:
        return stills
    _check_one_camera(folder, (path for path, kind in found if kind == "video"))
    chapters = [each.front for each in shots_of(in_makers_order(videos))]
    log.info("Joining %s.", ", ".join(path.name for path in chapters))
    return chapters

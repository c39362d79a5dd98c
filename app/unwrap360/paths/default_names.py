"""Where results go when the user names only a folder, or nothing."""

import os
from pathlib import Path

from unwrap360.formats.file_kinds import STILL_ENDINGS, VIDEO_ENDINGS, is_still

MARK = ".unwrapped"
_WRITTEN_AS = {".bmp": ".png"} | dict.fromkeys(
    (".insp", ".heic", ".heif", ".hif", ".avif", ".jfif", ".36p"), ".jpg"
)


def is_folder(output: str | os.PathLike[str]) -> bool:
    return os.fspath(output).endswith(("/", os.sep)) or os.path.isdir(output)


def _has_namesake(source: Path, endings: set[str]) -> bool:
    spellings = {spell(ending) for ending in endings for spell in (str.lower, str.upper)}
    others = (each for each in spellings if each.lower() != source.suffix.lower())
    return any(os.path.exists(source.parent / f"{source.stem}{ending}") for ending in others)


def default_name(source: Path | None, video_ending: str) -> str:
    """Gives NAME.unwrapped.EXT.

    Beside an a.mp4, a.mov gives a.mov.unwrapped.mp4, so that they differ. The name depends on the
    source's folder alone, so separate jobs agree on it.
    """
    if source is None:
        return f"stdin{MARK}{video_ending}"
    given = source.suffix.lower()
    if is_still(source):
        ending = _WRITTEN_AS.get(given, source.suffix if given in STILL_ENDINGS else ".png")
        rivals = {ending.lower(), *(each for each in _WRITTEN_AS if _WRITTEN_AS[each] == ending)}
    else:
        ending, rivals = video_ending, VIDEO_ENDINGS
    clash = given != ending.lower() and _has_namesake(source, rivals)
    return f"{source.name if clash else source.stem}{MARK}{ending}"

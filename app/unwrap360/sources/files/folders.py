"""The videos and pictures in a folder, and what else is there."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from unwrap360.errors import SourceError
from unwrap360.formats.file_kinds import STILL_ENDINGS, VIDEO_ENDINGS, is_still, why_unreadable
from unwrap360.paths.default_names import MARK

Kind = Literal["still", "video", "preview", "unreadable", "result", "link", "other"]
"""A preview is the small copy that a camera keeps beside a video."""

# Hidden folders, and those in which network disks and systems keep thumbnails and deleted files.
_HOUSEKEEPING = re.compile(
    r"\..*|@(eaDir|Recycle|Recently-Snapshot|__thumb|tmp)|#(recycle|snapshot)|\$RECYCLE\.BIN"
    r"|System Volume Information|__MACOSX|lost\+found",
    re.I | re.S,
)
_PREVIEW_ENDINGS = (".lrv", ".lrf", ".thm")
# What GoPro and Insta360 change in a video's name to name its preview.
_NOT_IN_PREVIEWS_NAME = re.compile(r"^G[A-Z](?=\w\w\d{4})|LRV_|VID_|_[01][01](?=_\d+$)")


def natural(path: Path) -> list[tuple[str, int]]:
    """Puts image2 before image10, and clip.2 before clip.10."""
    parts = (str(path.with_suffix("")).lower(), path.suffix.lower())
    found = (each for part in parts for each in re.findall(r"(\D*)(\d{0,40})", part))
    return [(text, int(number or -1)) for text, number in found]


def _take(path: Path) -> str:
    return _NOT_IN_PREVIEWS_NAME.sub("", path.stem.upper())


def _kind(path: Path, takes: set[str]) -> Kind:
    """Tells what a file is.

    Only what has no telling name is opened, since a folder may hold 100,000 stills.
    """
    ending = path.suffix.lower()
    if path.stem.endswith(MARK):
        return "result"
    if ending in STILL_ENDINGS | VIDEO_ENDINGS:
        return "still" if ending in STILL_ENDINGS else "video"
    if ending in _PREVIEW_ENDINGS and _take(path) in takes:
        return "preview"
    if why_unreadable(path) and ending != ".raw":  # which is also a name for a bare video stream
        return "unreadable"
    if is_still(path):
        return "unreadable" if why_unreadable(path) else "still"

    from unwrap360.sources.reading.opening import is_video  # which loads the decoders

    return "video" if is_video(path) else "unreadable" if why_unreadable(path) else "other"


def contents(folder: Path) -> Iterator[tuple[Path, Kind]]:
    """Walks through a folder, and tells what each file is."""

    def unreadable(error: OSError) -> None:
        raise SourceError(f"Cannot list {error.filename}: {error.strerror}. Check its permissions.")

    for parent, folders, files in os.walk(folder, onerror=unreadable):
        folders[:] = sorted(name for name in folders if not _HOUSEKEEPING.fullmatch(name))
        paths = [Path(parent, name) for name in sorted(files) if not name.startswith(".")]
        takes = {_take(path) for path in paths if path.suffix.lower() in VIDEO_ENDINGS}
        yield from ((path, _kind(path, takes)) for path in paths)
        yield from ((link, "link") for name in folders if (link := Path(parent, name)).is_symlink())


def topmost(paths: list[Path]) -> list[Path]:
    """Gives the files nearest to the top, since a folder below often holds thumbnails."""
    depth = min((len(path.parts) for path in paths), default=0)
    return [path for path in paths if len(path.parts) == depth]


def stills_in(folder: Path) -> list[Path]:
    return topmost([path for path, kind in contents(folder) if kind == "still"])

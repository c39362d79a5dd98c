"""The videos and pictures in a folder."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from unwrap360.errors import SourceError
from unwrap360.formats.file_kinds import STILL_ENDINGS, VIDEO_ENDINGS, why_unreadable
from unwrap360.paths.default_names import MARK

# Hidden folders, and those in which network disks and systems keep thumbnails and deleted files.
_HOUSEKEEPING = re.compile(
    r"\..*|@(eaDir|Recycle|Recently-Snapshot|__thumb|tmp)|#(recycle|snapshot)|\$RECYCLE\.BIN"
    r"|System Volume Information|__MACOSX|lost\+found",
    re.I | re.S,
)


def media_below(folder: Path) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        raise SourceError(f"Cannot list {error.filename}: {error.strerror}. Check its permissions.")

    for parent, folders, files in os.walk(folder, onerror=unreadable):
        folders[:] = sorted(name for name in folders if not _HOUSEKEEPING.fullmatch(name))
        for path in (Path(parent, name) for name in sorted(files) if not name.startswith(".")):
            is_media = path.suffix.lower() in STILL_ENDINGS | VIDEO_ENDINGS or why_unreadable(path)
            if is_media and not path.stem.endswith(MARK):
                yield path


def stills_in(folder: Path) -> list[Path]:
    """Those nearest to the top, since a folder below often holds thumbnails."""
    stills = [path for path in media_below(folder) if path.suffix.lower() in STILL_ENDINGS]
    depth = min((len(path.parts) for path in stills), default=0)
    return [path for path in stills if len(path.parts) == depth]

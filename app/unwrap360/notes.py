"""What a recording says about itself, in its comment tag. This is a stored format.

The tag is "unwrap360 note " and one JSON object. Its `camera` has the keys of a profile. Segments
of the first release hold a shorter mark instead, which is read as a note too.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from unwrap360.calibration.profiles.document import from_document, to_document
from unwrap360.errors import SourceError, UsageError
from unwrap360.geometry.camera import Camera

VERSION = 1
_PREFIX = "unwrap360 note "
_FIRST_MARK = re.compile(r"unwrap360 segment ([\dTZ-]{20}) of ([0-9a-f]{16})")
_USUALLY_WITHIN, _WITHIN = 1 << 12, 1 << 16  # bytes from the start of a file that we wrote
_KINDS = {"original": bool, "start": float, "segment": str, "source": str, "name": str}


@dataclass(frozen=True)
class Note:
    original: bool = False
    """The picture is the camera's round one, and not yet unwrapped."""
    camera: dict[str, Any] | None = None
    start: float | None = None
    """Of the first frame, in seconds since 1970."""
    segment: str | None = None
    """The start in the name that the segment was given."""
    source: str | None = None
    """The digest of the camera's identity."""
    name: str | None = None
    version: int = VERSION
    """0 is the first release's mark."""

    @classmethod
    def of(cls, camera: Camera, original: bool) -> "Note":
        return cls(original, to_document(camera))

    @property
    def text(self) -> str:
        known = {key: value for key, value in vars(self).items() if value is not None}
        return _PREFIX + json.dumps(known, separators=(",", ":"))

    def stored_camera(self, file: object) -> Camera | None:
        if self.version > VERSION:
            raise SourceError(f"{file} was recorded by a newer unwrap360. Upgrade.")
        try:
            return from_document(self.camera) if self.camera else None
        except UsageError as error:
            raise SourceError(f"The camera stored in {file} cannot be used. {error}") from None


def note_in(text: str) -> Note | None:
    """None also for a note that is damaged."""
    if (place := text.find(_PREFIX + "{")) < 0:
        mark = _FIRST_MARK.search(text)
        return Note(segment=mark[1], source=mark[2], version=0) if mark else None
    try:
        stored = json.JSONDecoder().raw_decode(text, place + len(_PREFIX))[0]
    except (ValueError, RecursionError):
        return None
    kinds = _KINDS | {"camera": dict, "version": int}
    values = {key: stored[key] for key in kinds if key in stored}
    if "version" not in values or any(type(values[key]) is not kinds[key] for key in values):
        return None
    return Note(**values)


def read_note(path: Path) -> Note | None:
    """Much quicker than opening the file as a video."""
    with path.open("rb", buffering=0) as file:
        head = file.read(_USUALLY_WITHIN)
        return note_in(head.decode("latin-1")) or note_in(
            (head + file.read(_WITHIN)).decode("latin-1")
        )

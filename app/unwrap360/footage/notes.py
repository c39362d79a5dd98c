"""What a recording says about itself, in its comment tag. This is a stored format.

The tag is "unwrap360 note " and one JSON object. Its `camera` has the keys of a profile. Segments
of the first release hold a shorter mark instead, which is read as a note too.
"""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from unwrap360.errors import SourceError, UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.document import from_document, to_document
from unwrap360.geometry.raster import Extent, flat_extent

VERSION = 1
_PREFIX = "unwrap360 note "
_FIRST_MARK = re.compile(r"unwrap360 segment ([\dTZ-]{20}) of ([0-9a-f]{16})")
_USUALLY_WITHIN, _WITHIN = 1 << 12, 1 << 16  # bytes from the start of a file that we wrote
_KINDS = {
    "version": int, "original": bool, "camera": dict, "band": list, "start": float,
    "channels": int, "segment": str, "source": str, "first_source": str, "name": str,
}  # fmt: skip


@dataclass(frozen=True)
class Note:
    original: bool = False
    """The picture is the camera's round one, and not yet unwrapped."""
    camera: dict[str, Any] | None = None
    band: list[float] | None = None
    """Of a panorama: the degrees that it spans, and the latitudes of its top and its bottom."""
    start: float | None = None
    """Of the first frame, in seconds since 1970."""
    channels: int = 0
    """Of its sound."""
    segment: str | None = None
    """The start in the name that the segment was given."""
    source: str | None = None
    """The digest of the camera's identity."""
    first_source: str | None = None
    """The digest that the first release wrote for that camera."""
    name: str | None = None
    version: int = VERSION
    """0 is the first release's mark."""

    @classmethod
    def of(cls, camera: Camera, original: bool, extent: Extent | None = None) -> "Note":
        band = [round(math.degrees(angle), 4) for angle in extent] if extent else None
        return cls(original, to_document(camera), band)

    def extent(self, size: tuple[float, float]) -> Extent:
        """What an unwrapped recording of that size shows."""
        if self.band and len(self.band) == 3 and all(type(each) is float for each in self.band):
            span, top, bottom = self.band
            if 0 < span <= 360 and -90 <= bottom < top <= 90:
                return Extent(*map(math.radians, self.band))
        return flat_extent(*size)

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
    values = {key: stored[key] for key in _KINDS if key in stored}
    if "version" not in values or any(type(values[key]) is not _KINDS[key] for key in values):
        return None
    return Note(**values)


def read_note(path: Path) -> Note | None:
    """Much quicker than opening the file as a video."""
    with path.open("rb", buffering=0) as file:
        head = file.read(_USUALLY_WITHIN)
        return note_in(head.decode("latin-1")) or note_in(
            (head + file.read(_WITHIN)).decode("latin-1")
        )

"""What a recording says about itself, in its comment tag. This is a stored format.

The tag is "unwrap360 note " and one JSON object. Its `camera` has the keys of a profile. Segments
of the first release hold a shorter mark instead, which is read as a note too.
"""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from unwrap360.errors import SourceError, UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.document import from_document, to_document
from unwrap360.geometry.framing import Framing
from unwrap360.geometry.masks import Mask, masks_from
from unwrap360.geometry.raster import Extent, flat_extent
from unwrap360.machine.disk import Disk, FileHead

VERSION = 1
_PREFIX = "unwrap360 note "
_FIRST_MARK = re.compile(r"unwrap360 segment ([\dTZ-]{20}) of ([0-9a-f]{16})")
_USUALLY_WITHIN, _WITHIN = 1 << 12, 1 << 16  # bytes from the start of a file that we wrote
_MOST_NUMBERS = 4000  # in its polygons, so that a note stays within that
_KINDS = {
    "version": int, "original": bool, "camera": dict, "band": list, "start": float,
    "channels": int, "segment": str, "source": str, "first_source": str, "name": str,
    "run": str, "before": float, "elapsed": float, "stepped": float, "behind": bool,
    "file": str, "ignore": list,
}  # fmt: skip
LAST_TIME = 2.0**34  # seconds since 1970, in the year 2514
_RANGES = {
    "start": (0, LAST_TIME), "channels": (0, 255), "before": (0, 2 * LAST_TIME),
    "elapsed": (0, LAST_TIME), "stepped": (-LAST_TIME, LAST_TIME),
}  # fmt: skip
_DECODER = json.JSONDecoder()


@dataclass(frozen=True)
class Note:
    """What a recording says about itself."""

    original: bool = False
    """The picture is the camera's round one, and not yet unwrapped."""
    camera: dict[str, Any] | None = None
    band: list[float] | None = None
    """Of a panorama: the degrees that it spans, and the latitudes of its top and its bottom."""
    ignore: list[list[float]] | None = None
    """Polygons that are no activity: in the camera's picture if original, and else in its own."""
    start: float | None = None
    """Of the first frame, in seconds since 1970."""
    channels: int = 0
    """Of its sound."""
    segment: str | None = None
    """The start in the name that the segment was given."""
    file: str | None = None
    """The whole of that name."""
    source: str | None = None
    """The digest of the camera's identity."""
    first_source: str | None = None
    """The digest that the first release wrote for that camera."""
    name: str | None = None
    run: str | None = None
    """The same in all segments from one start of the recorder to its end."""
    before: float | None = None
    """Where the run begins in the camera's running time, which counts on from run to run."""
    elapsed: float | None = None
    """Seconds from the run's beginning to the first frame."""
    stepped: float | None = None
    """How far the clock had been set forward in that time."""
    behind: bool | None = None
    """The clock was behind that of a segment before it, so one of the two was wrong."""
    version: int = VERSION
    """0 is the first release's mark."""

    @classmethod
    def of(
        cls,
        camera: Camera,
        original: bool,
        extent: Extent | None = None,
        ignored: Sequence[Mask] = (),
    ) -> "Note":
        band = [round(math.degrees(angle), 4) for angle in extent] if extent else None
        # Masks are in the picture already, and many would make the note too long to be found.
        stored = replace(camera, mask=(), ignore=())
        polygons = [each.numbers for each in ignored]
        fits = sum(map(len, polygons)) <= _MOST_NUMBERS
        return cls(original, to_document(stored), band, polygons if polygons and fits else None)

    def ignored_parts(self) -> tuple[Mask, ...]:
        """Gives none if they are damaged, as then more counts as activity, and not less."""
        with suppress(UsageError):
            camera = from_document(self.camera) if self.original and self.camera else None
            framing = Framing(camera.picture_size) if camera and camera.picture_size else None
            return masks_from(self.ignore or (), framing)
        return ()

    def extent(self, size: tuple[float, float]) -> Extent:
        """Gives what an unwrapped recording of that size shows."""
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
    """Reads the note in a comment, or gives None if there is none or it is damaged."""
    if (place := text.find(_PREFIX + "{")) < 0:
        mark = _FIRST_MARK.search(text)
        return Note(segment=mark[1], source=mark[2], version=0) if mark else None
    try:
        stored = _DECODER.raw_decode(text, place + len(_PREFIX))[0]
    except (ValueError, RecursionError):
        return None
    values = {key: stored[key] for key in _KINDS if key in stored}
    if "version" not in values or any(type(values[key]) is not _KINDS[key] for key in values):
        return None
    if not all(least <= values.get(key, 0) <= most for key, (least, most) in _RANGES.items()):
        return None
    return Note(**values)


def note_and_head(path: Path | str, disk: Disk) -> tuple[Note | None, FileHead]:
    """Reads a file's note from its first bytes, which is much quicker than opening the video."""
    for length in (_USUALLY_WITHIN, _WITHIN):
        head = disk.head(path, length)
        if note := note_in(head.data.decode("latin-1")):
            break
    return note, head


def read_note(path: Path) -> Note | None:
    return note_and_head(path, Disk())[0]

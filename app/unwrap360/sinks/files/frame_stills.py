"""Write frames as stills: one, or each with a number."""

import logging
from datetime import UTC, datetime
from pathlib import Path

from unwrap360.formats.video_tags import creation_time
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, PixelFormat, Still
from unwrap360.media.gopro import Locator
from unwrap360.paths.numbered import existing, numbered

from .still_tags import location_tags, time_tags, with_tags
from .stills import still_format, write_still

log = logging.getLogger(__name__)


def pixel_format_for(path: Path, source: PixelFormat) -> PixelFormat:
    """Chooses a format in which every pixel has a colour of its own."""
    keeps_depth = still_format(path) in ("PNG", "TIFF")
    if source.depth > 8 and not keeps_depth:
        log.warning("%s cannot keep %d bits. A .png or .tif can.", path.name, source.depth)
    return PixelFormat(source.family, source.depth if keeps_depth else 8)


class OneStill:
    """A sink that writes a frame with its own time and place."""

    def __init__(self, path: Path, overwrite: bool, lens: dict[int, object], clip: Clip) -> None:
        self._path, self._overwrite, self._lens = path, overwrite, lens
        created = None if clip.note else creation_time(clip.tags)
        self._zone = created.tzinfo if created else None
        """That in which times are written. None is this machine's."""
        self._locate = Locator(clip)
        self._converter = av.video.reformatter.VideoReformatter()
        self._count = 0

    def write(self, item: Item) -> None:
        if not isinstance(item, Frame):
            return
        layout, tags = item.layout, self._lens
        formats = ("gray", "gray16le") if layout.format.family == "gray" else ("rgb24", "rgb48le")
        image = self._converter.reformat(
            item.image,
            format=formats[layout.format.depth > 8],
            src_color_range="JPEG" if layout.full_range else "MPEG",
            dst_color_range="JPEG",
            threads=1,
        )
        if item.taken is not None:
            moment = datetime.fromtimestamp(round(item.taken, 3), UTC).astimezone(self._zone)
            tags = tags | time_tags(moment)
        exif = with_tags(b"", tags, location_tags(self._locate(item)))
        still = Still(image.to_ndarray(), layout.raster, exif, b"", layout.spherical)
        self._count += 1
        write_still(self._next_path(), still, self._overwrite)

    def _next_path(self) -> Path:
        return self._path

    def finish(self) -> None:
        """Does nothing, since a still is whole once it is written."""

    def abandon(self) -> None:
        """Does nothing, so that the stills that are whole stay."""


class NumberedStills(OneStill):
    """A sink that writes each frame. Its path is a pattern, such as frames/%05d.jpg."""

    def _next_path(self) -> Path:
        return numbered(self._path, self._count)

    def finish(self) -> None:
        if older := [path for n, path in existing(self._path).items() if n > self._count]:
            log.warning("%s and any after it are from an earlier run, and were left.", older[0])

"""Stills as the frames of a video, in the order in which they were taken."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path

from PIL import ExifTags

from unwrap360.errors import SourceError
from unwrap360.media import Clip, Frame, Item

from .still_source import as_frame
from .stills import read_still, read_tags
from .video_file import Reading

log = logging.getLogger(__name__)

_USUAL_RATE = 25
_SAMPLES = 5


def _natural(path: Path) -> list[tuple[str, int]]:
    """Puts image2 before image10."""
    name = str(path.with_suffix("")).lower()
    return [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d{0,40})", name)]


def _taken(path: Path) -> float | None:
    """Raises SourceError for a picture that is broken."""
    exif, tags = read_tags(path)[ExifTags.IFD.Exif], ExifTags.Base
    zone = str(exif.get(tags.OffsetTimeOriginal, "")).strip(" :\0") or "+00:00"
    with suppress(ValueError, OverflowError):
        text = str(exif.get(tags.DateTimeOriginal)).strip(" \0") + zone
        return datetime.strptime(text, "%Y:%m:%d %H:%M:%S%z").timestamp()
    return None


def in_capture_order(paths: list[Path]) -> list[Path]:
    """By EXIF if every picture has its time there, since cameras' counters wrap. Else by name."""
    by_name, times = sorted(paths, key=_natural), {}
    for path in by_name:
        with suppress(SourceError):
            if (taken := _taken(path)) is None:
                return by_name
            times[path] = taken
    return sorted(by_name, key=lambda path: times.get(path, 0))


class TimeLapse:
    def __init__(self, name: str, paths: list[Path], reading: Reading) -> None:
        rate = Fraction(reading.rate or _USUAL_RATE).limit_denominator(10**6)
        paths = in_capture_order(paths)[round(reading.start * rate) :]
        self._paths = paths[: max(1, round(reading.duration * rate))] if reading.duration else paths
        self.name, self.clip = name, Clip(rate, duration=float(len(self._paths) / rate))
        self._model: Frame | None = None
        self._frames = self._read()
        if not (first := next(self._frames, None)):
            raise SourceError(f"{name} has no picture that can be read. Check it, and --start.")
        self.first = self._model = first

    def _frame(self, path: Path) -> Frame:
        frame = as_frame(read_still(path))
        image, model = frame.image, self._model
        # A camera that looks straight up cannot tell how it is turned, and tags it by chance.
        if model and (image.width, image.height) == (model.image.width, model.image.height):
            frame = replace(frame, layout=model.layout)
        return frame

    def _read(self) -> Iterator[Frame]:
        time, step = Fraction(0), 1 / self.clip.rate
        for path in self._paths:
            try:
                frame = self._frame(path)
            except SourceError as error:
                log.warning("Skipped: %s", error)
                continue
            yield replace(frame, time=time, duration=step)
            time += step

    def samples(self) -> list[Frame]:
        """From all along, because a night's pictures may show the rim only at dusk."""
        frames, count = [self.first], len(self._paths)
        for index in sorted({(count - 1) * each // _SAMPLES for each in range(1, _SAMPLES + 1)}):
            if index:
                with suppress(SourceError):
                    frames.append(self._frame(self._paths[index]))
        return [each for each in frames if each.layout.raster == self.first.layout.raster]

    def __iter__(self) -> Iterator[Item]:
        yield self.first
        yield from self._frames

    def close(self) -> None:
        """Each picture is closed once it is read."""

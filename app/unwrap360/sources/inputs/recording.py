"""A folder of segments that a recorder has written."""

import math
from datetime import datetime
from pathlib import Path

from unwrap360.errors import SourceError
from unwrap360.footage.names import holds_segments, is_segment_name
from unwrap360.footage.reader import FolderReader
from unwrap360.media import Source
from unwrap360.sources.files.footage import Footage, Settle
from unwrap360.sources.files.paced import PacedSource
from unwrap360.sources.files.video_file import Reading

from .base import Input, Name, Playback, SourceOptions


def times_in(reader: FolderReader, options: SourceOptions) -> tuple[float | None, float]:
    """Gives the selected stretch, in seconds since 1970. None is from the very first."""
    duration = options.duration or math.inf
    if isinstance(options.start, datetime):
        start = options.start.timestamp()
        start = reader.redated(start, start + duration)
    elif options.start or options.duration:
        start = reader.first_time + options.start
    else:
        return None, math.inf
    return start, start + duration


class RecordingInput(Input):
    """A recording folder, whose segments are read as one video."""

    can_read_ahead = False

    @classmethod
    def claims(cls, name: Name) -> bool:
        path = Path(name)
        try:
            return path.is_dir() and holds_segments(path)
        except OSError as error:
            message = f"Cannot list {path}: {error.strerror}. Check its permissions."
            raise SourceError(message) from None

    def files_at_risk(self, target: Path) -> list[Path]:
        return [Path(self.name, target.name)] if is_segment_name(target.name) else []

    def reader(self, masked: bool = False) -> FolderReader:
        return FolderReader(Path(self.name), self.options.recorded_camera, masked)

    def open(self, reading: Reading, settle: Settle) -> Source:
        reader = self.reader()
        return Footage(reader, *times_in(reader, self.options), reading, settle, joining=True)

    def _paced(self, reading: Reading, settle: Settle, playback: Playback) -> PacedSource:
        reader = self.reader(reading.masked)
        decoded = Reading(sound=reading.sound, hwaccel=reading.hwaccel)

        def open_at(moment: float | None) -> Source:
            return Footage(reader, moment, math.inf, decoded, settle, joining=False)

        machine, loop = playback.machine, playback.loop
        return PacedSource(open_at, machine, loop, True, True, reader, playback.replay_from)

"""A video file, and what all inputs that are made of named files have in common."""

import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.footage.notes import read_note
from unwrap360.media import Source
from unwrap360.paths.default_names import default_name
from unwrap360.sources.files.lens_names import lens_files
from unwrap360.sources.files.lens_pairs import open_recording
from unwrap360.sources.files.takes import files_in
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.reading.opening import check_readable
from unwrap360.timing.words import local_time

from .base import Input, Name


def with_other_lenses(files: Sequence[Path], second_lens: Path | None) -> list[Path]:
    """Gives the files, and those of their cameras' second lenses."""
    second = [second_lens] if second_lens else []
    if second_lens and second_lens.is_dir():
        second = files_in(second_lens)
    return [*files, *second, *(lens for file in files for lens in lens_files(file) or ())]


class VideoInput(Input):
    """One video file. It claims whatever is left, so that a wrong name gets a file's error."""

    @classmethod
    def claims(cls, name: Name) -> bool:
        return True

    @property
    def file(self) -> Path:
        return Path(self.name)

    def result_name(self, video_ending: str) -> str:
        return default_name(self.file, video_ending)

    def files_at_risk(self, target: Path) -> list[Path]:
        second_lens = self.options.second_lens
        return with_other_lenses([self.file], second_lens) if os.path.lexists(target) else []

    def _open_video(self, reading: Reading) -> Source:
        return open_recording(self.file, self.options.second_lens, reading)

    def _seconds_until(self, moment: datetime) -> float:
        check_readable(self.file)
        if not (note := read_note(self.file)) or note.start is None:
            return super()._seconds_until(moment)
        if moment.timestamp() < note.start - 1:
            raise UsageError(
                f"{self.file} begins at {local_time(note.start)}. Give a later --start."
            )
        return max(0.0, moment.timestamp() - note.start)

"""Several files that are one video: the chapters of a take, or the stills of a time-lapse."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.formats.file_kinds import is_still
from unwrap360.media import Source
from unwrap360.sources.files.chapters import Chapters
from unwrap360.sources.files.lens_names import Lenses, shots_of
from unwrap360.sources.files.lens_pairs import open_recording
from unwrap360.sources.files.takes import files_in
from unwrap360.sources.files.video_file import Reading

from .base import Input, Name, SourceOptions
from .video import with_other_lenses


@dataclass(frozen=True)
class SequenceInput(Input):
    """The chapters of a take, from a list or from a folder that is no recording."""

    files: tuple[Path, ...]

    @classmethod
    def claims(cls, name: Name) -> bool:
        return Path(name).is_dir()

    @classmethod
    def parse(cls, name: str, options: SourceOptions, results: Sequence[Path]) -> Input:
        return cls.of_files(files_in(Path(name), results), options, name)

    @staticmethod
    def of_files(files: list[Path], options: SourceOptions, folder: str | None = None) -> Input:
        kind = TimeLapseInput if any(map(is_still, files)) else SequenceInput
        return kind(folder or str(files[0].parent), options, tuple(files))

    def files_at_risk(self, target: Path) -> list[Path]:
        second_lens = self.options.second_lens
        return with_other_lenses(self.files, second_lens) if os.path.lexists(target) else []

    def _open_video(self, reading: Reading) -> Source:
        shots = shots_of(list(self.files))
        if second := self.options.second_lens:
            backs = files_in(second) if second.is_dir() else [second]
            if len(backs) != len(self.files):
                raise UsageError(
                    f"--second-lens needs a folder with a file for each of the {len(self.files)} "
                    "of the first lens."
                )
            shots = [*map(Lenses, self.files, backs)]
        return Chapters(shots, reading) if len(shots) > 1 else open_recording(*shots[0], reading)


class TimeLapseInput(SequenceInput):
    """A list of stills that are the frames of a video."""

    is_stills, can_read_ahead = True, False

    def for_rate(self, fps: float | None) -> Input:
        """Gives that rate to the stills, which have none, so that no still is skipped."""
        return self.with_options(input_fps=self.options.input_fps or fps)

    def _open_video(self, reading: Reading) -> Source:
        from unwrap360.sources.files.time_lapse import TimeLapse, ordered_shots  # loads Pillow

        shots = ordered_shots(list(self.files), self.options.second_lens, self.options.order)
        return TimeLapse(str(Path(self.name)), shots, reading)

"""A still picture."""

from pathlib import Path

from unwrap360.formats.file_kinds import is_still
from unwrap360.sources.files.footage import Settle
from unwrap360.sources.files.paced import PacedSource
from unwrap360.sources.files.still_source import StillSource
from unwrap360.sources.files.video_file import Reading

from .base import Name, Playback
from .video import VideoInput


class StillInput(VideoInput):
    """One picture. It is played as a video that never changes and never ends."""

    is_still, can_reopen, can_read_ahead = True, False, False

    @classmethod
    def claims(cls, name: Name) -> bool:
        return is_still(Path(name))

    def open(self, reading: Reading, settle: Settle) -> StillSource:
        from unwrap360.sources.files.stills import read_lenses  # which loads Pillow

        return StillSource(self.file, read_lenses(self.file, self.options.second_lens))

    def _paced(self, reading: Reading, settle: Settle, playback: Playback) -> PacedSource:
        return PacedSource(lambda _: self.open(reading, settle), playback.machine)

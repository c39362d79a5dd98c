"""Standard input."""

from unwrap360.media import RealTimeSource, Source
from unwrap360.paths.default_names import default_name
from unwrap360.sources.files.footage import Settle
from unwrap360.sources.files.lens_pairs import open_recording
from unwrap360.sources.files.video_file import Reading

from .base import Input, Name, Playback
from .camera import connect


class PipeInput(Input):
    """A video that is piped in, or a camera's bare stream, which only its arrival times."""

    can_reopen = can_read_ahead = False

    @classmethod
    def claims(cls, name: Name) -> bool:
        return name == "-"

    def result_name(self, video_ending: str) -> str:
        return default_name(None, video_ending)

    def play(self, reading: Reading, settle: Settle, playback: Playback) -> RealTimeSource:
        from unwrap360.sources.live.pipe import piped_camera

        if self.options.input_fps is None and (camera := piped_camera()):
            return connect(camera, self.options, reading, playback)
        return super().play(reading, settle, playback)

    def _open_video(self, reading: Reading) -> Source:
        return open_recording(None, self.options.second_lens, reading)

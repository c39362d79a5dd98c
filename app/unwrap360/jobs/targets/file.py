"""One video file."""

from contextlib import ExitStack
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.footage.notes import Note
from unwrap360.formats.file_kinds import VIDEO_ENDINGS
from unwrap360.geometry.camera import Camera
from unwrap360.machine import Machine
from unwrap360.media import Clip, Layout, Sink
from unwrap360.paths.atomic import check_target, whole_or_nothing
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import CONTAINERS, Y4M, container_for
from unwrap360.sinks.files.video_file import VideoFileSink
from unwrap360.sinks.files.y4m import Y4mSink
from unwrap360.sinks.live.single_file import SingleFile
from unwrap360.sources.inputs.base import Input, Name

from ..job import Job
from ..outputs import Output
from ..recorder import DiskRecorder, Recorder
from .base import Target


class FileTarget(Target):
    """One file. It claims whatever is left, so that a wrong name gets a file's error."""

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        return True

    @property
    def file(self) -> Path:
        return Path(self.name)

    @property
    def is_raw(self) -> bool:
        return CONTAINERS.get(self.file.suffix.lower()) == Y4M

    @property
    def takes_video(self) -> bool:
        return self.file.suffix.lower() in VIDEO_ENDINGS

    def check(self, output: Output, input: Input) -> None:
        check_target(self.file, output.overwrite, *input.files_at_risk(self.file))
        if not input.is_still:
            output.encoding.check(container_for(self.file))

    def open(
        self, output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
    ) -> tuple[FrameRemapper, Sink]:
        remapper = output.remapper(camera, layout, container_for(self.file))
        hidden = stack.enter_context(whole_or_nothing(self.file, output.overwrite))
        if not self.is_raw:
            return remapper, VideoFileSink(hidden, self.file, output.encoding, clip)
        descriptor = stack.enter_context(hidden.open("wb")).fileno()
        return remapper, Y4mSink(descriptor, self.file, clip.rate)

    def recorder(self, output: Output, job: Job, machine: Machine) -> Recorder:
        if self.is_raw:
            raise UsageError("A recording cannot be a .y4m file. Use .mp4, or -o - for a pipe.")
        container = container_for(self.file)
        self.check(output, job.input)
        return _FileRecorder(output, job, machine, container, self.file.parent)


class _FileRecorder(DiskRecorder):
    def _sink(self, clip: Clip, note: Note, stored: Camera) -> Sink:
        path, overwrite = Path(self.output.target.name), self.output.overwrite
        file = SingleFile(path, overwrite, note, self.storage, self._machine)
        return self._muxed_to(file, clip, "recording")

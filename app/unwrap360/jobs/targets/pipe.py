"""Standard output."""

from contextlib import ExitStack

from unwrap360.errors import UsageError
from unwrap360.footage.notes import Note
from unwrap360.geometry.camera import Camera
from unwrap360.machine import Machine
from unwrap360.media import Clip, Layout, Sink
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import Y4M
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sources.inputs.base import Input, Name

from ..job import Job
from ..outputs import Output
from ..recorder import Recorder
from .base import Target


class PipeTarget(Target):
    """The standard output, which takes raw frames as YUV4MPEG."""

    is_raw = takes_video = True

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        return name == "-"

    def check(self, output: Output, input: Input) -> None:
        if input.is_still:
            raise UsageError(
                f"{input.file} is a still, and -o - streams video. Name a file with -o."
            )
        output.encoding.check(Y4M)

    def open(
        self, output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
    ) -> tuple[FrameRemapper, Sink]:
        remapper = output.remapper(camera, layout, Y4M)
        return remapper, Y4mSink(standard_output(), "to standard output", clip.rate)

    def recorder(self, output: Output, job: Job, machine: Machine) -> Recorder:
        standard_output()  # which refuses a terminal
        return _PipeRecorder(output, job, machine, Y4M)


class _PipeRecorder(Recorder):
    current = "standard output"
    may_be_closed = True

    def _sink(self, clip: Clip, note: Note, stored: Camera) -> Sink:
        return Y4mSink(standard_output(), "to standard output", clip.rate, steady=True)

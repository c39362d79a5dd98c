"""Numbered stills, one for each frame of a video."""

import os
from contextlib import ExitStack

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.media import Clip, Layout, Sink
from unwrap360.paths.atomic import check_target
from unwrap360.paths.numbered import existing, is_pattern, unpadded
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sources.inputs.base import Input, Name

from ..outputs import Output
from .file import FileTarget
from .still import remapper_for_stills


class NumberedTarget(FileTarget):
    """A pattern such as frames/%05d.jpg. For the result of a still, it is just a name."""

    holds_sound, takes_video = False, True

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        return is_pattern(os.fspath(name))

    @property
    def identity(self) -> object:
        return FileTarget(str(unpadded(self.file))).identity

    def check(self, output: Output, input: Input) -> None:
        for path in [self.file] if input.is_still else existing(self.file).values():
            check_target(path, output.overwrite, *input.files_at_risk(path))
        if input.is_stills:
            raise UsageError(f"{self} numbers the frames of a video. For stills, give -o a folder.")

    def open(
        self, output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
    ) -> tuple[FrameRemapper, Sink]:
        from unwrap360.sinks.files.frame_stills import NumberedStills  # which loads Pillow

        remapper, lens = remapper_for_stills(output.view, camera, layout, self.file)
        return remapper, NumberedStills(self.file, output.overwrite, lens, clip)

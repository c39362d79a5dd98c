"""Numbered stills, one for each frame of a video."""

import os
from contextlib import ExitStack
from dataclasses import replace

from unwrap360.aiming.aims import aim_at
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import zooms_of
from unwrap360.media import Clip, Layout, Sink
from unwrap360.paths.atomic import check_target
from unwrap360.paths.numbered import existing, is_pattern, unpadded
from unwrap360.pipeline import IN_FLIGHT
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sources.inputs.base import Input, Name

from ..outputs import Output
from .file import FileTarget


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
        input.check_can_be_numbered(self.name)

    def open(
        self, output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
    ) -> tuple[FrameRemapper, Sink]:
        # These load Pillow, for which converting to video does not wait.
        from unwrap360.sinks.files.numbered_stills import NumberedStills, pixel_format_for
        from unwrap360.sinks.files.still_tags import lens_tags

        view = replace(output.view, interp=output.view.interp or "cubic")
        format = pixel_format_for(self.file, layout.format)
        remapper = FrameRemapper(camera, view, layout, format, IN_FLIGHT, "still", untagged=True)
        mapping = remapper.mapping.aimed(aim_at(view, 0))
        keeps_its_zoom = len(set(zooms_of(view))) < 2 and not view.follow
        lens = lens_tags(mapping.focal_length if keeps_its_zoom else None, mapping.size)
        return remapper, NumberedStills(self.file, output.overwrite, lens, clip)

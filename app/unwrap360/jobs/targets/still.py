"""One still: the result of a still, or one frame of a video."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from unwrap360.aiming.aims import aim_at
from unwrap360.errors import UsageError
from unwrap360.formats.file_kinds import STILL_ENDINGS
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View, zooms_of
from unwrap360.media import Clip, Layout, Sink
from unwrap360.paths.atomic import check_target
from unwrap360.pipeline import IN_FLIGHT
from unwrap360.remap.filtering import Purpose
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sources.inputs.base import Input, Name

from ..outputs import Output
from .file import FileTarget


def remapper_for_stills(
    view: View, camera: Camera, layout: Layout, path: Path, purpose: Purpose = "still"
) -> tuple[FrameRemapper, dict[int, object]]:
    """Gives a remapper of frames that are to be stills, and the EXIF tags of its lens."""
    # These load Pillow, for which converting to video does not wait.
    from unwrap360.sinks.files.frame_stills import pixel_format_for
    from unwrap360.sinks.files.still_tags import lens_tags

    view = replace(view, interp=view.interp or "cubic")
    format = pixel_format_for(path, layout.format)
    remapper = FrameRemapper(camera, view, layout, format, IN_FLIGHT, purpose, untagged=True)
    mapping = remapper.mapping.aimed(aim_at(view, 0))
    keeps_its_zoom = len(set(zooms_of(view))) < 2 and not view.follow
    return remapper, lens_tags(mapping.focal_length if keeps_its_zoom else None, mapping.size)


class StillTarget(FileTarget):
    """A name such as shot.jpg. Of a video it takes the first frame that is read."""

    holds_sound, takes_video, takes_one_frame = False, True, True

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        return Path(name).suffix.lower() in STILL_ENDINGS

    def check(self, output: Output, input: Input) -> None:
        check_target(self.file, output.overwrite, *input.files_at_risk(self.file))
        if not input.is_still and re.search(r"%[0-9]+d", self.file.name):
            raise UsageError(f"{self} does not number frames. Write %d or %05d.jpg for stills.")
        if input.is_stills:
            raise UsageError(f"Several files cannot go to {self}. Give -o a folder, ending in /.")

    def open(
        self, output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
    ) -> tuple[FrameRemapper, Sink]:
        from unwrap360.sinks.files.frame_stills import OneStill

        remapper, lens = remapper_for_stills(output.view, camera, layout, self.file)
        return remapper, OneStill(self.file, output.overwrite, lens, clip)

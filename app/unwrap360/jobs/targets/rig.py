"""A folder for photogrammetry: the panes of a rig, their masks, and COLMAP's description of them.

images/pane00/00001.jpg    masks/pane00/00001.jpg.png    rig_config.json
"""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from unwrap360.errors import OutputError, OutputExistsError, UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.checks import check_range
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.rig import rig_views
from unwrap360.geometry.view import View
from unwrap360.media import Clip, Layout, Sink
from unwrap360.paths.atomic import check_target
from unwrap360.sources.inputs.base import Input

from ..outputs import Output
from .base import Remapper, Target

log = logging.getLogger(__name__)

_MOST_PANES = 32


def _check_view(view: View) -> None:
    given = {
        f"--view {view.kind}": view.kind not in (None, "ptz"),
        "--tilt": bool(view.tilt),
        "--aim": bool(view.aim),
        "--follow": view.follow,
        "--clock": view.clock,
    }
    if flag := next((flag for flag, is_given in given.items() if is_given), None):
        raise UsageError(f"--rig writes plain ptz panes, and aims them itself. Leave out {flag}.")
    replace(view, kind="ptz")  # which refuses a width that a pinhole cannot have


@dataclass(frozen=True)
class RigTarget(Target):
    """A folder that gets so many panes of each moment. No name claims it: --rig does."""

    panes: int

    holds_sound, takes_video, picks_its_frames = False, True, True

    def __post_init__(self) -> None:
        check_range("The number of panes of --rig", self.panes, 1, _MOST_PANES)
        if self.panes % 1:
            raise UsageError(f"--rig cannot be {self.panes}. Give a whole number of panes.")
        if self.name in ("", "-") or "://" in self.name:
            raise UsageError("--rig writes a folder. Name one, as in -o scene/.")

    @property
    def file(self) -> Path:
        return Path(self.name, "rig_config.json")

    @property
    def _folders(self) -> list[str]:
        return [f"pane{number:02}" for number in range(int(self.panes))]

    def check(self, output: Output, input: Input) -> None:
        _check_view(output.view)
        if (folder := Path(self.name)).is_file():
            raise OutputError(
                f"{folder} is a file, and --rig writes a folder. Choose another name."
            )
        check_target(self.file, output.overwrite)
        for earlier in (each for part in ("images", "masks") for each in folder.glob(f"{part}/*")):
            if not output.overwrite:
                raise OutputExistsError(earlier)
            if earlier.name not in self._folders and earlier.parent.name == "images":
                log.warning(
                    "%s is no part of this rig, and was left. COLMAP would read it.", earlier
                )

    def open(
        self, output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
    ) -> tuple[Remapper, Sink]:
        from ..rig_sink import RigSink  # which loads Pillow

        mapping = Mapping(camera, View("ptz"), layout.raster)
        views = rig_views(int(self.panes), output.view, mapping.camera, mapping.field)
        named = dict(zip(self._folders, views, strict=True))
        return lambda frame, _: frame, RigSink(self.file, named, output, camera, layout, clip)

"""Write the panes of a rig, for the sharpest frame near each moment."""

from functools import partial
from pathlib import Path

import numpy as np

from unwrap360.aiming.aims import aim_for
from unwrap360.formats.colmap import Pinhole, rig_config
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.view import Aim, View, moves, nadir_of
from unwrap360.libraries import cv2
from unwrap360.machine.cores import cores
from unwrap360.media import Clip, Frame, Item, Layout
from unwrap360.media.sharpest import Sharpest
from unwrap360.paths.atomic import whole_or_nothing
from unwrap360.paths.numbered import numbered
from unwrap360.remap.masking import shown_pixels
from unwrap360.remap.nadir.cover import covered_pixels
from unwrap360.remap.workers import Workers
from unwrap360.sinks.files.frame_stills import NumberedStills

from .outputs import Output
from .targets.still import remapper_for_stills

_NUMBERED = "%05d.jpg"
_MASK_MARGIN = np.ones((7, 7), np.uint8)  # since the edge of the black would be a feature too


def _write(path: Path, data: bytes, overwrite: bool) -> None:
    with whole_or_nothing(path, overwrite) as hidden:
        hidden.write_bytes(data)


class _RigPane:
    """One pane of a rig, with its numbered stills and their masks."""

    def __init__(
        self, stills: Path, view: View, overwrite: bool, camera: Camera, layout: Layout, clip: Clip
    ) -> None:
        self._view, self._overwrite = view, overwrite
        self._masks = stills.parents[2] / "masks" / stills.parent.name / stills.name
        self._remap, lens = remapper_for_stills(view, camera, layout, stills, purpose="video")
        self.stills = NumberedStills(stills, overwrite, lens, clip)
        mapping = self._remap.mapping
        assert mapping.focal_length
        self.pinhole = Pinhole(
            stills.parent.name, mapping.size, mapping.focal_length, mapping.pane.turn
        )
        self._mask: tuple[Mapping, bytes] | None = None

    def _mask_for(self, aim: Aim | None) -> bytes:
        """Gives a PNG that is black where COLMAP is to take no features."""
        at_rest = self._remap.last_mapping
        mapping = at_rest.aimed(aim) if aim else at_rest
        if not self._mask or self._mask[0] is not mapping:
            is_scene = shown_pixels(mapping)
            if radius := nadir_of(self._view):
                is_scene &= ~covered_pixels(radius, mapping, at_rest.to_body)
            mask = cv2.erode(is_scene.view(np.uint8) * 255, _MASK_MARGIN)
            self._mask = mapping, cv2.imencode(".png", mask)[1].tobytes()
        return self._mask[1]

    def write(self, frame: Frame, number: int) -> None:
        aim = aim_for(self._view, frame) if moves(self._view) else None
        pane, path = self._remap(frame, aim), numbered(self._masks, number)
        _write(path.with_name(f"{path.name}.png"), self._mask_for(aim), self._overwrite)
        self.stills.write(pane)


class RigSink:
    """A sink that takes the source's own frames, and remaps only those that it picks."""

    def __init__(
        self,
        config: Path,
        views: dict[str, View],
        output: Output,
        camera: Camera,
        layout: Layout,
        clip: Clip,
    ) -> None:
        """`views` are by the names of their folders, and `clip` has the rate that is wanted."""
        self._panes = [
            _RigPane(
                config.parent / "images" / name / _NUMBERED,
                view,
                output.overwrite,
                camera,
                layout,
                clip,
            )
            for name, view in views.items()
        ]
        self._write_config = partial(
            _write,
            config,
            rig_config([each.pinhole for each in self._panes]).encode(),
            output.overwrite,
        )
        self._sharpest = Sharpest(clip.rate) if output.encoding.fps else None
        self._workers, self._count = Workers(cores()), 0

    def _write_panes(self, frame: Frame | None) -> None:
        if frame:
            if not self._count:
                self._write_config()
            self._count += 1
            self._workers.map(lambda pane: pane.write(frame, self._count), self._panes)

    def write(self, item: Item) -> None:
        if isinstance(item, Frame):
            self._write_panes(self._sharpest.offer(item) if self._sharpest else item)

    def finish(self) -> None:
        self._write_panes(self._sharpest.last() if self._sharpest else None)
        self._panes[0].stills.finish()  # which speaks of an earlier run's stills, once for all

    def abandon(self) -> None:
        """Does nothing, so that the moments that are whole stay."""

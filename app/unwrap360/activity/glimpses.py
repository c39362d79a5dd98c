"""Shrink frames to a size at which noise has averaged out, and a far person still shows."""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.camera import Camera, with_ignored, with_masks
from unwrap360.geometry.framing import has_same_shape
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.masks import where_they_surely_are, wherever_they_may_be
from unwrap360.geometry.points import rays_at
from unwrap360.geometry.raster import Axis, Grid, Raster
from unwrap360.geometry.view import View
from unwrap360.libraries import av, cv2
from unwrap360.media import Frame, Layout, Pixels, pixel_format
from unwrap360.media.images import planes
from unwrap360.remap.masking import touched

CELL = 4  # pixels a side, after shrinking
_PLANE_CELLS = CELL, CELL // 2, CELL // 2
_SIDE = 480  # pixels, for a square picture; 20 m away, a person is then 4 wide and 12 high
NEUTRAL = 128


class Glimpse(NamedTuple):
    """A frame that has been shrunk for measuring activity."""

    time: float
    planes: list[Pixels]
    """Brightness, and two colours at half the size."""
    eye: "Eye"


def _stretched(raster: Raster, columns: int, rows: int) -> Grid:
    across, down = raster.width / columns, raster.height / rows
    return Grid(Axis(columns, across / 2, across), Axis(rows, down / 2, down))


class Eye:
    """A maker of glimpses for frames of one layout, which knows each cell's direction."""

    def __init__(self, camera: Camera, layout: Layout) -> None:
        self.layout, raster, size = layout, layout.raster, layout.raster.shown_size
        if layout.camera:
            camera = with_ignored(with_masks(layout.camera, camera.mask), camera.ignore)
        mapping = Mapping(camera, View(size=64), raster)
        merge = max(1, round(math.sqrt(raster.width * raster.height) / _SIDE))
        self.shape = rows, columns = (
            max(1, raster.height // merge // CELL),
            max(1, raster.width // merge // (2 * CELL)) * 2,  # as many for each of two lenses
        )
        """In cells."""

        def middles(across: int, down: int) -> tuple[Pixels, Pixels]:
            x, y = np.meshgrid(np.arange(across) + 0.5, np.arange(down) + 0.5)
            return raster.to_shown(x * raster.width / across, y * raster.height / down)

        x, y = middles(CELL * columns, CELL * rows)
        self.seen = np.maximum.reduce([lens.holds(x, y) for lens in mapping.sight.lenses]) > 0
        """The pixels that show the scene. A camera's own clock is often outside."""
        if not (raster.refits or has_same_shape(camera.picture_size or size, size)):
            self.seen[:] = True  # the camera has changed its mode, and its circle may be anywhere
        left_out = (
            *wherever_they_may_be(camera.mask, raster.framing, raster.refits),
            *where_they_surely_are(camera.ignore, raster.framing, raster.refits),
        )
        grids = (_stretched(raster, side * columns, side * rows) for side in _PLANE_CELLS)
        self._left_out = [touched(left_out, raster, grid) for grid in grids] if left_out else []
        if left_out:
            self.seen &= ~self._left_out[1].repeat(2, axis=0).repeat(2, axis=1)
        x, y = middles(columns, rows)
        rays = rays_at(mapping, x.ravel(), y.ravel()).T
        self.rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        """Of each cell, row by row, in the room. NaN outside the scene."""
        self._converter = av.video.reformatter.VideoReformatter()

    def is_like(self, other: "Eye") -> bool:
        """Tells whether two eyes see the same pixels.

        Each segment of a folder has a layout of its own, which is mostly the same again.
        """
        return self is other or np.array_equal(self.seen, other.seen)

    def _planes(self, image: av.VideoFrame, width: int, height: int) -> list[Pixels]:
        format = pixel_format(image.format.name)
        if not format or format.family != "yuv" or format.depth > 8:
            image = self._converter.reformat(image, format="yuv420p", threads=1)
        sizes = (width, height), (width // 2, height // 2), (width // 2, height // 2)
        return [
            cv2.resize(plane, size, interpolation=cv2.INTER_AREA)
            for plane, size in zip(planes(image), sizes, strict=True)
        ]

    def glimpse(self, frame: Frame, time: float) -> Glimpse:
        (height, width), images = self.seen.shape, [*filter(None, (frame.image, frame.right))]
        parts = [self._planes(image, width // len(images), height) for image in images]
        whole = [np.hstack(each).astype(np.float32) for each in zip(*parts, strict=True)]
        for plane, left_out in zip(whole, self._left_out, strict=False):
            plane[left_out] = NEUTRAL
        return Glimpse(time, [cv2.GaussianBlur(each, (3, 3), 0) for each in whole], self)


class Eyes:
    """A maker of glimpses for frames whose size or camera may change."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._eye: Eye | None = None

    def glimpse(self, frame: Frame, time: float) -> Glimpse:
        if not self._eye or self._eye.layout != frame.layout:
            self._eye = Eye(self._camera, frame.layout)
        return self._eye.glimpse(frame, time)

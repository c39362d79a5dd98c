"""What each of two lenses sees along their seam, read from frame after frame."""

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.lenses import Fisheye, seam_rays
from unwrap360.geometry.maps import OUTSIDE, Mapping, Table
from unwrap360.geometry.raster import Floats, Grid
from unwrap360.media import Pixels

from .halves import Halves, Plane
from .masking import forbidden, hide

ALONG, _ACROSS = 720, 10
_REACH = 1.4  # degrees to each side


class SeamRing:
    """The places along the seam at which both lenses are sampled.

    Its arrays have the lens first, then the place across the seam, and the place along it.
    """

    def __init__(self, mapping: Mapping, camera: Camera, grids: list[Grid]) -> None:
        """`grids` are those of the source's planes."""
        along = np.arange(ALONG)[None, :] * (360 / ALONG)
        across = np.linspace(-_REACH, _REACH, _ACROSS)[:, None]
        lenses = Fisheye(camera, 0), Fisheye(camera, 1)
        hits = [lens.project(seam_rays(lens, along, across)) for lens in lenses]
        self._brightness = np.array(list(map(Fisheye.brightness, lenses, hits)))
        tables = [np.array([mapping.table(each, grid) for each in hits]) for grid in grids]
        for both, grid in zip(tables, grids, strict=True):
            hide(Table(both[:, 0], both[:, 1]), forbidden(camera, mapping.raster, grid, "nearest"))
        self.seen = np.all([each[:, 0] != OUTSIDE for each in tables], axis=(0, 1))
        self._places = [np.rint(each.clip(0)).astype(int).swapaxes(0, 1) for each in tables]

    def levels(self, plane: Plane, number: int = 0) -> Pixels:
        """Samples the ring, which is zero where either lens is blind."""
        levels = self._read(plane, *self._places[number]).astype(np.float32)
        levels[:, ~self.seen] = 0
        return levels

    @staticmethod
    def _read(plane: Plane, x: Pixels, y: Pixels) -> Pixels:
        if not isinstance(plane, Halves):
            return plane[y, x]
        split = plane.left.shape[1]
        in_right = x >= split
        x = x - in_right * split
        return np.where(in_right, plane.right[y, x], plane.left[y, x])

    def without_falloff(self, colours: Floats) -> Floats:
        return colours / self._brightness[..., None]

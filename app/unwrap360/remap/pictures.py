"""Remap numpy pictures, whose channels share one grid."""

from dataclasses import replace
from functools import partial

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Grid, Raster
from unwrap360.geometry.view import View, nadir_of
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .filtering import Purpose
from .masking import blanked_pixels
from .nadir import Nadir
from .parallax_watch import ParallaxWatch, without_parallax
from .planes import PlaneRemapper
from .shading import Levels, Shading
from .workers import Workers


class PictureRemapper:
    """A remapper for numpy pictures of one size."""

    def __init__(
        self, camera: Camera, view: View, raster: Raster, purpose: Purpose, is_rgb: bool = False
    ) -> None:
        """For pictures of one shape and type. It uses as many threads as OpenCV may."""
        self._view, self._purpose, self._workers = view, purpose, Workers(cv2.getNumThreads())
        self._prepare(Mapping(camera, view, replace(raster, deinterlaced=camera.deinterlace)))
        self._is_rgb = is_rgb
        self._nadir: Nadir | None = None

    def _prepare(self, mapping: Mapping) -> None:
        self.mapping, purpose = mapping, self._purpose
        self._source = source = Grid.full(mapping.raster.width, mapping.raster.height)
        interp = self._view.interp or ("cubic" if purpose == "still" else "linear")
        output = Grid.full(*mapping.size)
        self._planes = PlaneRemapper(mapping, source, output, interp, purpose, self._workers)
        self._watch = ParallaxWatch(mapping, source) if mapping.camera._seam.parallax else None
        self._shading: Shading | None = None

    def __call__(self, picture: Pixels) -> Pixels:
        source, mapping = np.ascontiguousarray(picture), self.mapping
        if mapping.raster.deinterlaced:
            source = _from_one_field(source)
        if source.dtype.kind == "f":  # whose white is its brightest pixel
            source = blanked_pixels(source, mapping.camera, mapping.raster)
        if self._watch and self._watch.has_left(source, _white(source)):
            self._prepare(Mapping(without_parallax(mapping.camera), self._view, mapping.raster))
        output = np.empty(mapping.size[::-1] + picture.shape[2:], picture.dtype)
        self._planes.apply([source], [output], [0])
        if len(mapping.camera.circles) == 2:
            channels = 3 if picture.ndim == 3 and picture.shape[2] > 2 else 1
            self._shading = self._shading or Shading(self.mapping, [self._source], channels)
            white = _white(source)
            self._shading.apply([source], [output], Levels(0, white, white))
        if radius := nadir_of(self._view):
            self._cover_nadir(radius, picture, output)
        return output

    def _logo_channels(self, like: Pixels, rgb: Pixels) -> list[Pixels]:
        count, scale = len(_channels(like)), np.float32(_white(like) / 255)
        colours = rgb if self._is_rgb else rgb[..., ::-1]
        channels = _channels(colours if count > 2 else cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY))
        return [each * scale for each in (*channels, np.full(rgb.shape[:2], 255, np.uint8))]

    def _cover_nadir(self, radius: float, picture: Pixels, output: Pixels) -> None:
        if not self._nadir:
            self._nadir = Nadir(
                radius, self._view.nadir_logo, partial(self._logo_channels, picture)
            )
            camera, raster = self.mapping.camera, self.mapping.raster
            self._ground = PictureRemapper(camera, self._nadir.view, raster, "video")
        self._nadir.see(_channels(self._ground(picture)), self._ground.mapping)
        self._nadir.cover(_channels(output), self.mapping, self._view.pan)


def _channels(picture: Pixels) -> list[Pixels]:
    return [*np.moveaxis(np.atleast_3d(picture), 2, 0)]


def _from_one_field(picture: Pixels) -> Pixels:
    """Makes the odd rows from the even ones, as a single picture has no neighbours in time."""
    result, even = picture.copy(), picture[::2].astype(np.float32)
    result[1::2] = ((even + np.concatenate([even[1:], even[-1:]])) / 2)[: len(picture) // 2]
    return result


def _white(picture: Pixels) -> float:
    return np.iinfo(picture.dtype).max if picture.dtype.kind == "u" else float(picture.max()) or 1

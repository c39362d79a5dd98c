"""Remap numpy pictures, whose channels share one grid."""

from dataclasses import replace

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Grid, Raster
from unwrap360.geometry.view import View
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .filtering import Purpose
from .masking import blanked_pixels
from .parallax_watch import ParallaxWatch, without_parallax
from .planes import PlaneRemapper
from .shading import Levels, Shading
from .workers import Workers


class PictureRemapper:
    """A remapper for numpy pictures of one size."""

    def __init__(self, camera: Camera, view: View, raster: Raster, purpose: Purpose) -> None:
        """For pictures of one shape and type. It uses as many threads as OpenCV may."""
        self._view, self._purpose, self._workers = view, purpose, Workers(cv2.getNumThreads())
        self._prepare(Mapping(camera, view, replace(raster, deinterlaced=camera.deinterlace)))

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
        return output


def _from_one_field(picture: Pixels) -> Pixels:
    """Makes the odd rows from the even ones, as a single picture has no neighbours in time."""
    result, even = picture.copy(), picture[::2].astype(np.float32)
    result[1::2] = ((even + np.concatenate([even[1:], even[-1:]])) / 2)[: len(picture) // 2]
    return result


def _white(picture: Pixels) -> float:
    return np.iinfo(picture.dtype).max if picture.dtype.kind == "u" else float(picture.max()) or 1

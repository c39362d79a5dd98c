"""Remap numpy pictures, whose channels share one grid."""

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Grid, Raster
from unwrap360.geometry.view import View
from unwrap360.media import Pixels

from .exposure import ExposureMatch
from .planes import PlaneRemapper, Purpose


class PictureRemapper:
    def __init__(
        self, camera: Camera, view: View, raster: Raster, like: Pixels, purpose: Purpose
    ) -> None:
        """For pictures of the same shape and type as `like`."""
        self.mapping = mapping = Mapping(camera, view, raster)
        source = Grid.full(raster.width, raster.height)
        interp = view.interp or ("cubic" if purpose == "still" else "linear")
        output, single_bytes = Grid.full(*mapping.size), like.ndim == 2 and like.dtype == np.uint8
        self._planes = PlaneRemapper(mapping, source, output, interp, purpose, single_bytes)
        self._exposure = ExposureMatch(mapping, source) if len(mapping.lenses) == 2 else None

    def __call__(self, picture: Pixels) -> Pixels:
        sources = [np.ascontiguousarray(picture)]
        if self._exposure:
            white = np.iinfo(picture.dtype).max if picture.dtype.kind == "u" else picture.max() or 1
            sources = self._exposure.matched(sources, [0], white)
        output = np.empty(self.mapping.size[::-1] + picture.shape[2:], picture.dtype)
        self._planes.apply(sources, [output], [0])
        return output

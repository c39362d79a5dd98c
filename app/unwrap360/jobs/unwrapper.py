"""Unwrap numpy pictures, for use in any OpenCV loop."""

import numpy as np

from unwrap360.calibration.evidence import from_array
from unwrap360.calibration.locate import locate
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View
from unwrap360.media import Pixels
from unwrap360.remap.pictures import PictureRemapper
from unwrap360.sources.opening import check_size


class Unwrapper:
    """Call it with a picture to get the view of it. Use each one from one thread at a time.

    The first picture settles whatever the camera leaves open. Tables are built then, and again
    only when pictures change size.
    """

    def __init__(self, camera: Camera | None = None, view: View | None = None) -> None:
        self._camera, self._view = camera or Camera(), view or View()
        self._remapper: PictureRemapper | None = None
        self._kind: tuple[object, ...] = ()

    @property
    def camera(self) -> Camera:
        """The camera, with the circles that were found once a picture has been seen."""
        return self._camera

    def __call__(self, picture: Pixels) -> Pixels:
        """Takes height × width, with up to four channels, as uint8, uint16 or float32."""
        check_picture(picture)
        if self._remapper is None:
            self._camera = locate(self._camera, from_array(picture))
        if self._remapper is None or self._kind != (picture.shape, picture.dtype):
            raster = Raster(picture.shape[1], picture.shape[0])
            self._remapper = PictureRemapper(self._camera, self._view, raster, picture, "video")
            self._kind = picture.shape, picture.dtype
        return self._remapper(picture)


def check_picture(picture: object) -> None:
    if not isinstance(picture, np.ndarray):
        raise UsageError(
            f"Expected a numpy picture, not {type(picture).__name__}. Did the read fail?"
        )
    shaped = picture.ndim == 2 or (picture.ndim == 3 and picture.shape[2] <= 4)
    if not (shaped and picture.size and picture.dtype in (np.uint8, np.uint16, np.float32)):
        raise UsageError(
            f"Cannot unwrap an array of {picture.dtype} with shape {picture.shape}. Give height × "
            "width with up to four channels, as uint8, uint16 or float32."
        )
    check_size("The picture", picture.shape[1], picture.shape[0])

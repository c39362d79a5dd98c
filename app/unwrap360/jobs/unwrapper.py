"""Unwrap numpy pictures, for use in any OpenCV loop."""

import math
from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from unwrap360.calibration.evidence import Evidence, from_array
from unwrap360.calibration.locate import detect_camera, locate
from unwrap360.calibration.refitting import Refitter
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.points import carried, to_source, to_view
from unwrap360.geometry.raster import Floats, Raster
from unwrap360.geometry.view import View, moves
from unwrap360.media import Pixels
from unwrap360.remap.masking import plain_table
from unwrap360.remap.pictures import PictureRemapper
from unwrap360.sources.reading.opening import check_size


def _needs_a_picture() -> NoReturn:
    raise UsageError("The camera is not known yet. Call the Unwrapper with a picture first.")


class Unwrapper:
    """An Unwrapper is called with a picture, and gives the view of it.

    Use each one from one thread at a time. The first picture settles whatever the camera leaves
    open. Tables are built then, and again only when pictures change size.
    """

    def __init__(self, camera: Camera | None = None, view: View | None = None) -> None:
        self._camera, self._view = camera or Camera(), view or View()
        if moves(self._view) or self._view.clock:
            raise UsageError(
                "An Unwrapper's pictures have no times, so its view cannot be stabilised, aimed "
                "over time, made to follow or given a clock. Use frames() or convert() for that."
            )
        self._remapper: PictureRemapper | None = None
        self._kind: tuple[object, ...] = ()
        self._tables: tuple[object, tuple[Floats, Floats]] | None = None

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
            refits = Refitter(self._camera, "The picture").refits_for(from_array(picture))
            raster = Raster(picture.shape[1], picture.shape[0], refits=refits)
            self._remapper = PictureRemapper(self._camera, self._view, raster, "video")
            self._kind = picture.shape, picture.dtype
        return self._remapper(picture)

    def __getstate__(self) -> dict[str, object]:
        """Tables and threads stay behind when it is copied, or sent to another process."""
        return vars(self) | {"_remapper": None, "_tables": None}

    def _mapping(self) -> Mapping:
        if self._remapper:
            return self._remapper.mapping
        circles = self._camera.circles
        if not (circles or self._camera.picture_size):
            _needs_a_picture()
        width, height = self._camera.picture_size or (
            max(each.x + each.radius for each in circles),
            max(each.y + each.radius * each.stretch for each in circles),
        )
        raster = Raster(math.ceil(width), math.ceil(height))
        evidence = Evidence(
            name="The picture", size=raster.shown_size, decode=lambda _: _needs_a_picture()
        )
        # Until there is a picture to find it in, a calibration has the default mount.
        camera = replace(self._camera, _is_calibration=False)
        return Mapping(detect_camera(camera, evidence).camera, self._view, raster)

    def to_source(self, points: ArrayLike) -> Floats:
        """Tells where N × 2 points of the view lie in the camera's picture; NaN where that is
        unseen.

        Coordinates are continuous: the first pixel's centre is at (0.5, 0.5).
        """
        return carried(points, partial(to_source, self._mapping()))

    def to_view(self, points: ArrayLike) -> Floats:
        """Does the reverse of `to_source`, and gives NaN for points that the view does not show."""
        return carried(points, partial(to_view, self._mapping()))

    @property
    def tables(self) -> tuple[Floats, Floats]:
        """The tables of x and y as float32, for cv2.remap. What is unseen or masked points outside.

        One pair of tables can neither blend two lenses nor filter a view that is made smaller,
        nor cover the nadir.
        """
        mapping = self._mapping()
        if self._tables is None or self._tables[0] is not self._remapper:
            self._tables = self._remapper, (*plain_table(mapping),)
        return self._tables[1]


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

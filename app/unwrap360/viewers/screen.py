"""Pictures for screens. Only the pixels that are shown are computed."""

from dataclasses import replace

import numpy as np

from unwrap360.aiming.aims import aim_for
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster, fitted
from unwrap360.geometry.view import View, moves
from unwrap360.libraries import av
from unwrap360.media import Frame, Layout, PixelFormat, Pixels
from unwrap360.media.colour import ORDINARY, Colour, Recolourer
from unwrap360.media.images import copy_colour_tags, paste_in_middle, planes, whole_image
from unwrap360.remap.filtering import Purpose
from unwrap360.remap.frames import FrameRemapper
from unwrap360.remap.masking import blanked

from .gestures import Look

Size = tuple[int, int]

_SETTLED = 10  # pictures
_FORMAT = PixelFormat("yuv", 8, (2, 2))


def size_within(box: Size, frame: Frame, look: Look | None, enlarge: bool = False) -> Size:
    """Gives the size of a view within a box, or with no look that of the camera's own picture."""
    raster = frame.layout.raster
    return fitted(Mapping(*look, raster).size if look else raster.shown_size, box, enlarge)


def black_like(frame: Frame, size: Size) -> Frame:
    """Gives a black frame of that size."""
    image, layout = av.VideoFrame(*size, frame.image.format.name), frame.layout
    copy_colour_tags(frame.image, image)
    for plane, black in zip(planes(image), layout.format.blacks(layout.full_range), strict=True):
        plane[:] = black
    return replace(frame, image=image, layout=replace(layout, raster=Raster(*size)))


def with_bars(frame: Frame, size: Size) -> Frame:
    """Fills a frame up to that size with black bars."""
    if (frame.image.width, frame.image.height) == size:
        return frame
    framed = black_like(frame, size)
    paste_in_middle(planes(frame.image), planes(framed.image))
    return framed


class Screen:
    """A painter of views for a screen. One that is dragged gets its tables once it is at rest."""

    def __init__(self, enlarge: bool = True) -> None:
        self._enlarge = enlarge
        self._key: tuple[Look, Size | None, Raster] | None = None
        self._tabled: View | None = None
        self._shown: View | None = None
        self._resting = 0
        self._converter, self._recolour = av.video.reformatter.VideoReformatter(), Recolourer()

    def _bgr(self, image: av.VideoFrame, size: Size) -> Pixels:
        if not Colour.of(image).is_ordinary:
            small = self._converter.reformat(image, *size, threads=1)
            return self._recolour(small, ORDINARY, "bgr24").to_ndarray()
        return self._converter.reformat(image, *size, "bgr24", threads=1).to_ndarray()

    def view(self, frame: Frame, look: Look, box: Size | None) -> Pixels:
        """Gives the view as BGR, as `raw` gives the camera's picture."""
        image = self.frame(frame, look, box).image
        return self._bgr(image, (image.width, image.height))

    def frame(self, frame: Frame, look: Look, box: Size | None) -> Frame:
        """Gives the view as a frame. With no box, that is at full size and quality."""
        camera, view = look
        key = (
            Look(camera, replace(view, pan=0, tilt=None, zoom=1, aim=())),
            box,
            frame.layout.raster,
        )
        self._resting = self._resting + 1 if view == self._shown else 0
        self._shown = view
        has_settled = view != self._tabled and self._resting > _SETTLED
        if self._key != key or has_settled:
            self._key, self._tabled = None, view
            if box:
                view = replace(view, size=size_within(box, frame, look, self._enlarge))
            purpose: Purpose = "screen" if box else "still"
            self._remap = FrameRemapper(
                camera, view, frame.layout, _FORMAT, purpose=purpose, untagged=True
            )
            self._key = key
        aim = aim_for(look.view, frame) if moves(view) or look.view != self._tabled else None
        return self._remap(frame, aim)

    def raw(self, frame: Frame, camera: Camera, box: Size) -> Pixels:
        frame, raster = blanked(frame, camera), frame.layout.raster
        width, height = size_within(box, frame, None, self._enlarge)
        stored = self._bgr(
            whole_image(frame), (height, width) if raster.transpose else (width, height)
        )
        return np.ascontiguousarray(raster.upright(stored))

    def raw_frame(self, frame: Frame, camera: Camera, box: Size) -> Frame:
        bgr = av.VideoFrame.from_ndarray(self.raw(frame, camera, box), "bgr24")
        image = bgr.reformat(
            format=_FORMAT.name, dst_colorspace="ITU709", dst_color_range="MPEG", threads=1
        )
        return Frame(image, Layout(Raster(image.width, image.height), _FORMAT))

"""Remap a decoder's planes straight into an encoder's frame."""

from collections import deque
from dataclasses import replace

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.lenses import is_unturned
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import View
from unwrap360.libraries import av
from unwrap360.media import (
    FULL_RANGE,
    LIMITED_RANGE,
    Frame,
    Layout,
    PixelFormat,
    copy_colour_tags,
    pixel_format,
    planes,
)

from .exposure import ExposureMatch
from .planes import PlaneRemapper, Purpose


class FrameRemapper:
    """The output keeps the size, format and range that the first frame gave it.

    Output frames are reused: a result is valid until `in_flight` more have been made.
    """

    def __init__(
        self,
        camera: Camera,
        view: View,
        first: Layout,
        format: PixelFormat,
        in_flight: int = 1,
        purpose: Purpose = "video",
    ) -> None:
        self.mapping = mapping = Mapping(camera, view, first.raster)
        self._view, self._purpose, self._first = view, purpose, first
        from_rgb = first.format.family == "gbrp"
        full_range = format.family == "gbrp" if from_rgb else first.full_range
        spherical = mapping.kind == "sphere"
        unturned = spherical and not (view.pan or view.tilt) and is_unturned(camera)
        self.layout = Layout(
            Raster(*mapping.size), format, full_range, spherical=spherical, unturned=unturned
        )
        self._pool: deque[av.VideoFrame] = deque(maxlen=in_flight)
        self._converter = av.video.reformatter.VideoReformatter()
        self._source: Layout | None = None  # tables wait for a frame, so decoding can run meanwhile

    def _prepare(self, source: Layout) -> None:
        self._source = source
        self._working = working = self._working_layout(source)
        mapping = self.mapping
        other_camera = source.camera if source.camera != self._first.camera else None
        if other_camera or source.raster != mapping.raster:
            view = replace(self._view, size=mapping.size)
            mapping = Mapping(other_camera or mapping.camera, view, source.raster)
        interp = self._view.interp or "linear"
        (luma, chroma), (luma_out, chroma_out) = working.grids(), self.layout.grids()
        how = interp, self._purpose, working.format.depth == 8
        self._luma = self._chroma = PlaneRemapper(mapping, luma, luma_out, *how)
        if working.format.family == "yuv" and (chroma, chroma_out) != (luma, luma_out):
            self._chroma = PlaneRemapper(mapping, chroma, chroma_out, *how)
        self._exposure = ExposureMatch(mapping, luma) if len(mapping.lenses) == 2 else None

    def _working_layout(self, source: Layout) -> Layout:
        """The source, in the depth, range and colour model of the output."""
        target = self.layout.format
        format = source.format._replace(depth=target.depth)
        if "gbrp" in (source.format.family, target.family) or target.family == "gray":
            format = PixelFormat(target.family, target.depth)
        elif format.name not in av.video.format.names:
            format = PixelFormat("yuv", target.depth)
        return replace(source, format=format, full_range=self.layout.full_range)

    def _conformed(self, image: av.VideoFrame, source: Layout) -> av.VideoFrame:
        working = self._working
        if working == source and pixel_format(image.format.name) == working.format:
            return image
        to_yuv = source.format.family == "gbrp" and working.format.family == "yuv"
        return self._converter.reformat(
            image,
            format=working.format.name,
            src_color_range=FULL_RANGE if source.full_range else LIMITED_RANGE,
            dst_color_range=FULL_RANGE if working.full_range else LIMITED_RANGE,
            dst_colorspace=av.video.reformatter.Colorspace.ITU709 if to_yuv else None,
            threads=1,
        )

    def _blank(self) -> av.VideoFrame:
        if len(self._pool) == self._pool.maxlen:
            image = self._pool[0]
            image.make_writable()  # gives it new memory if an encoder still holds the old
        else:
            image = av.VideoFrame(*self.mapping.size, self.layout.format.name)
        self._pool.append(image)
        return image

    def __call__(self, frame: Frame) -> Frame:
        if frame.layout != self._source:
            self._prepare(frame.layout)
        source, image = self._conformed(frame.image, frame.layout), self._blank()
        inputs, outputs = planes(source), planes(image)
        blacks = self.layout.format.blacks(self.layout.full_range)
        white = (1 << self.layout.format.depth) - 1
        if self._exposure:
            inputs = self._exposure.matched(inputs, blacks[: len(inputs)], white)
        self._luma.apply(inputs[:1], outputs[:1], blacks[:1])
        if len(inputs) == 3:
            self._chroma.apply(inputs[1:], outputs[1:], blacks[1:])
        else:
            for plane, neutral in zip(outputs[1:], blacks[1:], strict=True):
                plane[:] = neutral
        if 255 < white < 65535 and (self._view.interp == "cubic" or self._exposure):
            for plane in outputs:  # 16-bit arithmetic can overshoot a 10-bit range
                np.minimum(plane, white, out=plane)
        copy_colour_tags(source, image)
        if self.layout.full_range:
            image.color_range = FULL_RANGE
        return replace(frame, image=image, layout=self.layout)

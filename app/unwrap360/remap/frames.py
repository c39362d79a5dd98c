"""Remap a decoder's planes straight into an encoder's frame."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from unwrap360.geometry.camera import Camera, with_masks
from unwrap360.geometry.lenses import is_unturned
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import Aim, View, moves
from unwrap360.libraries import av
from unwrap360.media import (
    FULL_RANGE,
    LIMITED_RANGE,
    Frame,
    Layout,
    PixelFormat,
    Pixels,
    copy_colour_tags,
    pixel_format,
    planes,
)

from .clock import clock_text, draw_on_planes, plate_in
from .filtering import Purpose
from .halves import Halves, Plane
from .masking import blanked
from .moving import MovingRemapper
from .parallax_watch import ParallaxWatch, without_parallax
from .planes import PlaneRemapper
from .shading import Levels, Shading
from .workers import Workers

_LIMITED_WHITE = 235

_Fill = Callable[[Sequence[Plane], Sequence[Pixels], Sequence[int]], None]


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
        threads: int = 1,
    ) -> None:
        self.mapping = mapping = Mapping(camera, view, first.raster)
        self._view, self._purpose, self._first = view, purpose, first
        from_rgb = first.format.family == "gbrp"
        full_range = format.family == "gbrp" if from_rgb else first.full_range
        spherical = mapping.kind == "sphere"
        unturned = spherical and not (view.pan or view.tilt or moves(view)) and is_unturned(camera)
        self.layout = Layout(
            Raster(*mapping.size), format, full_range, spherical=spherical, unturned=unturned
        )
        self.clock = plate_in(mapping.size, spherical) if view.clock else None
        self._workers = Workers(threads)
        self._pool: deque[av.VideoFrame] = deque(maxlen=in_flight)
        self._converter = av.video.reformatter.VideoReformatter()
        self._source: Layout | None = None  # tables wait for a frame, so decoding can run meanwhile

    def _prepare(self, source: Layout, keep_parallax: bool = True) -> None:
        self._source = source
        self._working = working = self._working_layout(source)
        mapping = self.mapping
        other_camera = source.camera if source.camera != self._first.camera else None
        if other_camera or source.raster != mapping.raster or not keep_parallax:
            camera, view = mapping.camera, replace(self._view, size=mapping.size)
            camera = with_masks(other_camera, camera.mask) if other_camera else camera
            camera = camera if keep_parallax else without_parallax(camera)
            mapping = Mapping(camera, view, source.raster)
        self._camera, interp = mapping.camera, self._view.interp or "linear"
        (luma, chroma), (luma_out, chroma_out) = working.grids(), self.layout.grids()
        between = partial(
            PlaneRemapper, mapping, interp=interp, purpose=self._purpose, workers=self._workers
        )
        self._luma = self._chroma = between(luma, luma_out)
        if working.format.family == "yuv" and (chroma, chroma_out) != (luma, luma_out):
            self._chroma = between(chroma, chroma_out)
        self._moving = MovingRemapper(mapping, interp, self._purpose, self._workers)
        self._grids = (luma, luma_out), (chroma, chroma_out)
        grids = [luma] if working.format.family == "gray" else [luma, chroma, chroma]
        two_lenses = len(mapping.camera.circles) == 2
        self._shading = Shading(mapping, grids, len(grids)) if two_lenses else None
        self._watch = ParallaxWatch(mapping, luma) if mapping.camera._seam.parallax else None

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

    def _planes(self, frame: Frame) -> tuple[av.VideoFrame, Sequence[Plane]]:
        left = self._conformed(frame.image, frame.layout)
        if frame.right is None:
            return left, planes(left)
        pairs = list(
            zip(planes(left), planes(self._conformed(frame.right, frame.layout)), strict=True)
        )
        if all(first.strides == second.strides for first, second in pairs):
            return left, [Halves(*pair) for pair in pairs]
        return left, [np.hstack(pair) for pair in pairs]

    @property
    def _levels(self) -> Levels:
        format, full_range = self.layout.format, self.layout.full_range
        largest = (1 << format.depth) - 1
        white = largest if full_range else _LIMITED_WHITE << format.depth - 8
        neutral = 1 << format.depth - 1 if format.family == "yuv" else None
        return Levels(format.blacks(full_range)[0], white, largest, neutral)

    def _fills(self, aim: Aim | None) -> tuple[_Fill, _Fill, Mapping | None]:
        if aim is None:
            return self._luma.apply, self._chroma.apply, None
        luma, chroma = (partial(self._moving.apply, *grids) for grids in self._grids)
        return luma, chroma, self._moving.turn_to(aim)

    def __call__(self, frame: Frame, aim: Aim | None = None) -> Frame:
        """With an aim, through a mesh for this frame alone. Without, through the tables."""
        if frame.layout != self._source:
            self._prepare(frame.layout)
        if aim:
            frame = blanked(frame, self._camera)
        (source, inputs), image, levels = self._planes(frame), self._blank(), self._levels
        if self._watch and self._watch.has_left(inputs[0], levels.white):
            self._prepare(frame.layout, keep_parallax=False)
        outputs, blacks = planes(image), self.layout.format.blacks(self.layout.full_range)
        fill_luma, fill_chroma, aimed = self._fills(aim)
        fill_luma(inputs[:1], outputs[:1], blacks[:1])
        if len(inputs) == 3:
            fill_chroma(inputs[1:], outputs[1:], blacks[1:])
        else:
            for plane, neutral in zip(outputs[1:], blacks[1:], strict=True):
                plane[:] = neutral
        if self._view.interp == "cubic" and 8 < self.layout.format.depth < 16:
            for plane in outputs:  # 16-bit arithmetic can overshoot a 10-bit range
                np.minimum(plane, levels.largest, out=plane, casting="unsafe")
        if self._shading:
            self._shading.apply(inputs, outputs, levels, aimed)
        if self.clock:
            text = clock_text(frame.taken, frame.position)
            draw_on_planes(outputs, text, self.clock, blacks, levels.white)
        copy_colour_tags(source, image)
        if self.layout.full_range:
            image.color_range = FULL_RANGE
        return replace(frame, image=image, layout=self.layout, right=None)

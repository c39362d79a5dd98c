"""Remap a decoder's planes straight into an encoder's frame, with no detour through RGB.

Each frame is conformed to the output's kind of pixel. Then its luma and its chroma are remapped:
through tables if the view is fixed, and through a mesh if it moves. Last come the light of two
lenses, the output's colours if the source's are others, the nadir, and the clock.

The output never changes, but the source may: a camera switches its mode, or a folder's next segment
is from another camera. So all that depends on the source is in a `_Route`, which is then replaced.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, with_masks
from unwrap360.geometry.lenses import is_unturned
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Raster
from unwrap360.geometry.view import Aim, Interpolation, View, moves, nadir_of
from unwrap360.libraries import av
from unwrap360.media import FULL_RANGE, Frame, Layout, PixelFormat, Pixels
from unwrap360.media.colour import ORDINARY, Recolourer
from unwrap360.media.images import copy_colour_tags, fits_in_a_frame, planes

from .clock import clock_text, draw_on_planes, plate_in
from .conforming import Conformer
from .filtering import Purpose
from .halves import Plane
from .masking import blanked
from .moving import MovingRemapper
from .nadir import Nadir
from .parallax_watch import ParallaxWatch, without_parallax
from .planes import PlaneRemapper
from .shading import Levels, Shading
from .workers import Workers

_LIMITED_WHITE = 235


def _output_layout(mapping: Mapping, view: View, first: Layout, format: PixelFormat) -> Layout:
    from_rgb = first.format.family == "gbrp"
    spherical = mapping.kind == "sphere"
    steered = view.pan or view.tilt or moves(view)
    return Layout(
        Raster(*mapping.size),
        format,
        full_range=format.family == "gbrp" if from_rgb else first.full_range,
        colour=first.colour,
        spherical=spherical,
        unturned=spherical and not steered and is_unturned(mapping.camera),
    )


def _levels(layout: Layout) -> Levels:
    format = layout.format
    largest = (1 << format.depth) - 1
    return Levels(
        black=format.blacks(layout.full_range)[0],
        white=largest if layout.full_range else _LIMITED_WHITE << format.depth - 8,
        largest=largest,
        neutral=1 << format.depth - 1 if format.family == "yuv" else None,
    )


class _Route:
    """The way from the frames of one layout to the output's planes."""

    def __init__(
        self,
        mapping: Mapping,
        source: Layout,
        output: Layout,
        interp: Interpolation,
        purpose: Purpose,
        workers: Workers,
    ) -> None:
        self.mapping, self.camera = mapping, mapping.camera
        self.source, self.output = source, output
        self.conform = Conformer(source, output)
        self._levels, self._blacks = _levels(output), output.format.blacks(output.full_range)
        # Cubic sampling in 16-bit arithmetic can overshoot a range of 10 or 12 bits.
        self._may_overshoot = interp == "cubic" and 8 < output.format.depth < 16

        family = self.conform.layout.format.family
        (luma, chroma), (luma_out, chroma_out) = self.conform.layout.grids(), output.grids()
        self._luma_grids, self._chroma_grids = (luma, luma_out), (chroma, chroma_out)
        fixed = partial(PlaneRemapper, mapping, interp=interp, purpose=purpose, workers=workers)
        self._luma = self._chroma = fixed(*self._luma_grids)
        if family == "yuv" and self._chroma_grids != self._luma_grids:
            self._chroma = fixed(*self._chroma_grids)
        self._moving = MovingRemapper(mapping, interp, purpose, workers)

        grids = [luma] if family == "gray" else [luma, chroma, chroma]
        two_lenses = len(self.camera.circles) == 2
        self._shading = Shading(mapping, grids, len(grids)) if two_lenses else None
        self._watch = ParallaxWatch(mapping, luma) if self.camera._seam.parallax else None

    def seam_has_cleared(self, luma: Plane) -> bool:
        """Tells whether the near thing that the tables make room for has gone."""
        return bool(self._watch and self._watch.has_left(luma, self._levels.white))

    def fill(self, inputs: Sequence[Plane], outputs: Sequence[Pixels], aim: Aim | None) -> Mapping:
        """Fills the output's planes, and gives the mapping by which it has."""
        aimed = self._moving.turn_to(aim) if aim else None
        luma = partial(self._moving.apply, *self._luma_grids) if aim else self._luma.apply
        chroma = partial(self._moving.apply, *self._chroma_grids) if aim else self._chroma.apply
        luma(inputs[:1], outputs[:1], self._blacks[:1])
        if len(inputs) == 3:
            chroma(inputs[1:], outputs[1:], self._blacks[1:])
        else:  # a grey source
            for plane, neutral in zip(outputs[1:], self._blacks[1:], strict=True):
                plane[:] = neutral
        if self._may_overshoot:
            for plane in outputs:
                np.minimum(plane, self._levels.largest, out=plane, casting="unsafe")
        if self._shading:
            self._shading.apply(inputs, outputs, self._levels, aimed)
        return aimed or self.mapping


class FrameRemapper:
    """The output keeps the size, format, range and colours that the first frame gave it.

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
        untagged: bool = False,
    ) -> None:
        """An output that is `untagged` is shown without its colour tags, so it cannot be HDR."""
        self.mapping = Mapping(camera, view, first.raster)
        if not fits_in_a_frame(*self.mapping.size):
            raise UsageError(
                "The output would be {}x{}, and video stops at about 260 megapixels. Give a "
                "smaller --size.".format(*self.mapping.size)
            )
        # A camera that knows its own picture is carried into each new one from there.
        self._camera = camera if first.raster.refits else self.mapping.camera
        self.layout = _output_layout(self.mapping, view, first, format)
        if untagged and not first.colour.is_ordinary:
            self.layout = replace(self.layout, colour=ORDINARY)
        self._recolour = Recolourer()
        self.clock = plate_in(self.mapping.size, self.layout.spherical) if view.clock else None
        self._view, self._purpose, self._first = view, purpose, first
        self._workers = Workers(threads)
        self._pool: deque[av.VideoFrame] = deque(maxlen=in_flight)
        self._route: _Route | None = None  # it waits for a frame, so decoding can run meanwhile
        self._nadir: Nadir | None = None
        if radius := nadir_of(view):
            self._nadir = Nadir(radius, view.nadir_logo, self._logo_planes)
            self._ground = FrameRemapper(camera, self._nadir.view, first, format, untagged=untagged)

    def __call__(self, frame: Frame, aim: Aim | None = None) -> Frame:
        """Remaps one frame.

        With an aim, through a mesh for this frame alone. Without, through the tables.
        """
        if not self._route or self._route.source != frame.layout:
            self._route = self._route_from(frame.layout)
        if aim:  # tables have the masks built in, and a mesh has not
            frame = blanked(frame, self._route.camera)
        source, inputs = self._route.conform(frame)
        if self._route.seam_has_cleared(inputs[0]):
            self._route = self._route_from(frame.layout, keep_parallax=False)
        output = self._route.output
        image = self._blank() if output is self.layout else self._new_image(output)
        shown = self._route.fill(inputs, planes(image), aim)
        copy_colour_tags(source, image)
        if self.layout.full_range:
            image.color_range = FULL_RANGE
        if output is not self.layout:
            image = self._recolour(image, self.layout.colour, self.layout.format.name)
        if self._nadir:
            self._cover_nadir(self._nadir, frame, image, shown, aim)
        if self.clock:
            text = clock_text(frame.taken, frame.position)
            blacks = self.layout.format.blacks(self.layout.full_range)
            draw_on_planes(planes(image), text, self.clock, blacks, _levels(self.layout).white)
        return replace(frame, image=image, layout=self.layout, right=None)

    def _logo_planes(self, rgb: Pixels) -> list[Pixels]:
        layout, family = self.layout, self.layout.format.family
        format = PixelFormat("yuv" if family == "gray" else family, layout.format.depth)
        image = av.VideoFrame.from_ndarray(rgb, "rgb24")
        return planes(Recolourer().from_rgb(image, layout.colour, format.name, layout.full_range))

    def _cover_nadir(
        self, nadir: Nadir, frame: Frame, image: av.VideoFrame, shown: Mapping, aim: Aim | None
    ) -> None:
        ground, view = planes(self._ground(frame).image), self._view
        nadir.see(ground, self._ground.last_mapping, float(frame.time))
        # The logo keeps facing a viewer who drags, and lies still under a view that moves.
        pan = aim.pan if aim and not (view.aim or view.follow) else view.pan
        nadir.cover(planes(image), shown, pan)

    @property
    def last_mapping(self) -> Mapping:
        """That of the last frame, before any aim. Its camera or its source may have changed."""
        return self._route.mapping if self._route else self.mapping

    def _route_from(self, source: Layout, keep_parallax: bool = True) -> _Route:
        mapping, camera = self.mapping, self._camera
        if source.camera and source.camera != self._first.camera:
            camera = with_masks(source.camera, camera.mask)
        if not keep_parallax:
            camera = without_parallax(camera)
        if camera is not self._camera or source.raster != mapping.raster:
            mapping = Mapping(camera, replace(self._view, size=mapping.size), source.raster)
        interp, output = self._view.interp or "linear", self.layout
        if not source.colour.looks_like(output.colour):  # converted last, from all of its bits
            format = output.format._replace(depth=max(output.format.depth, source.format.depth))
            output = replace(output, format=format, colour=source.colour)
        return _Route(mapping, source, output, interp, self._purpose, self._workers)

    def _new_image(self, layout: Layout) -> av.VideoFrame:
        return av.VideoFrame(*self.mapping.size, layout.format.name)

    def _blank(self) -> av.VideoFrame:
        if len(self._pool) == self._pool.maxlen:
            image = self._pool[0]
            image.make_writable()  # gives it new memory if an encoder still holds the old
        else:
            image = self._new_image(self.layout)
        self._pool.append(image)
        return image

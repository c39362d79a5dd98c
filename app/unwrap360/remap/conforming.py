"""Bring a decoded frame to the depth, range and colour model of the output, and give its planes.

Most frames are there already, and are not touched. The subsampling of chroma is left as it is,
because remapping changes that at no cost.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unwrap360.libraries import av
from unwrap360.media import FULL_RANGE, LIMITED_RANGE, Frame, Layout, PixelFormat, pixel_format
from unwrap360.media.images import planes

from .halves import Halves, Plane


class Conformer:
    """A converter of one layout's frames to the output's depth, range and colour model."""

    def __init__(self, source: Layout, output: Layout) -> None:
        family, depth = output.format.family, output.format.depth
        format = source.format._replace(depth=depth)
        if "gbrp" in (source.format.family, family) or family == "gray":
            format = PixelFormat(family, depth)
        elif format.name not in av.video.format.names:
            format = PixelFormat("yuv", depth)
        self.layout = replace(source, format=format, full_range=output.full_range)
        """Of the planes that it gives."""
        self._source = source
        self._converter = av.video.reformatter.VideoReformatter()

    def _conformed(self, image: av.VideoFrame) -> av.VideoFrame:
        source, wanted = self._source, self.layout
        if wanted == source and pixel_format(image.format.name) == wanted.format:
            return image
        to_yuv = source.format.family == "gbrp" and wanted.format.family == "yuv"
        return self._converter.reformat(
            image,
            format=wanted.format.name,
            src_color_range=FULL_RANGE if source.full_range else LIMITED_RANGE,
            dst_color_range=FULL_RANGE if wanted.full_range else LIMITED_RANGE,
            dst_colorspace=av.video.reformatter.Colorspace.ITU709 if to_yuv else None,
            threads=1,
        )

    def __call__(self, frame: Frame) -> tuple[av.VideoFrame, Sequence[Plane]]:
        """Gives the image whose colour tags now hold, and the planes."""
        left = self._conformed(frame.image)
        if frame.right is None:
            return left, planes(left)
        pairs = list(zip(planes(left), planes(self._conformed(frame.right)), strict=True))
        if all(first.strides == second.strides for first, second in pairs):
            return left, [Halves(*pair) for pair in pairs]
        return left, [np.hstack(pair) for pair in pairs]

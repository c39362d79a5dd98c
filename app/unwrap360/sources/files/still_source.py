"""A still, played as a video that never changes."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count
from pathlib import Path

import numpy as np

from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, Layout, PixelFormat, Still, eight_bit_bgr

_RATE = Fraction(10)


def as_frame(still: Still) -> Frame:
    """The still as 8-bit video."""
    pixels = (still.pixels >> 8).astype(np.uint8) if still.pixels.itemsize == 2 else still.pixels
    channels = pixels.reshape(*pixels.shape[:2], -1)
    rgb = channels[..., :3] if channels.shape[2] > 2 else channels[..., [0, 0, 0]]
    image = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24")
    image = image.reformat(format="yuv444p", dst_colorspace="ITU709", dst_color_range="MPEG")
    return Frame(image, Layout(still.raster, PixelFormat("yuv"), spherical=still.spherical))


class StillSource:
    def __init__(self, path: Path, still: Still) -> None:
        self.name, self.clip = str(path), Clip(_RATE, two_lenses=still.two_lenses, path=path)
        self.first = replace(as_frame(still), duration=1 / _RATE)
        self._still = still

    def samples(self) -> list[Frame]:
        """The very pixels that converting the still looks at, so that all commands agree."""
        image = av.VideoFrame.from_ndarray(eight_bit_bgr(self._still.pixels, "rgb"), "bgr24")
        return [replace(self.first, image=image)]

    def __iter__(self) -> Iterator[Item]:
        return (replace(self.first, time=number / _RATE) for number in count())

    def close(self) -> None:
        """There is nothing to release."""

"""A still, played as a video that never changes."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np

from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, Layout, PixelFormat, Still
from unwrap360.media.images import fits_in_a_frame

_RATE = Fraction(10)


def as_frame(still: Still, deep: bool = False) -> Frame:
    """Gives the still as video: of 8 bits, unless it has more and may stay `deep`."""
    if not fits_in_a_frame(still.raster.width, still.raster.height):
        raise SourceError(
            "A still of over 260 megapixels cannot be played as video. Convert it to a still."
        )
    deep = deep and still.pixels.itemsize == 2
    pixels = still.pixels
    if pixels.itemsize == 2 and not deep:
        pixels = (pixels >> 8).astype(np.uint8)
    channels = pixels.reshape(*pixels.shape[:2], -1)
    rgb = channels[..., :3] if channels.shape[2] > 2 else channels[..., [0, 0, 0]]
    format = PixelFormat("yuv", 16 if deep else 8)
    image = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb48le" if deep else "rgb24")
    image = image.reformat(format=format.name, dst_colorspace="ITU709", dst_color_range="MPEG")
    return Frame(image, Layout(still.raster, format, spherical=still.spherical), taken=still.taken)


class StillSource:
    """A source that gives one still again and again."""

    def __init__(self, path: Path, still: Still) -> None:
        self.name = str(path)
        self.clip = Clip(_RATE, two_lenses=still.two_lenses, path=path, still=still)
        self._still = still

    @cached_property
    def first(self) -> Frame:
        """The still as a frame, which converting it to another still does without."""
        return replace(as_frame(self._still), duration=1 / _RATE)

    def samples(self) -> list[Frame]:
        return [self.first]

    def __iter__(self) -> Iterator[Item]:
        return (replace(self.first, time=number / _RATE) for number in count())

    def close(self) -> None:
        """Does nothing, since there is nothing to release."""

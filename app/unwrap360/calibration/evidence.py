"""What a source offers to calibration. Pictures are decoded only if someone asks for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unwrap360.geometry.raster import Raster
from unwrap360.libraries import cv2
from unwrap360.media import Layout, Pixels, Source, Still, to_bgr


@dataclass(frozen=True)
class Evidence:
    name: str
    size: tuple[float, float]
    """As shown: upright, with square pixels."""
    decode: Callable[[], list[Pixels]]
    spherical: bool = False
    two_lenses: bool = False

    @cached_property
    def pictures(self) -> list[Pixels]:
        """8-bit BGR, of that size."""
        return self.decode()

    @property
    def brightest(self) -> Pixels:
        return max(self.pictures, key=lambda picture: picture[::16, ::16].mean())


def _as_shown(upright: Pixels, raster: Raster) -> Pixels:
    size = round(raster.shown_size[0]), round(raster.shown_size[1])
    return upright if upright.shape[1::-1] == size else cv2.resize(upright, size)


def _eight_bit_colour(pixels: Pixels, to_bgr_from: str) -> Pixels:
    if pixels.dtype != np.uint8:
        pixels = cv2.convertScaleAbs(pixels, alpha=255 / max(float(pixels.max()), 1e-9))
    channels = pixels.reshape(*pixels.shape[:2], -1)
    if channels.shape[2] < 3:
        colour = cv2.cvtColor(channels[..., 0], cv2.COLOR_GRAY2BGR)
    elif to_bgr_from == "rgb":
        colour = cv2.cvtColor(channels, cv2.COLOR_RGB2BGR)
    else:
        colour = np.ascontiguousarray(channels[..., :3])
    if channels.shape[2] in (2, 4) and channels[..., -1].any():  # transparent is not picture
        alpha = cv2.cvtColor(channels[..., -1], cv2.COLOR_GRAY2BGR)
        colour = cv2.multiply(colour, alpha, scale=1 / 255)
    return colour


def from_source(source: Source) -> Evidence:
    layout: Layout = source.first.layout

    def pictures() -> list[Pixels]:
        return [_as_shown(to_bgr(frame), layout.raster) for frame in source.samples()]

    size = layout.raster.shown_size
    return Evidence(source.name, size, pictures, layout.spherical, source.clip.two_lenses)


def from_still(name: str, still: Still, two_lenses: bool = False) -> Evidence:
    def pictures() -> list[Pixels]:
        return [np.ascontiguousarray(still.raster.upright(_eight_bit_colour(still.pixels, "rgb")))]

    return Evidence(name, still.raster.shown_size, pictures, still.spherical, two_lenses)


def from_array(picture: Pixels) -> Evidence:
    size = picture.shape[1], picture.shape[0]
    return Evidence("The picture", size, lambda: [_eight_bit_colour(picture, "bgr")])

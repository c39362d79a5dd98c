"""What a source offers to calibration. Pictures are decoded only if someone asks for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.libraries import cv2
from unwrap360.media import Frame, Pixels, Source, Still, brightest_of, eight_bit_bgr, to_bgr

from .model.network import Network, load_network
from .two_lenses.insta360 import Trailer, read_trailer


@dataclass(frozen=True)
class Evidence:
    name: str
    size: tuple[float, float]
    """As shown: upright, with square pixels."""
    decode: Callable[[], list[Pixels]]
    spherical: bool = False
    two_lenses: bool = False
    stored: Camera | None = None
    """What an original recording says of its camera."""
    unwrapped: bool = False
    path: Path | None = None
    decode_later: Callable[[], list[Pixels]] = list
    """Dearer pictures, for a video that gave only one."""
    hurried: bool = False
    """Footage is being missed meanwhile."""

    @cached_property
    def pictures(self) -> list[Pixels]:
        """8-bit BGR, of that size."""
        return self.decode()

    def pictures_over_time(self) -> list[Pixels]:
        return self.pictures + (self.decode_later() if len(self.pictures) == 1 else [])

    @cached_property
    def network(self) -> Network | None:
        return load_network(self.hurried)

    @cached_property
    def trailer(self) -> Trailer | None:
        trailer = read_trailer(self.path) if self.path else None
        return trailer if trailer and trailer.fits(self.size) else None

    @property
    def brightest(self) -> Pixels:
        return brightest_of(self.pictures)


def shown_picture(frame: Frame) -> Pixels:
    """8-bit BGR, upright and with square pixels."""
    upright = to_bgr(frame)
    width, height = map(round, frame.layout.raster.shown_size)
    return upright if upright.shape[:2] == (height, width) else cv2.resize(upright, (width, height))


def from_source(source: Source, hurried: bool = False) -> Evidence:
    layout, clip = source.first.layout, source.clip
    return Evidence(
        source.name,
        layout.raster.shown_size,
        decode=lambda: [*map(shown_picture, source.samples())],
        decode_later=lambda: [*map(shown_picture, clip.later_frames())],
        spherical=layout.spherical,
        two_lenses=clip.two_lenses,
        stored=clip.note.stored_camera(source.name) if clip.note and clip.note.original else None,
        unwrapped=layout.raster.extent is not None,
        path=clip.path,
        hurried=hurried,
    )


def from_still(path: Path, still: Still) -> Evidence:
    def pictures() -> list[Pixels]:
        return [np.ascontiguousarray(still.raster.upright(eight_bit_bgr(still.pixels, "rgb")))]

    size = still.raster.shown_size
    return Evidence(str(path), size, pictures, still.spherical, still.two_lenses, path=path)


def from_array(picture: Pixels) -> Evidence:
    size = picture.shape[1], picture.shape[0]
    return Evidence("The picture", size, lambda: [eight_bit_bgr(picture, "bgr")])

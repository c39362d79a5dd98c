"""How a picture is stored: turned, flipped, squeezed, and sampled in planes."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checks import even
from .framing import Framing, Orientation, Refit

Floats = NDArray[np.floating[Any]]

_RING_ASPECT = 2.5  # a picture this much wider than high is taken to go all the way round


class Extent(NamedTuple):
    """The part of the sphere that a flat picture shows, in radians. Its middle is ahead."""

    span: float = math.tau
    top: float = math.pi / 2
    bottom: float = -math.pi / 2


class SphereTags(NamedTuple):
    """What a file's tags say of an equirectangular picture."""

    extent: Extent = Extent()
    eye: tuple[float, float] = 1, 1
    """The share of the width and of the height that the first eye's picture takes."""
    pose: tuple[float, float, float] = 0, 0, 0
    """The heading, pitch and roll of the picture's middle, in degrees."""
    has_heading: bool = False


def flat_extent(width: float, height: float) -> Extent:
    """Gives an extent for a picture of unknown angles.

    It is good for moving about in, and no more.
    """
    span = math.tau if width > _RING_ASPECT * height else math.pi / 2 * min(1, width / height)
    per_pixel = span / width
    return Extent(span, height * per_pixel / 2, -height * per_pixel / 2)


@dataclass(frozen=True)
class Raster:
    """The stored pixels of a picture, and the steps that show them: widen, transpose, then flip."""

    width: int
    height: int
    pixel_aspect: float = 1.0
    transpose: bool = False
    flip_x: bool = False
    flip_y: bool = False
    extent: Extent | None = None
    """If the picture is unwrapped already."""
    sphere: SphereTags = SphereTags()  # noqa: RUF009
    """This counts only if the camera's lens is "equirectangular"."""
    overruled: Orientation | None = None
    """What its own tag asks for, if it is shown like the pictures before it instead."""
    refits: tuple[Refit, ...] = ()
    """Where the job's first picture and the masks' own lie in it, if it is framed otherwise."""
    deinterlaced: bool = False
    """Half of its rows were made from those around them."""

    @property
    def orientation(self) -> Orientation:
        return Orientation(self.transpose, self.flip_x, self.flip_y)

    @property
    def framing(self) -> Framing:
        return Framing(self.shown_size, self.orientation, self.overruled)

    def despite(self, tag: Orientation) -> "Raster":
        """Gives this raster for a picture that is shown like it, whatever its own tag says."""
        return replace(self, overruled=None if tag == self.orientation else tag)

    @property
    def is_plain(self) -> bool:
        return self.pixel_aspect == 1 and not (self.transpose or self.flip_x or self.flip_y)

    @property
    def shown_size(self) -> tuple[float, float]:
        width = self.width * self.pixel_aspect
        return (self.height, width) if self.transpose else (width, self.height)

    def to_stored(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        width, height = self.shown_size
        x = width - x if self.flip_x else x
        y = height - y if self.flip_y else y
        if self.transpose:
            x, y = y, x
        return (x if self.pixel_aspect == 1 else x / self.pixel_aspect), y

    def to_shown(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        width, height = self.shown_size
        x = x * self.pixel_aspect
        if self.transpose:
            x, y = y, x
        return width - x if self.flip_x else x, height - y if self.flip_y else y

    def upright(self, pixels: NDArray[Any]) -> NDArray[Any]:
        turned = np.swapaxes(pixels, 0, 1) if self.transpose else pixels
        return turned[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]


@dataclass(frozen=True)
class Axis:
    """The samples along one side of a plane: `first` and `step` are in full-resolution pixels."""

    count: int
    first: float = 0.5
    step: float = 1.0

    def positions(self) -> Floats:
        return self.first + self.step * np.arange(self.count, dtype=np.float64)

    def indices(self, positions: Floats) -> Floats:
        """Turns positions into indices, which is the reverse of `positions`."""
        indices = positions - np.float32(self.first)
        if self.step != 1:
            indices *= np.float32(1 / self.step)
        return indices

    def part(self, start: int, stop: int) -> "Axis":
        return Axis(min(stop, self.count) - start, self.first + start * self.step, self.step)

    def merged(self, factor: int) -> "Axis":
        """Gives the axis after averaging each `factor` samples into one."""
        first = self.first + self.step * (factor - 1) / 2
        return Axis(self.count // factor, first, self.step * factor)

    def divided(self, factor: int) -> "Axis":
        """Gives the finer samples that average to these."""
        step = self.step / factor
        return Axis(self.count * factor, self.first - step * (factor - 1) / 2, step)


@dataclass(frozen=True)
class Grid:
    """The places at which the samples of one plane lie.

    Chroma planes are coarser, and sited off the luma.
    """

    across: Axis
    down: Axis

    @classmethod
    def full(cls, width: int, height: int) -> "Grid":
        return cls(Axis(width), Axis(height))


def fitted(
    size: tuple[float, float], box: tuple[int, int], enlarge: bool = True
) -> tuple[int, int]:
    """Gives the largest even size of that shape within the box."""
    scale = min(box[0] / size[0], box[1] / size[1], float("inf") if enlarge else 1)
    width, height = (
        min(even(side * scale), max(2, most // 2 * 2)) for side, most in zip(size, box, strict=True)
    )
    return width, height

"""Cover what stands under the camera with the ground round it, and perhaps with a logo.

    a second, small view straight down ─▶ `ground`: the colours of a ring, spread over the disc
    `logo`: its planes, at the output's scale ─▶ `cover` draws both into the finished picture

Places on the ground are as that small view shows them: right and back, on a plane at distance 1.
"Under" is as the camera is mounted, so in a steadied view the cover moves with the stick.
"""

import os
from collections.abc import Callable

import numpy as np

from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Floats
from unwrap360.media import Pixels
from unwrap360.media.logo import read_logo

from ..masking import shown_pixels
from .cover import Cover
from .ground import Ground, view_of_ground
from .logo import Logo


class Nadir:
    """The cover of one output. For each picture, remap its `view`, `see` that, and `cover`."""

    def __init__(
        self,
        radius: float,
        logo_file: str | os.PathLike[str] | None,
        as_planes: Callable[[Pixels], list[Pixels]],
    ) -> None:
        """`as_planes` gives the output's levels for an 8-bit RGB picture."""
        logo = None
        if logo_file is not None:
            rgba = read_logo(os.fspath(logo_file))
            logo = Logo(as_planes(np.ascontiguousarray(rgba[..., :3])), rgba[..., 3], radius)
        self.view = view_of_ground(radius)
        self._ground, self._cover = Ground(radius), Cover(radius, logo)
        self._mapping: Mapping | None = None
        self._patches: list[Floats] = []

    def see(self, planes: list[Pixels], mapping: Mapping, time: float | None = None) -> None:
        """Takes in the planes of `view`. Without a time, nothing is kept from the last picture."""
        if mapping is not self._mapping:
            self._mapping, self._sectors = mapping, self._ground.sectors_in(shown_pixels(mapping))
        self._patches = self._ground.patches(planes, self._sectors, time)

    def cover(self, planes: list[Pixels], shown: Mapping, pan: float) -> None:
        """Draws into the output's planes. The logo is upright for whoever faces `pan`."""
        assert self._mapping
        self._cover.draw(planes, self._patches, shown, self._mapping.to_body, pan)

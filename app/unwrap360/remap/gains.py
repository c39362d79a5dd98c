"""The gains that even out two lenses, at points of a view or in every direction."""

import math

import numpy as np

from unwrap360.geometry.lenses import Fisheye
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.panes import Band, Pane
from unwrap360.geometry.raster import Floats, Grid
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .exposure import PATCHES, Exposure
from .ring import ALONG

_REST_REACH = math.radians(30)
_MOST_GAIN = 3.0
_ATLAS_ROWS, _ATLAS_COLUMNS = 540, 144  # steps; gains change fast across the seam, not along it
_LENSES_AT_THE_POLES = np.array([[0.0, 0, 1], [1, 0, 0], [0, -1, 0]])


def _place_in_atlas(mapping: Mapping, pane: Pane, u: Floats, v: Floats) -> list[Floats]:
    """Finds a pane's points in the atlas.

    Columns go round the seam. Rows go by the sine of the angle from it, which is quick.
    """
    x, y, z = (np.array(each) for each in np.broadcast_arrays(*pane.rays(u, v, mapping.to_body)))
    around: Pixels = cv2.phase(x, y)
    sine = z / np.sqrt(x * x + y * y + z * z)
    return [around * (_ATLAS_COLUMNS / math.tau), (1 - sine) * (_ATLAS_ROWS / 2)]


def _geometry(mapping: Mapping, pane: Pane, u: Floats, v: Floats) -> list[Floats]:
    """Gives each lens's share times its brightness, the seam's nearness, and the place on it."""
    hits = mapping.hits(pane, u, v)
    share = mapping.sight.second_share(hits)
    first, second = (Fisheye(mapping.camera, n).brightness(hits[n]) for n in (0, 1))
    x, y, z = np.broadcast_arrays(*pane.rays(u, v, mapping.to_body))
    near = (1 - abs(np.arctan2(z, np.hypot(x, y))) / _REST_REACH).clip(0)
    place = np.arctan2(y, x) / math.tau * ALONG % ALONG
    return [(1 - share) * first, share * second, near * near * (3 - 2 * near), place]


def _gains(geometry: list[Floats], exposure: Exposure) -> list[Floats]:
    """Gives, for each colour, what to add to a gain of 1."""
    first, second, near, place = geometry
    middles, gains = (np.arange(PATCHES) + 0.5) * ALONG / PATCHES, []
    places = place.astype(int) % ALONG
    for gain, rest in zip(exposure.gain, exposure.rest.T, strict=True):
        round_the_seam = np.interp(np.arange(ALONG), middles, rest, period=ALONG).astype("f4")
        half = np.exp(round_the_seam[places] * near / 2)
        darkening = first / half + second * half * math.exp(gain)
        gains.append((1 / darkening.clip(1 / _MOST_GAIN) - 1).astype(np.float32))
    return gains


class ViewGains:
    """The gains at the points of a view that stays."""

    def __init__(self, mapping: Mapping, grid: Grid) -> None:
        self._geometry = mapping.over(grid, lambda *where: _geometry(mapping, *where))

    def of(self, exposure: Exposure) -> list[Floats]:
        return _gains(self._geometry, exposure)


class Atlas:
    """The gains in every direction, for a view that moves.

    Gains belong to the camera's directions, so they are looked up.
    """

    def __init__(self, mapping: Mapping) -> None:
        turn = mapping.to_body.T @ _LENSES_AT_THE_POLES
        all_round = Band(0, math.tau, math.pi / 2, -math.pi / 2, turn=turn)
        u, v = np.linspace(0, 1, _ATLAS_COLUMNS + 1), np.linspace(1, -1, _ATLAS_ROWS + 1)
        v = np.arccos(v) / math.pi
        self._geometry = _geometry(mapping, all_round, u[None, :], v[:, None])
        self._gains: list[Floats] = []

    def follow(self, exposure: Exposure) -> None:
        self._gains = _gains(self._geometry, exposure)

    def over(self, aimed: Mapping, grid: Grid) -> list[Floats]:
        x, y = aimed.over(grid, lambda *where: _place_in_atlas(aimed, *where))
        flags, edge = cv2.INTER_LINEAR, cv2.BORDER_REPLICATE
        gains: list[Pixels] = [cv2.remap(each, x, y, flags, None, edge) for each in self._gains]
        return gains

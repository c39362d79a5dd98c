"""The view's half of the map: each projection turns points of a pane into rays, and back."""

import math
from dataclasses import dataclass, field

import numpy as np

from .lenses import Rays
from .raster import Floats

_AT_THE_POLE = 20  # a Mercator height, whose square of a slope float32 can still hold


@dataclass(frozen=True)
class Band:
    """A pane that is a band of the sphere.

    Longitude runs evenly across. Down runs latitude, or the height on a cylinder.
    """

    left: float
    span: float
    top: float
    bottom: float
    cylinder: bool = False
    turn: Floats = field(default_factory=lambda: np.eye(3))

    def rays(self, u: Floats, v: Floats, axes: Floats) -> Rays:
        """Gives rays through a row `u` and a column `v` of pane fractions, in the given axes."""
        longitude = self.left + u * self.span
        level = self.top + v * (self.bottom - self.top)
        out, up = (np.ones_like(level), level) if self.cylinder else (np.cos(level), np.sin(level))
        out, right, ahead = out.astype(np.float32), np.sin(longitude), np.cos(longitude)

        def component(x: float, y: float, z: float) -> Floats:
            vertical = (-y * up).astype(np.float32)
            if x == z == 0:
                return vertical
            around: Floats = out * (x * right + z * ahead).astype("f4")
            return around + vertical if y else around

        first, second, third = axes @ self.turn
        return component(*first), component(*second), component(*third)

    def places(self, rays: Floats) -> tuple[Floats, Floats]:
        """Gives the pane fractions of rays in the room, given as three rows."""
        x, y, z = self.turn.T @ rays
        slope = -y / np.maximum(np.hypot(x, z), 1e-12)
        level = slope if self.cylinder else np.arctan(slope)
        middle = self.left + self.span / 2
        from_middle = (np.arctan2(x, z) - middle + math.pi) % math.tau - math.pi
        return 0.5 + from_middle / self.span, (level - self.top) / (self.bottom - self.top)


@dataclass(frozen=True)
class Perspective:
    """An ordinary camera's picture, on a plane at distance 1."""

    half_width: float
    half_height: float
    turn: Floats

    def rays(self, u: Floats, v: Floats, axes: Floats) -> Rays:
        across, down = (2 * u - 1) * self.half_width, (2 * v - 1) * self.half_height
        x, y, z = (
            (a * across).astype(np.float32) + (b * down + c).astype(np.float32)
            for a, b, c in axes @ self.turn
        )
        return x, y, z

    def places(self, rays: Floats) -> tuple[Floats, Floats]:
        x, y, z = self.turn.T @ rays
        ahead = np.where(z > 0, z, np.nan)
        return 0.5 + x / ahead / (2 * self.half_width), 0.5 + y / ahead / (2 * self.half_height)


@dataclass(frozen=True)
class Stereographic:
    """A pane that keeps shapes however wide it is.

    What lies square to its axis is at distance 1.
    """

    half_width: float
    half_height: float
    turn: Floats

    def rays(self, u: Floats, v: Floats, axes: Floats) -> Rays:
        across, down = (2 * u - 1) * self.half_width, (2 * v - 1) * self.half_height
        x, y, z = (
            (a * across - c * across**2 / 2).astype(np.float32)
            + (b * down + c * (1 - down**2) / 2).astype(np.float32)
            for a, b, c in axes @ self.turn
        )
        return x, y, z

    def places(self, rays: Floats) -> tuple[Floats, Floats]:
        x, y, z = self.turn.T @ rays
        ahead = np.maximum(z + np.linalg.norm(rays, axis=0), 1e-12)
        return 0.5 + x / ahead / (2 * self.half_width), 0.5 + y / ahead / (2 * self.half_height)


@dataclass(frozen=True)
class Panini:
    """A wide pane in which upright lines stay upright, and people keep their shape.

    Across, it is Panini's projection: twice the tangent of half the longitude. Its heights are
    Mercator's where Panini has a cylinder's, so that nobody is stretched near the top or bottom.
    """

    half_width: float
    half_height: float
    middle: float
    """The height of its middle above the horizon, as a shift lens would give it."""
    turn: Floats

    def rays(self, u: Floats, v: Floats, axes: Floats) -> Rays:
        tangent = ((u - 0.5) * self.half_width).astype(np.float32)  # of half the longitude
        scale = 1 + tangent * tangent
        right, ahead = 2 * tangent / scale, 2 / scale - 1
        height = (self.middle - (2 * v - 1) * self.half_height).astype(np.float32)
        up = np.sinh(np.clip(height / scale, -_AT_THE_POLE, _AT_THE_POLE))
        x, y, z = (a * right + c * ahead - b * up for a, b, c in (axes @ self.turn).tolist())
        return x, y, z

    def places(self, rays: Floats) -> tuple[Floats, Floats]:
        x, y, z = self.turn.T @ rays
        out = np.maximum(np.hypot(x, z), 1e-12)
        tangent = np.tan(np.arctan2(x, z) / 2)
        height = np.arcsinh(-y / out) * (1 + tangent * tangent)
        return 0.5 + tangent / self.half_width, 0.5 + (self.middle - height) / self.half_height / 2


Pane = Band | Perspective | Stereographic | Panini
WHOLE_SPHERE = Band(-math.pi, math.tau, math.pi / 2, -math.pi / 2)

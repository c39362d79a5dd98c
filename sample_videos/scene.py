"""A small town square, ray traced, and cameras to look at it with.

It shares no code with unwrap360, so it is also the ground truth for the tests.
Directions are (east, north, up), and lengths are metres.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Colour = tuple[int, int, int]
World = Callable[[Array], Array]
"""Gives the BGR colours that lie in some directions."""

HALF_WIDTH, WALL_HEIGHT = 5.0, 6.0
EYE_HEIGHTS = {"ceiling": 4.2, "desk": 0.5, "wall": 1.7}
_PIXELS_A_METRE = 100
_FITS_THE_CACHE = 100_000  # numbers
_SIDES: list[tuple[str, list[tuple[str, Colour]]]] = [
    ("NORTH", [("BAKERY", (150, 205, 240)), ("BOOKS", (190, 170, 130))]),
    ("EAST", [("FLOWERS", (165, 160, 230)), ("CINEMA", (200, 220, 228))]),
    ("SOUTH", [("HOTEL", (150, 195, 160)), ("GELATO", (130, 175, 240))]),
    ("WEST", [("MUSEUM", (215, 195, 190)), ("COFFEE", (120, 145, 205))]),
]
_INK, _CREAM, _GLASS = (70, 52, 44), (232, 244, 250), (150, 115, 80)

# For each mount: the picture's right, its down, and the optical axis.
_AXES = {
    "ceiling": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "desk": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "wall": ((0, 1, 0), (0, 0, -1), (-1, 0, 0)),
}
AHEAD = 270.0
"""The compass bearing in the middle of a panorama: west."""

# Angle from the axis, for a fraction of the radius and the angle at the rim.
_ANGLES: dict[str, Callable[[Array, float], Array]] = {
    "equidistant": lambda r, rim: r * rim,
    "equisolid": lambda r, rim: 2 * np.arcsin(np.minimum(1, r * math.sin(rim / 2))),
    "stereographic": lambda r, rim: 2 * np.arctan(r * math.tan(rim / 2)),
    "orthographic": lambda r, rim: np.arcsin(np.minimum(1, r * math.sin(rim))),
}


def _write(image: Array, text: str, x: int, y: int, height: int, colour: Colour) -> None:
    scale, thickness = height / 22, max(2, height // 8)
    (width, tall), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_DUPLEX, scale, thickness)
    place = x - width // 2, y + tall * 2 // 5
    cv2.putText(image, text, place, cv2.FONT_HERSHEY_DUPLEX, scale, colour, thickness, cv2.LINE_AA)


def _window(wall: Array, left: int, top: int, width: int, height: int) -> None:
    cv2.rectangle(wall, (left - 7, top - 7), (left + width + 7, top + height + 7), _CREAM, -1)
    sheen = np.linspace(1.35, 0.75, height)[:, None, None]
    wall[top : top + height, left : left + width] = np.array(_GLASS) * sheen
    cv2.line(wall, (left + width // 2, top), (left + width // 2, top + height), _CREAM, 4)
    cv2.line(wall, (left, top + height // 3), (left + width, top + height // 3), _CREAM, 4)


@cache
def wall(side: int) -> Array:
    compass, shops = _SIDES[side]
    wall = np.zeros((600, 1000, 3), np.uint8)
    for left, (name, paint) in zip((0, 500), shops, strict=True):
        wall[:, left : left + 500] = paint
        for column in range(3):
            _window(wall, left + 65 + 145 * column, 60, 80, 130)
        cv2.rectangle(wall, (left + 50, 315), (left + 450, 390), _INK, -1)
        _write(wall, name, left + 250, 352, 46, _CREAM)
        _window(wall, left + 60, 420, 250, 135)
        cv2.rectangle(wall, (left + 350, 412), (left + 440, 600), (60, 75, 120), -1)
        cv2.circle(wall, (left + 366, 515), 6, (110, 215, 250), -1, cv2.LINE_AA)
        wall[:, left : left + 14] = wall[:, left + 486 : left + 500] = _CREAM
    wall[:22] = (75, 90, 165)
    cv2.rectangle(wall, (340, 218), (660, 298), _CREAM, -1)
    cv2.rectangle(wall, (346, 224), (654, 292), (60, 60, 190), 3)
    _write(wall, compass, 500, 258, 50, (60, 60, 190))
    return np.asarray(wall * np.linspace(1, 0.88, 600)[:, None, None], np.uint8)


@cache
def paving() -> Array:
    tiles = np.random.default_rng(1).normal(0, 5, (20, 20, 1)) + np.array((176, 192, 204))
    tiles[np.indices((20, 20)).sum(axis=0) % 2 == 0] *= 0.9
    ground: Array = tiles.repeat(50, 0).repeat(50, 1).astype(np.uint8)
    ground[::50] = ground[:, ::50] = (135, 145, 155)
    for side, letter in enumerate("NESW"):
        ground = np.ascontiguousarray(np.rot90(ground)) if side else ground
        for edge, colour in ((455, _INK), (545, _CREAM)):
            points = np.array([(500, 500), (edge, 455), (500, 270)])
            cv2.fillConvexPoly(ground, points, colour, cv2.LINE_AA)
        _write(ground, letter, 500, 205, 80, (60, 60, 190))
    return np.ascontiguousarray(np.rot90(ground))


def _sample(texture: Array, x: Array, y: Array) -> Array:
    u, v = ((each * _PIXELS_A_METRE - 0.5).astype(np.float32) for each in (x, y))
    return cv2.remap(texture, u, v, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _sky(rays: Array) -> Array:
    height = np.clip(rays[..., 2], 0.05, 1)
    x, y = rays[..., 0] / height, rays[..., 1] / height
    billows = np.sin(3 * x + 1.3 * np.sin(4 * y)) * np.sin(3.7 * y + np.sin(5 * x) + 1)
    cloud = np.clip(billows * 1.5 - 0.5, 0, 0.85)[..., None]
    blue = np.array((250, 220, 185)) - height[..., None] * np.array((15, 55, 85))
    return np.asarray(blue + (252 - blue) * cloud)


def _trace(rays: Array, height: float, moment: float) -> Array:
    rays = (rays / np.sqrt(np.einsum("...i,...i", rays, rays))[..., None]).astype(np.float32)
    east, north, up = cv2.split(rays)
    reach = HALF_WIDTH / np.maximum(np.maximum(abs(east), abs(north)), 1e-6)
    level = height + up * reach
    picture = np.zeros(rays.shape, np.uint8)
    if (sky := level >= WALL_HEIGHT).any():
        picture[sky] = _sky(rays[sky])
    facing = ((north, east), (east, -north), (-north, -east), (-east, north))
    for side, (ahead, right) in enumerate(facing):
        if (hit := (ahead >= abs(right)) & (level >= 0) & ~sky).any():
            front = _sample(wall(side), HALF_WIDTH + right * reach, WALL_HEIGHT - level)
            cv2.copyTo(front, hit.view(np.uint8), picture)
    if (below := level < 0).any():
        drop = height / np.maximum(-up, 1e-3)
        ground = _sample(paving(), HALF_WIDTH + east * drop, HALF_WIDTH - north * drop)
        cv2.copyTo(ground, below.view(np.uint8), picture)
    _add_balloon(picture, rays, height, moment)
    return picture


def square(height: float, moment: float = 0) -> World:
    """The square as seen from above its middle. A balloon circles it once as `moment` goes to 1."""

    def colours(rays: Array) -> Array:
        bands = np.array_split(rays, min(len(rays), 1 + rays.size // _FITS_THE_CACHE))
        return np.vstack([_trace(band, height, moment) for band in bands])

    return colours


def _add_balloon(picture: Array, rays: Array, height: float, moment: float) -> None:
    turn, radius = 2 * np.pi * moment + 0.8, 0.4
    centre = np.array((3.2 * np.sin(turn), 3.2 * np.cos(turn), 1.6 + np.sin(2 * turn) / 3 - height))
    centre = centre.astype(np.float32)
    along = rays @ centre
    inside = radius**2 - (centre @ centre - along**2)
    hit = (inside > 0) & (along > 0)
    normals = (rays[hit] * (along[hit] - np.sqrt(inside[hit]))[:, None] - centre) / radius
    light = np.clip(normals @ (0.3, -0.3, 0.9), 0, 1)[:, None]
    picture[hit] = np.array((50, 55, 205)) * (0.7 + 0.3 * light) + 50 * light**12


def directions(bearing: Array, elevation: Array) -> Array:
    """From degrees."""
    bearing, elevation = np.radians(bearing), np.radians(elevation)
    flat = np.cos(elevation)
    parts = flat * np.sin(bearing), flat * np.cos(bearing), np.sin(elevation)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def turned(axes: Array, yaw: float = 0, pitch: float = 0, roll: float = 0) -> Array:
    """Right, down and ahead, after turning right, then up, then clockwise, about themselves."""
    for index, degrees in ((1, yaw), (0, pitch), (2, roll)):
        axes = axes @ cv2.Rodrigues(axes[index] * np.radians(degrees))[0].T
    return axes


def mount_axes(mount: str, pitch: float = 0, roll: float = 0) -> Array:
    """The whole mount is pitched and rolled as by someone who faces AHEAD."""
    viewer = np.array(_AXES["wall"], float)
    return np.asarray(np.array(_AXES[mount], float) @ viewer.T @ turned(viewer, 0, pitch, roll))


def lens_rays(
    size: tuple[int, int],
    circle: tuple[float, float, float],
    lens: str,
    fov: float,
    stretch: float = 1,
    samples: int = 1,
) -> tuple[Array, Array]:
    """For each pixel, its ray in the lens's axes, and its distance from the centre in radii."""
    # Numbers of NumPy's own would turn all into doubles, which take twice the time.
    x0, y0, radius, stretch = map(float, (*circle, stretch))
    across, down = ((np.arange(side * samples, dtype="f4") + 0.5) / samples for side in size)
    x, y = (across - x0)[None, :] / radius, (down - y0)[:, None] / radius / stretch
    distance = np.maximum(np.sqrt(x * x + y * y), 1e-9)
    angle = _ANGLES[lens](np.minimum(distance, 1), math.radians(fov) / 2)
    aside = np.sin(angle) / distance
    return cv2.merge([x * aside, y * aside, np.cos(angle)]), distance


def fisheye(
    world: World,
    size: tuple[int, int],
    circle: tuple[float, float, float] | None = None,
    axes: Array | str = "ceiling",
    lens: str = "equidistant",
    fov: float = 180,
    stretch: float = 1,
    samples: int = 2,
) -> Array:
    """A BGR picture with black outside the circle, averaged over samples² rays a pixel."""
    circle = circle or (size[0] / 2, size[1] / 2, min(size) / 2)
    rays, distance = lens_rays(size, circle, lens, fov, stretch, samples)
    picture = world(cv2.transform(rays, (mount_axes(axes) if isinstance(axes, str) else axes).T))
    picture = cv2.copyTo(picture, (distance <= 1).view(np.uint8))
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def two_lenses(
    world: World,
    side: int,
    fov: float = 195,
    shift: tuple[float, float] = (0, 0),
    askew: tuple[float, float, float] = (0, 0, 0),
    roll: float = 0,
    fill: float = 1,
    samples: int = 2,
) -> Array:
    """Back to back, with the second lens shifted and askew. `roll` turns the whole camera."""
    front = mount_axes("wall", 0, roll)
    back = turned(turned(front, yaw=180), *askew)
    halves = []
    for axes, (right, down) in ((front, (0, 0)), (back, shift)):
        circle = side / 2 + right, side / 2 + down, fill * side / 2
        halves.append(fisheye(world, (side, side), circle, axes, fov=fov, samples=samples))
    return np.hstack(halves)

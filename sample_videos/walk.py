"""A camera that is carried: how it sways and shakes, and a street for it to travel along.

Axes are as in scene.py: east, north and up. A camera's are the rows right, down and ahead.
"""

from functools import cache

import cv2
import numpy as np

import scene
from scene import Array, World

_STREET_HALF_WIDTH = 4.0  # metres


def _angle(y: Array, x: Array, length: Array) -> Array:
    """As np.arctan2, from 0 to a whole turn, in a fraction of its time: a guess, and its miss."""
    guess = cv2.phase(x, y)
    return np.asarray(guess + (y * np.cos(guess) - x * np.sin(guess)) / (length + 1e-20))


def panorama(picture: Array, interpolation: int = cv2.INTER_LINEAR) -> World:
    """An equirectangular picture, whose middle is where an upright camera looks."""
    height, width = picture.shape[:2]
    axes = scene.mount_axes("wall").astype(np.float32)

    def colours(rays: Array) -> Array:
        x, y, z = cv2.split(cv2.transform(rays.astype(np.float32, copy=False), axes))
        out = cv2.magnitude(x, z)
        across = _angle(-x, -z, out) * (width / (2 * np.pi)) - 0.5
        down = _angle(out, -y, cv2.magnitude(out, y)) * (height / np.pi) - 0.5
        down = down.clip(0, height - 1)
        return cv2.remap(picture, across, down, interpolation, None, cv2.BORDER_WRAP)

    return colours


@cache
def _street_textures() -> tuple[Array, Array]:
    """Coarser than the square's, and stained, since a street is seen at a slant."""
    walls = np.hstack([scene.wall(side) for side in range(4)])
    textures = []
    for texture in (walls, scene.paving()):
        small = cv2.resize(texture, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        spots = np.random.default_rng(0).uniform(0.7, 1.1, np.array(small.shape[:2]) // 8)
        stains = cv2.resize(spots, small.shape[1::-1])[..., None]
        textures.append((small * stains).clip(0, 255).astype(np.uint8))
    return textures[0], textures[1]


def street(metres: float) -> World:
    """An endless one, seen from so far along it, in the direction of an upright camera."""
    walls, paving = _street_textures()
    axes, eye = scene.mount_axes("wall").astype(np.float32), scene.EYE_HEIGHTS["wall"]
    per_metre = len(walls) / scene.WALL_HEIGHT

    def sampled(texture: Array, x: Array, y: Array) -> Array:
        x, y = (np.clip(each * per_metre, -30000, 30000) for each in (x, y))
        return cv2.remap(texture, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)

    def colours(rays: Array) -> Array:
        right, down, ahead = np.moveaxis(rays.astype(np.float32) @ axes.T, -1, 0)
        reach, drop = _STREET_HALF_WIDTH / abs(right).clip(1e-3), eye / down.clip(1e-3)
        height = eye - down * reach
        along = [metres % (each.shape[1] / per_metre) for each in (walls, paving)]
        wall = sampled(walls, along[0] + ahead * reach, scene.WALL_HEIGHT - height)
        ground = sampled(paving, along[1] + ahead * drop, right * drop + scene.HALF_WIDTH)
        picture = np.where((height < 0)[..., None], ground, wall)
        picture[height > scene.WALL_HEIGHT] = 245, 205, 165
        return picture

    return colours


def carried(
    count: int,
    rate: float = 30,
    sway: float = 30,
    shake: float = 1,
    seed: int = 0,
    mount: str = "wall",
) -> list[Array]:
    """A camera's axes for each frame. It sways by so many degrees from side to side on each axis.

    Shake is the root mean square change of the turn from frame to frame, in degrees.
    """
    chance, time = np.random.default_rng(seed), np.arange(count)[:, None] / rate
    phases = 2 * np.pi * (time * chance.uniform(0.2, 0.6, 3) + chance.uniform(size=3))
    # Second differences of white noise have six times its variance, on each of three axes.
    angles = sway * np.sin(phases) + chance.normal(0, shake / np.sqrt(18), (count, 3))
    upright, hung = scene.mount_axes("wall"), scene.mount_axes(mount)
    return [hung @ upright.T @ scene.turned(upright, *each) for each in angles]


class Rig:
    """Renders one lens, or two back to back."""

    def __init__(self, side: int, lenses: int = 2, fov: float = 195, samples: int = 1) -> None:
        circle = (side / 2,) * 3
        rays, distance = scene.lens_rays((side, side), circle, "equidistant", fov, 1, samples)
        self.rays = np.hstack([rays, rays * (-1, 1, -1)][:lenses]).astype(np.float32)
        self._inside, self._size = (
            np.tile(distance <= 1, lenses).view(np.uint8),
            (lenses * side, side),
        )

    def __call__(self, world: World, axes: Array) -> Array:
        picture = cv2.copyTo(world(cv2.transform(self.rays, axes.T)), self._inside)
        return cv2.resize(picture, self._size, interpolation=cv2.INTER_AREA)

"""What a random camera, with a real one's flaws, sees of a random world."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import flaws
import scene
import worlds
from patterns import pattern
from shapes import Array
from unwrap360.geometry.camera import Circle, circumscribed

_FRAMINGS = {"round": 0.66, "rimless": 0.2, "rim missed": 0.05, "flat": 0.09}
_POSES = {"ceiling": 0.29, "desk": 0.22, "wall": 0.38, "any": 0.11}
_WORLD_SHARES = {  # for each of the poses
    worlds.photograph: (0.33, 0.39, 0.61, 0.82),
    worlds.room: (0.41, 0.22, 0.27, 0.09),
    worlds.street: (0.15, 0, 0.05, 0.02),
    worlds.city: (0.02, 0.08, 0.035, 0.02),
    worlds.open_sky: (0, 0.28, 0.005, 0),
    worlds.arena: (0.055, 0, 0, 0),
    worlds.town_square: (0.035, 0.03, 0.03, 0.05),
}
_PATTERNS = 0.04  # of the views
_UP_IN_A_PATTERN = np.array((0, 0, -0.35))  # a ceiling camera's, and short for the doubt
_LENSES = ("equidistant", "equidistant", "equisolid", "equisolid", "stereographic")
_SHAPES = (16 / 9, 16 / 9, 16 / 9, 4 / 3, 4 / 3, 3 / 2, 1, 1, 9 / 16)
_PIXELS = 48000
_SCALE_RING = 0.6  # of the radius; a picture's scale is that of the equidistant lens that fits here


class Truth(NamedTuple):
    up: Array
    """In the lens's axes."""
    mounted: bool
    """False for a camera that is held in any way."""
    flat: bool
    fov: float
    """Across the diagonal, for a fisheye that is looked at without its circle. Otherwise NaN."""


def _axes(chance: Generator, pose: str) -> Array:
    """The picture's right, its down, and the optical axis, in the world."""
    roll = chance.uniform(0, 360)
    if pose == "wall":
        pitch = np.clip(chance.normal(-6, 18), -42, 38)
        roll = chance.normal(0, 6) + chance.choice([0, 90, 180, 270], p=[0.64, 0.1, 0.16, 0.1])
    elif pose == "any":
        pitch = np.degrees(np.arcsin(chance.uniform(-1, 1)))
    elif pose == "desk":
        pitch = 90 - abs(chance.normal(0, 12))
    elif chance.random() < 0.2:  # on a pole, and tipped towards the street
        pitch, roll = chance.uniform(-80, -52), chance.normal(0, 15)
    else:
        pitch = abs(chance.normal(0, 12)) - 90
    return scene.turned(scene.mount_axes("wall"), chance.uniform(0, 360), pitch, roll)


def _frame(chance: Generator, framing: str) -> tuple[tuple[int, int], Circle]:
    """The picture's size, and the lens's true circle."""
    shape = chance.choice(_SHAPES)
    if framing == "round" and chance.random() < 0.55:
        shape = 1
    width, height = round((_PIXELS * shape) ** 0.5), round((_PIXELS / shape) ** 0.5)
    inner, outer = min(width, height) / 2, np.hypot(width, height) / 2
    if framing in ("rimless", "flat"):
        radius = outer * (chance.uniform(0.82, 1.2) if framing == "rimless" else 2)
    elif framing == "rim missed":
        radius = inner * chance.uniform(0.8, 1.3)
    elif shape == 1 and chance.random() < 0.85:
        radius = inner * chance.uniform(0.94, 1.02)
    else:
        radius = chance.uniform(inner, 0.95 * outer)
    x, y = chance.normal((width / 2, height / 2), 0.02 * inner)
    return (width, height), Circle(x, y, radius)


def _as_found(chance: Generator, circle: Circle) -> Circle:
    """A little off, and now and then the housing's ring."""
    x, y = chance.normal((circle.x, circle.y), 0.008 * circle.radius)
    grown = chance.uniform(1, 1.25) if chance.random() < 0.08 else chance.normal(0.995, 0.015)
    hole = chance.uniform(0.1, 0.45) if chance.random() < 0.04 else 0
    return Circle(x, y, grown * circle.radius, inner_radius=hole * circle.radius)


def _rays(chance: Generator, framing: str, size: tuple[int, int], circle: Circle) -> Array:
    """In the lens's axes."""
    if framing == "flat":
        x, y = np.meshgrid(np.arange(size[0]) - circle.x, np.arange(size[1]) - circle.y)
        focal = max(size) / 2 / np.tan(np.radians(chance.uniform(45, 105)) / 2)
        barrel = 1 + chance.uniform(0, 0.15) * (x * x + y * y) / _PIXELS
        rays = np.dstack([x * barrel, y * barrel, np.full_like(x, focal)])
        return rays / np.linalg.norm(rays, axis=2, keepdims=True)
    fov = chance.uniform(135, 220)
    if framing == "round" and chance.random() < 0.16:  # mirrors, little planets, the widest lenses
        fov = chance.uniform(215, 280)
    elif framing == "rimless":
        fov = chance.uniform(130, 240)
    place, lens = (circle.x, circle.y, circle.radius), str(chance.choice(_LENSES))
    return scene.lens_rays(size, place, lens, fov)[0]


def _seen(chance: Generator, photos: list[Array], pose: str, axes: Array, rays: Array) -> Array:
    high = pose == "ceiling" or (pose == "wall" and axes[2, 2] < 0 and chance.random() < 0.3)
    shares = [each[[*_POSES].index(pose)] for each in _WORLD_SHARES.values()]
    kind = [*_WORLD_SHARES][chance.choice(len(shares), p=shares)]
    world = kind(chance, photos, high)
    if chance.random() < {"wall": 0.4, "any": 0.25, "desk": 0.12, "ceiling": 0.08}[pose]:
        worlds.put_things_near(chance, world, photos, axes[2])
    seen, depth = world.see((rays.reshape(-1, 3) @ axes).astype(np.float32))
    if chance.random() < 0.06 and world.half_size[2] < 10:  # lit by the camera's infrared lamps
        seen[:] = ((seen.mean(axis=1) + 60) * (np.median(depth) / depth) ** 1.3)[:, None]
    picture = seen.reshape(rays.shape)
    if (
        kind in (worlds.photograph, worlds.room)
        and abs(axes[2, 2]) > 0.9
        and chance.random() < 0.15
    ):
        picture = flaws.blank_middle(chance, picture, rays)
    if chance.random() < (0.08 if pose == "ceiling" else 0.02):
        picture = flaws.behind_a_net(chance, picture, rays)
    return flaws.behind_glass(chance, picture) if chance.random() < 0.1 else picture


def random_view(seed: int, photos: list[Array]) -> tuple[Array, Circle, Truth]:
    """A picture, the circle in which it is looked at, and what is to be learnt from it."""
    chance = np.random.default_rng(seed)
    framing, pose = (
        str(chance.choice([*odds], p=[*odds.values()])) for odds in (_FRAMINGS, _POSES)
    )
    if chance.random() < {"rimless": 0.4, "flat": 0.7}.get(framing, 0):  # as most of these are
        pose = "wall"
    axes = _axes(chance, pose)
    if chance.random() < 0.5:  # the world in a mirror, which is as good as another world
        axes = axes * (-1, 1, 1)
    size, circle = _frame(chance, framing)
    rays = _rays(chance, framing, size, circle)
    x, y = np.meshgrid(np.arange(size[0]) + 0.5, np.arange(size[1]) + 0.5)
    distance = (np.hypot(x - circle.x, y - circle.y) / circle.radius).astype(np.float32)
    is_pattern = chance.random() < _PATTERNS
    if is_pattern:
        picture = pattern(chance, (x - circle.x) / circle.radius, (y - circle.y) / circle.radius)
    else:
        picture = _seen(chance, photos, pose, axes, rays)
    if is_pattern and chance.random() < 0.7:
        picture = picture.astype(np.uint8)
    else:
        picture = flaws.exposed(chance, picture, distance)
    picture = flaws.housed(chance, picture, distance)
    if chance.random() < 0.25:
        flaws.overlay(chance, picture)

    looked_at = _as_found(chance, circle) if framing == "round" else circumscribed(*size)
    fov = np.nan
    if is_pattern:
        return (
            picture,
            looked_at,
            Truth(_UP_IN_A_PATTERN, False, framing in ("flat", "rimless"), fov),
        )
    if framing == "rimless":
        ring = abs(distance * circle.radius - _SCALE_RING * looked_at.radius) < 1
        fov = 2 * np.degrees(np.arccos(rays[ring, 2]).mean()) / _SCALE_RING
    return picture, looked_at, Truth(axes[:, 2], pose != "any", framing == "flat", fov)

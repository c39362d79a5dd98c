"""Furniture, cars and people for the training views, ray traced from boxes and ellipsoids.

Directions are (east, north, up), lengths are metres, and colours are BGR from 0 to 255.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[Any]

_LIGHT = np.array((0.3, 0.2, 0.93))
_SKIN = np.array((130, 160, 210))


@dataclass
class Shape:
    centre: Array
    half_size: Array
    colour: Array
    yaw: float = 0.0
    rounded: bool = False
    texture: Array | None = None

    def _axes(self) -> Array:
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def trace(self, eye: Array, rays: Array) -> tuple[Array, Array]:
        """The distance along each ray, infinite for a miss, and the colour there."""
        axes = self._axes()
        start, steps = (eye - self.centre) @ axes / self.half_size, rays @ axes / self.half_size
        distance = (_to_sphere if self.rounded else _to_cube)(start, steps)
        place = start + steps * np.minimum(distance, 1e3)[:, None]
        normal = place if self.rounded else np.where(abs(place) > 0.999, place, 0)
        colour = self.colour
        if self.texture is not None:
            on_top = abs(normal[:, 2]) > 0.5
            across = np.where(abs(normal[:, 0]) > 0.5, place[:, 1], place[:, 0])
            down = np.where(on_top, place[:, 1], -place[:, 2])
            height, width = self.texture.shape[:2]
            rows, columns = (np.clip((each + 1) / 2, 0, 0.999) for each in (down, across))
            colour = self.texture[(rows * height).astype(int), (columns * width).astype(int)]
        return distance, colour * (0.7 + 0.35 * (normal @ axes.T @ _LIGHT)[:, None])


def _to_sphere(start: Array, steps: Array) -> Array:
    square, along = (steps * steps).sum(axis=1), steps @ start
    inside = along**2 - square * (start @ start - 1)
    distance = (-along - np.sqrt(abs(inside))) / square
    return np.where((inside > 0) & (distance > 0), distance, np.inf)


def _to_cube(start: Array, steps: Array) -> Array:
    steps = np.where(steps == 0, 1e-9, steps)
    one, other = (-1 - start) / steps, (1 - start) / steps
    enter, leave = np.minimum(one, other).max(axis=1), np.maximum(one, other).min(axis=1)
    return np.where((enter < leave) & (enter > 0), enter, np.inf)


def draw(shapes: list[Shape], eye: Array, rays: Array, colours: Array, depth: Array) -> None:
    """Paints over `colours` wherever a shape is nearer than `depth`."""
    for shape in shapes:
        toward = shape.centre - eye
        away, size = np.linalg.norm(toward), np.linalg.norm(shape.half_size)
        least = np.sqrt(away**2 - size**2) if away > size else -away
        near = np.flatnonzero(rays @ toward.astype(np.float32) > least)
        distance, colour = shape.trace(eye, rays[near])
        nearer = distance < depth[near]
        depth[near[nearer]], colours[near[nearer]] = distance[nearer], colour[nearer]


def paint(chance: Generator) -> Array:
    """Mostly dull, as real things are."""
    saturation = chance.choice([0.05, 0.2, 0.9], p=[0.45, 0.35, 0.2])
    return np.clip(chance.uniform(15, 245) * (1 + saturation * chance.uniform(-1, 1, 3)), 0, 255)


def box(x: float, y: float, size: Any, colour: Array, yaw: float, base: float = 0) -> Shape:
    return Shape(np.array((x, y, base + size[2] / 2)), np.array(size) / 2, colour, yaw)


def person(chance: Generator, x: float, y: float, facing: Array | None = None) -> list[Shape]:
    yaw, scale = chance.uniform(0, 7), chance.uniform(0.9, 1.08)
    if facing is not None:
        yaw = np.arctan2(x - facing[0], facing[1] - y) + chance.normal(0, 0.4)
    drop = chance.choice([0, 0.45])  # standing or sitting
    shirt, trousers = paint(chance), paint(chance) * 0.45
    skin, hair = _SKIN * chance.uniform(0.35, 1.1), np.array((25, 32, 42)) * chance.uniform(0.3, 2)
    parts = [
        (0, 0, 1.62, (0.085, 0.095, 0.12), skin),
        (0, -0.02, 1.66, (0.095, 0.1, 0.1), hair),
        (0, 0.09, 1.605, (0.013, 0.02, 0.025), skin * 0.9),
        (0, 0.076, 1.562, (0.025, 0.012, 0.006), skin * (0.5, 0.5, 0.75)),
        (0, 0, 1.49, (0.05, 0.05, 0.07), skin * 0.85),
        (0, 0, 1.2, (0.2, 0.13, 0.34), shirt),
        (0, 0, 1.38, (0.24, 0.11, 0.11), shirt),
    ]
    for side in (-1, 1):
        swing = chance.uniform(-0.15, 0.2)
        parts += [
            (0.032 * side, 0.083, 1.635, (0.016, 0.01, 0.008), hair * 0.6),
            (0.1 * side, swing, 0.52, (0.09, 0.1, 0.52), trousers),
            (0.25 * side, -swing / 2, 1.15, (0.055, 0.07, 0.3), shirt),
            (0.26 * side, -swing, 0.86, (0.04, 0.05, 0.08), skin),
        ]
    cos, sin = np.cos(yaw), np.sin(yaw)
    return [
        Shape(
            np.array((x + right * cos - ahead * sin, y + right * sin + ahead * cos, up * scale)),
            np.array(size),
            colour,
            yaw,
            rounded=True,
        )
        for right, ahead, up, size, colour in ((r, a, u - drop, s, c) for r, a, u, s, c in parts)
    ]


def car(chance: Generator, x: float, y: float, yaw: float) -> list[Shape]:
    body, length = paint(chance), chance.uniform(3.8, 5.2)
    return [
        box(x, y, (length + 0.2, 2, 0.25), np.full(3, 15), yaw),
        box(x, y, (length, 1.8, 0.7), body, yaw, base=0.25),
        box(x, y, (0.62 * length, 1.6, 0.4), np.array((55, 45, 40)), yaw, base=0.95),
        box(x, y, (0.4 * length, 1.5, 0.12), body, yaw, base=1.35),
    ]


def furniture(chance: Generator, x: float, y: float, yaw: float, texture: Array) -> list[Shape]:
    """A shelf or cupboard, a crate, or a table with things on it."""
    kind = chance.integers(3)
    if kind < 2:
        size = chance.uniform((0.8, 0.4, 0.9), (3, 0.8, 2.1)) if kind else chance.uniform(0.3, 1, 3)
        shape = box(x, y, size, paint(chance), yaw)
        shape.texture = texture if chance.random() < 0.75 else None
        return [shape]
    top = chance.uniform((1, 0.6, 0.04), (2.4, 1.1, 0.06))
    shapes = [
        box(x, y, top, paint(chance), yaw, base=0.72),
        box(x, y, top * (0.8, 0.5, 13), paint(chance) * 0.3, yaw),
    ]
    for _ in range(chance.integers(5)):
        east, north = chance.uniform(-0.4, 0.4, 2)
        size = chance.uniform(0.03, 0.45, 3)
        shapes.append(box(x + east, y + north, size, paint(chance), chance.uniform(0, 3), 0.77))
    return shapes


def chessboard(chance: Generator, centre: Array, yaw: float, lying: bool) -> Shape:
    """Half of the pictures that people take through a new lens show one."""
    squares = np.indices(chance.integers(5, 11, 2)).sum(axis=0) % 2
    texture = np.pad(20 + 215 * squares.repeat(2, 0).repeat(2, 1), 1, constant_values=235)
    width, height = chance.uniform(0.15, 0.45, 2)
    half_size = np.array((width, height, 0.005) if lying else (width, 0.005, height))
    return Shape(centre, half_size, paint(chance), yaw, texture=np.dstack([texture] * 3))


def screen(
    chance: Generator, x: float, y: float, yaw: float, base: float, shows: Array
) -> list[Shape]:
    width, height = chance.uniform((0.3, 0.2), (0.7, 0.4))
    black = np.full(3, 25)
    panel = box(x, y, (width, 0.03, height), black, yaw, base + 0.1)
    if chance.random() < 0.7:
        panel.texture = np.pad(shows, ((4, 4), (4, 4), (0, 0)), constant_values=15)
    return [
        panel,
        box(x, y, (0.06, 0.02, 0.1), black, yaw, base),
        box(x, y, (0.25, 0.18, 0.015), black, yaw, base),
    ]

"""Places to put a training camera in.

The photographs were all taken from a tripod, in empty places. Real cameras hang high or stand on
tables, among people and things, or watch the night sky. So photographs are also laid onto simple
rooms and grounds, which can be seen from anywhere, and are furnished.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

import surfaces
from shapes import Array, Shape, box, car, draw, furniture, paint, person
from surfaces import look_round, look_up

_TRIPOD = np.array((0, 0, 1.5))
_ROAD_METRES = 80


@dataclass
class World:
    eye: Array
    half_size: Array
    """Of the box round the world: east and north from its middle, and its whole height."""
    colour_at: Callable[[Array], Array]
    """Of points on that box."""
    shapes: list[Shape] = field(default_factory=list)

    def see(self, rays: Array) -> tuple[Array, Array]:
        """Colours and distances."""
        far = np.where(rays > 0, self.half_size, self.half_size * (-1, -1, 0))
        reach = abs(far - self.eye) / np.maximum(abs(rays), 1e-6)
        depth = np.minimum(np.minimum(reach[:, 0], reach[:, 1]), reach[:, 2])
        colours = self.colour_at((self.eye + rays * depth[:, None]).astype(np.float32))
        draw(self.shapes, self.eye, rays, colours, depth)
        return colours, depth


def _spot(chance: Generator, world: World, within: float) -> tuple[float, float]:
    """A place near the camera, and not on top of it."""
    while True:
        spot = world.eye[:2] + chance.uniform(-within, within, 2)
        spot = spot.clip(-world.half_size[:2], world.half_size[:2])
        if np.hypot(*(spot - world.eye[:2])) > 0.75 or world.eye[2] > 2.2:
            return float(spot[0]), float(spot[1])


def _furnish(chance: Generator, world: World, photos: list[Array], pieces: int) -> None:
    for _ in range(pieces):
        texture = surfaces.cutting(chance, photos[chance.integers(len(photos))])
        yaw = chance.integers(2) * np.pi / 2
        world.shapes += furniture(chance, *_spot(chance, world, 5), yaw, texture)
    nearest = chance.uniform(1.2, 4)
    for _ in range(chance.choice([0, 1, 3, 6])):
        world.shapes += person(chance, *_spot(chance, world, nearest))


def photograph(chance: Generator, photos: list[Array], high: bool) -> World:
    photo = photos[chance.integers(len(photos))]
    half_size = chance.uniform(4, 12) * chance.uniform(0.7, 1.3, 3)
    eye = _TRIPOD
    if chance.random() < 0.6:
        height = chance.uniform(2, 0.9 * half_size[2]) if high else chance.uniform(0.5, 2)
        eye = np.array((*chance.uniform(-1.2, 1.2, 2), height))
    world = World(eye, half_size, lambda points: look_round(photo, points - _TRIPOD))
    if chance.random() < 0.4:
        _furnish(chance, world, photos, chance.choice([0, 3, 15]))
    return world


def room(chance: Generator, photos: list[Array], high: bool) -> World:
    hall = chance.random() < 0.3
    half_size = (
        chance.uniform((5, 5, 2.5), (14, 14, 4.5))
        if hall
        else chance.uniform((1.6, 1.6, 2.4), (7, 7, 4))
    )
    height = half_size[2] - chance.uniform(0.05, 0.5) if high else chance.uniform(0.75, 1.9)
    eye = np.array((*(half_size[:2] * chance.uniform(-0.6, 0.6, 2)), height))
    walls = surfaces.walls(chance, photos[chance.integers(len(photos))])
    floor, ceiling = surfaces.floor(chance), surfaces.ceiling(chance)
    if chance.random() < 0.25:
        floor = surfaces.ground_of(photos[chance.integers(len(photos))])

    def colour_at(points: Array) -> Array:
        east, north, up = (points / half_size.astype(np.float32)).T
        colours = look_up(walls, np.arctan2(east, north) / (2 * np.pi) + 0.5, 1 - up)
        for picture, where in ((floor, up < 1e-3), (ceiling, up > 0.999)):
            colours[where] = look_up(picture, *(points[where, :2] / 12 + 0.5).T)
        return colours

    world = World(eye, half_size, colour_at)
    if hall and chance.random() < 0.5:  # a car park
        for side in chance.choice([-1, 1], chance.integers(7)):
            world.shapes += car(chance, eye[0] + side * 6, chance.uniform(-9, 9), 0)
    else:
        _furnish(chance, world, photos, chance.integers(1, 28))
    return world


def street(chance: Generator, photos: list[Array], high: bool) -> World:
    photo = photos[chance.integers(len(photos))]
    ground = surfaces.junction(chance, surfaces.ground_of(photos[chance.integers(len(photos))]))
    eye = np.array((*chance.uniform(-11, 11, 2), chance.uniform(4, 11) if high else 1.7))

    def colour_at(points: Array) -> Array:
        colours, low = look_round(photo, points - (0, 0, 3)), points[:, 2] < 1e-2
        colours[low] = look_up(ground, *(points[low, :2] / _ROAD_METRES + 0.5).T)
        return colours

    world = World(eye, chance.uniform(22, 45, 3), colour_at)
    for _ in range(chance.integers(14)):
        along, aside = chance.uniform(-22, 22), chance.uniform(-6, 6)
        turned = chance.random() < 0.5
        x, y = (aside, along) if turned else (along, aside)
        world.shapes += car(chance, x, y, turned * np.pi / 2)
    for _ in range(chance.integers(4)):
        world.shapes += person(chance, *_spot(chance, world, 9))
    if high:  # the pole that carries the camera
        x, y = eye[:2] + chance.choice([-1, 1], 2) * chance.uniform(0.3, 1.2, 2)
        world.shapes.append(box(x, y, (0.25, 0.25, eye[2]), paint(chance), 0))
    return world


def city(chance: Generator, photos: list[Array], high: bool) -> World:
    """A street among tall buildings, under a photographed sky."""
    world = street(chance, photos, high)
    world.half_size = np.full(3, 150.0)
    for _ in range(chance.integers(5, 22)):
        x, y = chance.choice([-1, 1], 2) * chance.uniform(22, 60, 2)
        if chance.random() < 0.5:
            x, y = chance.permutation([x, y - np.sign(y) * 22])
        size = *chance.uniform(8, 20, 2), chance.uniform(10, 100)
        building = box(x, y, size, paint(chance), 0)
        building.texture = surfaces.facade(chance)
        world.shapes.append(building)
    return world


def open_sky(chance: Generator, photos: list[Array], high: bool) -> World:
    photo, sky = photos[chance.integers(len(photos))], surfaces.sky(chance)
    skyline = surfaces.mottle(chance, 0.8)[0, :, 0] * chance.uniform(0, 0.1) + chance.uniform(
        0, 0.12
    )
    light = chance.uniform(0, 1) * min(1, float(sky.mean()) / 150)

    def colour_at(points: Array) -> Array:
        east, north, up = (points - _TRIPOD).T
        bearing, elevation = np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))
        distance = 0.5 - elevation / np.pi
        colours = look_up(sky, 0.5 + distance * np.sin(bearing), 0.5 + distance * np.cos(bearing))
        land = elevation < skyline[((bearing / 6.3 + 0.5) * len(skyline)).astype(int)]
        colours[land] = look_round(photo, points[land] - _TRIPOD) * light
        return colours

    world = World(_TRIPOD, np.full(3, 50.0), colour_at)
    for _ in range(chance.integers(4)):  # masts and roofs
        size = (0.1, 0.1, 6) if chance.random() < 0.5 else chance.uniform(2, 5, 3)
        world.shapes.append(box(*_spot(chance, world, 14), size, paint(chance) * light, 0))
    return world

"""Places to put a training camera in.

The photographs were all taken from a tripod, in empty places. Real cameras hang high or stand on
tables, among people and things, or watch the night sky. So photographs are also laid onto simple
rooms and grounds, which can be seen from anywhere, and are furnished.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

import scene
import surfaces
from shapes import Array, Shape, box, car, chessboard, draw, furniture, paint, person, screen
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
        for bay in chance.permutation(16)[: chance.integers(15)]:
            world.shapes += car(chance, eye[0] + (5.5, -5.5)[bay % 2], 2.5 * (bay // 2) - 9, 0)
    else:
        _furnish(chance, world, photos, chance.integers(1, 28))
    return world


def arena(chance: Generator, photos: list[Array], high: bool) -> World:
    """A playing field among stands, seen from the roof."""
    half_size = chance.uniform((25, 25, 12), (50, 50, 30))
    field_size = half_size[:2] * chance.uniform(0.4, 0.9, 2)
    playing = surfaces.floor(chance) * 0.6 + chance.uniform(0, 130)
    crowd = paint(chance) * 0.5 * (1 + 0.4 * surfaces.mottle(chance, 1.3))

    def colour_at(points: Array) -> Array:
        east, north, up = (points / half_size.astype(np.float32)).T
        colours = look_up(crowd.astype(np.float32), east + up, north + up)
        on_field = (((points[:, :2] / field_size) ** 6).sum(axis=1) < 1) & (up < 1e-3)
        colours[on_field] = look_up(playing, *(points[on_field, :2] / field_size / 2 + 0.5).T)
        return colours

    world = World(np.array((*chance.normal(0, 3, 2), 0.9 * half_size[2])), half_size, colour_at)
    for _ in range(chance.integers(14)):
        world.shapes += person(chance, *_spot(chance, world, 12))
    return world


def town_square(chance: Generator, photos: list[Array], high: bool) -> World:
    """The drawn place of the sample videos, in any colours."""
    eye = np.array((0, 0, chance.uniform(2.5, 5) if high else chance.uniform(0.4, 2)))
    square, channels = scene.square(eye[2], chance.random()), chance.permutation(3)

    def colour_at(points: Array) -> Array:
        rays = np.pad(points - eye, ((0, -len(points) % 256), (0, 0)), "edge").reshape(-1, 256, 3)
        return square(rays).reshape(-1, 3)[: len(points), channels].astype(np.float32)

    return World(eye, np.full(3, 50.0), colour_at)


def street(chance: Generator, photos: list[Array], high: bool) -> World:
    photo = photos[chance.integers(len(photos))]
    ground = surfaces.junction(chance, surfaces.ground_of(photos[chance.integers(len(photos))]))
    eye = np.array(
        (*chance.uniform(-11, 11, 2), chance.uniform(4, 11) if high else chance.uniform(0.5, 2))
    )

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


def put_things_near(chance: Generator, world: World, photos: list[Array], ahead: Array) -> None:
    """People, a desk, a bumper or a chessboard, in front of a lens that looks along `ahead`."""
    eye, bearing = world.eye, np.arctan2(ahead[1], ahead[0])
    spread = 0.7 if abs(ahead[2]) < 0.7 else 3

    def before(nearest: float, farthest: float) -> tuple[float, float, float]:
        """A place, and the yaw at which a thing there faces the lens."""
        angle, away = bearing + chance.normal(0, spread), chance.uniform(nearest, farthest)
        return eye[0] + away * np.cos(angle), eye[1] + away * np.sin(angle), angle + np.pi / 2

    if chance.random() < 0.5:
        nearest = chance.uniform(0.35, 1.2)
        for _ in range(chance.choice([1, 1, 2, 7])):
            world.shapes += person(chance, *before(nearest, nearest + 0.5)[:2], facing=eye)
    if chance.random() < 0.4 and eye[2] < 2:
        top = eye[2] - chance.uniform(0.05, 0.4)
        x, y, yaw = before(0.1, 0.4)
        world.shapes.append(
            box(x, y, (*chance.uniform(0.8, 2, 2), 0.03), paint(chance), yaw, top - 0.03)
        )
        for _ in range(chance.integers(3)):
            shows = surfaces.cutting(chance, photos[chance.integers(len(photos))])
            world.shapes += screen(chance, *before(0.35, 0.9), top, shows)
        for _ in range(chance.integers(9)):
            x, y, yaw = before(0.25, 0.8)
            world.shapes.append(
                box(x, y, chance.uniform(0.02, (0.4, 0.15, 0.15)), paint(chance), yaw, top)
            )
    elif chance.random() < 0.25 and spread < 1:
        bumper = eye + np.array((0, 0, -0.3))
        half_size = np.array((chance.uniform(0.1, 0.35), 1, 0.2))
        world.shapes.append(Shape(bumper, half_size, paint(chance), bearing, rounded=True))
    if chance.random() < 0.25:
        centre = eye + (ahead + chance.normal(0, 0.35, 3)) * chance.uniform(0.25, 0.9)
        lying = spread > 1 or (centre[2] < eye[2] - 0.15 and chance.random() < 0.5)
        world.shapes.append(chessboard(chance, centre, before(1, 1)[2], lying))

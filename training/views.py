"""What a random camera, with a real one's flaws, sees of a random world."""

import numpy as np
from numpy.random import Generator

import scene
import worlds
from shapes import Array, paint
from unwrap360.calibration.up.glances import DISC_SIDE
from unwrap360.libraries import cv2

_POSES = {"ceiling": 0.32, "desk": 0.3, "wall": 0.25, "any": 0.13}
_WORLDS = worlds.photograph, worlds.room, worlds.street, worlds.city, worlds.open_sky
_WORLD_SHARES = {
    "ceiling": (0.4, 0.39, 0.18, 0.03, 0),
    "desk": (0.42, 0.21, 0, 0.11, 0.26),
    "wall": (0.58, 0.31, 0.03, 0.06, 0.02),
    "any": (0.8, 0.14, 0.02, 0.04, 0),
}
_LENSES = ("equidistant", "equidistant", "equisolid", "stereographic")


def _axes(chance: Generator, pose: str) -> Array:
    """The picture's right, its down, and the optical axis, in the world."""
    roll = chance.uniform(0, 360)
    if pose == "wall":
        pitch, roll = chance.normal(-4, 15), chance.normal(0, 5)
    elif pose == "any":
        pitch = np.degrees(np.arcsin(chance.uniform(-1, 1)))
    else:
        pitch = (90 - abs(chance.normal(0, 13))) * (1 if pose == "desk" else -1)
    return scene.turned(scene.mount_axes("wall"), chance.uniform(0, 360), pitch, roll)


def _overlay(chance: Generator, picture: Array) -> None:
    """Clocks, names, and the boxes and zones that detectors draw."""
    colour = (255, 255, 255) if chance.random() < 0.6 else paint(chance).tolist()
    for _ in range(chance.integers(1, 7)):
        corner = chance.integers(0, DISC_SIDE, 2)
        kind = chance.integers(3)
        if kind == 0:
            cv2.putText(picture, str(chance.integers(10**9)), corner.tolist(), 0, 0.3, colour)
        elif kind == 1:
            other = corner + chance.integers(5, 30, 2)
            cv2.rectangle(picture, corner.tolist(), other.tolist(), colour)
        else:
            cv2.line(picture, corner.tolist(), chance.integers(0, DISC_SIDE, 2).tolist(), colour)


def _as_filmed(chance: Generator, picture: Array) -> Array:
    x, y = np.meshgrid(*[np.linspace(-1, 1, DISC_SIDE, dtype=np.float32)] * 2)
    distance = np.hypot(x, y)[..., None]
    grey = picture.mean(axis=2, keepdims=True)
    colourful = chance.random() > 0.22
    picture = grey + (picture - grey) * (chance.uniform(0.4, 1.4) * colourful)
    picture *= chance.uniform(0.87, 1.13, 3).astype(np.float32) ** colourful
    picture *= 1 - chance.uniform(0, 0.8) * np.minimum(distance, 1) ** chance.uniform(2, 12)
    if chance.random() < 0.6:  # automatic exposure
        picture *= min(3, chance.uniform(70, 150) / (picture[64:-64, 64:-64].mean() + 1))
    if chance.random() < 0.2:  # stretched levels, as astronomers' cameras have
        low, high = np.percentile(picture[40:-40:4, 40:-40:4], (2, 98))
        picture = (picture - 0.9 * low) * min(4, 240 / (high - 0.9 * low + 1))
    if chance.random() < 0.06:  # little light
        picture *= chance.uniform(0.12, 0.4)
    picture = (picture.clip(0) / 255 * chance.uniform(0.6, 1.25)) ** chance.uniform(0.7, 1.6)
    picture = picture * 255 + chance.choice([0, 0, 25]) * chance.random()
    picture = cv2.GaussianBlur(picture.astype(np.float32), (0, 0), chance.uniform(0.3, 0.9))
    picture += chance.standard_normal(grey.shape, np.float32) * chance.exponential(1.5)
    picture = picture.clip(0, 255).astype(np.uint8)
    if chance.random() < 0.25:
        _overlay(chance, picture)
    picture[distance[..., 0] > min(1, chance.uniform(0.9, 1.2))] = 0
    if chance.random() < 0.3:  # a sensor that clips the circle
        picture[abs(y + chance.normal(0, 0.04)) > chance.uniform(0.58, 1)] = 0
    if chance.random() < 0.06:  # a mirror's dead centre
        picture[distance[..., 0] < chance.uniform(0.1, 0.45)] = 0
    return picture


def random_view(seed: int, photos: list[Array]) -> tuple[Array, Array]:
    """A lens's disc, and the direction of up in the lens's axes."""
    chance = np.random.default_rng(seed)
    pose = str(chance.choice(list(_POSES), p=list(_POSES.values())))
    high = pose == "ceiling" or (pose == "wall" and chance.random() < 0.2)
    world = _WORLDS[chance.choice(len(_WORLDS), p=_WORLD_SHARES[pose])](chance, photos, high)
    infrared = chance.random() < 0.06 and world.half_size[2] < 20

    def colours(rays: Array) -> Array:
        seen, depth = world.see(rays.reshape(-1, 3).astype(np.float32))
        if infrared:  # lit by the camera's own lamps
            seen[:] = ((seen.mean(axis=1) + 60) * (np.median(depth) / depth) ** 1.3)[:, None]
        return seen.reshape(rays.shape)

    axes, lens, fov = _axes(chance, pose), str(chance.choice(_LENSES)), chance.uniform(145, 215)
    if chance.random() < 0.1:  # mirrors, little planets, and lenses that see behind themselves
        fov = chance.uniform(215, 290)
    size = DISC_SIDE, DISC_SIDE
    picture = scene.fisheye(colours, size, axes=axes, lens=lens, fov=fov, samples=1)
    picture, up = _as_filmed(chance, picture), axes[:, 2]
    if chance.random() < 0.5:
        return np.ascontiguousarray(picture[:, ::-1]), up * (-1, 1, 1)
    return picture, up

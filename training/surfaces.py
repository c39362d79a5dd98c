"""Pictures to lay on floors, ceilings, walls, roads and skies."""

from typing import Any

import numpy as np
from numpy.random import Generator

from shapes import Array, paint
from unwrap360.libraries import cv2

SIDE = 384


def look_up(picture: Array, u: Array, v: Array, border: int = cv2.BORDER_REFLECT) -> Array:
    """The colours at a list of places, given as fractions of the picture."""
    padding = -len(u) % 256  # cv2.remap takes only short rows
    x, y = (
        np.pad(each * side - 0.5, (0, padding)).astype(np.float32).reshape(-1, 256)
        for each, side in zip((u, v), picture.shape[1::-1], strict=True)
    )
    if not x.size:
        return np.zeros((0, 3), np.float32)
    colours = cv2.remap(picture, x, y, cv2.INTER_LINEAR, None, border)
    return colours.reshape(-1, 3)[: len(u)].astype(np.float32)


def look_round(panorama: Array, directions: Array) -> Array:
    east, north, up = directions.T
    u = np.arctan2(east, north) / (2 * np.pi) + 0.5
    v = 0.5 - np.arctan2(up, np.hypot(east, north)) / np.pi
    return look_up(panorama, u, v.clip(0.002, 0.998), cv2.BORDER_WRAP)


def mottle(chance: Generator, roughness: float = 0.6) -> Array:
    """Noise at every scale, with a spread of 1."""
    total = np.zeros((3, 3), np.float32)
    for octave, side in enumerate((6, 12, 24, 48, 96, 192)):
        total = cv2.resize(total, (side, side), interpolation=cv2.INTER_CUBIC)
        total += roughness**octave * chance.standard_normal((side, side), np.float32)
    total = cv2.resize(total, (SIDE, SIDE))
    return ((total - total.mean()) / total.std())[..., None]


def _plain(chance: Generator, colour: Array, unevenness: float) -> Array:
    grain = mottle(chance, chance.uniform(0.5, 1)) * chance.uniform(0, unevenness)
    return (colour * (1 + grain)).astype(np.float32)


def _point(chance: Generator) -> Any:
    return chance.integers(0, SIDE, 2).tolist()


def _rule(chance: Generator, picture: Array) -> None:
    """Tiles or planks."""
    pitch, shade = chance.integers(8, 36), chance.uniform(0.65, 0.95)
    picture[::pitch] *= shade
    picture[:, :: pitch * chance.choice([1, 1, 2, 6])] *= shade


def cutting(chance: Generator, panorama: Array) -> Array:
    """A busy piece from near the horizon."""
    width, height = chance.integers(40, 200), chance.integers(40, 110)
    left, top = chance.integers(panorama.shape[1] - width), chance.integers(190, 250)
    return panorama[top : top + height, left : left + width]


def ground_of(panorama: Array) -> Array:
    """The photograph's own ground, seen from straight above."""
    east, north = (each.ravel() for each in np.meshgrid(*[np.linspace(-1.5, 1.5, SIDE)] * 2))
    down = np.stack([east, north, -np.ones_like(east)], axis=1)
    return look_round(panorama, down).reshape(SIDE, SIDE, 3)


def _lamps(chance: Generator) -> Array:
    lamps = np.zeros((SIDE, SIDE), np.float32)
    across, down = chance.integers(35, 150, 2)
    width, length = chance.choice([3, 8, 16]), chance.choice([4, 16, 30])
    for x in range(chance.integers(across), SIDE, across):
        for y in range(chance.integers(down), SIDE, down):
            lamps[y : y + length, x : x + width] = chance.random() < 0.9
    return lamps


def facade(chance: Generator) -> Array:
    """Of a building with many storeys."""
    storeys, bays = chance.integers(6, 30), chance.integers(4, 14)
    panes = paint(chance) * 0.6 * chance.uniform(0.6, 1.4, (storeys, bays, 1))
    picture, masonry = panes.repeat(6, axis=0).repeat(6, axis=1), paint(chance)
    for line in range(chance.integers(1, 4)):
        picture[line::6] = masonry
    for line in range(chance.integers(4)):
        picture[:, line::6] = masonry
    return picture


def floor(chance: Generator) -> Array:
    picture = _plain(chance, paint(chance) * 0.7 + chance.choice([45, 45, 110]), 0.12)
    if chance.random() < 0.5:
        _rule(chance, picture)
    for _ in range(chance.choice([0, 0, 2, 6])):  # rugs and painted lines
        thickness = int(chance.choice([-1, 2, 4, 14]))
        cv2.rectangle(picture, _point(chance), _point(chance), paint(chance).tolist(), thickness)
    for _ in range(chance.choice([0, 0, 0, 4])):  # the rings of a rink or a court
        radius, thickness = int(chance.integers(8, 70)), int(chance.choice([-1, 1, 2]))
        cv2.circle(picture, _point(chance), radius, paint(chance).tolist(), thickness)
    for _ in range(chance.choice([0, 0, 0, 4])):  # lanes
        left, width = chance.integers(SIDE), chance.choice([2, 4, 24])
        picture[:, left : left + width] = paint(chance) * 0.6 + 100
    if chance.random() < 0.45:  # a polished floor, with the lamps' reflections at half their size
        lamps = (
            np.tile(_lamps(chance)[::2, ::2], (2, 2)) if chance.random() < 0.5 else _lamps(chance)
        )
        gloss = cv2.GaussianBlur(lamps, (0, 0), 2 ** chance.uniform(0, 3.3))
        picture += gloss[..., None] * (chance.uniform(30, 150) / (gloss.max() + 1e-6))
    return picture


def ceiling(chance: Generator) -> Array:
    picture = _plain(chance, chance.uniform(90, 205) * chance.uniform(0.94, 1.06, 3), 0.04)
    if chance.random() < 0.6:
        _rule(chance, picture)
    lamps = _lamps(chance)
    for _ in range(chance.integers(6)):  # vents and smoke alarms
        cv2.circle(
            picture, _point(chance), int(chance.integers(2, 7)), [chance.uniform(60, 200)] * 3, -1
        )
    glow = cv2.GaussianBlur(lamps, (0, 0), 5) * chance.uniform(0, 250)
    return picture + (400 * lamps + glow)[..., None]


def walls(chance: Generator, panorama: Array) -> Array:
    """All four, side by side."""
    if chance.random() < 0.5:
        return panorama[chance.integers(150, 215) : chance.integers(295, 345)]
    picture = np.full((96, 1024, 3), paint(chance) * 0.4 + 125, np.float32)
    picture[-4:] *= 0.5
    for _ in range(chance.integers(4, 18)):  # doors, windows and pictures
        left, width = chance.integers(940), chance.integers(15, 80)
        top, bottom = chance.integers(15, 40), chance.choice([62, 96])
        piece = cv2.resize(cutting(chance, panorama), (width, bottom - top))
        picture[top:bottom, left : left + width] = piece if chance.random() < 0.5 else paint(chance)
    return picture


def junction(chance: Generator, verge: Array) -> Array:
    """Roads that cross at the middle, along the picture's sides, with their markings."""
    side, middle = 2 * SIDE, SIDE
    picture = cv2.resize(np.tile(verge[::2, ::2], (4, 4, 1)), (side, side))
    asphalt = chance.uniform(60, 175) * chance.uniform(0.95, 1.05, 3)
    asphalt = cv2.resize(_plain(chance, asphalt, 0.08), (side, side))
    road, marks = np.zeros((side, side), np.uint8), np.zeros((side, side), np.uint8)
    half = int(chance.integers(35, 110))
    for mask, marked in ((road, marks), (road.T, marks.T))[: chance.choice([1, 2, 2])]:
        mask[middle - half : middle + half] = 1
        for lane in range(middle - half + 4, middle + half, 30):
            dashes = np.arange(side) % 50 < chance.choice([25, 50])
            marked[lane : lane + 2, dashes & (abs(np.arange(side) - middle) > half + 45)] = 1
        for left in (middle - half - 38, middle + half + 8):
            for stripe in range(middle - half, middle + half, 10):
                marked[stripe : stripe + 5, left : left + 30] = half % 4 > 0
    if chance.random() < 0.3:  # a roundabout
        cv2.circle(road, (middle, middle), 2 * half, 1, -1)
        cv2.circle(road, (middle, middle), half, 0, -1)
    road = cv2.blur(road * 255, (41, 41)) > 127
    picture[cv2.dilate(road.astype(np.uint8), np.ones((17, 17), np.uint8)) > 0] = chance.uniform(
        120, 210
    )
    picture[road] = asphalt[road]
    picture[(marks > 0) & road] = chance.uniform(190, 250)
    return picture


def sky(chance: Generator) -> Array:
    """Day or night, clear or overcast. Straight up is the middle, and the horizon the rim."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, SIDE, dtype=np.float32)] * 2)
    distance = np.hypot(x, y).clip(1e-3, 1)
    night = chance.random() < 0.6
    clear = (
        chance.choice([4, 30, 110]) * chance.random() * chance.uniform(0.7, 1.3, 3)
        if night
        else (205, 145, 100)
    )
    picture = clear * (1 + chance.uniform(0, 1.5 if night else 0.5) * distance[..., None] ** 4)
    if night:
        stars = (chance.random((SIDE, SIDE)) < chance.uniform(0, 0.01)) * chance.pareto(2, x.shape)
        picture = picture + cv2.GaussianBlur(stars * 250, (0, 0), 0.7)[..., None]
        milky_way = np.exp(-(((x + chance.normal(0, 0.3)) / 0.12) ** 2))[..., None]
        picture += milky_way * (2 + mottle(chance, 0.9)) * chance.choice([0, 0, 10])
    spread = np.tan(distance * 1.35) / distance * chance.uniform(0.1, 0.7)  # clouds lie flat
    billows = look_up(
        mottle(chance, chance.uniform(0.55, 0.95)).repeat(3, axis=2),
        (0.5 + x * spread).ravel(),
        (0.5 + y * spread).ravel(),
    ).reshape(SIDE, SIDE, 3)
    cover = np.clip(billows * chance.uniform(0.3, 1) + chance.uniform(-2.5, 2), 0, 1)
    cloud = chance.uniform(50, 210) * chance.uniform(0.88, 1.12, 3)
    picture += (cloud * (1 - chance.uniform(0.03, 0.25) * billows) - picture) * cover
    if chance.random() < 0.5:  # the sun or the moon
        apart = np.hypot(x - chance.uniform(-0.6, 0.6), y - chance.uniform(-0.6, 0.6))
        size, edge = chance.uniform(0.01, 0.2), chance.uniform(2, 6)
        picture += (500 / (1 + (apart / size) ** edge))[..., None]
    return picture.astype(np.float32)

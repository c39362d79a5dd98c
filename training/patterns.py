"""Test cards and noise. They show no scene, so nothing should be turned over on their account."""

import numpy as np
from numpy.random import Generator

import surfaces
from shapes import Array
from unwrap360.libraries import cv2


def _colour(chance: Generator) -> list[float]:
    return (
        chance.uniform(0, 255, 3) if chance.random() < 0.6 else 255.0 * chance.integers(2, size=3)
    ).tolist()


def _card(chance: Generator) -> Array:
    side = surfaces.SIDE
    cells = chance.choice([1, 2, 4, 8, 24, 96], 2)
    colours = chance.uniform(0, 255, (*cells, 3)).astype(np.float32)
    if chance.random() < 0.3:
        colours = np.array([_colour(chance), _colour(chance)], np.float32)[
            np.indices(cells).sum(0) % 2
        ]
    smooth = cv2.INTER_CUBIC if chance.random() < 0.5 else cv2.INTER_NEAREST
    card = cv2.resize(colours, (side, side), interpolation=smooth).clip(0, 255).astype(np.uint8)
    for _ in range(chance.choice([0, 0, 5, 40])):
        here, there = chance.integers(0, side, (2, 2)).tolist()
        size, kind = int(chance.integers(4, 40)), chance.integers(4)
        if kind == 0:
            cv2.circle(card, here, size, _colour(chance), -1)
        elif kind == 1:
            cv2.line(card, here, there, _colour(chance), 1 + size // 10)
        elif kind == 2:
            cv2.rectangle(
                card, here, (here[0] + size, here[1] + there[0] // 8), _colour(chance), -1
            )
        else:
            cv2.putText(card, str(there[0]), here, 0, size / 25, _colour(chance), 2)
    return card


def pattern(chance: Generator, x: Array, y: Array) -> Array:
    """At places in radii from the centre: laid flat, or wound round it."""
    u, v = x / 2 + 0.5, y / 2 + 0.5
    if chance.random() < 0.55:
        u, v = np.arctan2(y, x) / (2 * np.pi) + 0.5, 1 - np.hypot(x, y)
    return surfaces.look_up(_card(chance), u.ravel(), v.ravel()).reshape(*x.shape, 3)

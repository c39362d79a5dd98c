"""What real cameras, and the programs behind them, do to a picture."""

import numpy as np
from numpy.random import Generator

import surfaces
from shapes import Array, paint
from unwrap360.libraries import cv2


def _place(chance: Generator, picture: Array) -> list[int]:
    return chance.integers(0, picture.shape[1::-1]).tolist()


def overlay(chance: Generator, picture: Array) -> None:
    """Clocks, names, and the boxes and zones that detectors draw."""
    colour = (255, 255, 255) if chance.random() < 0.6 else paint(chance).tolist()
    for _ in range(chance.integers(1, 7)):
        corner = _place(chance, picture)
        kind = chance.integers(3)
        if kind == 0:
            cv2.putText(picture, str(chance.integers(10**9)), corner, 0, 0.3, colour)
        elif kind == 1:
            cv2.rectangle(picture, corner, (corner + chance.integers(5, 30, 2)).tolist(), colour)
        else:
            cv2.line(picture, corner, _place(chance, picture), colour)


def behind_a_net(chance: Generator, picture: Array, rays: Array) -> Array:
    """`rays` are in the lens's axes, and the net hangs square to it."""
    mesh = rays[..., :2] / np.maximum(rays[..., 2:], 0.15) * chance.uniform(1.5, 6)
    cord = (mesh % 1 < chance.uniform(0.04, 0.15)).any(axis=2).astype(np.float32)
    cover = cv2.GaussianBlur(cord, (0, 0), chance.uniform(0.6, 1.5))[..., None]
    return picture + (paint(chance) - picture) * cover * chance.uniform(0.3, 0.9)


def behind_glass(chance: Generator, picture: Array) -> Array:
    """Dirt, and the ghost of the scene's own lights."""
    ghost = cv2.GaussianBlur(picture[::-1, ::-1].astype(np.float32), (0, 0), chance.uniform(1, 8))
    dirt = cv2.resize(chance.random((7, 7), np.float32), picture.shape[1::-1])[..., None]
    haze = chance.uniform(80, 220) * chance.uniform(0.9, 1.1, 3)
    return (
        picture + (haze - picture) * dirt * chance.uniform(0, 0.5) + ghost * chance.uniform(0, 0.3)
    )


def exposed(chance: Generator, picture: Array, distance: Array) -> Array:
    """`distance` is each pixel's from the centre, where the rim is at 1."""
    grey = picture.mean(axis=2, keepdims=True)
    colourful = chance.random() > 0.22
    picture = grey + (picture - grey) * (chance.uniform(0.4, 1.4) * colourful)
    picture *= chance.uniform(0.9, 1.1, 3).astype(np.float32) ** colourful
    if chance.random() < 0.05:  # no filter against infrared, or a wrong white balance
        picture *= chance.uniform(0.6, 1.3, 3)
    falloff = np.minimum(distance[..., None], 1) ** chance.uniform(2, 12)
    picture *= 1 - chance.uniform(0, 0.8) * falloff
    if chance.random() < 0.6:  # automatic exposure
        picture *= min(3, chance.uniform(70, 160) / (picture[distance < 0.55].mean() + 1))
    if chance.random() < 0.2:  # stretched levels, as astronomers' cameras have
        low, high = np.percentile(picture[distance < 0.75][::7], (2, 98))
        picture = (picture - 0.9 * low) * min(4, 240 / (high - 0.9 * low + 1))
    if chance.random() < 0.06:  # little light
        picture *= chance.uniform(0.12, 0.4)
    picture = (picture.clip(0) / 255 * chance.uniform(0.7, 1.5)) ** chance.uniform(0.7, 1.5)
    picture = picture * 255 + chance.choice([0, 0, 25]) * chance.random()
    picture = cv2.GaussianBlur(picture.astype(np.float32), (0, 0), chance.uniform(0.2, 0.7))
    if chance.random() < 0.5:  # sharpening, and local contrast
        around = cv2.GaussianBlur(picture, (0, 0), chance.choice([1.2, 8]))
        picture += (picture - around) * chance.uniform(0.2, 1)
    picture += chance.standard_normal(grey.shape, np.float32) * chance.exponential(1.5)
    return picture.clip(0, 255).astype(np.uint8)


def housed(chance: Generator, picture: Array, distance: Array) -> Array:
    """Black beyond the rim, or the rings of a lens's barrel."""
    rings = np.zeros((12, 3))
    if chance.random() < 0.3:
        rings = chance.random((12, 1)) ** 2 * paint(chance)
    surround = np.dstack([np.interp(distance, np.linspace(1, 1.4, 12), each) for each in rings.T])
    inside = np.clip((1 - distance[..., None]) / chance.uniform(0.005, 0.06), 0, 1)
    return (surround + (picture - surround) * inside).astype(np.uint8)


def blank_middle(chance: Generator, picture: Array, rays: Array) -> Array:
    """Floors and ceilings can look alike. Then the things round them must tell which it is."""
    surface = surfaces.floor(chance) if chance.random() < 0.6 else surfaces.ceiling(chance) * 0.8
    flat = rays[..., :2] / np.maximum(rays[..., 2:], 0.1)
    colours = surfaces.look_up(surface, *(flat.reshape(-1, 2) / 5 + 0.5).T).reshape(picture.shape)
    inside = (abs(flat) < chance.uniform(0.6, 1.8, 2)).all(axis=2, keepdims=True)
    return np.where(inside, colours.clip(0, 215), picture)

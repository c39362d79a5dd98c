"""A small copy of a picture, with its edges: the material from which rims are found."""

import math

import numpy as np

from unwrap360.geometry.camera import Camera, Circle, resized
from unwrap360.geometry.checks import MAX_SIDE
from unwrap360.geometry.raster import Floats
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

# Lifts the shadows, where night skies meet their surround, without blowing up black noise.
_LEVELS = np.sqrt(np.arange(256) + 8.0)
_TONE = (255 * (_LEVELS - _LEVELS[0]) / (_LEVELS[-1] - _LEVELS[0])).astype(np.float32)
_BORDER = 2
_BESIDE_A_MASK = np.ones((2 * _BORDER + 1,) * 2, np.uint8)
_WEAKEST_EDGE, _SURE_EDGE, _HEAVIEST_EDGE = 0.8, 3.0, 30  # tone levels a pixel
_QUIET_RANK, _OVER_NOISE = 999, 8  # so many places are quieter than the one that shows the noise
_DERIVATIVE_SCALE = 64


def shrunk(picture: Pixels, size: tuple[int, int]) -> Pixels:
    """Resizes as INTER_AREA does, which by itself is quick only for whole factors."""
    while picture.shape[1] >= 3 * size[0] and picture.shape[0] >= 3 * size[1]:
        picture = cv2.resize(picture, (picture.shape[1] // 2, picture.shape[0] // 2))
    enlarging = size[0] > picture.shape[1]
    return cv2.resize(picture, size, interpolation=cv2.INTER_CUBIC if enlarging else cv2.INTER_AREA)


def at_radius(picture: Pixels, camera: Camera, radius: float) -> tuple[Pixels, Camera]:
    """Gives the picture shrunk so that the first circle is no larger, with the camera to match."""
    scale = min(1, radius / camera.circles[0].radius)
    size = round(picture.shape[1] * scale), round(picture.shape[0] * scale)
    return shrunk(picture, size), resized(camera, size)


def resampled(picture: Pixels, circle: Circle, x: Floats, y: Floats) -> Pixels:
    """Gives the circle alone on black, on an even grid of places in radii from its centre."""
    height, width = picture.shape[:2]
    across = 1 / (float(x[0, 1] - x[0, 0]) * circle.radius)
    down = 1 / (float(y[1, 0] - y[0, 0]) * circle.radius * circle.stretch)
    if max(across, down) < 1:
        size = max(1, round(width * across)), max(1, round(height * down))
        picture, circle = shrunk(picture, size), circle.scaled(size[0] / width, size[1] / height)
    distance = np.hypot(x, y)
    x = circle.x - 0.5 + x * circle.radius
    y = circle.y - 0.5 + y * (circle.radius * circle.stretch)
    disc = cv2.remap(picture, x.astype(np.float32), y.astype(np.float32), cv2.INTER_LINEAR)
    disc[(distance > 1) | (distance < circle.inner_radius / circle.radius)] = 0
    return disc


def disc_of(picture: Pixels, circle: Circle, side: int) -> Pixels:
    """Gives the circle alone, filling a black square."""
    steps = (np.arange(side, dtype=np.float32) + 0.5) * (2 / side) - 1
    return resampled(picture, circle, *np.meshgrid(steps, steps))


def _toned(picture: Pixels) -> Pixels:
    return cv2.GaussianBlur(cv2.LUT(picture, _TONE), (0, 0), 0.9)


def around(circle: Circle, radii: Floats, count: int) -> tuple[Floats, Floats]:
    """Gives points at `count` angles (rows) and the given radii (columns)."""
    angles = (np.arange(count) + 0.5)[:, None] * (math.tau / count)
    x = circle.x + np.cos(angles) * radii
    y = circle.y + np.sin(angles) * radii * circle.stretch
    return x.astype(np.float32), y.astype(np.float32)


def sample(image: Pixels, x: Floats, y: Floats) -> Pixels:
    """Reads an image at continuous coordinates, bilinearly."""
    height, width = image.shape[:2]
    # As BORDER_REPLICATE, which is many times slower.
    x = np.clip(x - 0.5, 0, width - 1.001).astype(np.float32, copy=False)
    y = np.clip(y - 0.5, 0, height - 1.001).astype(np.float32, copy=False)
    # In one row, a small job is done at once instead of waking OpenCV's threads for it.
    shape = (1, -1) if x.size <= MAX_SIDE else x.shape
    values = cv2.remap(image, x.reshape(shape), y.reshape(shape), cv2.INTER_LINEAR)
    return values.reshape(x.shape + image.shape[2:])


def within(
    image: Pixels, x: Floats, y: Floats, border: float, hidden: Pixels | None = None
) -> Pixels:
    """Tells which points lie in the image, clear of its border and of what is hidden."""
    height, width = image.shape[:2]
    inside = (x > border) & (x < width - border) & (y > border) & (y < height - border)
    if hidden is not None:
        inside[inside] = ~hidden[y[inside].astype(int), x[inside].astype(int)]
    return inside


class Edges:
    """A small copy of a picture, with the places, strengths and directions of its edges."""

    def __init__(
        self, picture: Pixels, hidden: Pixels | None, side: int, filled: bool = False
    ) -> None:
        """`side` is that of a square with the copy's area. `filled` closes dark gaps in texture.

        What is `hidden` by masks counts as beyond the picture's edge.
        """
        height, width = picture.shape[:2]
        scale = side / math.sqrt(width * height)
        self.size = max(8, round(width * scale)), max(8, round(height * scale))
        self._to_picture = width / self.size[0], height / self.size[1]
        self.pixel = 1 / scale
        """In the picture's pixels."""
        small = shrunk(picture, self.size)
        self.tone = shapes = _toned(small)
        if filled:
            disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (11, 11))
            shapes = _toned(cv2.morphologyEx(small, cv2.MORPH_CLOSE, disc))
        dx = cv2.Sobel(shapes, cv2.CV_32F, 1, 0, scale=1 / 8)
        dy = cv2.Sobel(shapes, cv2.CV_32F, 0, 1, scale=1 / 8)
        mean = np.full((1, 3), 1 / 3)
        xx, xy, yy = (cv2.transform(a * b, mean) for a, b in ((dx, dx), (dx, dy), (dy, dy)))
        self.strength = np.sqrt(xx + yy)
        xx, xy, yy = (cv2.GaussianBlur(each, (0, 0), 1.3) for each in (xx, xy, yy))
        self.direction = (np.arctan2(2 * xy, xx - yy) / 2).astype(np.float32)

        noise = float(np.partition(self.strength[::3, ::3], _QUIET_RANK, axis=None)[_QUIET_RANK])
        weakest = max(_WEAKEST_EDGE, min(_SURE_EDGE, _OVER_NOISE * noise)) * _DERIVATIVE_SCALE
        across, down = ((each * _DERIVATIVE_SCALE).astype(np.int16) for each in (dx, dy))
        self.mask = cv2.Canny(across, down, 0.7 * weakest, weakest, L2gradient=True)
        self.mask[:_BORDER] = self.mask[-_BORDER:] = 0
        self.mask[:, :_BORDER] = self.mask[:, -_BORDER:] = 0
        self._hidden = None
        if hidden is not None:
            near = cv2.dilate(shrunk(hidden * np.uint8(255), self.size), _BESIDE_A_MASK)
            self._hidden = near > 0
            self.mask[self._hidden] = 0
        rows, columns = np.nonzero(self.mask)
        self.x, self.y = (columns + 0.5).astype("f4"), (rows + 0.5).astype("f4")
        self.weight = np.minimum(self.strength[rows, columns], _HEAVIEST_EDGE)
        self.normal_x = np.cos(self.direction[rows, columns])
        self.normal_y = np.sin(self.direction[rows, columns])

    def sees(self, x: Floats, y: Floats, border: float = _BORDER) -> Pixels:
        return within(self.mask, x, y, border, self._hidden)

    def to_picture(self, circle: Circle) -> Circle:
        return circle.scaled(*self._to_picture)

"""Draw a frame's time into the finished picture: white on a black plate, so that it always reads.

Each character has a cell of its own, and the plate is the same for every time. So nothing jitters
as the digits change, and an encoder has little to do.
"""

import logging
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from unwrap360.libraries import cv2
from unwrap360.media import Pixels

log = logging.getLogger(__name__)

_LINES = ((26,), (10, 15), (10, 8, 6))  # characters in each, for ever narrower pictures
_CELL = 16, 30  # width and height, in proportion
_ROWS_OF_TEXT = 32  # that would fill a square picture
_LEAST_HEIGHT = 17  # pixels of a line, where there is room
_MOST_OF_THE_HEIGHT = 0.5
_FINE = 3  # times the cell, at which characters are drawn before they are shrunk
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class Plate(NamedTuple):
    """The place of the clock's black plate, in the picture's pixels, which are even."""

    left: int
    top: int
    width: int
    height: int
    lines: tuple[int, ...]

    @property
    def corners(self) -> list[tuple[int, int]]:
        right, bottom = self.left + self.width, self.top + self.height
        return [(self.left, self.top), (right, self.top), (right, bottom), (self.left, bottom)]


def plate_in(size: tuple[int, int], spherical: bool) -> Plate:
    """Places the plate at the top left.

    In a sphere that is the pole, so there it is ahead and halfway down.
    """
    width, height = size
    wanted = max(_LEAST_HEIGHT, math.sqrt(width * height) / _ROWS_OF_TEXT)

    def line_height(lines: tuple[int, ...]) -> float:
        fitting = width / (max(lines) + 1) * _CELL[1] / _CELL[0]
        return min(wanted, fitting, max(_LEAST_HEIGHT, height * _MOST_OF_THE_HEIGHT) / len(lines))

    lines = max(_LINES, key=lambda each: min(line_height(each), _LEAST_HEIGHT))
    line = line_height(lines)
    wide = min(width, 2 * math.ceil((max(lines) + 1) * line * _CELL[0] / _CELL[1] / 2))
    high = min(height, 2 * math.ceil(len(lines) * line / 2))
    if not spherical:
        return Plate(0, 0, wide, high, lines)
    left, top = (width - wide) // 2, min(height * 3 // 4, height - high)
    return Plate(left - left % 2, top - top % 2, wide, high, lines)


def clock_text(taken: float | None, position: float) -> str:
    """Gives the clock's text: three words of up to 10, 8 and 6 characters."""
    if taken is None:
        minutes, seconds = divmod(int(max(0, position) + 1e-6), 60)
        return f"position {minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    moment = datetime.fromtimestamp(math.floor(taken + 1e-4), UTC).astimezone()
    zone = moment.strftime("%z")
    return f"{moment:%Y-%m-%d %H:%M:%S} {zone[:3]}:{zone[3:5]}"


def say_if_undated(name: object, taken: float | None) -> None:
    if taken is None:
        log.warning("%s does not say when it was taken, so --clock shows the position in it.", name)


@cache
def _character(character: str) -> Pixels:
    width, height = (_FINE * side for side in _CELL)
    ink = np.zeros((height, 2 * width), np.uint8)
    scale = 0.62 * height / _digit_height()
    cv2.putText(
        ink, character, (width // 4, height * 4 // 5), _FONT, scale, (255,), _FINE * 2, cv2.LINE_AA
    )
    left, _, wide, _ = cv2.boundingRect(ink)
    cell = np.zeros((height, width), np.uint8)
    if wide:  # letters that are too wide for a cell are squeezed
        fitted = min(wide, width * 7 // 8)
        place = (width - fitted) // 2
        cell[:, place : place + fitted] = cv2.resize(ink[:, left : left + wide], (fitted, height))
    return cell


def _digit_height() -> int:
    """Measures a digit at scale 1, which differs between releases of OpenCV."""
    ink = np.zeros((100, 100), np.uint8)
    cv2.putText(ink, "0", (10, 80), _FONT, 1, (255,))
    return int(cv2.boundingRect(ink)[3])


@lru_cache(maxsize=16)
def _ink(
    text: str, plate: Plate, black: float, white: float, dtype: "np.dtype[np.generic]"
) -> Pixels:
    longest = max(plate.lines)
    lines = [text] if len(plate.lines) == 1 else text.split(" ", len(plate.lines) - 1)
    lines += [""] * (len(plate.lines) - len(lines))
    rows = [np.hstack([*map(_character, each[:longest].center(longest))]) for each in lines]
    margin = _FINE * _CELL[0] // 2
    fine = np.pad(np.vstack(rows), ((0, 0), (margin, margin)))
    ink = cv2.resize(fine, (plate.width, plate.height), interpolation=cv2.INTER_AREA)
    return (black + ink * ((white - black) / 255)).astype(dtype)


def draw_on_planes(
    planes: Sequence[Pixels], text: str, plate: Plate, blacks: Sequence[int], white: float
) -> None:
    """Draws the clock into a frame's planes.

    Planes whose black is not the first one's hold colour, which is taken out.
    """
    for plane, black in zip(planes, blacks, strict=True):
        down, across = (-(-a // b) for a, b in zip(planes[0].shape, plane.shape, strict=True))
        left, top = plate.left // across, plate.top // down
        part = plane[top:, left:][: -(-plate.height // down), : -(-plate.width // across)]
        part[:] = _ink(text, plate, black, white, plane.dtype) if black == blacks[0] else black


def draw_on_picture(picture: Pixels, text: str, plate: Plate) -> None:
    """Draws the clock into a picture of whole numbers: grey or colour, and perhaps alpha."""
    white, channels = np.iinfo(picture.dtype).max, np.moveaxis(np.atleast_3d(picture), 2, 0)
    blacks = [0] * len(channels)
    if len(channels) in (2, 4):
        blacks[-1] = white
    draw_on_planes([*channels], text, plate, blacks, white)

"""Read the calib_results.txt of OCamCalib, Scaramuzza's toolbox.

Between comments it has two polynomials, each after its length; the centre's row and column; the
affine terms c, d and e; and the height and width. The first polynomial gives a ray's depth for a
distance from the centre. The second is only fitted to that, and is not used.
"""

import math
import re

import numpy as np

from unwrap360.errors import UsageError
from unwrap360.geometry.raster import Floats

from .fitting import LensModel

_COMMENT = re.compile(r"#.*")
_AFTER_POLYNOMIALS = 7  # numbers
_DISTANCES = 1 << 15


def _words(text: str) -> list[str]:
    return _COMMENT.sub("", text).split()


def is_ocam(text: str) -> bool:
    """Tells it by its first line, or by beginning as it does if its comments have been cut."""
    words = _words(text)
    begins_alike = len(words) > 1 and words[0].isdecimal() and re.match(r"-?\d", words[1])
    return bool(begins_alike) or text.lstrip().lower().startswith("#polynomial coefficients")


def _parts(text: str) -> tuple[list[float], list[float]]:
    try:
        numbers = [float(each) for each in _words(text)]
        end = 1 + int(numbers[0])
        polynomial, rest = numbers[1:end], numbers[end + 1 + int(numbers[end]) :]
    except (ValueError, IndexError, OverflowError):
        polynomial, rest = [], []
    is_finite = all(map(math.isfinite, polynomial + rest))
    if not (polynomial and polynomial[0] and len(rest) == _AFTER_POLYNOMIALS and is_finite):
        raise UsageError(
            "It is not a whole calib_results.txt of OCamCalib: two polynomials, each after its "
            "length, the centre, the affine terms and the size. Export it again."
        )
    return polynomial, rest


def read_ocam(text: str) -> LensModel:
    polynomial, (row, column, c, d, e, height, width) = _parts(text)
    distances = np.linspace(0, math.hypot(width, height), _DISTANCES)
    depths = np.polyval(polynomial[::-1], distances) * math.copysign(1, polynomial[0])
    angles = np.arctan2(distances, depths)
    rising = np.append(np.diff(angles) > 0, False).argmin() + 1

    def project(angle: Floats, bearing: Floats) -> tuple[Floats, Floats]:
        distance = np.interp(angle, angles[:rising], distances[:rising])
        right, down = distance * np.cos(bearing), distance * np.sin(bearing)
        return column + e * down + right, row + c * down + d * right

    return LensModel(project, (width, height))

"""The terms by which a calibrated lens differs from an equidistant one.

Four terms are k1 to k4 of OpenCV's fisheye model. Fourteen are k1 to k8, and then the amounts of
the six `asymmetries`. Points are in focal lengths from the centre, before the circle's stretch.
"""

from collections.abc import Sequence

from .raster import Floats

_ROUNDS = 4


def radial_polynomial(terms: Sequence[float], angle: Floats) -> Floats:
    square, factor = angle * angle, 0 * angle
    for term in reversed(terms):
        factor = (factor + float(term)) * square
    return angle * (1 + factor)


def asymmetries(x: Floats, y: Floats) -> list[tuple[Floats, Floats]]:
    """Gives the ways in which points may be shifted, each as x and y.

    They are a shear each way; Brown's two of a lens that is off centre; and those two again,
    growing with the square of the radius.
    """
    square, mixed = x * x + y * y, 2 * x * y
    off_centre = [(mixed, square + 2 * y * y), (square + 2 * x * x, mixed)]
    further_out = [(right * square, down * square) for right, down in off_centre]
    return [(y, 0 * x), (0 * y, x), *off_centre, *further_out]


def _shift(amounts: Sequence[float], x: Floats, y: Floats) -> tuple[Floats, Floats]:
    right, down = 0 * (x + y), 0 * (x + y)
    for amount, shape in zip(amounts, asymmetries(x, y), strict=True):
        right += float(amount) * shape[0]
        down += float(amount) * shape[1]
    return right, down


def shifted(amounts: Sequence[float], x: Floats, y: Floats) -> tuple[Floats, Floats]:
    right, down = _shift(amounts, x, y)
    return x + right, y + down


def unshifted(amounts: Sequence[float], x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Does the reverse of `shifted`. The shifts are so small that a few rounds settle it."""
    before = x, y
    for _ in range(_ROUNDS):
        right, down = _shift(amounts, *before)
        before = x - right, y - down
    return before

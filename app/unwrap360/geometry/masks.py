"""Privacy masks: polygons in the camera's picture, whose pixels nothing may show."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from .checks import MAX_SIDE, UsageError, check_range

Size = tuple[float, float]
Corner = tuple[float, float]
Corners = tuple[Corner, ...]

UNWRAPPED_ALREADY = (
    "This footage is unwrapped already, and the masks lie in the camera's own picture. "
    "Those that it was recorded with are in it. For more, take only this footage, leave "
    "out --profile, and give --mask in its pixels."
)
_DECIMALS = 3  # so that a mask that is scaled there and back is the same mask


class Mask(tuple[Corner, ...]):
    """It knows the picture that it was drawn in, since a flag's and a profile's may differ."""

    picture_size: Size | None = None
    """None means the one being unwrapped."""

    def at(self, size: Size) -> "Mask":
        width, height = self.picture_size or size
        return self.placed(size, size[0] / width, size[1] / height)

    def placed(
        self, size: Size, across: float, down: float, left: float = 0, top: float = 0
    ) -> "Mask":
        """In a picture of `size`: scaled, and then moved."""
        corners = ((x * across + left, y * down + top) for x, y in self)
        mask = Mask((round(x, _DECIMALS), round(y, _DECIMALS)) for x, y in corners)
        mask.picture_size = size
        return mask

    def misses(self, size: Size) -> bool:
        """Whether all of it lies beyond one edge of the picture."""
        axes = zip(zip(*self.at(size), strict=True), size, strict=True)
        return any(max(values) <= 0 or min(values) >= side for values, side in axes)

    @property
    def numbers(self) -> list[float]:
        return [number for corner in self for number in corner]


def _items(value: Any) -> list[Any] | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple) else None


def _has_area(corners: Corners) -> bool:
    x, y = corners[0]
    return any((a - x) * (d - y) != (b - y) * (c - x) for (a, b), (c, d) in pairwise(corners))


def mask_from(polygon: object, picture_size: Size | None) -> Mask:
    """From X, Y, X, Y…, or from pairs of them."""
    numbers = _items(polygon) or []
    if all(len(_items(each) or ()) == 2 for each in numbers):
        numbers = [number for pair in numbers for number in pair]
    if len(numbers) < 6 or len(numbers) % 2:
        raise UsageError(f"A mask cannot be {polygon!r}. Give X,Y for three corners or more.")
    for number in numbers:
        check_range("A corner of a mask", number, -MAX_SIDE, 2 * MAX_SIDE)
    mask = Mask(zip(map(float, numbers[::2]), map(float, numbers[1::2]), strict=True))
    if not _has_area(mask) or max(map(abs, numbers)) <= 1:
        raise UsageError(
            f"The mask {in_words(mask)} would hide nothing. Give corners in the picture's pixels, "
            "and not all on one line."
        )
    mask.picture_size = picture_size
    return mask


def masks_from(polygons: object, picture_size: Size | None) -> tuple[Mask, ...]:
    if (items := _items(polygons)) is None:
        raise UsageError(f"The masks cannot be {polygons!r}. Give a list of polygons.")
    if items and all(len(_items(each) or ()) < 3 for each in items):  # one polygon's corners
        items = [items]
    return tuple(e if isinstance(e, Mask) else mask_from(e, picture_size) for e in items)


def in_words(mask: Mask) -> str:
    return ",".join(f"{number:g}" for number in mask.numbers)


def masks_at(masks: Iterable[Sequence[Any]], size: Size) -> tuple[Mask, ...]:
    """Each only once."""
    return tuple(dict.fromkeys(mask.at(size) for mask in masks_from(list(masks), None)))

"""Polygons in the camera's picture: masks, whose pixels nothing may show, and ignored parts."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Any

from .checks import MAX_SIDE, UsageError, check_range
from .framing import Corner, Framing, Placement, Refit, Size, by_size

Corners = tuple[Corner, ...]

UNWRAPPED_ALREADY = (
    "This footage is unwrapped already, and the masks lie in the camera's own picture. "
    "Those that it was recorded with are in it. For more, take only this footage, leave "
    "out --profile, and give --mask in its pixels."
)
IGNORED_PART = "ignored part"
_DECIMALS = 3  # so that a mask that is scaled there and back is the same mask


class Mask(tuple[Corner, ...]):
    """A polygon that knows the picture it was drawn in, as a flag's and a profile's may differ."""

    framing: Framing | None = None
    """None means the picture being unwrapped."""
    drawn: "Mask | None" = None
    """The mask that it was placed from. Each picture gets its places from that one."""

    def at(self, size: Size) -> "Mask":
        """Scales it, for a larger or smaller copy of the same picture."""
        old = self.framing or Framing(size)
        scaling = Placement(old.size, size[0] / old.size[0], size[1] / old.size[1])
        return self.placed(scaling, old._replace(size=size))

    def placed(self, placement: Placement, framing: Framing) -> "Mask":
        corners = (placement.of(x, y) for x, y in self)
        mask = Mask((round(x, _DECIMALS), round(y, _DECIMALS)) for x, y in corners)
        mask.framing, mask.drawn = framing, self.drawn or (self if self.framing else None)
        return mask

    def places_in(
        self, framing: Framing, known: Sequence[Refit], only_if_sure: bool = False
    ) -> list["Mask"]:
        """Gives every place where it may belong, by a `known` refit from its picture if any."""
        if self.framing in (None, framing):
            return [self.placed(Placement(framing.size), framing)]
        mask = self.drawn or self
        old = mask.framing or framing
        refit = next((each for each in known if each.old == old), None) or by_size(old, framing)
        if only_if_sure and refit.in_doubt:
            return []
        return [mask.placed(each, framing) for each in refit.placements]

    def misses(self, size: Size) -> bool:
        """Tells whether all of it lies beyond one edge of the picture."""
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


def mask_from(polygon: object, framing: Framing | None, kind: str = "mask") -> Mask:
    """Makes a checked polygon from X, Y, X, Y…, or from pairs of them."""
    numbers = _items(polygon) or []
    if all(len(_items(each) or ()) == 2 for each in numbers):
        numbers = [number for pair in numbers for number in pair]
    if len(numbers) < 6 or len(numbers) % 2:
        raise UsageError(f"The {kind} cannot be {polygon!r}. Give X,Y for three corners or more.")
    for number in numbers:
        check_range(f"A corner of the {kind}", number, -MAX_SIDE, 2 * MAX_SIDE)
    mask = Mask(zip(map(float, numbers[::2]), map(float, numbers[1::2]), strict=True))
    if not _has_area(mask) or max(map(abs, numbers)) <= 1:
        raise UsageError(
            f"The {kind} {in_words(mask)} would cover nothing. Give corners in the picture's "
            "pixels, and not all on one line."
        )
    mask.framing = framing
    return mask


def masks_from(polygons: object, framing: Framing | None, kind: str = "mask") -> tuple[Mask, ...]:
    """Makes checked polygons of a list of them, or of one polygon's corners."""
    if (items := _items(polygons)) is None:
        raise UsageError(f"The {kind}s cannot be {polygons!r}. Give a list of polygons.")
    if items and all(len(_items(each) or ()) < 3 for each in items):  # one polygon's corners
        items = [items]
    return tuple(e if isinstance(e, Mask) else mask_from(e, framing, kind) for e in items)


def in_words(mask: Mask) -> str:
    return ",".join(f"{number:g}" for number in mask.numbers)


def masks_at(masks: Iterable[Sequence[Any]], size: Size) -> tuple[Mask, ...]:
    """Scales them, for a larger or smaller copy of the same picture."""
    return tuple(dict.fromkeys(mask.at(size) for mask in masks_from(list(masks), None)))


def wherever_they_may_be(
    masks: Iterable[Sequence[Any]], framing: Framing, known: Sequence[Refit] = ()
) -> tuple[Mask, ...]:
    """Places masks in a picture of that framing, each in every place where it may belong."""
    places = (mask.places_in(framing, known) for mask in masks_from(list(masks), None))
    return tuple(dict.fromkeys(chain.from_iterable(places)))


def where_they_surely_are(
    parts: Iterable[Sequence[Any]], framing: Framing, known: Sequence[Refit] = ()
) -> tuple[Mask, ...]:
    """Places ignored parts. One whose place is in doubt is left out, so no visit is missed."""
    places = (part.places_in(framing, known, True) for part in masks_from(list(parts), None))
    return tuple(dict.fromkeys(chain.from_iterable(each[:1] for each in places)))


def framing_of(masks: Iterable[Sequence[Any]], size: Size) -> Framing:
    """Gives that of the first mask that was drawn at that size, which knows the turn too."""
    known = (mask.framing for mask in masks_from(list(masks), None) if mask.framing)
    return next((each for each in known if each.size == size), Framing(size))

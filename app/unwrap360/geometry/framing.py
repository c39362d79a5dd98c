"""Where the points of a camera's picture may lie once its size, shape or turn has changed.

A mode of another shape may squeeze the picture, crop it, or add bars. One whose long side has
become its short one may also be turned, either way. A new rotation tag may turn the picture, or
make up for pixels that were turned. Sizes and tags alone cannot tell these apart, so each is a
`Placement` that may be the true one.
"""

import math
from typing import NamedTuple

Size = tuple[float, float]
Corner = tuple[float, float]

_SAME_SHAPE = 0.01  # by which two ratios of width to height may differ


class Orientation(NamedTuple):
    """The steps that show stored pixels, in their order."""

    transpose: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @property
    def inverse(self) -> "Orientation":
        return Orientation(True, self.flip_y, self.flip_x) if self.transpose else self

    def then(self, other: "Orientation") -> "Orientation":
        x, y = (self.flip_y, self.flip_x) if other.transpose else (self.flip_x, self.flip_y)
        return Orientation(self.transpose != other.transpose, x != other.flip_x, y != other.flip_y)

    def of_size(self, size: Size) -> Size:
        return (size[1], size[0]) if self.transpose else size


UPRIGHT = Orientation()
CLOCKWISE, ANTICLOCKWISE = Orientation(True, True, False), Orientation(True, False, True)
EXIF_ORIENTATIONS: dict[object, Orientation] = {
    1: UPRIGHT, 2: Orientation(flip_x=True), 3: Orientation(flip_x=True, flip_y=True),
    4: Orientation(flip_y=True), 5: Orientation(transpose=True), 6: CLOCKWISE,
    7: Orientation(True, True, True), 8: ANTICLOCKWISE,
}  # fmt: skip


class Framing(NamedTuple):
    """A picture's size as it is shown, and how it was turned for that."""

    size: Size
    orientation: Orientation | None = None
    """None if that is not known."""
    overruled: Orientation | None = None
    """What its own tag asks for instead."""


class Placement(NamedTuple):
    """A transform of a picture's points: turned within `size`, scaled, and then moved."""

    size: Size
    across: float = 1
    down: float = 1
    left: float = 0
    top: float = 0
    turn: Orientation = UPRIGHT

    def of(self, x: float, y: float) -> Corner:
        width, height = self.turn.of_size(self.size)
        x, y = self.turn.of_size((x, y))
        x, y = width - x if self.turn.flip_x else x, height - y if self.turn.flip_y else y
        return x * self.across + self.left, y * self.down + self.top


class Refit(NamedTuple):
    """The places where a picture that was framed as `old` may lie in the present one."""

    old: Framing
    placements: tuple[Placement, ...]
    """All that may be true, with the likeliest first."""
    in_doubt: bool


def has_same_shape(one: Size, other: Size) -> bool:
    return abs(math.log(one[0] / one[1] * other[1] / other[0])) < _SAME_SHAPE


def _turns(old: Framing, new: Framing) -> list[Orientation]:
    shown, turns = new.orientation or UPRIGHT, [UPRIGHT]
    (old_width, old_height), (width, height) = old.size, new.size
    # A picture of this shape that is not square will have had this tag too.
    is_as_tagged = shown.transpose and width != height and has_same_shape(old.size, new.size)
    if old.orientation is not None or not is_as_tagged:
        turns.append((old.orientation or UPRIGHT).inverse.then(shown))
    if new.overruled is not None:
        turns.append(new.overruled.inverse.then(shown))
    if (old_width - old_height) * (width - height) < 0:
        turns += [CLOCKWISE, ANTICLOCKWISE]
    return turns


def by_size(old: Framing, new: Framing) -> Refit:
    """Gives every placement that sizes and tags allow. The first squeezes, and does not turn."""
    if old == new:
        return Refit(old, (Placement(old.size),), in_doubt=False)
    (width, height), placements = new.size, []
    for turn in _turns(old, new):
        old_width, old_height = turned = turn.of_size(old.size)
        placements.append(Placement(old.size, width / old_width, height / old_height, turn=turn))
        if not has_same_shape(turned, new.size):
            for scale in (width / old_width, height / old_height, 1):
                margins = (width - scale * old_width) / 2, (height - scale * old_height) / 2
                placements.append(Placement(old.size, scale, scale, *margins, turn))
    distinct = tuple(dict.fromkeys(placements))
    return Refit(old, distinct, in_doubt=len(distinct) > 1)

"""What a viewer has changed of a camera."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, Mount, with_ignored, with_masks
from unwrap360.geometry.masks import UNWRAPPED_ALREADY, Mask

PolygonKind = Literal["mask", "ignore"]


@dataclass(frozen=True)
class Corrections:
    """The changes to lay over a camera. In a recording folder, that is each segment's own."""

    fields: Mapping[str, Any] = field(default_factory=dict)
    """New values of `Camera`'s fields. Circles come with their `picture_size`."""
    mask: tuple[Mask, ...] = ()
    ignore: tuple[Mask, ...] = ()
    """The polygons that have been added."""
    of_round_picture: bool = True
    """False if they were made on footage that is unwrapped already."""
    levels: Mapping[Mount, tuple[float, float]] = field(default_factory=dict)
    """The level that each mount had when it was left."""
    is_aligned: bool = True
    """False from moving a circle of two lenses until they have been aligned anew."""

    def polygons(self, kind: PolygonKind) -> tuple[Mask, ...]:
        return self.mask if kind == "mask" else self.ignore

    def with_polygons(self, kind: PolygonKind, polygons: list[Mask]) -> "Corrections":
        if kind == "mask":
            return replace(self, mask=(*polygons,))
        return replace(self, ignore=(*polygons,))

    def with_fields(self, **changes: Any) -> "Corrections":
        return replace(self, fields={**self.fields, **changes})

    def to_go_on_with(self, found: Camera) -> "Corrections":
        """Gives those that further changes to this camera add to."""
        if bool(found.circles) == self.of_round_picture:
            return self
        return Corrections(mask=self.mask, ignore=self.ignore, of_round_picture=bool(found.circles))

    def over(self, found: Camera) -> Camera:
        """Gives the corrected camera. It refuses one in which the masks would have no place."""
        if not (self.fields or self.mask or self.ignore):
            return found
        if bool(found.circles) == self.of_round_picture:
            found = replace(found, **self.fields)
        elif self.of_round_picture and self.mask:
            raise UsageError(UNWRAPPED_ALREADY)
        return with_ignored(with_masks(found, self.mask), self.ignore)

"""Carry a profile's circles and masks over to a picture of another size.

A camera's mode of another shape may squeeze the picture, or crop it. The rim tells which.
"""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, Circle, masks_of, with_circles
from unwrap360.geometry.masks import UNWRAPPED_ALREADY, Mask, Size, in_words

from .circle.candidates import apart
from .evidence import Evidence

log = logging.getLogger(__name__)

_SAME_SHAPE = 0.01


class _Placing(NamedTuple):
    across: float
    down: float
    left: float = 0
    top: float = 0

    def of(self, circle: Circle) -> Circle:
        return circle.scaled(self.across, self.down).moved(self.left, self.top)


def _placings(old: Size | None, new: Size) -> list[_Placing]:
    """All that may be. The first squeezes."""
    (old_width, old_height), (width, height) = old or new, new
    placings = [_Placing(width / old_width, height / old_height)]
    if abs(math.log(width / height * old_height / old_width)) >= _SAME_SHAPE:
        for scale in (width / old_width, height / old_height, 1):
            margins = (width - scale * old_width) / 2, (height - scale * old_height) / 2
            placings.append(_Placing(scale, scale, *margins))
    return placings


def _by_the_rim(camera: Camera, evidence: Evidence) -> _Placing | None:
    placings = _placings(camera.picture_size, evidence.size)
    if len(placings) == 1:
        return placings[0]
    seen = camera.circles and evidence.circles(len(camera.circles) == 2).circles
    if not seen:
        return None
    return min(placings, key=lambda each: apart(each.of(camera.circles[0]), seen[0]))


def with_adapted_circles(camera: Camera, evidence: Evidence) -> Camera:
    if camera.picture_size in (None, evidence.size):
        return replace(camera, picture_size=evidence.size)
    if not (placing := _by_the_rim(camera, evidence)):
        log.warning(
            "%s has another shape than the profile's picture, and is taken to be squeezed. "
            "If the result looks wrong, add --circle auto.", evidence.name,
        )  # fmt: skip
        placing = _placings(camera.picture_size, evidence.size)[0]
    circles = [*map(placing.of, camera.circles)]
    return with_circles(replace(camera, picture_size=evidence.size), circles)


def _wherever_it_may_be(mask: Mask, size: Size) -> list[Mask]:
    return [mask.placed(size, *each) for each in _placings(mask.picture_size, size)]


def behind_masks(camera: Camera, evidence: Evidence) -> Evidence:
    """Before it is known just where they lie."""
    places = (_wherever_it_may_be(mask, evidence.size) for mask in masks_of(camera))
    return evidence.behind([mask for masks in places for mask in masks])


def check_in_picture(masks: Iterable[Mask], size: Size) -> None:
    for mask in masks:
        if mask.picture_size is None and mask.misses(size):
            raise UsageError(
                f"The mask {in_words(mask)} lies outside the {size[0]:g}x{size[1]:g} picture. "
                "Give its corners in the picture's pixels."
            )


def adapted_masks(camera: Camera, evidence: Evidence) -> list[Mask]:
    masks, size, in_doubt = [], evidence.size, False
    check_in_picture(masks_of(camera), size)
    sizes = [each.picture_size for each in masks_of(camera) if each.picture_size]
    if evidence.unwrapped and any(camera.circles or len(_placings(e, size)) > 1 for e in sizes):
        raise UsageError(UNWRAPPED_ALREADY)
    placing = _by_the_rim(camera, evidence) if camera.mask else None
    for mask in masks_of(camera):
        if placing and mask.picture_size == camera.picture_size:
            masks.append(mask.placed(size, *placing))
        else:
            masks += (places := _wherever_it_may_be(mask, size))
            in_doubt |= len(places) > 1
    if in_doubt:
        log.warning(
            "%s has another shape than the picture that the masks were drawn in, so every place "
            "where they may belong is blanked. Draw them again for this picture.", evidence.name,
        )  # fmt: skip
    return masks

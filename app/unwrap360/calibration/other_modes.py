"""Carry a camera's circles and masks over to a picture of another size, shape or turn.

`refit_of` is the one rule, for a profile at a job's start and for a change in mid-run. Sizes
and tags allow several placements. Those stay that take the circle to the rim which the picture
shows, and a mask goes wherever any of them takes it.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import (
    Camera,
    Circle,
    ignored_parts,
    masks_of,
    placed_circle,
    reframed,
)
from unwrap360.geometry.framing import (
    UPRIGHT,
    Framing,
    Placement,
    Refit,
    Size,
    by_size,
    has_same_shape,
)
from unwrap360.geometry.masks import (
    IGNORED_PART,
    UNWRAPPED_ALREADY,
    Mask,
    in_words,
    where_they_surely_are,
    wherever_they_may_be,
)

from .circle.candidates import apart
from .evidence import Evidence

log = logging.getLogger(__name__)

_FITS = 0.03  # of the radius, by which a placed circle may miss the rim
_EXACT = 1.0  # pixels, which the margin round a mask makes up for


def _miss(placement: Placement, circles: Sequence[Circle], rims: Sequence[Circle]) -> float:
    placed = (placed_circle(each, placement) for each in circles)
    return max(min(apart(circle, rim) for rim in rims) for circle in placed)


def _onto(placement: Placement, circle: Circle, rim: Circle) -> Placement:
    """Moves a placement so that it takes the circle's centre to the rim's."""
    x, y = placement.of(circle.x, circle.y)
    return placement._replace(left=placement.left + rim.x - x, top=placement.top + rim.y - y)


def _matching(size: Size, circle: Circle, rim: Circle) -> Placement:
    across = rim.radius / circle.radius
    return _onto(Placement(size, across, across * rim.stretch / circle.stretch), circle, rim)


def refit_of(old: Framing, camera: Camera, evidence: Evidence, masked: bool) -> Refit:
    """Tells where a picture that was framed as `old` lies in the evidence.

    The camera's circles help if they were measured at that size. Unless something is `masked`, a
    picture of the same shape is taken to be only scaled.
    """
    circles = camera.circles if old.size == camera.picture_size else ()
    refit = by_size(old, evidence.framing)
    is_scaled = has_same_shape(old.size, evidence.size) and not masked
    if not circles or is_scaled or (old.size == evidence.size and not refit.in_doubt):
        return refit
    if not (rims := evidence.circles(len(circles) == 2).circles):
        return refit
    misses = {each: _miss(each, circles, rims) for each in refit.placements}
    ranked = sorted(misses, key=lambda each: max(misses[each], _EXACT))
    fitting = [each for each in ranked if misses[each] <= max(_EXACT, _FITS * rims[0].radius)]
    # A crop need not be central, and two lenses may have been laid out anew.
    pairs = list(zip(circles, rims, strict=False))
    more = []
    if not any(each.turn == UPRIGHT and misses[each] <= _EXACT for each in fitting):
        more = [_matching(old.size, *pair) for pair in pairs]
    if not fitting:
        more += [_onto(each, *pair) for each in ranked for pair in pairs]
    return Refit(old, (*(fitting or ranked), *more), in_doubt=len(fitting) != 1)


def with_adapted_circles(camera: Camera, evidence: Evidence) -> Camera:
    if not camera.picture_size or camera.picture_size == evidence.size:
        return replace(camera, picture_size=evidence.size)
    refit = refit_of(Framing(camera.picture_size), camera, evidence, bool(evidence.masking.mask))
    is_other_shape = not has_same_shape(camera.picture_size, evidence.size)
    if is_other_shape and refit == by_size(refit.old, evidence.framing):
        log.warning(
            "%s has another shape than the profile's picture, and is taken to be squeezed. "
            "If the result looks wrong, add --circle auto.", evidence.name,
        )  # fmt: skip
    return reframed(camera, evidence.framing, [refit])


def behind_masks(camera: Camera, evidence: Evidence) -> Evidence:
    """Hides from it every place where a mask may lie, before that is known more closely."""
    return evidence.behind(wherever_they_may_be(camera.mask, evidence.framing))


def check_in_picture(masks: Iterable[Mask], size: Size, kind: str = "mask") -> None:
    for mask in masks:
        if mask.framing is None and mask.misses(size):
            raise UsageError(
                f"The {kind} {in_words(mask)} lies outside the {size[0]:g}x{size[1]:g} picture. "
                "Give its corners in the picture's pixels."
            )


def say_that_more_is_blanked(name: str) -> None:
    log.warning(
        "%s has another shape or turn than the picture that the masks were drawn in, so every "
        "place where they may belong is blanked. Draw them again for this picture.", name,
    )  # fmt: skip


def drawn_framings(polygons: Iterable[Mask]) -> list[Framing]:
    """Gives the framings of the pictures that the polygons were drawn in."""
    framings = ((each.drawn or each).framing for each in polygons)
    return list(dict.fromkeys(filter(None, framings)))


def adapted_masks(camera: Camera, evidence: Evidence) -> tuple[Mask, ...]:
    """Places the camera's masks in this picture, everywhere that they may belong."""
    masks = masks_of(camera)
    check_in_picture(masks, evidence.size)
    sizes = [each.framing.size for each in masks if each.framing]
    if evidence.unwrapped and any(
        camera.circles or not has_same_shape(each, evidence.size) for each in sizes
    ):
        raise UsageError(UNWRAPPED_ALREADY)
    given = camera._as_given or camera
    refits = [refit_of(each, given, evidence, masked=True) for each in drawn_framings(masks)]
    if any(each.in_doubt for each in refits):
        say_that_more_is_blanked(evidence.name)
    return wherever_they_may_be(camera.mask, evidence.framing, refits)


def adapted_ignored_parts(camera: Camera, evidence: Evidence) -> tuple[Mask, ...]:
    """Gives the camera's own, and those that the recording states."""
    parts = ignored_parts(camera)
    check_in_picture(parts, evidence.size, IGNORED_PART)
    if evidence.unwrapped and camera.circles:  # a profile's lie in the round picture
        parts = tuple(each for each in parts if not each.framing)
    refits = [refit_of(each, camera, evidence, masked=True) for each in drawn_framings(parts)]
    if any(each.in_doubt for each in refits):
        log.warning(
            "%s has another shape or turn than the picture that the ignored parts were drawn in, "
            "so all of it counts as activity. Draw them again for this picture.", evidence.name,
        )  # fmt: skip
    return where_they_surely_are([*parts, *evidence.ignored], evidence.framing, refits)

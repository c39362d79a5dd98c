"""Fit the wide view to a camera, so that it shows as much as it can, and never any black.

At rest it looks where the lens leaves it the most room. `Mapping` narrows it when it is aimed
nearer to the edge, and has it give way when steadying would turn it past the edge.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .camera import Camera, mount_of, sees_all_round
from .canvases import WideRest, panini_at, panini_half_width
from .coverage import Coverage, coverage_of
from .lenses import room_to_body, scaled_turn
from .panes import Pane
from .raster import Floats, Raster
from .sight import Sight

# Degrees across. People at the sides grow with the width, but one lens has no more to show.
_WIDEST_OF_A_SPHERE, _WIDEST_OF_ONE_LENS, _NARROWEST = 150, 166, 10
_WIDESCREEN_FROM, _PORTRAIT_BELOW = 1.55, 0.9  # the width of the picture over its height
_TILT_STEP = 2  # degrees
_AS_WIDE = 0.99  # of the widest pane, which is not worth looking further from the lens's axis
_LEFT_BY_STEADYING = 0.85  # of the width; the rest is room to turn in
_BISECTIONS = 10


def _picture_size(camera: Camera, raster: Raster) -> tuple[float, float]:
    """Gives the size of the part of the sensor that one lens covers, stood upright."""
    circle, (width, height) = camera.circles[0], raster.shown_size
    tall = circle.radius * circle.stretch
    across = min(width, circle.x + circle.radius) - max(0, circle.x - circle.radius)
    down = min(height, circle.y + tall) - max(0, circle.y - tall)
    up_x, up_y, _ = abs(room_to_body(camera)[:, 1])
    lies_on_its_side = mount_of(camera) == "wall" and up_x > up_y
    return (down, across) if lies_on_its_side else (across, down)


def _natural_size(camera: Camera, raster: Raster) -> tuple[float, float]:
    """Gives its width, and the usual aspect that is nearest to that of the camera's picture."""
    if sees_all_round(camera):
        return 2 * Sight(camera, raster).field().radius, 9 / 16
    width, height = _picture_size(camera, raster)
    if width >= _WIDESCREEN_FROM * height:
        return width, 9 / 16
    return width, 4 / 3 if width < _PORTRAIT_BELOW * height else 3 / 4


def _directions(camera: Camera, coverage: Coverage) -> list[tuple[float, float]]:
    """Lists where it might rest, with the direction that the camera was given first."""
    if sees_all_round(camera):
        axis = 0.0
    elif mount_of(camera) == "wall":
        axis = -math.degrees(math.asin(room_to_body(camera)[2, 1]))
    else:
        axis = -90 if mount_of(camera) == "ceiling" else 90
    tilts = np.arange(coverage.lowest, coverage.highest, _TILT_STEP).tolist()
    # Along an upright lens, a quarter turn has the picture lie as it does on the sensor.
    own = (-90 if camera.mirror else 90) if abs(axis) == 90 else 0
    return [(own, axis), *((0, tilt) for tilt in sorted(tilts, key=lambda each: abs(each - axis)))]


@lru_cache(maxsize=32)
def wide_rest(camera: Camera, raster: Raster, size: object, is_steadied: bool) -> WideRest:
    """Finds where a wide pane rests, and how wide it is there. `size` is the view's."""
    coverage = coverage_of(camera, raster)
    widest = panini_half_width(
        _WIDEST_OF_A_SPHERE if sees_all_round(camera) else _WIDEST_OF_ONE_LENS
    )
    (pixels, natural), rests = _natural_size(camera, raster), []
    aspect = size[1] / size[0] if isinstance(size, tuple) else natural
    for pan, tilt in _directions(camera, coverage):
        zoom = coverage.least_zoom(panini_at(pan, tilt, widest, aspect))
        zoom /= _LEFT_BY_STEADYING if is_steadied else 1
        rests.append(WideRest(pan, round(tilt, 1) + 0, widest / max(1, zoom), pixels, natural))
        looks_straight_up_or_down = abs(tilt) == 90 and zoom < math.inf
        if zoom <= 1 or looks_straight_up_or_down:
            break
    most = max(each.half_width for each in rests)
    rest = next(each for each in rests if each.half_width >= _AS_WIDE * most)
    return rest._replace(half_width=max(rest.half_width, panini_half_width(_NARROWEST)))


def giving_way(coverage: Coverage, pane: Pane, mounted: Floats, steadied: Floats) -> Floats:
    """Takes back as much of the steadying as would show black.

    Both matrices, and the result, lead from the room's axes to the camera's.
    """

    def fits(turn: Floats) -> bool:
        return coverage.least_zoom(replace(pane, turn=turn @ pane.turn)) <= 1

    if fits(wanted := mounted.T @ steadied):
        return steadied
    fitting, too_much = 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (fitting + too_much) / 2
        is_fitting = fits(scaled_turn(wanted, share))
        fitting, too_much = (share, too_much) if is_fitting else (fitting, share)
    return mounted @ scaled_turn(wanted, fitting)

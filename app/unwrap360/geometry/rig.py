"""A rig: pinhole panes that overlap, and together show what the camera sees."""

import math
from dataclasses import replace

from .camera import Camera, sees_all_round
from .canvases import Field
from .checks import even
from .view import View

_USUAL_HFOV, _HFOV_OF_FEW, _FEW = 90, 110, 4
_LEAST_OVERLAP, _LEAST_STEP = 15, 15  # degrees
_MOST_IN_A_RING, _MOST_IN_A_FAN = 8, 5
_ABOVE_AND_BELOW = 0.5  # of a pane's width, for the rows that many panes get
_STEEPEST_ROW = 60  # degrees of tilt


def _row(count: int, step: float, tilt: float) -> list[tuple[float, float]]:
    """Begins ahead, and goes to the right and the left in turn."""
    return [((n + 1) // 2 * step * (1 if n % 2 else -1), tilt) for n in range(count)]


def _directions(count: int, hfov: float, camera: Camera, seen: Field) -> list[tuple[float, float]]:
    widest_step, goes_round = max(hfov - _LEAST_OVERLAP, hfov / 2), seen.span == math.tau

    def step(in_row: int) -> float:
        if goes_round:
            return 360 / in_row
        reach = (math.degrees(seen.span) - hfov) / 2
        return max(_LEAST_STEP, reach / max(1, in_row // 2))

    if goes_round and seen.middle and not (seen.rests_level or sees_all_round(camera)):
        # A lens that looks up or down sees only half of a level pane.
        tilted = _row(count - 1, step(max(1, count - 1)), math.degrees(seen.middle))
        return [(0, 0), *tilted]
    is_one_row = count <= (_MOST_IN_A_RING if goes_round else _MOST_IN_A_FAN)
    level = count if is_one_row else count - count // 4 * 2
    directions = _row(level, min(step(level), widest_step), 0)
    for way in () if is_one_row else (-1, 1):
        tilt = way * min(_STEEPEST_ROW, _ABOVE_AND_BELOW * hfov)
        directions += _row(count // 4, step(count // 4), tilt)
    return directions


def rig_views(count: int, view: View, camera: Camera, seen: Field) -> list[View]:
    """Gives the view of each pane. The first is level, and looks along the view's pan."""
    hfov = view.hfov or (_HFOV_OF_FEW if count <= _FEW else _USUAL_HFOV)
    half_width = math.tan(math.radians(hfov) / 2) / view.zoom
    size = view.size or even(2 * half_width * seen.radius / (math.pi / 2))  # as sharp as the source
    pane = replace(
        view, kind="ptz", hfov=hfov, size=size if isinstance(size, tuple) else (size, size)
    )
    across = 2 * math.degrees(math.atan(half_width))
    return [
        replace(pane, pan=view.pan + pan, tilt=tilt)
        for pan, tilt in _directions(count, across, camera, seen)
    ]

"""Move a pane as a camera operator would.

The pane is pulled towards a goal as by a spring with a damper, so it starts and stops softly and
never swings beyond. The goal stays put until the subject nears the edge. It then keeps to where
the subject is about to be, until that comes to rest. The view widens at once, and narrows only
after a while.
"""

import math
from collections.abc import Sequence

import numpy as np

from unwrap360.activity.things import direction_of
from unwrap360.calibration.up.lines import angle_between, unit
from unwrap360.geometry.canvases import resting_tilt
from unwrap360.geometry.lenses import rotation, wrapped
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.view import MAX_ZOOM, MIN_ZOOM, Aim, View

from .subjects import Subject

_BRISK, _ZOOMING, _GOING_HOME = 3.5, 2.2, 1.8  # the spring's stiffness, in radians a second
_LAG = 2 / _BRISK + 0.1  # seconds behind a steady walker, with half the time between two glimpses
_FASTEST = 120.0  # degrees a second
_RECENT, _PACE_FROM = 0.5, 0.9  # seconds: for which a sighting holds, and that tell a speed
_JUMP = math.radians(30)  # from one sighting to the next, which is no walk
_AT_REST, _REST = math.radians(4), 1.5  # moved in so many seconds
# Places in the pane, from 0 in the middle to 1 at the edge.
_NEAR_THE_EDGE, _OFF_MIDDLE, _FILLED, _CUT_OFF = 0.45, 0.25, 0.8, 0.98
_WIDEST, _OVERHEAD_ZOOM = 0.45, 0.6
_STEEP, _OVERHEAD, _NO_BEARING = 55.0, 65.0, 84.0  # degrees of tilt
_TOO_WIDE, _NARROWS_AFTER = 1.3, 4.0  # times, for so many seconds
_RETURNS_AFTER = 6.0  # seconds without a subject


def _pulled(error: Floats, speed: Floats, stiffness: Floats, step: float) -> tuple[Floats, Floats]:
    """Tells how far it moves towards the goal in that time, and its speed then."""
    push, decay = speed - stiffness * error, np.exp(-stiffness * step)
    return error + (push * step - error) * decay, (speed - stiffness * push * step) * decay


def _expected(subjects: Sequence[Subject], time: float) -> Subject | None:
    """Tells where it will be when the pane has caught up.

    Beyond what is known, it keeps its speed.
    """
    then = time + _LAG
    known = [each for each in subjects if time - _RECENT <= each.time <= then]
    if not known:
        return next((each for each in subjects if each.time > then), None)
    last = first = known[-1]
    for each in reversed([each for each in subjects if each.time < last.time]):
        if last.time - each.time > _PACE_FROM or angle_between(each.middle, first.middle) > _JUMP:
            break
        first = each
    if first is last or last.time < time - _RECENT / 2 or subjects[-1] is not last:
        return last
    shift = (last.middle - first.middle) * (then - last.time) / max(last.time - first.time, _RECENT)
    middle = last.middle + shift
    return Subject(then, last.rays + shift, unit(middle))


class Operator:
    """A virtual camera operator, who keeps the subject in one pane."""

    def __init__(self, view: View, mapping: Mapping) -> None:
        self._field, self._aspect = mapping.field, mapping.size[1] / mapping.size[0]
        tilt = resting_tilt("ptz", mapping.field) if view.tilt is None else view.tilt
        self._home = np.array([view.pan, tilt, math.log(view.zoom)])
        self._place: Floats = self._home
        self._speed: Floats = np.zeros(3)
        self._goal = self._home.copy()
        self._time: float | None = None
        self._seen_at = self._needed_at = -math.inf
        self._moved: Subject | None = None
        """The subject when it last moved, as long as the goal keeps to it."""

    def _off_middle(self, rays: Floats, pan: float, tilt: float) -> float:
        """Tells how far the furthest ray is from the pane's middle, at zoom 1."""
        x, y, z = (rays.reshape(-1, 3) @ rotation(pan, tilt, 0)).T
        return float((np.maximum(abs(x), abs(y) / self._aspect) / np.maximum(z, 1e-3)).max())

    def _direction(self, middle: Floats) -> tuple[float, float]:
        pan, tilt = direction_of(middle)
        if abs(tilt) > _STEEP:  # the pan needs time to swing round, and the tilt makes up for it
            ahead = math.cos(math.radians(tilt)) * math.cos(math.radians(pan - self._place[0]))
            steep = math.degrees(math.atan2(-middle[1], max(ahead, 0)))
            return self._goal[0] if abs(tilt) > _NO_BEARING else pan, steep
        # It shows as little as it can of the black beyond the rim.
        half = self._aspect / math.exp(self._goal[2])
        reach, leeway = math.degrees(math.atan(half)), math.degrees(math.atan(_OFF_MIDDLE * half))
        if self._field.middle < 0:
            tilt = max(min(tilt, math.degrees(self._field.top) - reach), tilt - leeway)
        elif self._field.middle > 0:
            tilt = min(max(tilt, math.degrees(self._field.bottom) + reach), tilt + leeway)
        return pan, min(90, max(-90, tilt))

    def _frame(self, subject: Subject, time: float) -> None:
        goal, zoom = self._goal, math.exp(self._goal[2])
        is_cut = (
            zoom * self._off_middle(subject.rays, *goal[:2]) > _CUT_OFF and zoom > _WIDEST * 1.01
        )
        is_aside = zoom * self._off_middle(subject.middle, *goal[:2]) > _NEAR_THE_EDGE
        if self._moved:
            if angle_between(self._moved.middle, subject.middle) > _AT_REST:
                self._moved = subject._replace(time=time)
            elif time - self._moved.time > _REST:
                self._moved = None
        elif is_cut or is_aside:
            self._moved = subject._replace(time=time)
        pan, tilt = self._direction(subject.middle)
        needed = _FILLED / max(self._off_middle(subject.rays, pan, tilt), 1e-3)
        needed = min(needed, _OVERHEAD_ZOOM) if abs(tilt) > _OVERHEAD and self._moved else needed
        needed = min(math.log(max(needed, _WIDEST)), self._home[2])
        if needed < min(goal[2] + math.log(_TOO_WIDE), self._home[2]):
            self._needed_at = time
        if self._moved:
            goal[:] = pan, tilt, min(goal[2], needed)
        if time - self._needed_at > _NARROWS_AFTER:
            goal[2], self._needed_at = needed, time

    def aim(self, time: float, subjects: Sequence[Subject]) -> Aim:
        """Moves the pane on, and gives its aim.

        `subjects` are the sightings of the last seconds in order, and perhaps of the next.
        """
        if subject := _expected(subjects, time):
            self._seen_at = time
            self._frame(subject, time)
        stiffness = np.array([_BRISK, _BRISK, _ZOOMING])
        if time - self._seen_at > _RETURNS_AFTER:
            self._goal[:], self._moved, stiffness[:] = self._home, None, _GOING_HOME
        if self._time is None:
            self._time, self._place = time, self._goal.copy()
        error = self._goal - self._place
        error[0] = wrapped(error[0])
        step, self._time = max(0.0, time - self._time), time
        most = 2 * _FASTEST / _BRISK
        moved, self._speed = _pulled(error.clip(-most, most), self._speed, stiffness, step)
        pan, tilt, zoom = self._place = self._place + moved
        zoom = min(max(math.exp(zoom), MIN_ZOOM), MAX_ZOOM)
        return Aim(wrapped(float(pan)), float(np.clip(tilt, -90, 90)), zoom)

"""Move a pane as a camera operator would.

The pane is pulled towards a goal as by a spring with a damper, so it starts and stops softly and
never swings beyond. The goal stays put until the subject nears the edge. It then keeps to where
the subject is about to be, until that comes to rest. The view widens at once, and narrows only
after a while. Of a subject that is too tall it gives up the feet, and never the head. At the
picture's edge it stops, and narrows if the subject would otherwise be far from the middle.
"""

import math
from collections.abc import Sequence

import numpy as np

from unwrap360.activity.things import direction_of
from unwrap360.calibration.up.lines import angle_between, unit
from unwrap360.geometry.lenses import wrapped
from unwrap360.geometry.limits import Position
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.panes import Band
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
_NEAR_THE_EDGE, _OFF_MIDDLE, _FILLED, _CUT_OFF = 0.45, 0.3, 0.8, 0.98
_ABOVE_HEADS, _TOUCHES_HEADS = 0.8, 0.92
_WIDEST = {"ptz": 2.2, "wide": 1.55}  # half widths of the pane, which are 131° and 150°
_OVERHEAD_WIDTH, _NARROWEST_AT_THE_EDGE = 1.67, 0.35  # likewise
_MOST_RAISED, _BISECTIONS = 60.0, 8  # degrees, to bring a head in
_HEAD_RAYS, _SAME_PERSON = 12, math.radians(15)
_STEEP, _OVERHEAD, _NO_BEARING = 55.0, 65.0, 84.0  # degrees of tilt
_TOO_WIDE, _NARROWS_AFTER = 1.3, 4.0  # times, for so many seconds
_FRAMES_EVERY = 0.09  # seconds, which the spring smooths over. At the edge it takes some 5 ms.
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


def _as_vector(position: Position) -> Floats:
    """Gives what the spring pulls at. A zoom looks even if its logarithm changes evenly."""
    return np.array([position.pan, position.tilt, math.log(position.zoom)])


def _heads(subject: Subject, subjects: Sequence[Subject]) -> Floats:
    """Gives rays to the top of the subject. A head rests while hands move, so it is remembered."""
    near = (e for e in subjects if (e.rays @ subject.middle).max() > math.cos(_SAME_PERSON))
    tops = (each.rays[np.argsort(each.rays[:, 1])[:_HEAD_RAYS]] for each in (subject, *near))
    return np.vstack([*tops])


class Operator:
    """A virtual camera operator, who keeps the subject in one pane."""

    def __init__(self, view: View, mapping: Mapping) -> None:
        self.limits = mapping.limits
        """They are replaced when the camera's picture changes."""
        self._home = self._goal = mapping.position_of(view)
        """The goal is where it would look if the picture had no edge."""
        self._within = self._stopped(self._goal)
        """The same, within the picture."""
        pane = self.limits.pane_at(0, 0)
        assert not isinstance(pane, Band)
        self._widest = min(view.zoom, pane.half_width / _WIDEST[mapping.kind])
        self._overhead_zoom = pane.half_width / _OVERHEAD_WIDTH
        self._closest = pane.half_width / _NARROWEST_AT_THE_EDGE
        self._place = _as_vector(self._within)
        self._speed: Floats = np.zeros(3)
        self._time: float | None = None
        self._seen_at = self._needed_at = self._framed_at = -math.inf
        self._moved: Subject | None = None
        """The subject when it last moved, as long as the goal keeps to it."""
        self._left_aside = 0.0
        """How far from the middle the edge made it leave the subject."""

    def _places(self, rays: Floats, position: Position) -> tuple[Floats, Floats]:
        """Gives the rays' places in the pane: right and up, from -1 to 1."""
        u, v = self.limits.pane_at(position.pan, position.tilt).places(rays.reshape(-1, 3).T)
        return (2 * u - 1) * position.zoom, (1 - 2 * v) * position.zoom

    def _off_middle(self, rays: Floats, position: Position) -> float:
        """Tells how far the furthest ray is from the pane's middle."""
        return float(np.nan_to_num(np.abs(self._places(rays, position)), nan=1e3).max())

    def _height(self, rays: Floats, position: Position) -> float:
        """Tells how high in the pane the highest ray is."""
        return float(np.nan_to_num(self._places(rays, position)[1], nan=1e3).max(initial=-1))

    def _in_front(self, rays: Floats, position: Position) -> Floats:
        """Gives the rays that some tilt can bring well into the pane."""
        right, _ = self._places(rays * (1, 0, 1), position._replace(tilt=0))
        return rays[abs(right) < _FILLED]

    def _direction(self, middle: Floats) -> tuple[float, float]:
        pan, tilt = direction_of(middle)
        if abs(tilt) <= _STEEP:
            return pan, tilt
        # The pan needs time to swing round, and the tilt makes up for it.
        ahead = math.cos(math.radians(tilt)) * math.cos(math.radians(pan - self._place[0]))
        steep = math.degrees(math.atan2(-middle[1], max(ahead, 0)))
        return self._goal.pan if abs(tilt) > _NO_BEARING else pan, steep

    def _with_headroom(self, subject: Subject, heads: Floats, position: Position) -> Position:
        """Raises the pane until it has room above the heads, or would lose the subject."""
        heads = self._in_front(heads, position)
        if abs(position.tilt) > _STEEP or self._height(heads, position) <= _ABOVE_HEADS:
            return position
        low, high = position, position._replace(tilt=min(90, position.tilt + _MOST_RAISED))
        for _ in range(_BISECTIONS):
            tried = low.towards(high, 0.5)
            is_cut = self._height(heads, tried) > _ABOVE_HEADS
            may_rise = self._height(subject.rays, tried) > -_FILLED
            low, high = (tried, high) if is_cut and may_rise else (low, tried)
        return high

    def _stopped(self, goal: Position) -> Position:
        return goal if self.limits.shows_only_picture(goal) else self.limits.stopped(goal)

    def _go_to(self, goal: Position, subject: Subject, fitting_zoom: float) -> None:
        """Sets the goal. At the edge it narrows past what fits only so as not to lose sight."""

        def may_narrow(to: Position) -> bool:
            enough = _OFF_MIDDLE if to.zoom <= fitting_zoom else _NEAR_THE_EDGE
            return to.zoom <= self._closest and self._off_middle(subject.middle, to) >= enough

        is_free = self.limits.shows_only_picture(goal)
        self._goal, self._within = goal, goal if is_free else self.limits.stopped(goal, may_narrow)
        self._left_aside = self._off_middle(subject.middle, self._within)

    def _needs_to_move(self, subject: Subject, heads: Floats) -> bool:
        goal = self._goal
        is_cut = self._off_middle(subject.rays, goal) > _CUT_OFF and goal.zoom > self._widest * 1.01
        aside = max(_NEAR_THE_EDGE, self._left_aside + _NEAR_THE_EDGE - _OFF_MIDDLE)
        is_aside = self._off_middle(subject.middle, self._within) > aside
        cuts_heads = self._height(self._in_front(heads, goal), goal) > _TOUCHES_HEADS
        return is_cut or is_aside or (cuts_heads and abs(goal.tilt) <= _STEEP)

    def _frame(self, subject: Subject, heads: Floats, time: float) -> None:
        if self._moved:
            if angle_between(self._moved.middle, subject.middle) > _AT_REST:
                self._moved = subject._replace(time=time)
            elif time - self._moved.time > _REST:
                self._moved = None
        elif self._needs_to_move(subject, heads):
            self._moved = subject._replace(time=time)
        centred = Position(*self._direction(subject.middle), 1)
        needed = fitting = _FILLED / max(self._off_middle(subject.rays, centred), 1e-3)
        if abs(centred.tilt) > _OVERHEAD and self._moved:
            needed = min(needed, self._overhead_zoom)
        needed, zoom = min(max(needed, self._widest), self._home.zoom), self._goal.zoom
        if needed < min(zoom * _TOO_WIDE, self._home.zoom):
            self._needed_at = time
        if narrows := time - self._needed_at > _NARROWS_AFTER:
            zoom, self._needed_at = needed, time
        if self._moved:
            goal = centred._replace(zoom=min(zoom, needed))
        elif narrows and zoom != self._goal.zoom:
            goal = self._goal._replace(zoom=zoom)
        else:
            return
        self._go_to(self._with_headroom(subject, heads, goal), subject, fitting)

    def aim(self, time: float, subjects: Sequence[Subject]) -> Aim:
        """Moves the pane on, and gives its aim.

        `subjects` are the sightings of the last seconds in order, and perhaps of the next.
        """
        if subject := _expected(subjects, time):
            self._seen_at = time
            if time - self._framed_at > _FRAMES_EVERY:
                self._framed_at = time
                self._frame(subject, _heads(subject, subjects), time)
        stiffness = np.array([_BRISK, _BRISK, _ZOOMING])
        if time - self._seen_at > _RETURNS_AFTER:
            if self._goal != self._home:
                self._goal, self._within = self._home, self._stopped(self._home)
            self._moved, self._left_aside, stiffness[:] = None, 0.0, _GOING_HOME
        if self._time is None:
            self._time, self._place = time, _as_vector(self._within)
        error = _as_vector(self._within) - self._place
        error[0] = wrapped(error[0])
        step, self._time = max(0.0, time - self._time), time
        most = 2 * _FASTEST / _BRISK
        moved, self._speed = _pulled(error.clip(-most, most), self._speed, stiffness, step)
        pan, tilt, zoom = self._place = self._place + moved
        zoom = min(max(math.exp(zoom), MIN_ZOOM), MAX_ZOOM)
        position = Position(wrapped(float(pan)), float(np.clip(tilt, -90, 90)), zoom)
        # The way between two goals may cut a corner of the edge.
        is_free = self.limits.shows_only_picture(position)
        return Aim(*position if is_free else self.limits.narrowed(position))

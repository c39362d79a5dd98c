"""A pan, tilt and zoom head without a motor, which steers one pane of a live camera.

Until its first order, the view is as it was given. One that follows or has aims gives way to an
order, and takes over again when none has come for a while.
"""

import math
from dataclasses import replace

import numpy as np

from unwrap360.activity.things import direction_of
from unwrap360.geometry.lenses import wrapped
from unwrap360.geometry.limits import Limits, Position
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.view import Aim, View
from unwrap360.machine.clock import Clock
from unwrap360.media import Frame

from .aims import aim_for, held
from .moves import Drive, Glide, Velocity

_GLIDE_TURNING, _GLIDE_ZOOMING = 180.0, 3.0  # degrees and the logarithm of zoom a second, at most
_SHORTEST_GLIDE, _LONGEST_GLIDE = 0.25, 10.0  # seconds
_DRIVE_TURNING, _DRIVE_ZOOMING = 60.0, 0.8  # likewise. It turns the slower, the more it is zoomed.
_HANDS_BACK_AFTER, _HANDING_BACK = 15.0, 1.5  # seconds
_POLE = 89.999  # degrees of tilt, beyond which a direction has no pan


class PtzHead:
    """The steering of one view. One thread gives it orders, and any may ask where it looks."""

    def __init__(self, view: View, mapping: Mapping, clock: Clock) -> None:
        self.view, self._steady = view, clock.steady
        self._steers_itself = view.follow or bool(view.aim)
        self._move: Glide | Drive | None = None
        self._resumes_at = -math.inf
        """When the view's own aim begins to take over."""
        self._zoom_unless_narrowed: float | None = None
        self.mapping = mapping
        """It is replaced when the camera's picture changes."""

    @property
    def limits(self) -> Limits:
        return self.mapping.limits

    def _own(self, frame: Frame) -> Position:
        return self.mapping.position_of(aim_for(self.view, frame))

    def _steered(self, frame: Frame) -> Position | None:
        now, move, resumes_at = self._steady(), self._move, self._resumes_at
        if not move or now >= resumes_at + _HANDING_BACK:
            return None
        if now < resumes_at:
            return move.at(now)
        ends = resumes_at + _HANDING_BACK
        return Glide(self.limits, move.at(resumes_at), resumes_at, ends, self._own(frame)).at(now)

    def position(self, frame: Frame) -> Position:
        """Tells where it looks now. `frame` is the newest, here and below."""
        return self._steered(frame) or self._own(frame)

    def applied_to(self, view: View, frame: Frame) -> View:
        position = self._steered(frame)
        return held(view, Aim(*position)) if position else view

    @property
    def under_way(self) -> Glide | Drive | None:
        move = self._move
        return move if move and self._steady() < move.ends else None

    def destination(self, frame: Frame) -> Position:
        """Tells where it will come to rest, so that orders in quick succession add up."""
        move = self.under_way
        return move.goal if isinstance(move, Glide) else self.position(frame)

    def _begin(self, move: Glide | Drive) -> None:
        self._move, self._zoom_unless_narrowed = move, None
        self._resumes_at = move.ends + _HANDS_BACK_AFTER if self._steers_itself else math.inf

    def glide_to(self, frame: Frame, goal: Position, speed: float = 1) -> None:
        """Goes exactly there, at a share of its full speed. The caller sees to the limits."""
        start, now = self.position(frame), self._steady()
        degrees = math.hypot(wrapped(goal.pan - start.pan), goal.tilt - start.tilt)
        zooming = abs(math.log(goal.zoom / start.zoom))
        seconds = _SHORTEST_GLIDE + max(degrees / _GLIDE_TURNING, zooming / _GLIDE_ZOOMING) / speed
        self._begin(Glide(self.limits, start, now, now + min(seconds, _LONGEST_GLIDE), goal))

    def go_home(self, frame: Frame, speed: float = 1) -> None:
        self.glide_to(frame, self._own(frame), speed)
        if self._steers_itself and self._move:
            self._resumes_at = self._move.ends

    def centre_on(self, frame: Frame, u: float, v: float, closer: float, speed: float = 1) -> None:
        """Brings these fractions of the picture's width and height to its middle.

        It zooms in by the factor `closer`. Near the rim it narrows further, until it has left that.
        """
        start = self.position(frame)
        pane = self.mapping.aimed(Aim(*start)).pane
        pan, tilt = direction_of(np.ravel(pane.rays(np.array([u]), np.array([v]), np.eye(3))))
        zoom = (self._zoom_unless_narrowed or start.zoom) if closer == 1 else start.zoom * closer
        wanted = Position(start.pan if abs(tilt) > _POLE else pan, tilt, zoom)
        self.glide_to(frame, self.limits.narrowed(wanted), speed)
        self._zoom_unless_narrowed = zoom

    def drive(self, frame: Frame, right: float, up: float, closer: float, seconds: float) -> None:
        """Moves for that long. Each velocity is from -1 to 1."""
        start, now = self.position(frame), self._steady()
        turning = _DRIVE_TURNING / max(1.0, start.zoom)
        velocity = Velocity(right * turning, up * turning, closer * _DRIVE_ZOOMING)
        if any(velocity):
            self._begin(Drive(self.limits, start, now, now + seconds, velocity))
        else:
            self.stop(frame)

    def stop(self, frame: Frame, turning: bool = True, zooming: bool = True) -> None:
        """Stops it where it is, in those respects."""
        if not (move := self.under_way):
            return
        here, now = self.position(frame), self._steady()
        turns, zooms = move.turns and not turning, move.zooms and not zooming
        if not (turns or zooms):
            self._begin(Glide(self.limits, here, now, now, here))
        elif isinstance(move, Drive):
            pan, tilt, zoom = move.velocity
            velocity = Velocity(pan * turns, tilt * turns, zoom * zooms)
            self._begin(replace(move, start=here, began=now, velocity=velocity))
        else:
            goal = (move.goal if turns else here)._replace(zoom=(move.goal if zooms else here).zoom)
            self._begin(replace(move, start=here, began=now, goal=self.limits.stopped(goal)))

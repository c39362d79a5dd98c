"""From the camera's added-up turns to a level world, and a heading that follows the camera.

The world is tilted to keep its up on the horizon's walk. When a new sighting changes that walk, the
world glides over. The heading is the camera's, averaged over some seconds: around the frame if
later steps are known, and else before it.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from unwrap360.calibration.up.lines import angle_between
from unwrap360.geometry.lenses import rotation
from unwrap360.geometry.raster import Floats
from unwrap360.media import Attitude

from .horizon import UP, Walk
from .turns import matrix_of

LOOK_AHEAD = 3.0  # seconds
HEADING_LAG = 2.0  # seconds, without looking ahead
_GLIDE = 0.6  # seconds in which most of a gap is closed
_FASTEST_GLIDE = math.radians(30)  # in a second
_NO_HEADING = math.cos(math.radians(130))  # of the tilt; upside down, every heading is as good


@dataclass
class Step:
    """How far the camera has turned by one frame."""

    time: float
    turned: Floats
    """From the camera's mounted axes at this frame to those at the first."""
    to_body: Floats
    """From its mounted axes."""
    variance: float
    heading: float | None = None
    """The camera's own, in radians that count whole turns."""


def _towards(start: Floats, goal: Floats) -> Floats:
    """Gives the least turn from one unit vector to another, as a vector."""
    axis = np.cross(start, goal)
    if np.linalg.norm(axis) < 1e-9:
        axis = np.cross(start, np.eye(3)[abs(start).argmin()])
    return axis / np.linalg.norm(axis) * angle_between(start, goal)


def _heading(axes: Floats, before: float) -> float:
    """Gives what is left of a turn once its tilt is undone, within half a turn of `before`."""
    if axes[1, 1] < _NO_HEADING:
        return before
    twist = math.atan2(axes[0, 2] - axes[2, 0], axes[0, 0] + axes[2, 2])
    return before + (twist - before + math.pi) % math.tau - math.pi


class Attitudes:
    """A smoother that makes each frame's attitude of the camera's steps."""

    def __init__(self, looks_ahead: bool) -> None:
        self._reach, self._lag = (LOOK_AHEAD, 0.0) if looks_ahead else (HEADING_LAG, HEADING_LAG)
        self._steps: deque[Step] = deque()
        self._last: Step | None = None
        self._to_level: Floats = np.eye(3)
        self._glide: Floats = np.zeros(3)
        self._first_heading: float | None = None

    def add(self, step: Step) -> None:
        self._steps.append(step)

    def _tilt(self, vector: Floats) -> None:
        self._to_level = self._to_level @ matrix_of(vector).T

    def _keep_level(self, step: Step, walk: Walk) -> None:
        up, last, self._last = walk.at(step.variance), self._last, step
        self._tilt(_towards(walk.at(last.variance) if last else UP, up))
        if not last:
            return
        seconds = min(step.time - last.time, _GLIDE / 4)
        wanted = _towards(self._to_level.T @ UP, up) / _GLIDE
        wanted /= max(1, np.linalg.norm(wanted) / _FASTEST_GLIDE)
        self._glide += (wanted - self._glide) * seconds / (_GLIDE / 4)  # just short of overshooting
        self._tilt(self._glide * seconds)

    def _mean_heading(self, middle: float) -> float:
        heading = 0.0
        for step in self._steps:
            if step.heading is None:
                step.heading = _heading(self._to_level @ step.turned, heading)
            heading = step.heading
        times, headings = np.array([(each.time, each.heading) for each in self._steps]).T
        # Each change of heading comes in gradually, along an S with no kink at its ends.
        done = ((middle - (times[1:] + times[:-1]) / 2) / (2 * self._reach) + 0.5).clip(0, 1)
        return float(headings[0] + np.diff(headings) @ (done**3 * (10 - 15 * done + 6 * done**2)))

    def at(self, time: float, walk: Walk) -> Attitude:
        """Gives a frame's attitude.

        Call it for rising times, after the steps that may be known by then.
        """
        steps, middle = self._steps, time - self._lag
        while (
            len(steps) > 1 and steps[1].time < middle - self._reach and steps[1].heading is not None
        ):
            steps.popleft()
        step = min(steps, key=lambda each: abs(each.time - time))
        self._keep_level(step, walk)
        heading = math.degrees(self._mean_heading(middle))
        if self._first_heading is None:
            self._first_heading = heading
        to_level = rotation(-self._first_heading, 0, 0) @ self._to_level
        return Attitude(step.to_body @ (to_level @ step.turned).T, heading - self._first_heading)

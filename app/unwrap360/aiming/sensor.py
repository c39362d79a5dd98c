"""Use a file's motion data for what its pictures cannot give: gravity, darkness and blur.

Neither the sensor's axes nor its delay are taken on trust. For each delay, least squares gives the
axes that take its turns to the picture's. It is believed once the best of those leaves little over.
"""

import logging
import math
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.raster import Floats
from unwrap360.media import Origin

from .motion_data import Readings, at_times, read_motion
from .turns import matrix_of, vector_of

log = logging.getLogger(__name__)

_LONGEST_DELAY, _DELAY_STEP = 0.5, 0.004  # seconds
_COMPARED, _READ_AHEAD = 10.0, 20.0  # seconds
_FEWEST_STEPS, _TRY_EVERY, _RENEW_EVERY = 20, 10, 150  # frames
_MOST_LEFT_OVER = 0.35  # of the turns
_AXIS_ERROR = math.radians(2.5)  # turns about one axis alone leave the others open
_NO_AXIS = 0.4  # an error at which not even its sign is known
_ASKEW, _MOST_ASKEW = 4, 0.2  # times the error of the axes, and radians
_AROUND_A_FRAME = np.linspace(-0.015, 0.015, 15)  # seconds in which an engine's hum averages out
_SCALES = 0.6, 1.6  # a field of view that is not quite right scales the picture's turns
_BLURRED = math.radians(1), 0.3  # and of the turn: a picture that differs by more has slipped


class Match(NamedTuple):
    """How a motion sensor's axes and clock relate to the picture's."""

    axes: Floats
    """From the sensor's to the camera body's."""
    delay: float
    bias: Floats
    """In the sensor's axes, radians a second."""


def _turns(readings: Readings, spans: Floats) -> Floats:
    """Gives the sensor's turn over each span of time. `spans` end in an axis of start and end."""
    angles = at_times(spans, readings.times, readings.angles)
    return angles[..., 1, :] - angles[..., 0, :]


def find_match(readings: Readings, spans: Floats, seen: Floats) -> Match | None:
    """Finds the axes and the delay with which the sensor agrees with the picture.

    `seen` are the picture's turns over those spans of time, as vectors.
    """
    delays = np.arange(-_LONGEST_DELAY, _LONGEST_DELAY, _DELAY_STEP)
    felt = _turns(readings, spans + delays[:, None, None])
    # Means are left out, as they hold the gyroscope's bias.
    varying, felt_varying = seen - seen.mean(axis=0), felt - felt.mean(axis=1, keepdims=True)
    left, strengths, right = np.linalg.svd(varying.T @ felt_varying)
    scales = strengths.sum(axis=1) / np.maximum(np.square(felt_varying).sum(axis=(1, 2)), 1e-18)
    best = int((scales * strengths.sum(axis=1)).argmax())
    axes, scale = left[best] @ right[best], scales[best]
    misses = np.linalg.norm(varying - scale * felt_varying[best] @ axes.T, axis=1)
    left_over = np.median(misses)
    errors = left_over / np.sqrt(strengths[best] + 1e-18)  # of each axis, the best known first
    agrees = left_over < _MOST_LEFT_OVER * np.median(np.linalg.norm(varying, axis=1))
    if not (agrees and errors[1] < _AXIS_ERROR and _SCALES[0] < scale < _SCALES[1]):
        return None
    if errors[2] > _NO_AXIS and np.linalg.det(axes) < 0:
        axes = left[best] * (1, 1, -1) @ right[best]  # nothing tells; most sensors are right-handed
    if abs(axes - axes.round()).max() < min(_ASKEW * errors[1], _MOST_ASKEW):
        axes = axes.round()  # sensors are built in square, which is more exact than this fit
    bias = np.median((felt[best] - seen @ axes / scale) / np.diff(spans), axis=0)
    return Match(axes, float(delays[best]), bias)


class Sensor:
    """A file's motion data, which is believed once it has been matched to the picture."""

    def __init__(self, name: str | None) -> None:
        self._name, self._said = name, False
        self._path: Path | None = None
        self._readings: Readings | None = None
        self._read_until = -math.inf
        self._steps: deque[tuple[tuple[float, float], Floats]] = deque()
        self._match: Match | None = None
        self._steps_to_next_try = _FEWEST_STEPS
        self._trusts_gravity = True

    def _say(self, how: str) -> None:
        if self._name:
            log.info("%s is steadied by its picture%s.", self._name, how)
        self._said = True

    def _covering(self, origin: Origin | None) -> Readings | None:
        if origin and origin.path != self._path:
            self._path, self._read_until = origin.path, -math.inf
            self._steps.clear()
        if origin and origin.seconds + _LONGEST_DELAY > self._read_until:
            is_first, self._read_until = self._read_until < 0, origin.seconds + _READ_AHEAD
            start = origin.seconds - _COMPARED - 2 * _LONGEST_DELAY
            self._readings = read_motion(origin.path, start, self._read_until + _LONGEST_DELAY)
            if is_first and not self._readings:
                self._read_until = math.inf
        readings = self._readings if origin else None
        if not (readings or self._said):
            self._say("")
        return readings

    def _compare(self, readings: Readings, span: tuple[float, float], seen: Floats) -> None:
        self._steps.append((span, vector_of(seen)))
        while self._steps[0][0][0] < span[0] - _COMPARED:
            self._steps.popleft()
        self._steps_to_next_try -= 1
        if self._steps_to_next_try > 0 or len(self._steps) < _FEWEST_STEPS:
            return
        match = find_match(readings, *map(np.array, zip(*self._steps, strict=True)))
        if match and not self._match:
            self._say(
                f" and its motion data, which is {match.delay * 1000:+.0f} ms off the picture"
            )
        self._match = match or self._match
        is_young = not self._match and len(self._steps) < _RENEW_EVERY
        self._steps_to_next_try = _TRY_EVERY if is_young else min(len(self._steps), _RENEW_EVERY)

    def _felt(self, readings: Readings, span: tuple[float, float]) -> Floats | None:
        if not (match := self._match):
            return None
        start, end = np.add(span, match.delay)
        if not readings.times[0] <= start < end <= readings.times[-1]:
            return None
        turn = _turns(readings, np.array([start, end])) - match.bias * (end - start)
        return matrix_of(match.axes @ turn)

    def instead_of(
        self, seen: Floats | None, before: Origin | None, after: Origin | None
    ) -> Floats | None:
        """Gives the turn between two frames, if the picture's is missing or wrong.

        In the body's axes.
        """
        readings = self._covering(after)
        if not (readings and before and after and before.path == after.path):
            return None
        span = before.seconds, after.seconds
        felt = self._felt(readings, span)
        if seen is None or span[1] <= span[0]:
            return felt
        if felt is not None:
            apart, size = (np.linalg.norm(vector_of(each)) for each in (felt.T @ seen, felt))
            if apart > _BLURRED[0] + _BLURRED[1] * size:
                return felt
        self._compare(readings, span, seen)
        return None

    def force(self, origin: Origin | None) -> Floats | None:
        """Upwards, in the body's axes."""
        readings, match = self._covering(origin), self._match
        if not (origin and readings and match and self._trusts_gravity):
            return None
        time = origin.seconds + match.delay
        if not readings.times[0] <= time <= readings.times[-1]:
            return None
        around = time + _AROUND_A_FRAME
        force = at_times(around, readings.times, readings.forces).mean(axis=0)
        return match.axes @ force if force.any() else None

    def distrust_gravity(self) -> None:
        self._trusts_gravity = False
        self._say(". The gravity in its motion data does not agree with that, and is ignored")

    def finish(self) -> None:
        if not self._said:
            self._say(" alone. Its motion data could not be matched to that, and is ignored")

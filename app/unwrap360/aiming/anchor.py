"""Decide when to look for up, and how far to believe what is found.

Gravity is believed first, then the scene's lines, then the network. With none of them, up is taken
to be the camera's own, on average.
"""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.up.lines import angle_between, unit
from unwrap360.calibration.up.pose import Pose
from unwrap360.geometry.raster import Floats
from unwrap360.media import Frame

from .attitude import Step
from .horizon import UP, Horizon, Sighting
from .sensor import Sensor
from .sightings import Effort, Question, Sightings
from .tracker import Tracker

# By how much a sighting may be off. The network's errors repeat, so they count for more.
_BY_LINES, _BY_GRAVITY, _AS_CALIBRATED, _BY_NETWORK, _AS_MOUNTED = map(
    math.radians, (0.7, 2, 4, 10, 25)
)
_AGAINST_GRAVITY = math.radians(45)
_LEAST_WORTH = 0.01  # of a sighting, for the camera's own up in a single frame
_HELD_STILL = math.cos(math.radians(2))
_EVERY = {Effort.LINES: 1.0, Effort.NETWORK: 2.0, Effort.SEARCH: 30.0}  # seconds
_SLOWER_WHEN_LIVE = 2  # which leaves the processor to the frames
_LEARNING_WHAT_IS_CARRIED = 0.6  # seconds before the first sighting, if there is time
_ANSWER_AFTER = 0.9  # seconds of frames that are tracked meanwhile; a fixed time, so runs agree


class _Asked(NamedTuple):
    answer: "Future[Pose | None]"
    step: Step
    effort: Effort


class Anchor:
    """A schedule of looks for up, which feeds their results to the horizon."""

    def __init__(self, sensor: Sensor, live: bool, looks_ahead: bool) -> None:
        """A live one never waits for an answer, and one that looks ahead only a while later."""
        self.horizon, self._sensor, self._live = Horizon(), sensor, live
        self._patience = _LEARNING_WHAT_IS_CARRIED if looks_ahead else 0
        self._answer_after = _ANSWER_AFTER if looks_ahead else 0
        self._looking = ThreadPoolExecutor(1, "sightings")
        self._asked: _Asked | None = None
        self._due = dict.fromkeys(Effort, -math.inf)
        self._searched = -math.inf
        self._own_ups: list[tuple[float, Floats]] = []
        self._forces: list[Floats] = []
        self._seen_exactly = self._has_gravity = False

    def begin(self, sightings: Sightings, tracker: Tracker, time: float) -> None:
        """Begins anew, with another camera."""
        self._sightings, self._tracker = sightings, tracker
        self.begin_shot()
        self._due[Effort.LINES] = time + self._patience

    def begin_shot(self) -> None:
        if not self._live:
            self._collect()
        self._own_ups, self._forces, self._seen_exactly = [], [], False
        self._due[Effort.SEARCH] = -math.inf
        self._due[Effort.LINES] = self._searched + _EVERY[Effort.LINES]

    def _add(self, step: Step, up: Floats, error: float) -> None:
        self._own_ups = [each for each in self._own_ups if each[0] > step.time and not self._live]
        self.horizon.add(Sighting(step.variance, up, error))

    def _note_gravity(self, step: Step) -> bool:
        forces, self._forces = self._forces, []
        if not forces:
            return False
        up = unit(np.sum(forces, axis=0))
        if not self._has_gravity:
            seen = self.horizon.walk.at(step.variance)
            if self._seen_exactly and angle_between(up, seen) > _AGAINST_GRAVITY:
                self._sensor.distrust_gravity()
                return False
            self._has_gravity = True
            self.horizon.forget()
        self._add(step, up, _BY_GRAVITY)
        return True

    def _ask(self, frame: Frame, step: Step) -> _Asked:
        effort = max(each for each in Effort if step.time >= self._due[each])
        if by_gravity := self._note_gravity(step):
            effort = Effort.LINES
        elif effort == Effort.SEARCH or self.horizon.is_disputed:
            effort, self._searched = Effort.SEARCH, step.time
        slower = _SLOWER_WHEN_LIVE if self._live else 1
        self._due |= {each: step.time + slower * _EVERY[each] for each in Effort if each <= effort}
        expected = step.turned.T @ self.horizon.walk.at(step.variance)
        is_sure = self._seen_exactly or by_gravity
        question = Question(frame, expected, self._tracker.places, is_sure, effort)
        return _Asked(self._looking.submit(self._sightings.answer, question), step, effort)

    def _note_answer(self, asked: _Asked) -> None:
        pose, step = asked.answer.result(), asked.step
        own_ups = [each for each in self._own_ups if self._live or each[0] <= step.time]
        own_up = np.mean([up for _, up in own_ups] or [step.turned @ UP], axis=0)
        stands_as_calibrated = own_up @ UP > _HELD_STILL
        if pose and pose.exact:
            self._seen_exactly = True
            self._add(step, step.turned @ pose.up, _BY_LINES)
        elif pose and not (stands_as_calibrated and angle_between(pose.up, UP) < _BY_NETWORK):
            self._add(step, step.turned @ pose.up, _BY_NETWORK)
        elif asked.effort > Effort.LINES:
            error = _AS_CALIBRATED if stands_as_calibrated else _AS_MOUNTED
            seconds = step.time - own_ups[0][0] if own_ups else 0
            worth = seconds / _EVERY[Effort.NETWORK] + _LEAST_WORTH  # a longer mean sways less
            self._add(step, unit(own_up), error / math.sqrt(worth))

    def note(self, frame: Frame, step: Step) -> None:
        self._own_ups.append((step.time, step.turned @ UP))
        if (force := self._sensor.force(frame.origin)) is not None:
            self._forces.append(step.turned @ step.to_body.T @ force)
        if not self._asked and step.time >= self._due[Effort.LINES]:
            self._asked = self._ask(frame, step)
        if asked := self._asked:
            is_due = step.time >= asked.step.time + self._answer_after
            if asked.answer.done() if self._live else is_due:
                self._collect()

    def _collect(self) -> None:
        if self._asked:
            self._note_answer(self._asked)
            self._asked = None

    def finish(self, frame: Frame, step: Step) -> None:
        """Takes a last look.

        The last frame gets a sighting too, as a short clip may have had none.
        """
        self._collect()
        self._due[Effort.LINES] = self._due[Effort.NETWORK] = step.time
        self._note_answer(self._ask(frame, step))

    def close(self) -> None:
        self._looking.shutdown()

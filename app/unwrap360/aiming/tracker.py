"""The camera's turn from each picture to the next, told from what is not carried along with it.

A roof, a helmet or the person who holds the camera stand still in the picture, and say that it has
not turned. So the corners that move are asked first, and believed if enough of them agree. Places
that have stood still while the world turned are remembered, and left out.
"""

from typing import NamedTuple

import numpy as np

from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.mesh import Flags
from unwrap360.geometry.raster import Floats
from unwrap360.media import Frame

from .corners import Corners, Pairs, TrackingImage
from .passing import to_one_side
from .turns import FEWEST_PAIRS, Turn, fit_turn, miss_without_turning, seeming_turn, vector_of

_NOISE, _NOISE_OF_RECOGNISING = 0.25, 1.5  # pixels
_LEAST_MOVING, _LEAST_AGREEING = 0.2, 0.3  # of all corners, and of those that were asked
_PLAINLY_MOVING = 4  # times the noise
_BETTER_THAN_PASSING = 1.5  # times less miss, or what moves is traffic
_STANDS_STILL = 0.4  # of the way that the turn should have moved it
_LEARNING, _FORGETTING = 0.25, 0.02  # of what is known of a place, in each picture
_CARRIED = 0.5  # the share of telling pictures in which a place has lately stood still
_STRIKING = 80  # the percentile of corners from which all catch the eye alike
_SLOW_STEPS, _LEARNING_SLOWLY = 8, 0.6
_ALIKE = 0.6  # the correlation of two pictures of one place


class Places(NamedTuple):
    """The directions of the grid's cells, and which of them are carried along with the camera."""

    rays: Floats
    carried: Flags


class SeenTurn(NamedTuple):
    """A turn as the picture shows it."""

    turn: Floats
    seeming: Floats
    """What near things make of it, if the camera travels."""
    travels: bool
    corners: int


def _is_sound(turn: Turn) -> bool:
    return bool(turn.agreeing.sum() >= max(FEWEST_PAIRS, _LEAST_AGREEING * len(turn.agreeing)))


def _is_plain(turn: Turn, noise: float) -> bool:
    """Tells whether a turn is large enough that what stands still in the picture cannot be part of
    the world.
    """
    return bool(np.linalg.norm(vector_of(turn.matrix)) > _PLAINLY_MOVING * noise)


def _moves(before: Floats, after: Floats, noise: float) -> Flags:
    return np.asarray(np.linalg.norm(after - before, axis=1) > 2 * noise)


def _without_newly_carried(pairs: Pairs, noise: float) -> Pairs:
    """Leaves out the corners that stand still in a plain turn.

    Their places are not known yet, and so many would pass for near things.
    """
    moving = _moves(pairs.before, pairs.after, noise)
    return pairs if moving.mean() > 1 - _LEAST_MOVING else pairs.only(moving)


class Tracker:
    """A measurer of turns between pictures, which learns what is carried along."""

    def __init__(self, mapping: Mapping) -> None:
        self._corners = Corners(mapping)
        self._carried = np.zeros(self._corners.cell_count)
        self._rays = np.zeros((self._corners.cell_count, 3))
        self._slow_steps = 0
        self._slow_since: TrackingImage | None = None

    @property
    def places(self) -> Places:
        known = self._rays.any(axis=1)
        return Places(self._rays[known], self._carried[known] > _CARRIED)

    def look(self, frame: Frame) -> TrackingImage:
        return self._corners.look(frame)

    @staticmethod
    def _by_what_moves(before: Floats, after: Floats, noise: float) -> Turn | None:
        moving = _moves(before, after, noise)
        if moving.sum() < _LEAST_MOVING * len(moving):
            return None
        turn = fit_turn(before[moving], after[moving], noise)
        if not _is_sound(turn) or turn.agreeing.sum() < _LEAST_MOVING * len(moving):
            return None
        if moving.mean() > 1 - _LEAST_MOVING:
            return turn  # too little stands still for this to be traffic
        passing = miss_without_turning(before[moving], after[moving], noise)
        return turn if passing > _BETTER_THAN_PASSING * turn.miss else None

    def _of_the_world(self, pairs: Pairs) -> Pairs:
        return pairs.only(self._carried[pairs.cells] <= _CARRIED)

    def _without_passing(self, pairs: Pairs, noise: float) -> Pairs:
        """Leaves out the corners of a large thing that passes."""
        asked = np.flatnonzero(self._carried[pairs.cells] <= _CARRIED)
        before, after = pairs.before[asked], pairs.after[asked]
        if (aside := to_one_side(before, after, noise)) is None:
            return pairs
        # What stands still in the picture is carried along, and has to be learnt as that.
        passing = aside & _moves(before, after, noise)
        if passing.any():
            self._slow_steps = 0  # over several pictures, it is less plain what it is
        is_kept = np.ones(len(pairs.cells), bool)
        is_kept[asked[passing]] = False
        return pairs.only(is_kept)

    def _fit(self, pairs: Pairs, noise: float) -> Turn | None:
        before, after, *_ = self._of_the_world(pairs)
        turn = self._by_what_moves(before, after, noise)
        if turn and _is_plain(turn, noise):
            return turn
        turn = fit_turn(before, after, noise, turn.matrix if turn else None)
        return turn if _is_sound(turn) else None

    def _learn(self, pairs: Pairs, turn: Floats, noise: float, rate: float) -> None:
        before, after, cells, _ = pairs
        expected = np.linalg.norm(after @ turn.T - after, axis=1)
        still = np.linalg.norm(after - before, axis=1) < _STANDS_STILL * expected
        telling = expected > _PLAINLY_MOVING * noise
        self._carried[cells] += rate * telling * (still - self._carried[cells])
        self._rays[cells] = before

    def _learn_from_slow_turns(self, look: TrackingImage, noise: float) -> None:
        """Learns what is carried along from slow turns.

        They are too slight to tell anything, until several have added up.
        """
        self._slow_steps += 1
        if self._slow_steps % _SLOW_STEPS != 1:
            return
        if self._slow_steps > 1 and self._slow_since:
            pairs = self._corners.followed(self._slow_since, look)
            if turn := self._fit(pairs, noise):
                self._learn(pairs, turn.matrix, noise, _LEARNING_SLOWLY)
        self._slow_since = look

    def _seen(self, pairs: Pairs, turn: Turn) -> SeenTurn:
        seeming = turn.matrix
        if turn.travels:
            before, after, _, strengths = pairs
            weights = np.minimum(strengths, np.percentile(strengths, _STRIKING))
            seeming = seeming_turn(before, after, turn.matrix, weights)
        return SeenTurn(turn.matrix, seeming, turn.travels, int(turn.agreeing.sum()))

    def turn(self, before: TrackingImage, after: TrackingImage) -> SeenTurn | None:
        """Gives the turn between neighbouring frames. None in darkness or blur, and at a cut."""
        if not self._corners.cell_count:
            return None
        pairs, noise = self._corners.followed(before, after), _NOISE * self._corners.pixel
        pairs = self._without_passing(pairs, noise)
        turn = self._fit(pairs, noise)
        if not turn:
            self._carried *= 1 - _FORGETTING
            self._slow_steps = 0
            return None
        world = self._of_the_world(pairs)
        if _is_plain(turn, noise):
            world = _without_newly_carried(world, noise)
            self._learn(pairs, turn.matrix, noise, _LEARNING)
            self._slow_steps = 0
        else:
            self._learn_from_slow_turns(before, noise)
        return self._seen(world, turn)

    def are_alike(self, before: TrackingImage, after: TrackingImage, turn: Floats) -> bool:
        cells = self._carried <= _CARRIED
        return bool(cells.any()) and self._corners.likeness(before, after, turn, cells) > _ALIKE

    def turn_since(self, before: TrackingImage, after: TrackingImage) -> SeenTurn | None:
        """Gives the turn between any two pictures of one place."""
        if not self._corners.cell_count:
            return None
        pairs = self._corners.recognised(before, after)
        turn = self._fit(pairs, _NOISE_OF_RECOGNISING * self._corners.pixel)
        # Windows and tiles repeat, so a few of them may agree on a turn that the rest belies.
        if not (turn and self.are_alike(before, after, turn.matrix)):
            return None
        return self._seen(pairs, turn._replace(travels=False))

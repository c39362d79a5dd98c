"""Add up a camera's turns from frame to frame.

Where corners cannot be followed, the gyroscope stands in. Failing that, the picture is compared
with one from before. If it is not recognised either, the camera counts as still until corners can
be followed again, and a new shot begins there.
"""

import math
from typing import NamedTuple

import numpy as np

from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.view import View
from unwrap360.media import Frame
from unwrap360.remap.parallax_watch import without_parallax

from .anchor import Anchor
from .attitude import Step
from .corners import TrackingImage
from .horizon import ANYWHERE, Walk
from .jitter import Jitter
from .sensor import Sensor
from .sightings import Sightings
from .tracker import Tracker

# By how much the added-up turns wander in a second.
_ON_THE_SPOT, _TRAVELLING, _BY_GYROSCOPE, _UNSEEN = map(math.radians, (0.15, 0.5, 0.5, 2))
_BRIEF_MISS = 3  # frames that end no shot, as long as they look like the one before
_LANDMARK_AGE, _AS_RICH = 1.0, 0.7  # seconds, and share of corners, at which a newer one is taken


class _Landmark(NamedTuple):
    """A picture from before the track was lost, to find it again by."""

    look: TrackingImage
    step: Step
    corners: int


class Survey:
    """A running sum of a camera's turns, anchored to the horizon."""

    def __init__(self, camera: Camera, name: str | None, live: bool, looks_ahead: bool) -> None:
        """A live survey never waits for a sighting. One without a name says nothing."""
        self._camera, self._live = camera, live
        self._sensor, self._jitter = Sensor(name), Jitter()
        self._anchor = Anchor(self._sensor, live, looks_ahead)
        self._last: tuple[Frame, TrackingImage, Step] | None = None
        self._landmark: _Landmark | None = None
        self._is_lost, self._misses = False, 0

    @property
    def walk(self) -> Walk:
        return self._anchor.horizon.walk

    def _begin(self, frame: Frame) -> Step:
        """Starts afresh: at the first frame, and where a recording goes on with another camera or
        size.
        """
        camera = without_parallax(frame.layout.camera or self._camera)
        mapping, time = Mapping(camera, View(size=2), frame.layout.raster), float(frame.time)
        self._tracker, self._landmark = Tracker(mapping), None
        self._anchor.begin(Sightings(mapping, hurried=self._live), self._tracker, time)
        last = self._last[2] if self._last else Step(time, np.eye(3), np.eye(3), 0)
        return Step(time, last.turned, mapping.to_body, last.variance + ANYWHERE)

    def _remember(self, look: TrackingImage, step: Step, corners: int) -> None:
        """Keeps a picture as the landmark. A picture that is fading out makes a poor landmark."""
        old = self._landmark
        if not old or corners > _AS_RICH * old.corners or step.time > old.step.time + _LANDMARK_AGE:
            self._landmark = _Landmark(look, step, corners)

    def _follow(
        self, frame: Frame, look: TrackingImage, last: tuple[Frame, TrackingImage, Step]
    ) -> Step:
        earlier, earlier_look, before = last
        seconds = max(0.0, float(frame.time) - before.time)

        def step(turned: Floats, wander: float) -> Step:
            variance = before.variance + wander**2 * seconds
            return Step(float(frame.time), turned, before.to_body, variance)

        seen = self._tracker.turn(earlier_look, look)
        to_body = before.to_body
        in_body = to_body @ seen.turn @ to_body.T if seen else None
        felt = self._sensor.instead_of(in_body, earlier.origin, frame.origin)
        was_lost, misses, self._is_lost, self._misses = self._is_lost, self._misses, False, 0
        if felt is not None:
            return step(before.turned @ to_body.T @ felt @ to_body, _BY_GYROSCOPE)
        landmark = self._landmark if was_lost or not seen else None
        if landmark and (known := self._tracker.turn_since(landmark.look, look)):
            found = step(landmark.step.turned @ known.turn, _UNSEEN)
            self._landmark = landmark._replace(look=look, step=found)
            return found
        if not (seen or (landmark and landmark.look is earlier_look)):
            seen = self._tracker.turn_since(earlier_look, look)
        if not seen:
            self._misses = misses + 1
            is_brief = not was_lost and self._misses <= _BRIEF_MISS
            self._is_lost = not (
                is_brief and self._tracker.are_alike(earlier_look, look, np.eye(3))
            )
            return step(before.turned, _UNSEEN)
        if was_lost:  # and nothing is known of how the camera came to be as it was then
            before.variance += ANYWHERE
            self._anchor.begin_shot()
            self._landmark = None
        turned = before.turned @ self._jitter.added_to(seen, seconds)
        followed = step(turned, _TRAVELLING if seen.travels else _ON_THE_SPOT)
        self._remember(look, followed, seen.corners)
        return followed

    def step(self, frame: Frame) -> Step:
        last, kind = self._last, (frame.layout.raster, frame.layout.camera)
        if last and (last[0].layout.raster, last[0].layout.camera) == kind:
            look = self._tracker.look(frame)
            step = self._follow(frame, look, last)
        else:
            step = self._begin(frame)
            look = self._tracker.look(frame)
        self._last = frame, look, step
        self._anchor.note(frame, step)
        return step

    def finish(self) -> None:
        """Takes a last look for up, since the source has ended."""
        if self._last:
            self._anchor.finish(self._last[0], self._last[2])
        self._sensor.finish()

    def close(self) -> None:
        self._anchor.close()

"""Tell from one picture of a moving camera where up is: by its lines, or else by the network."""

import math
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unwrap360.calibration.evidence import shown_picture
from unwrap360.calibration.model.network import Network, load_network
from unwrap360.calibration.up.lines import MOST_TILT, Lines, find_lines, plumb, unit
from unwrap360.calibration.up.mount import clearest
from unwrap360.calibration.up.pose import Pose, TwoLenses, find_pose, pose_near
from unwrap360.geometry.camera import Camera, sees_all_round
from unwrap360.geometry.lenses import level_for
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Extent, Floats
from unwrap360.media import Frame, Pixels

from .tracker import Places

_NEAR = math.radians(10)


class Effort(IntEnum):
    """A level of effort in looking for up. Each takes several times as long as the one before."""

    LINES = 0
    NETWORK = 1
    """It is asked if the lines do not tell."""
    SEARCH = 2
    """Up may be anywhere."""


class Question(NamedTuple):
    """A request to find up in one frame."""

    frame: Frame
    expected: Floats
    places: Places
    is_sure: bool
    """Of what is expected."""
    effort: Effort


class Sightings:
    """A finder of up in single frames of one camera."""

    def __init__(self, mapping: Mapping, hurried: bool) -> None:
        self._masking, self._to_body, self._hurried = mapping.camera, mapping.to_body, hurried
        self._camera = replace(mapping.camera, mask=())  # its pictures come painted over
        self._is_whole = mapping.raster.extent in (None, Extent())
        self._sideways = False
        self._as_lenses = None if self._camera.circles else TwoLenses(self._camera)

    @cached_property
    def _network(self) -> Network | None:
        return load_network(self._hurried)

    def _lines(self, picture: Pixels, camera: Camera, places: Places) -> Lines:
        """Finds the picture's lines, without those of whatever is carried along."""
        lines = find_lines(picture, camera)
        if not places.carried.any():
            return lines
        nearest = (lines.middle @ self._to_body @ places.rays.T).argmax(axis=1)
        return Lines(*(each[~places.carried[nearest]] for each in lines))

    def _by_network(self, picture: Pixels, camera: Camera, lines: Lines) -> Pose | None:
        if not (any(clearest([picture], each) for each in camera.circles) and self._network):
            return None
        if sees_all_round(camera):
            self._sideways = not self._sideways  # so that its errors differ
            return pose_near(picture, camera, self._network, lines, self._sideways)
        vote = unit(self._network.read(picture, camera.circles[0]).up)
        found = plumb(lines, vote, MOST_TILT)
        return Pose(found.up if found.sure else vote, found.sure)

    def _in_body(self, question: Question) -> Pose | None:
        picture, camera = shown_picture(question.frame, self._masking), self._camera
        expected = self._to_body @ question.expected
        if self._as_lenses:
            picture, camera = self._as_lenses(picture), self._as_lenses.camera
        lines = self._lines(picture, camera, question.places)
        all_round = sees_all_round(camera)
        camera = replace(camera, level=level_for(camera, expected))
        searches = question.effort == Effort.SEARCH
        if searches and all_round and (pose := find_pose(picture, camera, self._network, lines)):
            return pose
        reach = _NEAR if question.is_sure and question.effort == Effort.LINES else MOST_TILT
        if (found := plumb(lines, expected, reach)).sure:
            return Pose(found.up, exact=True)
        if question.effort == Effort.LINES or (searches and all_round):
            return None
        return self._by_network(picture, camera, lines)

    def answer(self, question: Question) -> Pose | None:
        pose = self._in_body(question) if self._is_whole else None
        return pose and pose._replace(up=np.asarray(self._to_body.T @ pose.up))

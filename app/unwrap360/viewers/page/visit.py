"""Read what a page's request is about. Its address has these parameters:

camera                  the name, in a service
page                    a word that the page has made up for itself
past, at                that it does not show the present; and its moment, if it keeps the time
preset                  the named view that it began with
view, pan, tilt, zoom   what it has steered to
face                    the pan and tilt of an event to turn to
aims                    that it plays the aims
shape                   its stage's width over its height
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from unwrap360.errors import UnavailableError, UsageError
from unwrap360.footage.notes import LAST_TIME
from unwrap360.geometry.camera import mount_of, sees_all_round
from unwrap360.geometry.checks import check_range
from unwrap360.geometry.panes import Perspective
from unwrap360.geometry.raster import fitted
from unwrap360.geometry.view import View, kinds_for, moves
from unwrap360.media import Frame
from unwrap360.options.settings import Settings
from unwrap360.options.values import numbers

from ..gestures import Gestures
from ..past.archive import Archive, StoredFile
from ..web.streams import Streams
from .watched import DEFAULT_VIEW, Running, Watched

_STEERED = "view", "pan", "tilt", "zoom"
_OF_ANY_SHAPE = "ptz", "quad", "planet", "wide"
_LONGEST_NAME = 40


class Visit:
    """One request of a page. Without a `page`, it is about the view that was chosen last."""

    def __init__(self, watched: Watched, query: Mapping[str, str]) -> None:
        self.watched, self.query = watched, query
        self.page = query.get("page", "")[:_LONGEST_NAME]
        self.is_replay = "past" in query and watched.replays is not None
        """It is about a running camera's own recording."""
        self.at = self.number("at", 0, LAST_TIME) if watched.archive else None

    def number(self, name: str, low: float, high: float) -> float | None:
        if name not in self.query:
            return None
        check_range(
            name, value := numbers(self.query[name], 1, f"a number as {name}")[0], low, high
        )
        return value

    @property
    def running(self) -> Running:
        if not (running := self.watched.running):
            raise UnavailableError("The camera is away.")
        return running

    @property
    def archive(self) -> Archive:
        if not self.watched.archive:
            raise UsageError("There is no footage to go back in. Record into a folder for that.")
        return self.watched.archive

    @property
    def streams(self) -> Streams:
        """What draws its pictures on the server."""
        if not (self.is_replay and self.watched.replays):
            return self.running.streams
        if not (replay := self.watched.replays.of(self.page)):
            raise UnavailableError("The footage is being opened.")
        return replay

    async def stored_file(self) -> StoredFile | None:
        """Gives the file that its moment lies in, if it names one and that can be had alone."""
        if self.at is None:
            return None
        stored = await self.archive.on_disk(self.archive.file_near, self.at)
        if self.is_replay and not stored:
            raise UnavailableError("Nothing has been recorded yet.")
        return stored

    def frame_on_show(self, stored: StoredFile | None = None) -> Frame:
        """Gives a frame like the page's, as far as the geometry goes."""
        if not stored:
            return self.streams.session.newest
        return replace(stored.frame, position=(self.at or 0) - self.archive.origin)

    def _start(self, frame: Frame) -> View:
        if self.is_replay and not frame.layout.camera:
            return View()  # which shows it as it was recorded
        set_up, views = self.watched.set_up, self.watched.views
        view = views.get(self.query.get("preset", DEFAULT_VIEW), views[DEFAULT_VIEW])
        mounts = {mount_of(each(frame.layout)) for each in (set_up.found_in, set_up.camera_in)}
        return view if len(mounts) == 1 or view.follow else replace(view, tilt=None)

    def gestures(self, frame: Frame, takes_shape: bool = True) -> Gestures:
        """Gives the page's view of that frame."""
        if not self.page:
            self.streams.steering.show(frame)
            return self.streams.steering
        set_up = self.watched.set_up
        camera_in = set_up.camera_in_own_footage if self.is_replay else set_up.camera_in
        gestures = Gestures(camera_in, self._start(frame), frame)
        self._steer(gestures)
        if "aims" in self.query:
            self.watched.aims.play_in(gestures)
        if "face" in self.query:
            gestures.turn_to(*numbers(self.query["face"], 2, "a pan and a tilt to face"))
        if takes_shape and (shape := self.number("shape", 0.05, 20)):
            _give_shape(gestures, shape)
        if self.query.get("face") or ("shape" in self.query and gestures.look.view.tilt is None):
            _keep_below_rim(gestures)
        return gestures

    def _steer(self, gestures: Gestures) -> None:
        texts = {name: self.query[name] for name in _STEERED if name in self.query}
        changes = Settings(texts, prefix="").changes_to(View)
        kind = changes.pop("kind", None)
        if kind and kind not in kinds_for(gestures.look.camera):
            kind, changes = None, {}
        view = gestures.view_of_kind(kind)
        gestures.adopt(replace(view, aim=(), follow=False, **changes) if changes else view)


def _give_shape(gestures: Gestures, shape: float) -> None:
    view, mapping = gestures.look.view, gestures.mapping
    if mapping.kind in _OF_ANY_SHAPE and not (isinstance(view.size, tuple) or view.follow):
        side = max(mapping.size)
        gestures.adopt(replace(view, size=fitted((shape, 1), (side, side))))


def _keep_below_rim(gestures: Gestures) -> None:
    """Tilts a pane that nobody has tilted, if it would reach past a ceiling or desk lens's rim."""
    (camera, view), mapping, tilt = gestures.look, gestures.mapping, gestures.tilt
    if mapping.kind not in ("ptz", "quad") or moves(view) or sees_all_round(camera):
        return
    assert isinstance(mapping.pane, Perspective)
    half = math.degrees(math.atan(mapping.pane.half_height))
    if mount_of(camera) == "ceiling" and tilt + half > (rim := math.degrees(mapping.field.top)):
        gestures.adopt(replace(view, tilt=max(-90, rim - half)))
    elif mount_of(camera) == "desk" and tilt - half < (rim := math.degrees(mapping.field.bottom)):
        gestures.adopt(replace(view, tilt=min(90, rim + half)))

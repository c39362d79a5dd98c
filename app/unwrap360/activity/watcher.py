"""Watch one glimpse after another, and list when and where something moves."""

import math
from dataclasses import replace

import numpy as np

from unwrap360.footage.activity import ONE_EVENT, Activity, Span, merged

from .differences import Difference, difference, patches
from .glimpses import Glimpse
from .light import Light, Lighting
from .things import Thing, direction_of, updated
from .ticking import Ticking
from .trails import Movement, Trail, carried_on

OFTEN, RARELY = 0.5, 2.4  # seconds between glimpses: enough, and the most that finds a 3 s visit
_SPARSE_STEP = 1.5  # seconds between glimpses, from which a visitor may show in only one pair
_LONGEST_PAUSE = 60.0  # seconds for which someone who stands still is still a visitor
_NOISE_FADES, _NOISE_STEP = 60.0, 2.0  # seconds; and levels by which it can rise at once
_UNSEEN_EDGE = 1.0  # seconds of a visit, at either end, that may be too faint to show
_STILL_MOVING = 1.2  # seconds
_LARGEST_BODY = 0.2  # of the picture


class Watcher:
    """A judge of glimpses, which lists the events among them and the times that it cannot judge."""

    def __init__(self) -> None:
        self.things: list[Thing] = []
        self.last: Glimpse | None = None
        self._trails: list[Trail] = []
        self._movements: list[Movement] = []
        """At the start they wait for the small things that may be a clock, to stay in order."""
        self._unseen: list[Span] = []
        self._obscured: list[Span] = []
        """When the light or the camera's mode changed, so that a visitor could have been missed."""
        self._light = Light()
        self._last_step: tuple[Span, Lighting] | None = None
        self._noise = np.zeros(3)
        """Key frames show it. Between them a coder hides it, but for specks of the same size."""

    def see(self, glimpse: Glimpse) -> None:
        """Takes in the next glimpse. Their times must rise."""
        last, now = self.last, glimpse.time
        if not last or not last.eye.is_like(glimpse.eye):
            if last:  # the camera has changed its mode
                self._obscured.append((last.time, now))
            self.conclude()
            self._ticking = Ticking(glimpse)
            self._empty = self.last = glimpse
            return
        self.last = glimpse
        change = difference(last, glimpse, self._noise)
        self._learn_noise(change, now - last.time)
        self._ticking.learn(change.weights > 0, glimpse)
        if self._ticking.is_known:
            change.weights[self._ticking.covers(change.weights > 0)] = 0
        lighting = self._light.step(last, glimpse, change)
        if self._light.mode_changed == now:
            self._empty = glimpse
        if lighting.blinds:
            change.weights[:] = 0
        self._follow_things(change._replace(relit=lighting.excuses), (last.time, now), lighting)
        if lighting.obscures or any(each.relit == now for each in self.things):
            self._obscured = merged([*self._obscured, (last.time, now)], 0)
        self._judge(glimpse, self._ticking.is_known)
        self._find_who_stays(glimpse)

    def _learn_noise(self, change: Difference, step: float) -> None:
        self._noise *= math.exp(-step / _NOISE_FADES)
        if not change.relit:
            self._noise = np.clip(change.noise, self._noise, self._noise + _NOISE_STEP)

    def _follow_things(self, change: Difference, step: Span, lighting: Lighting) -> None:
        """Takes one step's changes into the things that are followed.

        Whoever switches the light on or off may change only one clear pair of sparse glimpses. So a
        body that comes or goes in it is taken to have moved in the obscured step beside it.
        """
        earlier, before = self._last_step or (step, lighting)
        self._last_step = step, lighting
        if lighting.obscures and before.is_calm:
            self._pair_bodies(earlier, with_step=step)
        self.things = updated(self.things, change, *step, self._ticking)
        if before.obscures and lighting.is_calm:
            self._pair_bodies(step, with_step=earlier)

    def _pair_bodies(self, step: Span, with_step: Span) -> None:
        if step[1] - step[0] < _SPARSE_STEP:
            return
        for thing in self.things:
            if thing.changed == step[1] and not (thing.could_tick or thing.moves):
                self._note_movement(thing, min(*step, *with_step), max(*step, *with_step))

    def _note_movement(self, thing: Thing, start: float, end: float) -> None:
        assert self.last
        rays = self.last.eye.rays[thing.cells]
        self._movements.append(
            Movement(start, end, rays, min(thing.step, RARELY), thing.twice_running)
        )

    def _ticks(self, thing: Thing) -> bool:
        """Tells whether a thing is only a clock.

        It may have been met before the clock was known.
        """
        if thing.moves or not thing.could_tick or not self._ticking.places.any():
            return False
        own = np.zeros_like(self._ticking.places)
        own.flat[thing.cells] = True
        return bool(self._ticking.covers(own)[own].all())

    def _judge(self, glimpse: Glimpse, knows_ticking: bool) -> None:
        if knows_ticking:
            self.things = [each for each in self.things if not self._ticks(each)]
        for place, thing in enumerate(self.things):
            is_news = thing.changed == glimpse.time or not thing.moves
            if is_news and thing.has_paired and (knows_ticking or not thing.could_tick):
                self.things[place] = replace(thing, moves=True)
                self._note_movement(thing, thing.since, thing.changed)
        if knows_ticking or all(each.moves for each in self.things if each.has_paired):
            self._trails, self._movements = carried_on(self._trails, self._movements), []

    def _find_who_stays(self, glimpse: Glimpse) -> None:
        """Finds who stands still, by comparing with the last glimpse in which nobody was about."""
        if not self.things:
            self._empty = glimpse
        paused = [(n, e) for n, e in enumerate(self.things) if e.moves and e.changed < glimpse.time]
        if not paused:
            return
        taken = (difference(self._empty, glimpse, self._noise).weights > 0) & ~self._ticking.places
        labels = patches(taken)[0] * taken.ravel()
        for place, thing in paused:
            body = np.flatnonzero(np.isin(labels, labels[thing.cells]) & (labels > 0))
            stays = len(body) > 0 and glimpse.time - thing.changed < _LONGEST_PAUSE
            cells = body if stays and len(body) < _LARGEST_BODY * len(labels) else thing.cells
            self.things[place] = replace(thing, stays=stays, cells=cells)

    def conclude(self) -> None:
        """Judges what is still open, since no more of this picture will come."""
        if self.last:
            self._judge(self.last, knows_ticking=True)
        self.things, self.last, self._last_step = [], None, None

    def miss(self, start: float, end: float) -> None:
        """Notes that this footage could not be looked at."""
        self._unseen = merged([*self._unseen, (start, end)], 0)

    @property
    def moving_at(self) -> tuple[float, float] | None:
        """The pan and the tilt of the largest thing that moves now."""
        if not (last := self.last):
            return None
        lately = (e for e in self.things if e.moves and last.time - e.changed < _STILL_MOVING)
        thing = max(lately, key=lambda each: len(each.cells), default=None)
        return direction_of(last.eye.rays[thing.cells]) if thing else None

    @property
    def sure_until(self) -> float:
        """The time before which no more events will be found to begin."""
        if not self.last:
            return -math.inf
        open_since = (each.changed if each.moves else each.since for each in self.things)
        may_pair = self._last_step[0][0] if self._last_step else self.last.time
        waiting = (each.start for each in self._movements)
        return min([may_pair, *open_since, *waiting]) - _UNSEEN_EDGE

    @property
    def lasting(self) -> list[Trail]:
        """The trails whose events may still go on."""
        until = self.sure_until
        return [each for each in self._trails if each.event.end + ONE_EVENT >= until]

    def between(self, start: float, end: float) -> Activity:
        """Gives the activity of a stretch, with times from `start`.

        An event just outside counts as a moment at that end.
        """

        def inside(time: float) -> float:
            return min(max(time, start), end) - start

        events = [
            each._replace(start=inside(each.start), end=inside(each.end))
            for each in sorted(trail.event for trail in self._trails)
            if each.start - _UNSEEN_EDGE < end and each.end + _UNSEEN_EDGE > start
        ]
        missed = any(since < end and until >= start for since, until in self._unseen)
        is_whole = end > start and not missed  # a file that does not open has no length
        is_clear = not any(since < end and until > start for since, until in self._obscured)
        return Activity(end - start, is_whole, tuple(events), is_clear)

    def forget(self, before: float) -> None:
        self._trails = [each for each in self._trails if each.event.end + ONE_EVENT >= before]
        self._unseen = [each for each in self._unseen if each[1] >= before]
        self._obscured = [each for each in self._obscured if each[1] >= before]

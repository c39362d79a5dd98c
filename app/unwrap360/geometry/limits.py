"""Keep a pane that is steered within the picture: it stops at the edge, or it narrows.

`Coverage` tells the least zoom at which a direction has no black. To narrow, the pane takes that
zoom. To stop, it tries some refuges on a line away from the edge, takes the nearest that has no
black, and bisects the way from there to where it was to go. If no refuge is free of black at its
zoom, it first narrows until one is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .coverage import Coverage
from .lenses import wrapped
from .panes import Pane
from .view import MAX_ZOOM, MIN_ZOOM

_WIDEST, _NARROWEST = 0.5, 8.0  # zooms, unless the view's own lies beyond
_REFUGES, _BISECTIONS = 13, 13
_ZOOM_TOLERANCE = 1.001  # so that a position which was found at the edge counts as within it


class Position(NamedTuple):
    """A pane's pan and tilt in degrees, and its zoom."""

    pan: float
    tilt: float
    zoom: float

    def towards(self, other: "Position", share: float) -> "Position":
        return Position(
            self.pan + share * (other.pan - self.pan),
            self.tilt + share * (other.tilt - self.tilt),
            self.zoom * (other.zoom / self.zoom) ** share,
        )


class Limits:
    """The positions that one pane may be steered to. Their pans are from -180 to 180."""

    def __init__(
        self, coverage: Coverage, pane_at: Callable[[float, float], Pane], own_zoom: float
    ) -> None:
        """`pane_at` gives the pane at zoom 1, for a pan and a tilt."""
        self.coverage, self.pane_at = coverage, pane_at
        self.widest, self.narrowest = min(_WIDEST, own_zoom), max(_NARROWEST, own_zoom)

    def _least_zoom(self, position: Position) -> float:
        return self.coverage.least_zoom(self.pane_at(position.pan, position.tilt))

    def shows_only_picture(self, position: Position) -> bool:
        return self._least_zoom(position) <= position.zoom * _ZOOM_TOLERANCE

    def between(self, start: Position, goal: Position, share: float) -> Position:
        """Gives a point of the shorter way, which does not lead behind a camera on a wall."""
        if self.coverage.goes_round:
            goal = goal._replace(pan=start.pan + wrapped(goal.pan - start.pan))
        pan, tilt, zoom = start.towards(goal, share)
        # Rounding must not take it beyond what a view may have.
        return Position(wrapped(pan), min(90, max(-90, tilt)), min(MAX_ZOOM, max(MIN_ZOOM, zoom)))

    def _in_range(self, position: Position) -> Position:
        (pan, tilt, zoom), seen = position, self.coverage
        furthest = seen.furthest_pan
        return Position(
            wrapped(pan) if seen.goes_round else min(furthest, max(-furthest, pan)),
            min(seen.highest, max(seen.lowest, tilt)),
            min(self.narrowest, max(self.widest, zoom)),
        )

    def _refuges(self, position: Position) -> list[Position]:
        """Lists places to draw back to, the nearest first: up or down, or towards the middle."""
        seen = self.coverage
        if seen.goes_round:
            tilts = np.linspace(seen.lowest, seen.highest, _REFUGES).tolist()
            tilts.sort(key=lambda tilt: abs(tilt - position.tilt))
            return [position._replace(tilt=each) for each in tilts]
        middle = Position(0, (seen.lowest + seen.highest) / 2, position.zoom)
        return [position.towards(middle, step / _REFUGES) for step in range(1, _REFUGES + 1)]

    def stopped(
        self, position: Position, may_narrow: Callable[[Position], bool] = lambda _: False
    ) -> Position:
        """Gives the nearest direction that has no black, at a zoom for which there is one.

        It comes nearer still by narrowing, as far as `may_narrow` takes the result.
        """
        if self.shows_only_picture(position := self._in_range(position)):
            return position
        needs = {}
        for refuge in self._refuges(position):
            needs[refuge] = self._least_zoom(refuge)
            if needs[refuge] <= position.zoom:
                break
        refuge = min(needs, key=needs.__getitem__)
        if (zoom := max(position.zoom, needs[refuge])) > self.narrowest:
            return position
        inside, outside = refuge._replace(zoom=zoom), position
        for _ in range(_BISECTIONS):
            middle = inside.towards(outside, 0.5)
            narrowed = middle._replace(zoom=max(zoom, self._least_zoom(middle)))
            fits = narrowed.zoom == zoom or may_narrow(narrowed)
            inside, outside = (narrowed, outside) if fits else (inside, middle)
        return inside

    def narrowed(self, position: Position) -> Position:
        """Keeps the direction, and zooms in until there is no black. At the very rim it stops."""
        position = self._in_range(position)
        least = self._least_zoom(position)
        if least > self.narrowest:
            return self.stopped(position._replace(zoom=self.narrowest))
        return position._replace(zoom=max(position.zoom, least))

    @property
    def zoom_span(self) -> float:
        """The logarithm of the narrowest zoom over the widest."""
        return math.log(self.narrowest / self.widest)

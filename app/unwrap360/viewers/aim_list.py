"""The aims that a viewer collects, in whatever views, for a conversion to move through."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from unwrap360.geometry.canvases import resting_tilt
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.view import NEVER_ZOOMS, View, ViewKind, zooms_of

from .gestures import BANDS, Gestures, tilt_within_picture, zoom_range


class TimedAim(NamedTuple):
    """An aim, in the terms of the kind of view in which it was added."""

    time: float
    pan: float
    tilt: float
    zoom: float
    kind: ViewKind | None


def _carried_into(mapping: Mapping, aim: TimedAim) -> tuple[float, ...]:
    """Keeps the direction. A band's tilt counts from its middle, and a pane's from the horizon."""
    if aim.kind == mapping.kind:
        return aim[:4]
    least, most = zoom_range(mapping)
    zoom, middle = min(most, max(least, aim.zoom)), math.degrees(mapping.field.middle)
    tilt = aim.tilt + middle * ((aim.kind in BANDS) - (mapping.kind in BANDS))
    if mapping.kind in ("planet", *NEVER_ZOOMS):
        tilt = resting_tilt(mapping.kind, mapping.field)
    return aim.time, aim.pan, round(tilt_within_picture(mapping, tilt, zoom), 1) + 0, zoom


class AimList:
    """The aims from the flags, and those that have been added since, in the order of time."""

    def __init__(self, start: View) -> None:
        given = zip(start.aim, zooms_of(start), strict=True)
        self.aims = [TimedAim(aim[0], aim[1], aim[2], zoom, start.kind) for aim, zoom in given]

    def add(self, gestures: Gestures, time: float) -> str:
        """Adds the view on show, in place of an aim at the same time. Gives words for that."""
        view, time = gestures.held_view, round(time, 2)
        direction = round(view.pan, 1) + 0, round(gestures.tilt, 1) + 0, round(view.zoom, 2)
        aim = TimedAim(time, *direction, gestures.mapping.kind)
        self.aims = sorted([*(each for each in self.aims if each.time != time), aim])
        return f"Added aim {self.aims.index(aim) + 1}, at {time:g} s."

    def remove_nearest(self, time: float) -> str:
        if not self.aims:
            return "There is no aim to remove."
        nearest = min(self.aims, key=lambda aim: abs(aim.time - time))
        self.aims = [aim for aim in self.aims if aim is not nearest]
        return f"Removed the aim at {nearest.time:g} s."

    def _for(self, gestures: Gestures) -> list[tuple[float, ...]]:
        mapping = gestures.mapping
        return [_carried_into(mapping, each) for each in self.aims]

    def play_in(self, gestures: Gestures) -> None:
        """Has the view move through the aims. With none, it goes back to the view at the start."""
        view, aims = gestures.view_of_kind(gestures.mapping.kind), self._for(gestures)
        gestures.adopt(replace(view, aim=aims, follow=view.follow and not aims))

    def view_options(self, gestures: Gestures) -> dict[str, Any]:
        """Gives the options of the view on show, with the aims in place of its direction."""
        options = gestures.view_options
        if not (aims := self._for(gestures)):
            return options
        steady = {k: v for k, v in options.items() if k not in ("pan", "tilt", "zoom", "follow")}
        return steady | {"aim": [aim[:3] if aim[3] == 1 else aim for aim in aims]}

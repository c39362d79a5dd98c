"""The aim of a view that moves, for each frame."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from unwrap360.geometry.lenses import rotation, wrapped
from unwrap360.geometry.raster import Floats
from unwrap360.geometry.view import Aim, View, is_steadied, moves, zooms_of
from unwrap360.media import Clip, Frame, Item


@lru_cache(maxsize=16)
def _course(view: View) -> tuple[Floats, Floats, Floats]:
    """Gives the aims' times; their pan, tilt and logarithm of zoom; and how fast those change
    there.

    The view is at rest at the ends, and wherever it turns back. Elsewhere it passes at the harmonic
    mean of the speeds before and after, which never takes it beyond an aim.
    """
    times, pans, tilts = np.array([aim[:3] for aim in view.aim]).T
    values = np.column_stack([np.unwrap(pans, period=360), tilts, np.log(zooms_of(view))])
    speeds = np.diff(values, axis=0) / np.diff(times)[:, None]
    product, passing = speeds[:-1] * speeds[1:], np.zeros_like(values)
    np.divide(2 * product, speeds[:-1] + speeds[1:], out=passing[1:-1], where=product > 0)
    return times, values, passing


def aim_at(view: View, position: float) -> Aim:
    """Gives where the view's aims have it look at a moment.

    `position` is in seconds from the source's start.
    """
    if not view.aim:
        return Aim(view.pan, view.tilt, view.zoom)
    times, values, speeds = _course(view)
    after = int(np.searchsorted(times, position, side="right"))
    if after in (0, len(times)):
        nearest = min(after, len(times) - 1)
        return Aim(view.aim[nearest][1], view.aim[nearest][2], zooms_of(view)[nearest])
    length = times[after] - times[after - 1]
    done = (position - times[after - 1]) / length
    left = 1 - done
    eased = values[after - 1] + (values[after] - values[after - 1]) * done * done * (1 + 2 * left)
    pan, tilt, zoom = eased + length * done * left * (
        speeds[after - 1] * left - speeds[after] * done
    )
    least, most = sorted(zooms_of(view)[after - 1 : after + 1])  # which rounding must not pass
    zoom = min(max(math.exp(zoom), least), most)
    return Aim(wrapped(float(pan)), float(np.clip(tilt, -90, 90)), float(zoom))


def home_of(view: View) -> Hashable:
    """Gives all that sets one following view's course apart from another's."""
    return view.kind, view.pan, view.tilt, view.zoom, view.hfov, view.size


def held(view: View, aim: Aim) -> View:
    """Gives the view, standing still there."""
    return replace(view, pan=aim.pan, tilt=aim.tilt, zoom=aim.zoom, aim=(), follow=False)


def aim_for(view: View, frame: Frame) -> Aim:
    """Gives where the view looks in this frame, whether it is aimed, steadied or following."""
    if view.follow and home_of(view) in frame.followed:
        return frame.followed[home_of(view)]
    aim = aim_at(view, frame.position)
    if not (is_steadied(view) and frame.attitude):
        return aim
    to_body, heading = frame.attitude
    return aim._replace(
        to_body=to_body if view.fixed_heading else to_body @ rotation(heading, 0, 0)
    )


def following(view: View, remap: Callable[[Frame, Aim | None], Frame]) -> Callable[[Frame], Frame]:
    """Gives a function that remaps each frame by the view's aim for it.

    A fixed view keeps to its tables.
    """
    return lambda frame: remap(frame, aim_for(view, frame) if moves(view) else None)


def placed(items: Iterable[Item], clip: Clip) -> Iterator[Item]:
    """Gives each frame with its position, which outlasts whatever changes its time."""
    for item in items:
        if isinstance(item, Frame):
            recorded = item.taken - clip.began if item.taken and clip.began else None
            position = clip.start + float(item.time) if recorded is None else recorded
            item = replace(item, position=position)
        yield item

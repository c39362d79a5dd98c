"""What a viewer has chosen to look at, and how gestures change it. Recordings never follow it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from unwrap360.aiming.aims import aim_for, held
from unwrap360.geometry.camera import Camera, Mount, mount_of
from unwrap360.geometry.lenses import wrapped
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.view import MAX_ZOOM, MIN_ZOOM, NEVER_ZOOMS, Aim, View, ViewKind, kinds_for
from unwrap360.media import Frame, Layout

BANDS = "panorama", "cylinder", "double"
_WIDEST_PERSPECTIVE = 0.5
_PLANET_DRAG = 270  # degrees from edge to edge


class Look(NamedTuple):
    """A camera, and a view of it."""

    camera: Camera
    view: View


def zoom_range(mapping: Mapping) -> tuple[float, float]:
    if mapping.kind in NEVER_ZOOMS:
        return 1, 1
    whole_band = min(1, max(MIN_ZOOM, 1 / mapping.band_zoom(1)))
    return whole_band if mapping.kind in BANDS else _WIDEST_PERSPECTIVE, MAX_ZOOM


def tilt_within_picture(mapping: Mapping, tilt: float, zoom: float) -> float:
    """A band moves up and down only as far as there is more picture."""
    seen = mapping.field
    shown = (seen.top - seen.bottom) / mapping.band_zoom(zoom)
    spare = max(0.0, math.degrees(mapping.sight.reach(seen) - shown))
    limit = spare / 2 if mapping.kind in BANDS else 90.0
    return min(limit, max(-limit, tilt))


def _degrees_shown(mapping: Mapping, view: View) -> tuple[float, float]:
    """Tells how far a drag from edge to edge turns the view, across and down."""
    kind, seen, (width, height) = mapping.kind, mapping.field, mapping.size
    if kind in BANDS:
        strips, zoom = 2 if kind == "double" else 1, mapping.band_zoom(view.zoom)
        across, tall = seen.span / zoom / strips, (seen.top - seen.bottom) / zoom * strips
        return math.degrees(across), math.degrees(tall)
    if kind in NEVER_ZOOMS:
        return 360, 180
    if kind == "planet":
        across = (view.hfov or _PLANET_DRAG) / view.zoom
    else:
        pane = mapping.aimed(Aim(view.pan, view.tilt, view.zoom)).degrees_across
        across = pane * len(mapping.canvas.panes[0])
    return across, across * height / width


class Gestures:
    """The view that a viewer has steered to."""

    def __init__(self, camera_in: Callable[[Layout], Camera], view: View, first: Frame) -> None:
        """`camera_in` is asked each time, since the camera may be set up meanwhile."""
        self._camera_in, self.frame = camera_in, first
        camera = camera_in(first.layout)
        fitting = view if view.kind in kinds_for(camera) else replace(view, kind=None)
        self.start = replace(fitting, kind=Mapping(camera, fitting, first.layout.raster).kind)
        self._steered: tuple[View, Mount] = view, mount_of(camera)
        """With the mount that its tilt was chosen for."""

    def look_in(self, frame: Frame) -> Look:
        camera, (view, mount) = self._camera_in(frame.layout), self._steered
        if view.kind and view.kind not in kinds_for(camera):
            view = self.view_of_kind("panorama")
        elif mount_of(camera) != mount and not view.follow:
            view = replace(view, tilt=None)
        return Look(camera, view)

    def show(self, frame: Frame) -> Look:
        """Takes the frame that is on show, and gives the look for it."""
        self.frame = frame
        return self.look_in(frame)

    @property
    def look(self) -> Look:
        return self.look_in(self.frame)

    @property
    def mapping(self) -> Mapping:
        frame = self.frame
        return Mapping(*self.look_in(frame), frame.layout.raster)

    @property
    def held_view(self) -> View:
        """The view as it is at this moment, for a gesture to go on from."""
        view = self.look.view
        aim = aim_for(view, self.frame)
        return held(view, Aim(*self.mapping.position_of(aim)) if view.kind == "wide" else aim)

    @property
    def tilt(self) -> float:
        """The tilt at this moment, also where none is given."""
        return self.mapping.position_of(self.held_view).tilt

    def adopt(self, view: View) -> None:
        """Raises, and changes nothing, if the camera cannot give that view."""
        camera = self.look.camera
        Mapping(camera, view, self.frame.layout.raster)
        self._steered = view, mount_of(camera)

    @property
    def view_options(self) -> dict[str, Any]:
        """The values, by their fields, that give the view on show."""
        view, mapping = self.look.view, self.mapping
        view = replace(
            view,
            kind=mapping.kind,
            size=view.size and mapping.size,
            pan=round(view.pan, 1),
            tilt=None if view.tilt is None else round(view.tilt, 1),
            zoom=float(f"{view.zoom:.3g}"),
        )
        plain = vars(View())
        options = {field: value for field, value in vars(view).items() if value != plain[field]}
        return options if view.aim else options | {"pan": view.pan}

    def drag(self, right: float, down: float) -> None:
        """Drags the picture by these fractions of its width and height."""
        view, mapping = self.held_view, self.mapping
        across, tall = _degrees_shown(mapping, view)
        if down:
            tilt = tilt_within_picture(mapping, self.tilt + down * tall, view.zoom)
            view = replace(view, tilt=tilt)
        self._steer_to(replace(view, pan=wrapped(view.pan - right * across)))

    def _steer_to(self, view: View) -> None:
        """A wide pane stops at the picture's edge, where it would otherwise narrow."""
        mapping = self.mapping
        wanted = mapping.position_of(view)
        if mapping.kind == "wide" and not mapping.limits.shows_only_picture(wanted):
            view = held(view, Aim(*mapping.limits.stopped(wanted)))
        self.adopt(view)

    def zoom_by(self, factor: float) -> None:
        view, mapping = self.held_view, self.mapping
        least, most = zoom_range(mapping)
        zoom = min(most, max(least, view.zoom * factor))
        tilt = None if view.tilt is None else tilt_within_picture(mapping, view.tilt, zoom)
        self._steer_to(replace(view, zoom=zoom, tilt=tilt))

    def view_of_kind(self, kind: ViewKind | None) -> View:
        """Gives the view to begin with for a kind.

        The flags' size and aim belong to the view that they were given for.
        """
        if kind in (None, self.start.kind):
            return self.start
        plain = replace(self.start, size=None, tilt=None, zoom=1.0, hfov=None, aim=(), follow=False)
        return replace(plain, kind=kind)

    def choose(self, kind: ViewKind) -> None:
        chosen = self.view_of_kind(kind)
        self.adopt(chosen if chosen.follow else replace(chosen, pan=self.held_view.pan, aim=()))

    def reset_view(self) -> None:
        self.adopt(self.view_of_kind(self.mapping.kind))

    def turn_to(self, pan: float, tilt: float) -> None:
        """Faces that way, unless the view follows, or shows all there is and has no way round."""
        view, mapping = self.held_view, self.mapping
        if self.look.view.follow:
            return
        if mapping.kind in ("ptz", "quad", "wide"):
            self.adopt(replace(view, pan=pan, tilt=tilt))
        elif (is_zoomed := mapping.band_zoom(view.zoom) > 1) or mapping.field.span == math.tau:
            if is_zoomed and mapping.kind in BANDS:
                from_middle = tilt - math.degrees(mapping.field.middle)
                view = replace(view, tilt=tilt_within_picture(mapping, from_middle, view.zoom))
            self.adopt(replace(view, pan=pan + 90 if mapping.kind == "double" else pan))

"""What a viewer has chosen to look at, and how gestures change it. Recordings never follow it."""

import math
import threading
from dataclasses import replace
from typing import NamedTuple

from unwrap360.aiming.aims import aim_for, held
from unwrap360.geometry.camera import (
    Camera,
    for_panorama,
    reframed,
)
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.panes import resting_tilt
from unwrap360.geometry.view import MAX_ZOOM, View, ViewKind, kind_of, kinds_for, zooms_of
from unwrap360.media import Frame

_WIDEST_PERSPECTIVE = 0.5
_PLANET_DRAG = 270  # degrees from edge to edge


class Look(NamedTuple):
    """A camera, and a view of it."""

    camera: Camera
    view: View


class Gestures:
    """The view that a viewer has steered to."""

    def __init__(self, camera: Camera, view: View, first: Frame) -> None:
        self._frame = first
        self._showing = threading.Lock()
        self._adopt(camera, view)
        self.found_camera = camera
        """The camera before a viewer set it up."""
        self.given_masks = len(camera.mask)
        """So many of the camera's masks, the first, are there to stay."""
        self._start = Look(camera, replace(view, kind=self.kind))
        self.aims = view.aim
        """From the flags, and added since. The view plays them until it is steered."""

    def _adopt(self, camera: Camera, view: View) -> None:
        """Raises, and changes nothing, if the two don't go together."""
        self._mapping = Mapping(camera, view, self._frame.layout.raster)
        self.look = Look(camera, view)  # one assignment, as other threads read it

    def show(self, frame: Frame) -> Look:
        """Takes the frame that is on show, and gives the look for it.

        Each segment of a recording folder may have a camera of its own, or be a panorama.
        """
        with self._showing:
            old, layout, (last, view) = self._frame.layout, frame.layout, self.look
            if (layout.camera, layout.raster.extent) != (old.camera, old.raster.extent):
                if not layout.camera:
                    for_panorama(last)  # refuses the masks of a round picture
                camera = layout.camera or Camera(lens="equirectangular")
                camera = reframed(camera, layout.raster.framing, layout.raster.refits)
                given = [*dict.fromkeys([*last.mask[: self.given_masks], *camera.mask])]
                camera = replace(camera, mask=[*given, *last.mask[self.given_masks :]])
                self._frame, self.given_masks, self.found_camera = frame, len(given), camera
                view = view if view.kind in kinds_for(camera) else replace(view, kind=None)
                self._adopt(camera, view)
            self._frame = frame
            return self.look

    @property
    def view_options(self) -> dict[str, object]:
        """The values, by their fields, that give the view on show and the aims collected."""
        view = self.look.view
        aims = [aim[:3] if aim[3] == 1 else aim for aim in self._whole_aims()]
        view = replace(
            view,
            kind=self.kind,
            size=view.size and self.size,
            aim=(),
            follow=view.follow and not aims,
        )
        tilt = None if view.tilt is None else round(view.tilt, 1)
        view = replace(view, pan=round(view.pan, 1), tilt=tilt, zoom=float(f"{view.zoom:.3g}"))
        plain = vars(View())
        options = {field: value for field, value in vars(view).items() if value != plain[field]}
        if not aims:
            return options | {"pan": view.pan}
        return {k: v for k, v in options.items() if k not in ("pan", "tilt", "zoom")} | {
            "aim": aims
        }

    def _whole_aims(self) -> list[tuple[float, ...]]:
        """Gives each aim with its zoom. A sphere has none."""
        aimed = replace(self._start.view, aim=self.aims, follow=False)
        zooms = [1.0] * len(self.aims) if self.kind == "sphere" else zooms_of(aimed)
        return [(*aim[:3], zoom) for aim, zoom in zip(self.aims, zooms, strict=True)]

    def _held(self) -> Look:
        """Gives the look as it is at this moment, for a gesture to go on from."""
        camera, view = self.look
        return Look(camera, held(view, aim_for(view, self._frame)))

    def add_aim(self) -> str:
        """Adds an aim, in place of one at the same moment. Gives the words for what happened."""
        view, time = self._held().view, round(self._frame.position, 2)
        tilt = resting_tilt(self.kind, self._mapping.field) if view.tilt is None else view.tilt
        aim = time, round(view.pan, 1) + 0, round(tilt, 1) + 0, round(view.zoom, 2)
        self.aims = sorted([*(tuple(each) for each in self.aims if each[0] != time), aim])
        return f"Added aim {len(self.aims)}, at {time:g} s."

    def remove_aim(self) -> str:
        if not self.aims:
            return "There is no aim to remove."
        nearest = min(self.aims, key=lambda aim: abs(aim[0] - self._frame.position))
        self.aims = [aim for aim in self.aims if aim is not nearest]
        self._adopt(*self._held())
        return f"Removed the aim at {nearest[0]:g} s."

    @property
    def size(self) -> tuple[int, int]:
        return self._mapping.size

    @property
    def kind(self) -> ViewKind:
        return self._mapping.kind

    def drag(self, right: float, down: float) -> None:
        """Drags the picture by these fractions of its width and height."""
        camera, view = self._held()
        seen, (width, height) = self._mapping.field, self._mapping.size
        tilt = resting_tilt(self.kind, seen) if view.tilt is None else view.tilt
        if self.kind in ("ptz", "quad"):
            across = math.degrees(2 * math.atan(1 / view.zoom)) * (2 if self.kind == "quad" else 1)
            tall, limit = across * height / width, 90.0
        elif self.kind == "planet":
            across = _PLANET_DRAG / view.zoom
            tall, limit = across * height / width, 90
        elif self.kind == "sphere":
            across, tall, limit = 360, 180, 90
        else:
            strips = 2 if self.kind == "double" else 1
            across = math.degrees(seen.span) / view.zoom / strips
            tall = math.degrees(seen.top - seen.bottom) / view.zoom * strips
            # A band moves up and down only as far as there is more picture.
            limit = max(0.0, math.degrees(self._mapping.sight.reach(seen)) - tall / strips) / 2
        pan = (view.pan - right * across + 180) % 360 - 180
        if down:
            view = replace(view, tilt=min(limit, max(-limit, tilt + down * tall)))
        self._adopt(camera, replace(view, pan=pan))

    def zoom_by(self, factor: float) -> None:
        camera, view = self._held()
        if self.kind != "sphere":
            least = _WIDEST_PERSPECTIVE if self.kind in ("ptz", "quad", "planet") else 1
            self._adopt(camera, replace(view, zoom=min(MAX_ZOOM, max(least, view.zoom * factor))))
            if view.tilt is not None:
                self.drag(0, 1e-9)  # brings a band back inside the picture

    def view_of_kind(self, kind: ViewKind | None) -> View:
        """Gives the view to begin with for a kind.

        The flags' size and aim belong to the view that they were given for.
        """
        camera, view = self._start
        if kind in (None, kind_of(view, camera)):
            return replace(view, kind=kind_of(view, camera))
        return replace(view, kind=kind, size=None, tilt=None, zoom=1.0, aim=(), follow=False)

    def choose(self, kind: ViewKind) -> None:
        camera, view = self._held()
        chosen = self.view_of_kind(kind)
        self._adopt(camera, chosen if chosen.follow else replace(chosen, pan=view.pan, aim=()))

    def reset_view(self) -> None:
        """Goes back to the view at the start. If there are aims, it plays them."""
        view, aims = self.view_of_kind(self.kind), self._whole_aims()
        self._adopt(self.look.camera, replace(view, aim=aims, follow=view.follow and not aims))

    def turn_to(self, pan: float, tilt: float) -> None:
        """Faces that way, unless the view follows, or shows all there is and has no way round."""
        camera, view = self._held()
        if self.look.view.follow:
            return
        if self.kind in ("ptz", "quad"):
            self._adopt(camera, replace(view, pan=pan, tilt=tilt))
        elif self._mapping.field.span == math.tau or view.zoom > 1:
            self._adopt(camera, replace(view, pan=pan + 90 if self.kind == "double" else pan))
            if view.zoom > 1 and self.kind != "planet":
                self._adopt(
                    camera,
                    replace(self.look.view, tilt=tilt - math.degrees(self._mapping.field.middle)),
                )
                self.drag(0, 1e-9)  # brings a band back inside the picture

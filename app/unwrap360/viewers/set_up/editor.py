"""Change a camera's set-up, and undo that. Any thread may."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import (
    Camera,
    Mount,
    for_panorama,
    level_of,
    mount_of,
    reframed,
    sees_all_round,
    with_circles,
)
from unwrap360.geometry.framing import Corner
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.masks import Mask, mask_from
from unwrap360.geometry.view import Rows, View
from unwrap360.media import Layout

from .corrections import Corrections, PolygonKind

_MOST_POLYGONS, _MOST_STEPS = 100, 200
_HANGS_TURNED = 45  # degrees of roll, which mean nothing for another mount


class SetUp:
    """A camera and its corrections, which all of its viewers share.

    Changes take the layout of the picture on show, and change nothing if they are refused.
    """

    def __init__(self, camera: Camera, rows: Rows = "all") -> None:
        self.found = camera
        """The camera of the source, before a viewer has set it up."""
        self.corrections = Corrections()
        self.revision = 0
        """Counts the changes, also those that undo."""
        self._earlier: deque[Corrections] = deque(maxlen=_MOST_STEPS)
        self._lock, self._rows = threading.Lock(), rows

    def found_in(self, layout: Layout) -> Camera:
        """Each segment of a recording folder may have a camera of its own, or be a panorama."""
        if not layout.camera:
            return for_panorama(self.found) if layout.raster.extent else self.found
        camera = reframed(layout.camera, layout.raster.framing, layout.raster.refits)
        return replace(camera, mask=[*dict.fromkeys([*self.found.mask, *camera.mask])])

    def camera_in(self, layout: Layout) -> Camera:
        return self.corrections.over(self.found_in(layout))

    def camera_in_own_footage(self, layout: Layout) -> Camera:
        """What the camera's recorder has unwrapped has had its masks, and cannot take more."""
        return self.camera_in(layout) if layout.camera else Camera(lens="equirectangular")

    def placed_in(self, layout: Layout) -> Camera:
        """Gives the camera in the pixels of that picture."""
        return reframed(self.camera_in(layout), layout.raster.framing, layout.raster.refits)

    @property
    def steps(self) -> int:
        """The number of changes that can be undone."""
        return len(self._earlier)

    @contextmanager
    def _changing(self, layout: Layout) -> Iterator[Corrections]:
        with self._lock:
            yield self.corrections.to_go_on_with(self.found_in(layout))

    def _set(self, corrections: Corrections) -> None:
        self.corrections, self.revision = corrections, self.revision + 1

    def _adopt(self, layout: Layout, corrections: Corrections) -> None:
        Mapping(corrections.over(self.found_in(layout)), View(rows=self._rows), layout.raster)
        if corrections != self.corrections:
            self._earlier.append(self.corrections)
            self._set(corrections)

    def undo(self) -> None:
        with self._lock:
            if not self._earlier:
                raise UsageError("There is nothing to undo.")
            self._set(self._earlier.pop())

    def change(self, layout: Layout, **fields: Any) -> None:
        with self._changing(layout) as old:
            self._adopt(layout, old.with_fields(**fields))

    def begin_again(self, layout: Layout, **fields: Any) -> None:
        """Puts these fields in place of all that have been changed. The polygons stay."""
        with self._changing(layout) as old:
            self._adopt(layout, replace(old, fields=fields, levels={}, is_aligned=True))

    def set_mount(self, layout: Layout, mount: Mount) -> None:
        with self._changing(layout) as old:
            camera = self.camera_in(layout)
            level, fields = level_of(camera), dict[str, Any](mount=mount)
            levels = {**old.levels, mount_of(camera): level}
            if mount in levels:
                fields["level"] = levels[mount]
            elif not sees_all_round(camera) and abs(level[1]) > _HANGS_TURNED:
                fields["level"] = 0, 0
            self._adopt(layout, replace(old.with_fields(**fields), levels=levels))

    def set_circle(self, layout: Layout, index: int, **changes: Any) -> None:
        with self._changing(layout) as old:
            camera = self.placed_in(layout)
            circles = list(camera.circles)
            if not 0 <= index < len(circles):
                raise UsageError("This source has no such circle.")
            circles[index] = replace(circles[index], **changes)
            circle = with_circles(camera, circles).circle
            moved = old.with_fields(circle=circle, picture_size=camera.picture_size)
            self._adopt(layout, replace(moved, is_aligned=len(circles) == 1))

    def take_alignment(self, of: Corrections, aligned: Camera) -> None:
        """Completes the step that moved a circle, unless there has been another meanwhile."""
        with self._lock:
            if self.corrections is of:
                fields = {key: getattr(aligned, key) for key in ("circle", "picture_size", "_seam")}
                self._set(replace(of.with_fields(**fields), is_aligned=True))

    def add_polygons(self, layout: Layout, kind: PolygonKind, polygons: list[Mask]) -> None:
        if all(each.misses(layout.raster.shown_size) for each in polygons):
            raise UsageError("That covers nothing of the camera's picture. Draw it larger.")
        with self._changing(layout) as old:
            if len(getattr(self.camera_in(layout), kind)) + len(polygons) > _MOST_POLYGONS:
                raise UsageError(f"There can be {_MOST_POLYGONS} of those. Remove some.")
            self._adopt(layout, old.with_polygons(kind, [*old.polygons(kind), *polygons]))

    def _place_among_added(self, layout: Layout, kind: PolygonKind, index: int) -> int:
        given = len(getattr(self.found_in(layout), kind))
        if not 0 <= index < given + len(self.corrections.polygons(kind)):
            raise UsageError("That polygon is not there any more.")
        if index < given:
            raise UsageError(
                "That was given at the start, so it stays. Take it out of the command, the "
                "profile or the service file, and start again."
            )
        return index - given

    def remove_polygon(self, layout: Layout, kind: PolygonKind, index: int) -> None:
        """`index` counts the given polygons first, and then the added ones."""
        with self._changing(layout) as old:
            polygons = list(old.polygons(kind))
            del polygons[self._place_among_added(layout, kind, index)]
            self._adopt(layout, old.with_polygons(kind, polygons))

    def move_corner(
        self, layout: Layout, kind: PolygonKind, index: int, corner: int, to: Corner
    ) -> None:
        with self._changing(layout) as old:
            polygons, framing = list(old.polygons(kind)), layout.raster.framing
            place = self._place_among_added(layout, kind, index)
            corners = list(polygons[place].at(framing.size))
            if not 0 <= corner < len(corners):
                raise UsageError("That polygon has no such corner.")
            corners[corner] = to
            polygons[place] = mask_from(corners, framing)
            self._adopt(layout, old.with_polygons(kind, polygons))

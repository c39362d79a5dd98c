"""All that a viewer can change: the view by gestures, and here the camera's own set-up."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from unwrap360.aiming.aims import aim_for
from unwrap360.calibration.evidence import shown_picture
from unwrap360.calibration.lens.field_of_view import with_measured_fov
from unwrap360.calibration.model.network import load_network
from unwrap360.calibration.profiles.store import is_calibration, profile_path, save_profile
from unwrap360.calibration.up.level import level_all_round, level_by_lines
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import (
    Mount,
    fov_of,
    level_of,
    masks_of,
    mount_of,
    sees_all_round,
    with_circles,
    with_masks,
)
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.masks import Corners, mask_from
from unwrap360.geometry.view import kinds_for
from unwrap360.jobs.session import Session
from unwrap360.media import Frame
from unwrap360.options.settings import Settings, as_flags
from unwrap360.options.table import CAMERA, VIEW
from unwrap360.paths.free_names import next_free

from .gestures import Gestures
from .outlines import masks_under

_MOST_MASKS = 100
_SET_UP = "circle", "mirror", "lens", "fov"
_HANGS_TURNED = 45  # degrees of roll, which mean nothing for another mount


class Steering(Gestures):
    """What a viewer has chosen: the view, and the set-up of the camera."""

    def __init__(self, session: Session, settings: Settings) -> None:
        super().__init__(session.camera, session.job.views[0], session.source.first)
        self._settings = settings
        # Saving goes to --save, or else back to the profile that was loaded.
        loaded = None if is_calibration(settings.get("profile", "")) else settings.get("profile")
        self._profile: str = settings.get("save") or loaded or "camera"
        self._overwrite = "overwrite" in settings or self._profile == loaded
        """Without it, a name that is taken gets a number."""
        self._measured_law: str | None = None

    def _camera_options(self) -> dict[str, Any]:
        """Gives the options that the command was given, and over them what has been set up."""
        camera, found, options = self.look.camera, self.found_camera, dict(self._settings)
        if added := masks_of(camera)[self.given_masks :]:
            size = camera.picture_size or (1, 1)
            options["mask"] = [*options.get("mask", ()), *(each.at(size) for each in added)]
        elif camera == found:
            return options
        # Once a camera is described at all, less of it is sought, and that may come out otherwise.
        options |= {"mount": mount_of(camera), "level": level_of(camera)}
        changed = (each for each in _SET_UP if getattr(camera, each) != getattr(found, each))
        options |= {each: getattr(camera, each) for each in changed}
        if len(camera.circles) == 1 and (circle := camera.circles[0]).stretch == 1:
            options |= {
                "circle": circle,
                "inner": circle.inner_radius,
                "fov": fov_of(camera, circle),
            }
        return options

    @property
    def flags(self) -> str:
        """The options that give the picture on show, as they are typed on a command line."""
        return shlex.join(
            as_flags(VIEW, self.view_options) + as_flags(CAMERA, self._camera_options())
        )

    def set_camera(self, **changes: Any) -> None:
        old, view = self.look
        camera = replace(old, **changes)
        was_turned = not sees_all_round(old) and abs(level_of(old)[1]) > _HANGS_TURNED
        if was_turned and mount_of(camera) != mount_of(old):
            camera = replace(camera, level=(0, 0))
        if self.kind not in kinds_for(camera):
            view = self.view_of_kind("panorama")
        elif mount_of(camera) != mount_of(old) and not view.follow:
            view = replace(view, tilt=None)
        self._adopt(camera, view)

    def next_mount(self) -> None:
        mounts = get_args(Mount)
        self.set_camera(mount=mounts[(mounts.index(mount_of(self.look.camera)) + 1) % len(mounts)])

    def set_circle(self, index: int, **changes: Any) -> None:
        circles = list(self.look.camera.circles)
        if not 0 <= index < len(circles):
            raise UsageError("This source has no such circle.")
        circles[index] = replace(circles[index], **changes)
        self.set_camera(circle=with_circles(self.look.camera, circles).circle)

    def nudge_circle(self, index: int, right: float, down: float, outward: float) -> None:
        for circle in self.look.camera.circles[index : index + 1]:
            moved = circle.moved(right, down)
            self.set_circle(index, x=moved.x, y=moved.y, radius=circle.radius + outward)

    def add_mask(self, fractions: Corners, on_view: bool) -> None:
        """Adds a mask that a viewer has drawn.

        The corners are fractions of the view's width and height, or else of the picture's.
        """
        raster, view = self._frame.layout.raster, self.look.view
        size = raster.shown_size
        if on_view:
            masks = masks_under(
                Mapping(*self.look, raster).aimed(aim_for(view, self._frame)), np.array(fractions)
            )
        else:
            masks = [mask_from(np.round(np.multiply(fractions, size), 1), raster.framing)]
        if all(mask.misses(size) for mask in masks):
            raise UsageError("That mask covers nothing of the camera's picture. Draw a larger one.")
        if len(self.look.camera.mask) + len(masks) > _MOST_MASKS:
            raise UsageError(f"There can be {_MOST_MASKS} masks. Remove some.")
        self.set_camera(mask=with_masks(self.look.camera, masks).mask)

    def remove_mask(self, index: int) -> None:
        masks = list(self.look.camera.mask)
        if not 0 <= index < len(masks):
            raise UsageError("There is no such mask.")
        if index < self.given_masks:
            raise UsageError(
                "That mask was given at the start, so it stays. Take it out of the command or the "
                "profile, and start again."
            )
        self.set_camera(mask=masks[:index] + masks[index + 1 :])

    def nudge_level(self, pitch: float, roll: float) -> None:
        old_pitch, old_roll = level_of(self.look.camera)
        self.set_camera(level=(round(old_pitch + pitch, 2), round(old_roll + roll, 2)))

    def level_by(self, frame: Frame) -> str:
        """Gives the words for what happened."""
        camera = Mapping(*self.look, frame.layout.raster).camera
        picture, camera = shown_picture(frame, camera), replace(camera, mask=())
        if sees_all_round(camera):
            level = level_all_round([picture], camera, load_network(hurried=True))
        else:
            level = level_by_lines(picture, camera)
        if level is None or (level.too_slight and not any(level[:2])):
            return "There is nothing to level by: the scene shows too few upright lines."
        self.set_camera(level=(level.pitch, level.roll))
        return f"Levelled by {level.pitch:g},{level.roll:g}."

    def measure_lens(self, frame: Frame) -> str:
        """Finds the field of view, and the law too unless one was given or chosen."""
        camera = Mapping(*self.look, frame.layout.raster).camera
        if camera.lens == self._measured_law:
            camera = replace(camera, lens=None)
        measured, words = with_measured_fov(camera, [shown_picture(frame, camera)])
        if measured:
            self._measured_law = None if camera.lens else measured.lens
            self.set_camera(fov=measured.fov, lens=measured.lens)
        return words

    def save(self) -> Path:
        path = profile_path(self._profile)
        if not self._overwrite:
            path = next_free(path, "-{}", first=2)
        save_profile(self.look.camera, path.absolute(), self._overwrite)
        self._profile, self._overwrite = str(path.absolute()), True
        return path

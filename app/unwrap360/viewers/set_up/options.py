"""Write a set-up as options: those that the camera was given, and over them what has changed."""

import shlex
from collections.abc import Mapping
from typing import Any

from unwrap360.geometry.camera import Camera, fov_of, level_of, mount_of, reframed
from unwrap360.media import Layout
from unwrap360.options.settings import as_flags
from unwrap360.options.table import CAMERA, VIEW

from .editor import SetUp

_COMPARED = "circle", "mirror", "lens", "fov"


def _found(set_up: SetUp, layout: Layout) -> Camera:
    return reframed(set_up.found_in(layout), layout.raster.framing, layout.raster.refits)


def camera_options(set_up: SetUp, layout: Layout, given: Mapping[str, Any]) -> dict[str, Any]:
    """Gives the options' values by their fields, as `given` has them."""
    camera, found, options = set_up.placed_in(layout), _found(set_up, layout), dict(given)
    if camera == found:
        return options
    for kind in ("mask", "ignore"):
        if added := [e.at(layout.raster.shown_size) for e in set_up.corrections.polygons(kind)]:
            options[kind] = [*options.get(kind, ()), *added]
    # Once a camera is described at all, less of it is sought, and that may come out otherwise.
    options |= {"mount": mount_of(camera), "level": level_of(camera)}
    changed = (each for each in _COMPARED if getattr(camera, each) != getattr(found, each))
    options |= {each: getattr(camera, each) for each in changed}
    if camera.distortion != found.distortion:
        options["lens"] = camera.lens or "equidistant"
    if len(camera.circles) == 1 and (circle := camera.circles[0]).stretch == 1:
        options |= {"circle": circle, "inner": circle.inner_radius, "fov": fov_of(camera, circle)}
    return {key: value for key, value in options.items() if value is not None}


def has_moved_oval(set_up: SetUp, layout: Layout) -> bool:
    """Tells of the one change that no option can hold."""
    camera, found = set_up.placed_in(layout), _found(set_up, layout)
    return camera.circle != found.circle and any(each.stretch != 1 for each in camera.circles)


def command_line(view: Mapping[str, Any], camera: Mapping[str, Any]) -> str:
    """Writes the options of a view and of its camera as they are typed."""
    return shlex.join(as_flags(VIEW, view) + as_flags(CAMERA, camera))

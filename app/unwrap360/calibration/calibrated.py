"""Complete a camera that comes from a calibration, which knows neither its rim nor its mount."""

import math
from dataclasses import replace

import numpy as np

from unwrap360.geometry.camera import Camera, Circle, circumscribed, fov_of
from unwrap360.geometry.lenses import radial_law

from .evidence import Evidence
from .orient import with_mount

_CONCENTRIC, _LARGEST_DEAD_CENTRE = 0.1, 0.9  # of the radius
_NARROWEST_RIM = 100  # degrees; a smaller circle is something in the scene


def _cut_to(camera: Camera, rim: Circle) -> Camera:
    """Keeps the lens's scale, and ends its field at the rim, if that is the lens's own."""
    circle, law = camera.circles[0], radial_law(camera)
    fovs = np.linspace(0, fov_of(camera, circle), 1000)
    radii = circle.radius * law(np.radians(fovs / 2)) / law(np.radians(fovs[-1] / 2))
    apart = math.hypot(rim.x - circle.x, rim.y - circle.y)
    within = np.flatnonzero(radii <= rim.radius)[-1]
    if apart > _CONCENTRIC * rim.radius or fovs[within] < _NARROWEST_RIM:
        return camera
    radius, inner = float(radii[within]), circle.inner_radius or rim.inner_radius
    inner = min(inner, _LARGEST_DEAD_CENTRE * radius)
    cut = replace(circle, radius=radius, inner_radius=inner, fov=None)
    return replace(camera, circle=cut, fov=float(fovs[within]))


def with_rim_and_mount(camera: Camera, evidence: Evidence, earlier: Camera | None) -> Camera:
    """Finds those of the two that are open, just as they would be found without a calibration."""
    mount_is_open, rim_is_open = camera.mount in (None, "auto"), camera.fov is None
    camera = replace(camera, _is_calibration=False)
    if not (mount_is_open or rim_is_open):
        return camera
    rims, _ = evidence.circles(two_lenses=False, mirror=camera.mirror)
    if rim_is_open and rims:
        camera = _cut_to(
            camera, rims[0] if camera.inner is None else replace(rims[0], inner_radius=0)
        )
    if not mount_is_open:
        return camera
    seen = rims[0] if rims else circumscribed(*evidence.size)
    return with_mount(replace(camera, mount=None), evidence, seen, earlier)

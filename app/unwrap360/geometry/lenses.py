"""The camera's half of the map: rays become points in the picture."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .camera import RADIAL_TERMS, Camera, Circle, fov_of, level_of, mount_of, sees_all_round
from .distortion import radial_polynomial, shifted, unshifted
from .raster import Extent, Floats, Raster
from .seam import FALLOFF_POWERS

Rays = tuple[Floats, Floats, Floats]
"""x, y and z of directions, broadcastable to one shape, of any length."""

# Distance from the centre, up to scale, for an angle from the optical axis.
_LAWS: dict[str, Callable[[Floats], Floats]] = {
    "equidistant": lambda angle: angle,
    "equisolid": lambda angle: np.sin(angle / 2),
    "stereographic": lambda angle: np.tan(angle / 2),
    "orthographic": np.sin,
}

# Rows are the camera's axes in the room. Both upright mounts put east at the panorama's left edge.
_MOUNTS = {
    "ceiling": np.array([[0.0, 0, -1], [-1, 0, 0], [0, 1, 0]]),
    "desk": np.array([[0.0, 0, -1], [1, 0, 0], [0, -1, 0]]),
    "wall": np.eye(3),
}
_FACING_BACK = np.diag([-1.0, 1, -1])
_PARALLAX_ROUNDS = 8
_ANGLE_STEPS = 1 << 14
# Tangents of angles from the seam: parallax is wholly taken out within one, and not past the other.
_PARALLAX_WHOLE, _PARALLAX_NONE = 0.05, 0.4
_EYE_SLACK, _BESIDE_AN_EYE = 0.01, 1.5  # pixels: for rounding, and that keep the other eye out
_INAUDIBLE_TURN = 5  # degrees
_RIM_TOLERANCE = 1e-5  # radians; float32 must not turn the rim itself black


def wrapped(pan: float) -> float:
    """Gives the same direction as a pan from -180° to 180°."""
    return (pan + 180) % 360 - 180


def rotation(yaw: float, pitch: float, roll: float) -> Floats:
    """Gives the axes, as columns, of something turned right, up and then clockwise, in degrees."""
    (cy, cp, cr), (sy, sp, sr) = (f(np.radians([yaw, pitch, roll])) for f in (np.cos, np.sin))
    right: Floats = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    up: Floats = np.array([[1, 0, 0], [0, cp, -sp], [0, sp, cp]])
    clockwise: Floats = np.array([[cr, -sr, 0], [sr, cr, 0], [0, 0, 1]])
    return right @ up @ clockwise


def scaled_turn(turn: Floats, share: float) -> Floats:
    """Gives that share of a turn, about the same axis."""
    skew = (turn - turn.T) / 2
    sine = max(float(np.linalg.norm(skew)) / math.sqrt(2), 1e-12)
    angle, axis = share * math.atan2(sine, (np.trace(turn) - 1) / 2), skew / sine
    return np.eye(3) + math.sin(angle) * axis + (1 - math.cos(angle)) * axis @ axis


def angles_of(axes: Floats) -> tuple[float, float, float]:
    """Gives the yaw, pitch and roll for which `rotation` gives these axes."""
    yaw, roll = math.atan2(axes[0, 2], axes[2, 2]), math.atan2(axes[1, 0], axes[1, 1])
    yaw, pitch, roll = (
        round(math.degrees(a), 6) + 0 for a in (yaw, -math.asin(np.clip(axes[1, 2], -1, 1)), roll)
    )
    return yaw, pitch, roll


def _mounted(camera: Camera) -> Floats:
    handedness = np.diag([-1.0 if camera.mirror else 1.0, 1, 1])
    return _MOUNTS[mount_of(camera)] @ handedness


def room_to_body(camera: Camera) -> Floats:
    return _mounted(camera) @ rotation(0, *level_of(camera)).T


def is_unturned(camera: Camera) -> bool:
    """Tells whether the room's directions are the picture's own, as nearly as ears can tell."""
    if camera.mirror or max(map(abs, level_of(camera))) > _INAUDIBLE_TURN:
        return False
    # One lens's mount says how the whole camera, microphones and all, was built to stand.
    return not sees_all_round(camera) or mount_of(camera) == "wall"


def up_of(camera: Camera) -> Floats:
    """Gives the room's up, in the body's axes."""
    return -room_to_body(camera)[:, 1]


def level_for(camera: Camera, up: Floats) -> tuple[float, float]:
    """Gives the pitch and roll, to a tenth of a degree, that give this camera that up."""
    x, y, z = _mounted(camera).T @ up
    aside = math.hypot(x, y)
    pitch, roll = math.atan2(z, aside), math.atan2(0 - x, -y) if aside > 1e-6 else 0
    return round(math.degrees(pitch), 1) + 0, round(math.degrees(roll), 1) + 0


def radial_law(camera: Camera) -> Callable[[Floats], Floats]:
    """Gives the function from an angle off the axis to a distance from the centre, up to scale."""
    if camera.distortion is None:
        return _LAWS[camera.lens or "equidistant"]
    return partial(radial_polynomial, camera.distortion[:RADIAL_TERMS])


class Hits(NamedTuple):
    """The points at which rays land in the picture."""

    x: Floats
    y: Floats
    margin: Floats
    """Radians inside the lens's field; negative where it does not see."""


class Fisheye:
    """One circle of a camera."""

    def __init__(self, camera: Camera, index: int) -> None:
        self.circle: Circle = camera.circles[index]
        self.rim_angle = math.radians(fov_of(camera, self.circle)) / 2
        self._law, self._asymmetry = radial_law(camera), (camera.distortion or ())[RADIAL_TERMS:]
        self._focal = self.circle.radius / float(self._law(np.array(self.rim_angle)))
        self.inner_angle = float(self._angle_at(np.array(self.circle.inner_radius)))
        facing = _FACING_BACK if index else np.eye(3)
        self.from_body: Floats = rotation(*(self.circle.rotation or (0, 0, 0))).T @ facing
        self._seam = camera._seam
        self._inwards = -1.0 if index else 1.0

    def _angle_at(self, distance: Floats) -> Floats:
        angles = np.linspace(0, self.rim_angle, _ANGLE_STEPS)
        return np.asarray(np.interp(distance, self._focal * self._law(angles), angles))

    def directions(self, x: Floats, y: Floats) -> Floats:
        """Gives unit rays in the body's axes, as three rows, for points in the picture."""
        x, y = x - self.circle.x, (y - self.circle.y) / self.circle.stretch
        if self._asymmetry:
            x, y = (
                self._focal * e
                for e in unshifted(self._asymmetry, x / self._focal, y / self._focal)
            )
        distance = np.hypot(x, y)
        angle = self._angle_at(distance)
        aside = np.sin(angle) / np.maximum(distance, 1e-12)
        seen = self.from_body.T @ np.stack([x * aside, y * aside, np.cos(angle)])
        if not self._seam.parallax:
            return seen
        rays = seen
        for _ in range(_PARALLAX_ROUNDS):  # the shift depends on the ray that is sought
            rays = np.stack([seen[0], seen[1], seen[2] - self._parallax(*rays)])
        return rays / np.linalg.norm(rays, axis=0)

    def _parallax(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """Gives what to add to z, in the body's axes: a lens sees near things nearer to its rim."""
        steps = np.radians(self._seam.parallax, dtype=np.float32)
        places = np.arctan2(y, x) * (len(steps) / math.tau)
        places += (places < 0) * np.float32(len(steps))
        apart = np.interp(places, np.arange(len(steps) + 1), np.append(steps, steps[0]))
        out = np.maximum(np.sqrt(x * x + y * y), 1e-12)
        near = np.clip((_PARALLAX_NONE - abs(z) / out) / (_PARALLAX_NONE - _PARALLAX_WHOLE), 0, 1)
        return apart.astype(out.dtype) * (near * near * (3 - 2 * near) * out * (-self._inwards / 2))

    def _with_parallax(self, rays: Rays) -> Rays:
        x, y, z = rays
        body = [a * x + b * y + c * z for a, b, c in self.from_body.T.tolist()]
        shift, along = self._parallax(*body), self.from_body[:, 2].tolist()
        return x + along[0] * shift, y + along[1] * shift, z + along[2] * shift

    def _distance(self, x: Floats, y: Floats) -> Floats:
        return np.hypot(x - self.circle.x, (y - self.circle.y) / self.circle.stretch)

    def radius_of(self, hits: Hits) -> Floats:
        """Gives the hits' radii: 0 at the circle's centre, and 1 at its rim."""
        return self._distance(hits.x, hits.y) / self.circle.radius

    def brightness(self, hits: Hits) -> Floats:
        """Gives the brightness of what lands there, compared with the circle's centre."""
        radius = self.radius_of(hits)
        terms = zip(self._seam.falloff, FALLOFF_POWERS, strict=False)
        return np.exp(sum((-factor * radius**power for factor, power in terms), 0 * radius))

    def holds(self, x: Floats, y: Floats) -> Floats:
        """Gives pixels by which points lie inside the lens's picture; negative outside."""
        distance = self._distance(x, y)
        inside = self.circle.radius - distance
        return np.where(distance < self.circle.inner_radius, -1, inside)

    def project(self, rays: Rays, past_rim: float = 0) -> Hits:
        """Finds where rays land in the picture. Rays are in the lens's own axes.

        Those that it does not see land on the rim, or up to `past_rim` radians beyond it.
        """
        x, y, z = self._with_parallax(rays) if self._seam.parallax else rays
        if x.ndim == 2 and z.shape[-1] == 1 < x.shape[-1] and x.shape == y.shape:
            # Each row is a ring round the axis, so one column gives every radius.
            off_axis = np.hypot(x[:, :1], y[:, :1])
        else:
            off_axis = np.sqrt(x * x + y * y)
        off_axis = np.maximum(off_axis, 1e-12)
        angle = np.arctan2(off_axis, z)
        scale = self._law(np.minimum(angle, self.rim_angle + past_rim)) * (self._focal / off_axis)
        margin = (self.rim_angle + _RIM_TOLERANCE) - angle
        if self.inner_angle:
            margin = np.minimum(margin, angle - (self.inner_angle - _RIM_TOLERANCE))
        if self._asymmetry:
            x, y = shifted(self._asymmetry, x * (scale / self._focal), y * (scale / self._focal))
            scale = np.full(1, self._focal, x.dtype)
        across = x * scale
        down = y * (scale if self.circle.stretch == 1 else scale * float(self.circle.stretch))
        across += self.circle.x
        down += self.circle.y
        return Hits(across, down, margin)


def seam_rays(lens: Fisheye, along: Floats, across: Floats) -> Rays:
    """Gives rays in a lens's axes, for degrees round the seam and from it to the second lens."""
    turn, off = np.radians(along), np.radians(across)
    out, back = np.cos(off).astype(np.float32), np.sin(off)
    x, y, z = (
        out * (a * np.cos(turn) + b * np.sin(turn)).astype("f4") - (c * back).astype("f4")
        for a, b, c in lens.from_body
    )
    return x, y, z


class Equirectangular:
    """A picture that is already a sphere, or a part of one."""

    from_body: Floats = np.eye(3)

    def __init__(self, raster: Raster) -> None:
        self.extent, self._eye = raster.extent or raster.sphere.extent, raster.sphere.eye
        self.width, self._height = map(operator.mul, raster.shown_size, self._eye)

    def holds(self, x: Floats, y: Floats) -> Floats:
        return np.where((x <= self.width) & (y <= self._height), 1.0, -1.0)

    def directions(self, x: Floats, y: Floats) -> Floats:
        span, top, bottom = self.extent
        longitude = (x / self.width - 0.5) * span
        latitude = top + y / self._height * (bottom - top)
        out = np.cos(latitude)
        return np.stack([out * np.sin(longitude), -np.sin(latitude), out * np.cos(longitude)])

    def project(self, rays: Rays) -> Hits:
        x, y, z = rays
        span, top, bottom = self.extent
        across = (np.arctan2(x, z) / span + 0.5) * self.width
        down = (np.arctan2(y, np.sqrt(x * x + z * z)) + top) * (self._height / (top - bottom))
        across, down = np.broadcast_arrays(across, down)
        margin: Floats = np.ones(1, np.float32)
        if self.extent == Extent():  # where rounding must not make anything unseen
            across, down = np.clip(across, 0, self.width), np.clip(down, 0, self._height)
        if self._eye != (1, 1):  # where the picture goes on, with the other eye
            margin = self.holds(across - _EYE_SLACK, down - _EYE_SLACK).astype(np.float32)
            across = np.minimum(across, self.width - _BESIDE_AN_EYE * (self._eye[0] < 1))
            down = np.minimum(down, self._height - _BESIDE_AN_EYE * (self._eye[1] < 1))
        return Hits(across, down, margin)

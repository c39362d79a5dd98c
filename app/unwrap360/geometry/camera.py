"""What the camera is: where its circles lie, how its lens bends light, and how it hangs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Literal, get_args

from .checks import MAX_SIDE, UsageError, check_angles, check_choice, check_range
from .framing import Framing, Placement, Refit
from .masks import (
    IGNORED_PART,
    UNWRAPPED_ALREADY,
    Mask,
    masks_at,
    masks_from,
    where_they_surely_are,
    wherever_they_may_be,
)
from .seam import Seam

Mount = Literal["ceiling", "desk", "wall"]
LensLaw = Literal[
    "equidistant", "equisolid", "stereographic", "orthographic", "equirectangular", "cubemap"
]
Hwaccel = Literal[
    "auto",
    "cuda",
    "qsv",
    "amf",
    "drm",
    "vaapi",
    "vulkan",
    "videotoolbox",
    "d3d11va",
    "d3d12va",
    "dxva2",
]

WITHOUT_CIRCLES = ("equirectangular", "cubemap")
DEFAULT_FOV = 180.0
RADIAL_TERMS, DISTORTION_LENGTHS = 8, (4, 14)
_WIDEST_FOV = {"orthographic": 180, "stereographic": 340}


def widest_fov(lens: LensLaw | None) -> float:
    return _WIDEST_FOV.get(lens or "", 360)


class _UnsetLevel(tuple[float, float]):
    """A level that equals (0, 0), and is yet told apart from a (0, 0) that was given."""


UNSET_LEVEL = _UnsetLevel((0.0, 0.0))


@dataclass(frozen=True)
class Circle:
    """The round picture of one lens, in pixels. `radius` is measured across."""

    x: float
    y: float
    radius: float
    _: KW_ONLY
    inner_radius: float = 0.0
    """The dead centre of a mirror lens."""
    stretch: float = 1.0
    """Height over width, where the circle was squeezed into an ellipse."""
    fov: float | None = None
    """This lens's own field of view, on a two-lens camera, or where the circle is no rim."""
    rotation: tuple[float, float, float] | None = None
    """Yaw, pitch and roll in degrees, from where this lens of a two-lens camera should point."""

    def __post_init__(self) -> None:
        check_range("The circle's x", self.x, -MAX_SIDE, 2 * MAX_SIDE)
        check_range("The circle's y", self.y, -MAX_SIDE, 2 * MAX_SIDE)
        check_range("The circle's radius", self.radius, 0.5, MAX_SIDE)
        check_range("The inner radius", self.inner_radius, 0, 0.98 * self.radius)
        check_range("The circle's stretch", self.stretch, 0.1, 10)
        if self.fov is not None:
            check_range("The field of view", self.fov, 10, 360)
        if self.rotation is not None:
            check_angles("The rotation", self.rotation, ("yaw", "pitch", "roll"))

    def scaled(self, across: float, down: float) -> "Circle":
        return replace(
            self,
            x=self.x * across,
            y=self.y * down,
            radius=self.radius * across,
            inner_radius=self.inner_radius * across,
            stretch=self.stretch * down / across,
        )

    def moved(self, right: float, down: float) -> "Circle":
        return replace(self, x=self.x + right, y=self.y + down)


def inscribed(width: float, height: float) -> Circle:
    return Circle(width / 2, height / 2, min(width, height) / 2)


def circumscribed(width: float, height: float) -> Circle:
    return Circle(width / 2, height / 2, math.hypot(width, height) / 2)


@dataclass(frozen=True)
class Camera:
    """A camera. Whatever is left at "auto" or None is found from the picture, or defaulted."""

    circle: Literal["auto", "inscribed"] | Circle | tuple[Circle, Circle] = "auto"
    _: KW_ONLY
    inner: float | None = None
    """Overrides the circle's inner radius, in pixels of the picture being unwrapped."""
    mount: Mount | Literal["auto"] | None = None
    """None is "auto" if the circle is too and no level is given. Otherwise it is "ceiling" for one
    lens, and "wall" (upright) for a camera that sees all round."""
    mirror: bool = False
    lens: LensLaw | None = None
    """None is "equidistant", or "equirectangular" for a file that is tagged so, or "cubemap" for
    the two tracks of a GoPro MAX."""
    fov: float | Literal["auto"] | None = None
    """Degrees from rim to rim. "auto" finds them from the scene's straight lines."""
    level: tuple[float, float] | Literal["auto"] = UNSET_LEVEL
    """The pitch (up) and roll (clockwise) in degrees by which the camera hangs askew."""
    distortion: tuple[float, ...] | None = None
    """k1 to k4 of OpenCV's fisheye model, which then replaces the lens law. Or the 14 terms that
    another calibration has been turned into."""
    picture_size: tuple[float, float] | None = None
    """The picture in which the circle and the polygons lie. None is the one being unwrapped."""
    mask: Sequence[Sequence[Any]] = ()
    """Polygons to blank, each a list of (x, y)."""
    ignore: Sequence[Sequence[Any]] = ()
    """Polygons that are shown and stored, but in which nothing counts as activity."""
    deinterlace: bool = False
    """Its pictures are two fields each, although they are not flagged so."""
    hwaccel: Hwaccel | None = None
    """The graphics hardware that is to decode it. It is one machine's, and so never stored."""
    _stated: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """Fields that a flag has set, though perhaps to their defaults."""
    _as_given: "Camera | None" = field(default=None, compare=False, repr=False)
    """Before its masks were placed, with the circles of the picture that they were drawn in."""
    _seam: Seam = field(default=Seam(), compare=False, repr=False)
    """It belongs to one scene, so it is measured for each source, and never stored."""
    _is_calibration: bool = field(default=False, compare=False, repr=False)
    """It has only been calibrated: its mount is still to be found, and without a `fov` its rim."""

    def __post_init__(self) -> None:
        pair = isinstance(self.circle, tuple) and [*map(type, self.circle)] == [Circle, Circle]
        if not (pair or isinstance(self.circle, Circle) or self.circle in ("auto", "inscribed")):
            raise UsageError(
                f'The circle cannot be {self.circle!r}. Give "auto", "inscribed", '
                "a Circle(x, y, radius) or a pair of them."
            )
        if self.mount is not None:
            check_choice("The mount", self.mount, (*get_args(Mount), "auto"))
        if self.lens is not None:
            check_choice("The lens", self.lens, get_args(LensLaw))
        if self.hwaccel is not None:
            check_choice("The hwaccel", self.hwaccel, get_args(Hwaccel))
        if self.inner is not None:
            check_range("The inner radius", self.inner, 0, MAX_SIDE)
        for fov in (self.fov, *(circle.fov for circle in self.circles)):
            if fov is not None and not (isinstance(fov, str) and fov == "auto"):
                widest = widest_fov(self.lens)
                check_range(f"The {self.lens or 'lens'} field of view", fov, 10, widest)
        if not (isinstance(self.level, str) and self.level == "auto"):
            check_angles("The level", self.level, ("pitch", "roll"))
        if self.distortion is not None and len(self.distortion) not in DISTORTION_LENGTHS:
            raise UsageError("The distortion must be four numbers, or the 14 that a profile holds.")
        for term in self.distortion or ():
            check_range("A distortion term", term, -100, 100)
        for side in self.picture_size or ():
            check_range("A side of the picture", side, 1, 10 * MAX_SIDE)
        framing = Framing((*self.picture_size,)) if self.picture_size else None
        object.__setattr__(self, "mask", masks_from(self.mask, framing))
        object.__setattr__(self, "ignore", masks_from(self.ignore, framing, IGNORED_PART))

    @property
    def circles(self) -> tuple[Circle, ...]:
        """The circles that are known: none, one or two."""
        if isinstance(self.circle, str):
            return ()
        return (self.circle,) if isinstance(self.circle, Circle) else self.circle


def with_circles(camera: Camera, circles: list[Circle]) -> Camera:
    return replace(camera, circle=circles[0] if len(circles) == 1 else (circles[0], circles[1]))


def resized(camera: Camera, size: tuple[float, float]) -> Camera:
    """Gives the same camera, delivering the same picture at another size."""
    width, height = camera.picture_size or size
    if camera.circles and (width, height) != size:
        scaled = [circle.scaled(size[0] / width, size[1] / height) for circle in camera.circles]
        camera = with_circles(camera, scaled)
    return replace(camera, picture_size=size, mask=masks_at(camera.mask, size))


def placed_circle(circle: Circle, placement: Placement) -> Circle:
    """Carries a circle into another picture."""
    if placement.turn.transpose:
        across, inner = circle.radius * circle.stretch, circle.inner_radius * circle.stretch
        circle = replace(circle, radius=across, inner_radius=inner, stretch=1 / circle.stretch)
    x, y = placement.of(circle.x, circle.y)
    return replace(circle.scaled(placement.across, placement.down), x=x, y=y)


def reframed(camera: Camera, framing: Framing, known: Sequence[Refit] = ()) -> Camera:
    """Carries a camera into a picture that may be of another mode.

    Where `known` does not tell how, the circles are squeezed, and the masks go everywhere that
    they may belong.
    """
    masks = wherever_they_may_be(camera.mask, framing, known)
    ignored = where_they_surely_are(camera.ignore, framing, known)
    own = next((each for each in known if each.old.size == camera.picture_size), None)
    if camera.circles and own and camera.picture_size != framing.size:
        circles = [placed_circle(each, own.placements[0]) for each in camera.circles]
        camera = with_circles(replace(camera, picture_size=framing.size), circles)
    return replace(resized(camera, framing.size), mask=masks, ignore=ignored)


def masks_of(camera: Camera) -> tuple[Mask, ...]:
    return masks_from(camera.mask, None)


def ignored_parts(camera: Camera) -> tuple[Mask, ...]:
    return masks_from(camera.ignore, None)


def with_ignored(camera: Camera, more: Iterable[Sequence[Any]]) -> Camera:
    return replace(camera, ignore=(*camera.ignore, *more))


def has_polygons(camera: Camera) -> bool:
    """Tells whether part of its picture does not count as activity."""
    return bool(camera.mask or camera.ignore)


def with_masks(camera: Camera, more: Iterable[Sequence[Any]]) -> Camera:
    return replace(camera, mask=(*camera.mask, *more))


def for_panorama(camera: Camera) -> Camera:
    """Gives the camera of footage that is unwrapped already."""
    if camera.lens == "equirectangular":
        return camera
    if camera.mask:
        raise UsageError(UNWRAPPED_ALREADY)
    return Camera(lens="equirectangular")


def laid_over(given: Camera, stored: Camera) -> Camera:
    """Gives the stored camera, but for what the given one states."""
    names = {each.name for each in fields(Camera) if getattr(given, each.name) != each.default}
    names |= given._stated
    if level_is_set(given):
        names.add("level")
    if "circle" in names:
        names.add("picture_size")
    if "lens" in names:
        names.add("distortion")
    if "mount" in names and given.mount != mount_of(stored):
        names.add("level")  # which was measured from the other mount
    return replace(stored, **{name: getattr(given, name) for name in names})


def sees_all_round(camera: Camera) -> bool:
    return len(camera.circles) == 2 or camera.lens in WITHOUT_CIRCLES


def mount_of(camera: Camera) -> Mount:
    """Gives the mount, or its default if it is not known."""
    if camera.mount is None or camera.mount == "auto":
        return "wall" if sees_all_round(camera) else "ceiling"
    return camera.mount


def level_of(camera: Camera) -> tuple[float, float]:
    return UNSET_LEVEL if camera.level == "auto" else camera.level


def level_is_set(camera: Camera) -> bool:
    return not isinstance(level_of(camera), _UnsetLevel)


def given_fov(camera: Camera) -> float | None:
    return None if camera.fov == "auto" else camera.fov


def fov_of(camera: Camera, circle: Circle) -> float:
    return given_fov(camera) or circle.fov or DEFAULT_FOV


def mount_is_open(camera: Camera) -> bool:
    """Tells whether the mount is left to the picture.

    A camera that is described in any of these ways has always meant the default mount.
    """
    if camera._is_calibration and camera.mount is None:
        return True
    described = camera.circle != "auto" or camera.mount is not None or level_is_set(camera)
    return camera.mount == "auto" or not described

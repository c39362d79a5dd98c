"""What the viewer wants to see."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from .camera import Camera, mount_of, sees_all_round
from .checks import MAX_SIDE, UsageError, check_choice, check_range

if TYPE_CHECKING:  # --help loads this, and must not wait for NumPy
    from .raster import Floats

ViewKind = Literal[
    "panorama", "cylinder", "double", "quad", "ptz", "sphere", "planet", "wide", "cubemap"
]
Interpolation = Literal["nearest", "linear", "cubic"]
Rows = Literal["all", "complete"]

MIN_ZOOM, MAX_ZOOM = 0.25, 50.0
_USUAL_NADIR, _LARGEST_NADIR = 20, 60  # degrees
_LATEST_AIM = 10**9  # seconds
STEERABLE = "ptz", "wide"
"""The views of one pane, which can follow, or be steered as a camera on a motor is."""
NEVER_ZOOMS = "sphere", "cubemap"
_NARROWEST_PANE = 1
_WIDEST_PANE = {"double": 180, "quad": 160, "ptz": 160, "wide": 240, "planet": 340}
_ALL_ROUND = ("double", "quad", "planet")


class Aim(NamedTuple):
    """The direction and zoom of a view that moves, in one frame."""

    pan: float
    tilt: float | None
    zoom: float
    to_body: "Floats | None" = None
    """From the room's axes to the camera's, if that is not as the camera is mounted."""


def check_direction(pan: object, tilt: object, zoom: object = 1) -> None:
    check_range("The pan", pan, -3600, 3600)
    check_range("The tilt", tilt, -90, 90)
    check_range("The zoom", zoom, MIN_ZOOM, MAX_ZOOM)


def _in_order(aims: object) -> tuple[tuple[float, ...], ...]:
    if not isinstance(aims, tuple | list) or not all(
        isinstance(aim, tuple | list) and len(aim) in (3, 4) for aim in aims
    ):
        raise UsageError(
            f"The aims cannot be {aims!r}. Give a list of (time, pan, tilt) or "
            "(time, pan, tilt, zoom)."
        )
    for time, *direction in aims:
        check_range("The time of an aim", time, 0, _LATEST_AIM)
        check_direction(*direction)
    ordered = sorted({tuple(map(float, aim)) for aim in aims})
    for earlier, later in pairwise(ordered):
        if earlier[0] == later[0]:
            raise UsageError(f"Two aims have the time {later[0]:g} s. Give each its own.")
    return tuple(ordered)


@dataclass(frozen=True)
class View:
    """A way to lay the camera's picture flat. Angles are in degrees."""

    kind: ViewKind | None = None
    """None is "panorama", or "sphere" for two lenses and for a cube map."""
    _: KW_ONLY
    size: int | tuple[int, int] | None = None
    """The width, or width and height. Rounded to even."""
    pan: float = 0.0
    tilt: float | None = None
    """None aims `ptz` and `quad` at the middle of what the camera sees, `planet` straight down (or
    up, from a desk), `wide` where it shows the most, and is 0 otherwise."""
    zoom: float = 1.0
    hfov: float | None = None
    """The width of a pane at zoom 1. None is the kind's own, such as 90 for `ptz`."""
    rows: Rows = "all"
    """"complete" leaves out the rows into which a clipped circle bites black."""
    interp: Interpolation | None = None
    """None is "cubic" for still files and "linear" otherwise."""
    stabilise: bool = False
    """Takes the camera's turns out of a video, and keeps its horizon level."""
    fixed_heading: bool = False
    """Stabilises, and keeps facing the same way in the world when the camera turns."""
    aim: Sequence[Sequence[float]] = ()
    """Each is seconds from the source's start, a pan, a tilt, and perhaps a zoom. The view moves
    through them, in place of `pan` and `tilt`."""
    follow: bool = False
    """The pane, "ptz" unless it is "wide", follows what moves, and returns to where it began."""
    clock: bool = False
    """Draws each frame's date and time."""
    nadir: float | None = None
    """The radius that is covered under the camera. With a logo, None is 20."""
    nadir_logo: str | os.PathLike[str] | None = None
    """The file of a picture to put there."""

    def __post_init__(self) -> None:
        if self.kind is not None:
            check_choice("The view", self.kind, get_args(ViewKind))
        if self.interp is not None:
            check_choice("The interpolation", self.interp, get_args(Interpolation))
        check_choice("The rows", self.rows, get_args(Rows))
        if self.size is not None:
            pair = isinstance(self.size, tuple) and len(self.size) == 2
            for side in self.size if isinstance(self.size, tuple) and pair else (self.size,):
                check_range("A side of the output", side, 2, MAX_SIDE)
        check_direction(self.pan, 0 if self.tilt is None else self.tilt, self.zoom)
        object.__setattr__(self, "aim", _in_order(self.aim))
        if self.follow:
            _check_can_follow(self)
            object.__setattr__(self, "kind", self.kind or "ptz")
        if self.nadir is not None:
            check_range("The radius of --nadir", self.nadir, 1, _LARGEST_NADIR)
        if not isinstance(self.nadir_logo, str | os.PathLike | None):
            raise UsageError("The nadir_logo must be the name of a picture's file.")
        if self.hfov is not None:
            widest = _WIDEST_PANE.get(self.kind or "", 360)
            check_range(
                f"The --hfov of a {self.kind or 'view'}", self.hfov, _NARROWEST_PANE, widest
            )


def _check_can_follow(view: View) -> None:
    if view.kind not in (None, *STEERABLE):
        raise UsageError(
            f"--follow moves a ptz or wide pane, and not the {view.kind}. Leave out --view."
        )
    if view.aim:
        raise UsageError("--follow and --aim both say where to look. Leave one out.")
    if is_steadied(view):
        raise UsageError(
            "--follow needs a camera that stands still, and stabilising is for one that moves. "
            "Leave one out."
        )


def is_steadied(view: View) -> bool:
    return view.stabilise or view.fixed_heading


def nadir_of(view: View) -> float | None:
    """Gives the radius that is covered under the camera, if any."""
    return view.nadir or (None if view.nadir_logo is None else _USUAL_NADIR)


def moves(view: View) -> bool:
    return is_steadied(view) or bool(view.aim) or view.follow


def zooms_of(view: View) -> list[float]:
    """Gives the zoom of each of the view's aims."""
    return [aim[3] if len(aim) > 3 else view.zoom for aim in view.aim]


def kinds_for(camera: Camera) -> tuple[ViewKind, ...]:
    """Lists the views that a camera can give.

    Some look all the way round, which one lens on a wall cannot.
    """
    one_sided = mount_of(camera) == "wall" and not sees_all_round(camera)
    kinds: tuple[ViewKind, ...] = get_args(ViewKind)
    return tuple(kind for kind in kinds if not (one_sided and kind in _ALL_ROUND))


def kind_of(view: View, camera: Camera) -> ViewKind:
    """Gives the view's kind or the camera's default, and refuses what the camera cannot give."""
    kind = view.kind or (
        "sphere" if len(camera.circles) == 2 or camera.lens == "cubemap" else "panorama"
    )
    if kind not in kinds_for(camera):
        raise UsageError(
            f"The {kind} view looks all the way round, and a wall camera sees one side. "
            f"Choose one of: {', '.join(kinds_for(camera))}."
        )
    if kind in NEVER_ZOOMS and (view.hfov or {view.zoom, *zooms_of(view)} != {1}):
        raise UsageError(f"The {kind} view is always whole and cannot zoom. Use --view ptz.")
    return kind

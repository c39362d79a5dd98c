"""What the viewer wants to see."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from .camera import Camera, mount_of, sees_all_round
from .checks import MAX_SIDE, UsageError, check_choice, check_range

ViewKind = Literal["panorama", "cylinder", "double", "quad", "ptz", "sphere", "planet"]
Interpolation = Literal["nearest", "linear", "cubic"]
Rows = Literal["all", "complete"]

MIN_ZOOM, MAX_ZOOM = 0.25, 50.0
_ALL_ROUND = ("double", "quad", "planet")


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
    up, from a desk), and is 0 otherwise."""
    zoom: float = 1.0
    rows: Rows = "all"
    """"complete" leaves out the rows into which a clipped circle bites black."""
    interp: Interpolation | None = None
    """None is "cubic" for still files and "linear" otherwise."""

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
        check_range("The pan", self.pan, -3600, 3600)
        if self.tilt is not None:
            check_range("The tilt", self.tilt, -90, 90)
        check_range("The zoom", self.zoom, MIN_ZOOM, MAX_ZOOM)


def kinds_for(camera: Camera) -> tuple[ViewKind, ...]:
    """Some look all the way round, which one lens on a wall cannot."""
    one_sided = mount_of(camera) == "wall" and not sees_all_round(camera)
    kinds: tuple[ViewKind, ...] = get_args(ViewKind)
    return tuple(kind for kind in kinds if not (one_sided and kind in _ALL_ROUND))


def kind_of(view: View, camera: Camera) -> ViewKind:
    kind = view.kind or (
        "sphere" if len(camera.circles) == 2 or camera.lens == "cubemap" else "panorama"
    )
    if kind not in kinds_for(camera):
        raise UsageError(
            f"The {kind} view looks all the way round, and a wall camera sees one side. "
            f"Choose one of: {', '.join(kinds_for(camera))}."
        )
    if kind == "sphere" and view.zoom != 1:
        raise UsageError("The sphere view is always whole and cannot zoom. Use --view ptz.")
    return kind

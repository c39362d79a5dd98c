"""Every shared option, declared once."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from typer import Option

from unwrap360.geometry.camera import Camera, Circle, LensLaw, given_fov, with_ignored, with_masks
from unwrap360.geometry.masks import IGNORED_PART, Mask
from unwrap360.geometry.view import Interpolation, Rows, View, ViewKind

from . import values

if TYPE_CHECKING:
    from unwrap360.jobs.outputs import Output
    from unwrap360.sinks.encoding import Encoding

log = logging.getLogger(__name__)


def _choice(name: str, choices: object, help: str) -> Any:
    return Option(name, metavar="NAME", help=f"{help} One of: {', '.join(get_args(choices))}.")


def _lower(text: str | None) -> Any:
    return text and text.lower()


Duration = Annotated[
    str | None, Option("--duration", metavar="T", help="Stop after this long: 90, 10m, 1h or 1:30.")
]
SecondLens = Annotated[
    Path | None,
    Option("--second-lens", metavar="FILE", help="The back lens's file, if each lens has its own."),
]
InputFps = Annotated[
    float | None,
    Option("--input-fps", metavar="N", help="The frame rate of a USB camera, or of a raw stream."),
]
RecordedCamera = Annotated[
    str | None,
    Option(
        "--camera", metavar="NAME", help="Which one, in a folder with several cameras' footage."
    ),
]
Also = Annotated[
    list[str] | None,
    Option(
        "--also",
        metavar="'OUT [OPTIONS]'",
        help="One more output, with view and encoding options of its own. May be repeated.",
    ),
]
Save = Annotated[
    str | None, Option("--save", metavar="PROFILE", help="The name or file to save the camera as.")
]
Masks = Annotated[
    list[str] | None,
    Option("--mask", metavar="X,Y,X,Y,X,Y...", help="Blank this polygon. May be repeated."),
]
Ignored = Annotated[
    list[str] | None,
    Option(
        "--ignore",
        metavar="X,Y,X,Y,X,Y...",
        help="Show and store this polygon, but never take it for activity. May be repeated.",
    ),
]
Deinterlace = Annotated[
    bool | None,
    Option("--deinterlace/--no-deinterlace", help="The picture is interlaced, but not flagged so."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a file that already exists.")]


@dataclass(frozen=True)
class CameraOptions:
    """The lens, and how it hangs"""

    circle: Annotated[
        str | None,
        Option(metavar="auto|inscribed|X,Y,R", help="Where the round picture is. Default: auto."),
    ] = None
    inner: Annotated[
        float | None, Option(metavar="R", help="Radius of a dead centre to leave out, in pixels.")
    ] = None
    mount: Annotated[
        str | None,
        Option(metavar="auto|ceiling|desk|wall", help="Looking down, up or ahead. Default: auto."),
    ] = None
    mirror: Annotated[
        bool | None, Option("--mirror/--no-mirror", help="The camera looks into a mirror.")
    ] = None
    lens: Annotated[str | None, _choice("--lens", LensLaw, "How the lens spaces angles.")] = None
    fov: Annotated[
        str | None,
        Option(metavar="auto|DEG", help="The field of view, rim to rim. Default: 180."),
    ] = None
    level: Annotated[
        str | None,
        Option(metavar="auto|PITCH,ROLL", help="Degrees by which the camera hangs askew."),
    ] = None
    mask: Masks = None
    ignore: Ignored = None
    deinterlace: Deinterlace = None
    profile: Annotated[
        str | None, Option(metavar="NAME|FILE", help="A saved camera, or an OpenCV calibration.")
    ] = None

    def build(self) -> Camera:
        """Flags beat the profile, but their polygons are added to its own."""
        fov = None if self.fov is None else _fov(self.fov)
        camera = Camera(fov=fov)
        if self.profile is not None:
            from unwrap360.calibration.profiles.store import load_camera

            camera = load_camera(self.profile, given_fov(camera))
            if fov == "auto" and not camera.distortion:
                camera = replace(camera, fov=fov)
        given: dict[str, Any] = {"inner": self.inner, "mirror": self.mirror}
        given |= {"deinterlace": self.deinterlace}
        given |= {"mount": _lower(self.mount), "lens": _lower(self.lens)}
        if self.level is not None:
            given["level"] = _level(self.level)
        changes = {name: value for name, value in given.items() if value is not None}
        if self.lens is not None:
            changes["distortion"] = None
        if self.circle is not None:
            changes |= {"circle": _circle(self.circle), "picture_size": None}
        stated = set(changes)
        if self.profile is not None:
            stated |= {"mount", "mirror", "lens", "fov", "level"}
        camera = replace(camera, **changes, _stated=frozenset(stated))
        return with_ignored(with_masks(camera, _masks(self.mask)), _ignored(self.ignore))


@dataclass(frozen=True)
class OwnCameraOptions:
    """Those of the camera that --also takes"""

    mask: Masks = None
    ignore: Ignored = None
    deinterlace: Deinterlace = None


def _masks(texts: list[str] | None) -> tuple[Mask, ...]:
    return tuple(values.polygon("--mask", each, "mask") for each in texts or ())


def _ignored(texts: list[str] | None) -> tuple[Mask, ...]:
    return tuple(values.polygon("--ignore", each, IGNORED_PART) for each in texts or ())


def _fov(text: str) -> float | Literal["auto"]:
    if text.lower() == "auto":
        return "auto"
    return values.numbers("--fov", text, 1, "auto, or degrees such as 195")[0]


def _level(text: str) -> str | tuple[float, ...]:
    if text.lower() == "auto":
        return "auto"
    return tuple(values.numbers("--level", text, 2, "auto, or degrees such as 3,-2"))


def _circle(text: str) -> str | Circle | tuple[Circle, Circle]:
    if text.lower() in ("auto", "inscribed"):
        return text.lower()
    example = "auto, inscribed, or centre and radius in pixels, such as 960,540,520"
    if text.count(",") == 5:
        both = values.numbers("--circle", text, 6, example)
        return Circle(*both[:3]), Circle(*both[3:])
    return Circle(*values.numbers("--circle", text, 3, example))


@dataclass(frozen=True)
class ViewOptions:
    """The view"""

    view: Annotated[str | None, _choice("--view", ViewKind, "The layout of the output.")] = None
    size: Annotated[
        str | None, Option(metavar="W|WxH", help="Output size. Default: four radii wide.")
    ] = None
    pan: Annotated[float, Option(metavar="DEG", help="Turn right.", show_default=False)] = 0
    tilt: Annotated[float | None, Option(metavar="DEG", help="Look up.")] = None
    zoom: Annotated[float, Option(metavar="X", help="Magnify.", show_default=False)] = 1
    rows: Annotated[
        str | None, _choice("--rows", Rows, "Keep or drop rows that a clipped circle bites into.")
    ] = None
    interp: Annotated[
        str | None, _choice("--interp", Interpolation, "Default: cubic for stills, else linear.")
    ] = None
    stabilise: Annotated[
        bool,
        Option("--stabilise", "--stabilize", help="Steady a moving camera, and keep it level."),
    ] = False
    fixed_heading: Annotated[
        bool, Option("--fixed-heading", help="Stabilise, and do not turn when the camera does.")
    ] = False
    aim: Annotated[
        list[str] | None,
        Option(metavar="TIME=PAN,TILT[,ZOOM]", help="Look there then. Repeat it to move the view."),
    ] = None
    follow: Annotated[bool, Option("--follow", help="A ptz pane that follows what moves.")] = False
    clock: Annotated[bool, Option("--clock", help="Draw each frame's date and time.")] = False

    def build(self) -> View:
        if self.aim and (self.pan or self.tilt is not None):
            log.warning("--aim takes the place of --pan and --tilt, so those are not used.")
        return View(
            _lower(self.view),
            size=None if self.size is None else values.size("--size", self.size),
            pan=self.pan,
            tilt=self.tilt,
            zoom=self.zoom,
            rows=_lower(self.rows) or "all",
            interp=_lower(self.interp),
            stabilise=self.stabilise,
            fixed_heading=self.fixed_heading,
            aim=[values.aim("--aim", each) for each in self.aim or ()],
            follow=self.follow,
            clock=self.clock,
        )


@dataclass(frozen=True)
class EncodingOptions:
    """Encoding"""

    codec: Annotated[
        str | None,
        Option(
            metavar="NAME", help="h264 (default), hevc, av1, vp9, lossless, or e.g. h264_nvenc."
        ),
    ] = None
    crf: Annotated[
        float | None, Option(metavar="N", help="Quality: lower is better and larger.")
    ] = None
    preset: Annotated[
        str | None, Option(metavar="NAME", help="ultrafast to veryslow: slower is smaller.")
    ] = None
    bitrate: Annotated[
        str | None, Option(metavar="RATE", help="A cap on the picture's bits a second, such as 2M.")
    ] = None
    fps: Annotated[float | None, Option(metavar="N", help="Keep so many frames a second.")] = None
    no_audio: Annotated[bool, Option("--no-audio", help="Leave the sound out.")] = False
    overwrite: Overwrite = False

    def build(self) -> "Encoding":
        from unwrap360.sinks.encoding import Encoding

        bitrate = None if self.bitrate is None else values.bit_rate("--bitrate", self.bitrate)
        return Encoding(self.codec, self.crf, self.preset, bitrate, self.fps)

    def output(
        self, target: str, view: ViewOptions, own: OwnCameraOptions, several: bool = False
    ) -> "Output":
        from unwrap360.jobs.outputs import Output
        from unwrap360.jobs.targets import parse_target

        return Output(
            parse_target(target, several),
            view.build(),
            self.build(),
            sound=not self.no_audio,
            overwrite=self.overwrite,
            masks=_masks(own.mask),
            ignored=_ignored(own.ignore),
            deinterlace=bool(own.deinterlace),
        )

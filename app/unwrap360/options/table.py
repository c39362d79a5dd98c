"""Every option, declared once. Flags, --also, a URL's parameters and Copy flags come from here.

An option's value goes to the field of its name in `View`, `Camera`, `Encoding` or `SourceOptions`,
which checks it.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, NamedTuple, get_args

from unwrap360.address.tls import trusted_file
from unwrap360.geometry.camera import Hwaccel, LensLaw
from unwrap360.geometry.view import Interpolation, Rows, ViewKind

from . import values
from .values import number, word


@dataclass(frozen=True)
class Option:
    """One thing that a user can set. Without a `metavar`, it is a switch."""

    name: str
    help: str
    metavar: str | None = None
    parse: Callable[[str], Any] = str
    _: KW_ONLY
    write: Callable[[Any], str] = values.written
    """The reverse of `parse`."""
    goes_to: str | None = None
    """The field, if that has another name."""
    alias: str | None = None
    repeats: bool = False
    negatable: bool = False
    """A switch that has a --no- form, to overrule a profile."""
    needs_stage: bool = False
    """It acts before the outputs, so a URL cannot ask it of a job that is running."""

    @property
    def field(self) -> str:
        return self.goes_to or self.name.replace("-", "_")


class Group(NamedTuple):
    """A set of options that a command takes together, under a heading in --help."""

    heading: str
    options: list[Option]


def _choice(name: str, help: str, choices: object, goes_to: str | None = None) -> Option:
    help = f"{help} One of: {', '.join(get_args(choices))}."
    return Option(name, help, "NAME", word, goes_to=goes_to)


_DURATION = Option("duration", "Stop after this long: 90, 10m, 1h or 1:30.", "T", values.length)
_INPUT_FPS = Option("input-fps", "The frame rate of a USB camera, or of a raw stream.", "N", number)
_SECOND_LENS = Option(
    "second-lens", "The back lens's file, if each lens has its own.", "FILE", Path
)
_RECORDED_CAMERA = Option(
    "camera",
    "Which one, in a folder with several cameras' footage.",
    "NAME",
    goes_to="recorded_camera",
)
_SAVE = Option("save", "The name or file to save the camera as.", "PROFILE")
_OVERWRITE = Option("overwrite", "Replace a file that already exists.")

CONVERTING = Group(
    "Options",
    [
        Option(
            "start", 'Begin at 1:30, or in a recording at "2026-03-29 14:05".', "T", values.moment
        ),
        _DURATION,
        Option("active-only", "Keep only the stretches in which something moves."),
        Option("speed", "Play so many times as fast, without sound.", "N", number),
        Option("rig", "Write N pinhole panes of each moment, for COLMAP.", "N", number),
        _INPUT_FPS,
        Option("order", "Of a time-lapse's stills. Default: time, if known.", "time|name"),
        _SECOND_LENS,
        _RECORDED_CAMERA,
    ],
)
RECORDING = Group(
    "Options", [_DURATION, Option("wait", "Wait for a camera that is off at the start.")]
)
DETECTING = Group("Options", [_SAVE, _OVERWRITE])
LISTING = Group(
    "Options",
    [
        Option("since", 'Only from "2026-03-29 14:05", or 2h ago.', "T", values.since),
        _RECORDED_CAMERA,
    ],
)
WATCHING = Group(
    "Watching",
    [Option("web", "Serve a page to watch and set up with.", "[HOST:]PORT", values.binding), _SAVE],
)
SERVING = Group(
    "Options",
    [
        Option("web", "Where to serve HTTP. Default: 8360.", "[HOST:]PORT", values.binding),
        Option("rtsp", "Where to serve RTSP. Default: 8554.", "[HOST:]PORT", values.binding),
    ],
)

SOURCE = Group(
    "The source",
    [
        Option("input-size", "Ask a USB camera for this size.", "WxH", values.width_and_height),
        _INPUT_FPS,
        Option("input-format", "Ask a USB camera for mjpeg, yuyv422 or such.", "NAME"),
        Option("microphone", "Take the sound from this microphone.", "NAME"),
        Option("password-env", "The variable that holds the camera's password.", "NAME"),
        Option("transport", "How RTSP travels. Default: tcp, else udp.", "tcp|udp", word),
        Option(
            "tls-ca",
            "Check TLS certificates against these. Default: none.",
            "system|FILE",
            trusted_file,
        ),
        Option(
            "timeout", "Silence after which a camera is reopened. Default: 3s.", "T", values.seconds
        ),
        _SECOND_LENS,
        _RECORDED_CAMERA,
    ],
)

CAMERA = Group(
    "The lens, and how it hangs",
    [
        Option(
            "circle",
            "Where the round picture is. Default: auto.",
            "auto|inscribed|X,Y,R",
            values.circle,
        ),
        Option("inner", "Radius of a dead centre to leave out, in pixels.", "R", number),
        Option(
            "mount", "Looking down, up or ahead. Default: auto.", "auto|ceiling|desk|wall", word
        ),
        Option("mirror", "The camera looks into a mirror.", negatable=True),
        _choice("lens", "How the lens spaces angles.", LensLaw),
        Option("fov", "The field of view, rim to rim. Default: 180.", "auto|DEG", values.fov),
        Option(
            "level", "Degrees by which the camera hangs askew.", "auto|PITCH,ROLL", values.level
        ),
        Option("mask", "Blank this polygon.", "X,Y,X,Y,X,Y...", values.mask, repeats=True),
        Option(
            "ignore",
            "Show and store this polygon, but never take it for activity.",
            "X,Y,X,Y,X,Y...",
            values.ignored_part,
            repeats=True,
        ),
        Option("deinterlace", "The picture is interlaced, but not flagged so.", negatable=True),
        _choice("hwaccel", "Decode on graphics hardware.", Hwaccel),
        Option(
            "profile", "A saved camera, or an OpenCV, Kalibr or OCamCalib calibration.", "NAME|FILE"
        ),
    ],
)

VIEW = Group(
    "The view",
    [
        _choice("view", "The layout of the output.", ViewKind, goes_to="kind"),
        Option(
            "size",
            "Output size. Default: four radii wide.",
            "W|WxH",
            values.size,
            write=values.written_size,
        ),
        Option("pan", "Turn right.", "DEG", number),
        Option("tilt", "Look up.", "DEG", number),
        Option("zoom", "Magnify.", "X", number),
        Option("hfov", "The width of a pane, in degrees.", "DEG", number),
        _choice("rows", "Keep or drop rows that a clipped circle bites into.", Rows),
        _choice("interp", "Default: cubic for stills, else linear.", Interpolation),
        Option(
            "stabilise",
            "Steady a moving camera, and keep it level.",
            alias="stabilize",
            needs_stage=True,
        ),
        Option(
            "fixed-heading", "Stabilise, and do not turn when the camera does.", needs_stage=True
        ),
        Option(
            "aim",
            "Look there then. Several move the view.",
            "TIME=PAN,TILT[,ZOOM]",
            values.aim,
            write=values.written_aim,
            repeats=True,
            needs_stage=True,
        ),
        Option("follow", "Have a ptz or wide pane follow what moves.", needs_stage=True),
        Option("clock", "Draw each frame's date and time."),
        Option("nadir", "Cover this radius under the camera with the ground.", "DEG", number),
        Option("nadir-logo", "Put this picture under the camera.", "FILE"),
    ],
)

ENCODING = Group(
    "Encoding",
    [
        Option("codec", "h264 (default), hevc, av1, vp9, lossless, or e.g. h264_nvenc.", "NAME"),
        Option("crf", "Quality: lower is better and larger.", "N", number),
        Option("preset", "ultrafast to veryslow: slower is smaller.", "NAME"),
        Option(
            "bitrate", "A cap on the picture's bits a second, such as 2M.", "RATE", values.bit_rate
        ),
        Option("fps", "Keep so many frames a second.", "N", number),
        Option("no-audio", "Leave the sound out."),
        _OVERWRITE,
    ],
)

STORING = Group(
    "Storing",
    [
        Option("original", "Store what the camera sends, and unwrap it on playback."),
        Option("segment", "Length of each file in a folder. Default: 10m.", "T", values.length),
        Option(
            "keep", "Delete the oldest segments beyond 50GB, 7d or such.", "SIZE|AGE", values.keep
        ),
        Option(
            "keep-free",
            "Delete the oldest segments so that 2GB or such stay free.",
            "SIZE",
            values.byte_count,
        ),
        Option(
            "keep-idle",
            "Delete segments in which nothing moves after 1d or such.",
            "AGE",
            values.age,
        ),
    ],
)

_OF_COMMANDS = CONVERTING, RECORDING, DETECTING, LISTING, WATCHING, SERVING
_GROUPS = *_OF_COMMANDS, SOURCE, CAMERA, VIEW, ENCODING, STORING
OPTIONS = {option.name: option for group in _GROUPS for option in group.options}


def option_name(written: str) -> str:
    """Gives the table's spelling of a name that may have capitals, underscores or an alias."""
    name = written.lower().replace("_", "-")
    return next((each.name for each in OPTIONS.values() if each.alias == name), name)

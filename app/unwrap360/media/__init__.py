"""What travels from sources to sinks: frames, sound and stills, and what describes them."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

from numpy.typing import NDArray

from unwrap360.footage.notes import Note
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.raster import Axis, Floats, Grid, Raster
from unwrap360.geometry.view import Aim
from unwrap360.libraries import av

from .colour import Colour

Pixels = NDArray[Any]

LIVE_TICK = Fraction(1, 90000)
LIMITED_RANGE, FULL_RANGE = 1, 2  # FFmpeg's values for color_range

_SUBSAMPLING = {
    "444": (1, 1), "422": (2, 1), "420": (2, 2), "440": (1, 2), "411": (4, 1), "410": (4, 4),
}  # fmt: skip


class PixelFormat(NamedTuple):
    """A format with one plane for each component: the kind that is remapped directly."""

    family: Literal["yuv", "gray", "gbrp"]
    depth: int = 8
    subsampling: tuple[int, int] = (1, 1)

    @property
    def name(self) -> str:
        bits = "" if self.depth == 8 else f"{self.depth}le"
        if self.family != "yuv":
            return self.family + bits
        code = next(code for code, steps in _SUBSAMPLING.items() if steps == self.subsampling)
        return f"yuv{code}p{bits}"

    def blacks(self, full_range: bool) -> tuple[int, ...]:
        if self.family == "gbrp":
            return 0, 0, 0
        luma, neutral = 0 if full_range else 16 << self.depth - 8, 1 << self.depth - 1
        return (luma,) if self.family == "gray" else (luma, neutral, neutral)


@cache
def pixel_format(name: str) -> PixelFormat | None:
    """Parses FFmpeg's name of a format. It gives None for packed, paletted and big-endian ones."""
    match = re.fullmatch(r"(?:yuv[ja]?(4\d\d)p|(gray)|gbra?p)(?:(9|1[0246])le)?", name)
    if not match:
        return None
    depth = int(match[3] or 8)
    if match[1]:
        return PixelFormat("yuv", depth, _SUBSAMPLING[match[1]])
    return PixelFormat("gray" if match[2] else "gbrp", depth)


@dataclass(frozen=True)
class Layout:
    """All about a frame that its tables depend on."""

    raster: Raster
    format: PixelFormat
    full_range: bool = False
    siting: str = "left"
    """Where chroma samples lie among their luma samples, by FFmpeg's names."""
    colour: Colour = Colour()  # noqa: RUF009
    spherical: bool = False
    unturned: bool = False
    """A sphere whose directions are the camera's own, and so those of its microphones."""
    camera: Camera | None = None
    """In a folder of recordings, whose segments each have their own."""

    def grids(self) -> tuple[Grid, Grid]:
        """Gives luma and chroma."""
        width, height = self.raster.width, self.raster.height
        across, down = self.format.subsampling
        x = 0.5 if self.siting.endswith("left") else across / 2
        y = 0.5 if "top" in self.siting else down - 0.5 if "bottom" in self.siting else down / 2
        chroma = Grid(Axis(-(-width // across), x, across), Axis(-(-height // down), y, down))
        return Grid.full(width, height), chroma


class Attitude(NamedTuple):
    """The way that a moving camera is held."""

    to_body: Floats
    """From the axes of a level world to the camera's."""
    heading: float
    """Degrees to the right in that world, which follow the camera smoothly."""


class Origin(NamedTuple):
    """The file that a frame is from, and its time there."""

    path: Path
    seconds: float
    """From that file's first picture."""


class Pending(NamedTuple):
    """A picture that is decoded only if someone wants it."""

    decode: Callable[[], "Frame | None"]
    is_key: bool
    """It needs no other picture, so it is cheap, and any thread may decode it."""


@dataclass(frozen=True)
class Frame:
    """One decoded picture, with its times and what the stages have found out about it."""

    image: av.VideoFrame
    layout: Layout
    time: Fraction = Fraction(0)
    duration: Fraction = Fraction(0)
    arrived: float | None = None
    """When a live frame reached this machine, by time.monotonic. In a burst, when it is due."""
    captured: float | None = None
    """When a live frame was captured, by the same clock. No setting of the date moves that."""
    taken: float | None = None
    """When it was captured, in seconds since 1970, if that is known."""
    right: av.VideoFrame | None = None
    """If there is one, `image` is only the left half. They are planar, and alike."""
    position: float = 0.0
    """Seconds from the start of the whole source, as --start and --aim count them."""
    origin: Origin | None = None
    attitude: Attitude | None = field(default=None, compare=False)
    followed: Mapping[Hashable, Aim] = field(default_factory=dict, compare=False)
    """Where each view that follows is to look."""
    pending: Pending | None = None
    """If there is one, `image` only stands in until `decoded` is called."""


def decoded(frame: Frame) -> Frame | None:
    """Gives the frame with its real picture, or None if that is damaged.

    A source's frames are best asked for in order, and by one thread.
    """
    if not frame.pending:
        return frame
    if not (real := frame.pending.decode()):
        return None
    raster = replace(real.layout.raster, extent=frame.layout.raster.extent)
    layout = replace(real.layout, raster=raster, camera=frame.layout.camera)
    return replace(frame, image=real.image, right=real.right, layout=layout, pending=None)


@dataclass(frozen=True)
class CodecParameters:
    """What a container must be told about coded pictures."""

    stream: av.VideoStream
    layout: Layout
    in_band: bool = False
    """Every key frame says the same again, so a decoder can follow a change."""

    @property
    def codec(self) -> str:
        return self.stream.codec_context.codec.canonical_name


@dataclass(frozen=True)
class VideoPacket:
    """A picture as a camera or an encoder coded it. These come in the order of decoding."""

    packet: "av.Packet[Any]"
    parameters: CodecParameters
    time: Fraction
    duration: Fraction
    delay: Fraction = Fraction(0)
    """From its decoding to its showing."""
    arrived: float | None = None
    captured: float | None = None


@dataclass(frozen=True)
class Sound:
    """A piece of a sound track: still coded from a file, decoded from a live source."""

    track: int
    data: "av.Packet[Any] | av.AudioFrame"
    time: Fraction


Item = Frame | VideoPacket | Sound


class SoundTrack(NamedTuple):
    """The description of one sound track."""

    rate: int
    channels: int
    stream: av.AudioStream | None = None
    """A file's own stream."""
    copyable: bool = False
    """That stream describes all of the track, so its packets can be kept as they are."""
    ambisonic: bytes = b""
    """The box that says so, if the channels are directions."""
    codec: str = ""


@dataclass
class Clip:
    """What a source knows about itself."""

    rate: Fraction
    time_base: Fraction = Fraction(1, 90000)
    duration: float | None = None
    sound_tracks: list[SoundTrack] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    has_gps_track: bool = False
    two_lenses: bool = False
    """The frames are two streams or files, put side by side."""
    has_packets: bool = False
    """Each picture also comes as it was coded."""
    path: Path | None = None
    note: Note | None = None
    """If it is a recording of ours."""
    later_frames: Callable[[], list[Frame]] = field(default=list, compare=False)
    """Decodes on for some seconds, to show what a file with a single key frame goes on to do."""
    start: float = 0.0
    """The position in the whole source of a frame whose time is 0."""
    began: float | None = None
    """When a recording folder's first frame was taken, in seconds since 1970."""
    still: "Still | None" = None
    """If that is all that it shows."""


class Source(Protocol):
    """An input that is open. Iterating gives its frames, packets and sound, once."""

    name: str
    clip: Clip

    @property
    def first(self) -> Frame: ...

    def samples(self) -> list[Frame]:
        """Gives a few frames to find the circle in. None of them is lost to the iteration."""

    def __iter__(self) -> Iterator[Item]: ...

    def close(self) -> None: ...


Stages = Callable[[Source, Callable[[], Source] | None], Iterable[Item]]
"""Takes what is about to be played, and a way to open that once more if there is one."""


class RealTimeSource(Source, Protocol):
    """A source that sets its own pace: a camera, or a file that is played like one."""

    frames_wanted: Callable[[], bool]
    """While it says no, a camera whose packets are recorded is not decoded."""

    @property
    def outages(self) -> int: ...

    @property
    def reconnecting(self) -> bool: ...

    @property
    def lost(self) -> int:
        """The number of pictures that an original recording lacks."""

    @property
    def skipped(self) -> int:
        """The number of pictures that were lost, or that there was no time to decode."""

    def through(self, stages: Stages) -> Iterable[Item]:
        """Gives its items after those stages, which begin anew at each seek."""

    def pause(self, paused: bool) -> None:
        """Holds a file where it is. A camera goes on."""

    def close(self, patience: float = ...) -> None:
        """Waits that many seconds for a camera to be let go."""


class Sink(Protocol):
    """A target that is open, and takes frames or packets, and sound."""

    def write(self, item: Item) -> None: ...

    def finish(self) -> None:
        """Completes the result, once everything has been written."""

    def abandon(self) -> None:
        """Gives up, as the run has failed or was interrupted. Must not raise."""


@dataclass(frozen=True)
class Still:
    """A still picture as stored: grey, grey and alpha, RGB or RGBA; 8 or 16 bits."""

    pixels: Pixels
    raster: Raster
    exif: bytes = b""
    colour_profile: bytes = b""
    spherical: bool = False
    two_lenses: bool = False
    lost: tuple[str, ...] = ()
    """The names of its file's metadata that could not be carried this far."""
    taken: float | None = None
    """In seconds since 1970."""
    has_transparency: bool = False
    """Its file's alpha hides something."""
    heading: float | None = None
    """Of the middle of a sphere that is to be written, in degrees from true north."""


def in_ticks(seconds: float | Fraction) -> Fraction:
    return round(seconds / LIVE_TICK) * LIVE_TICK

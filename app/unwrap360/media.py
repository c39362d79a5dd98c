"""What travels from sources to sinks: frames, sound and stills, and what describes them."""

import io
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from unwrap360.footage.notes import Note
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.raster import Axis, Floats, Grid, Raster
from unwrap360.geometry.view import Aim
from unwrap360.libraries import av, cv2

Pixels = NDArray[Any]
StreamType = TypeVar("StreamType", bound=av.stream.Stream)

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
    """None for packed, paletted and big-endian formats."""
    match = re.fullmatch(r"(?:yuv[ja]?(4\d\d)p|(gray)|gbra?p)(?:(9|1[0246])le)?", name)
    if not match:
        return None
    depth = int(match[3] or 8)
    if match[1]:
        return PixelFormat("yuv", depth, _SUBSAMPLING[match[1]])
    return PixelFormat("gray" if match[2] else "gbrp", depth)


@dataclass(frozen=True)
class Layout:
    """Everything about a frame that its tables depend on."""

    raster: Raster
    format: PixelFormat
    full_range: bool = False
    siting: str = "left"
    """Where chroma samples lie among their luma samples, by FFmpeg's names."""
    spherical: bool = False
    unturned: bool = False
    """A sphere whose directions are the camera's own, and so those of its microphones."""
    camera: Camera | None = None
    """In a folder of recordings, whose segments each have their own."""

    def grids(self) -> tuple[Grid, Grid]:
        """Luma and chroma."""
        width, height = self.raster.width, self.raster.height
        across, down = self.format.subsampling
        x = 0.5 if self.siting.endswith("left") else across / 2
        y = 0.5 if "top" in self.siting else down - 0.5 if "bottom" in self.siting else down / 2
        chroma = Grid(Axis(-(-width // across), x, across), Axis(-(-height // down), y, down))
        return Grid.full(width, height), chroma


class Attitude(NamedTuple):
    """How a moving camera is held."""

    to_body: Floats
    """From the axes of a level world to the camera's."""
    heading: float
    """Degrees to the right in that world, which follow the camera smoothly."""


class Origin(NamedTuple):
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
    """None if it is damaged. A source's frames are best asked for in order, and by one thread."""
    if not frame.pending:
        return frame
    if not (real := frame.pending.decode()):
        return None
    raster = replace(real.layout.raster, extent=frame.layout.raster.extent)
    layout = replace(real.layout, raster=raster, camera=frame.layout.camera)
    return replace(frame, image=real.image, right=real.right, layout=layout, pending=None)


@dataclass(frozen=True)
class Coding:
    """What a container must be told about coded pictures."""

    stream: av.VideoStream
    layout: Layout
    in_band: bool = False
    """Every key frame says the same again, so a decoder can follow a change."""

    @property
    def codec(self) -> str:
        return self.stream.codec_context.codec.canonical_name


@dataclass(frozen=True)
class Coded:
    """A picture as a camera or an encoder coded it. These come in the order of decoding."""

    packet: "av.Packet[Any]"
    coding: Coding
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


Item = Frame | Coded | Sound


class SoundTrack(NamedTuple):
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
    two_lenses: bool = False
    """The frames are two streams or files, put side by side."""
    coded: bool = False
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
    name: str
    clip: Clip
    first: Frame

    def samples(self) -> list[Frame]:
        """A few frames to find the circle in. None of them is lost to the iteration."""

    def __iter__(self) -> Iterator[Item]: ...

    def close(self) -> None: ...


class Sink(Protocol):
    def write(self, item: Item) -> None: ...

    def finish(self) -> None:
        """Everything has been written."""

    def abandon(self) -> None:
        """The run failed or was interrupted. Must not raise."""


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


@contextmanager
def stream_maker(format: str = "null") -> Iterator[av.container.OutputContainer]:
    """A container that is never written out, for streams that outlive it.

    Until it is closed, it and its streams refer to each other. PyAV cannot close a codec, so in
    such a cycle one would keep its threads and frames until Python next looks for garbage.
    """
    with av.open(io.BytesIO(), "w", format) as container:
        yield container


def detached(stream: StreamType) -> StreamType:
    """A copy of a stream's description, with a fresh codec, that outlives its container."""
    with stream_maker() as maker:
        return maker.add_stream_from_template(stream, opaque=True)


def described(
    stream: av.VideoStream, extradata: bytes | None, image: av.VideoFrame | None = None
) -> av.VideoStream:
    """A detached stream, with what only its packets have told."""
    with stream_maker() as maker:
        copy = maker.add_stream_from_template(stream, opaque=True)
        context = copy.codec_context
        context.extradata = extradata
        if image:
            context.width, context.height, context.format = image.width, image.height, image.format
        maker.start_encoding()  # which takes these over
    return copy


def copy_of(packet: "av.Packet[Any]", data: bytes | None = None) -> "av.Packet[Any]":
    """Muxing changes a packet, and several outputs may get the same one."""
    copy: av.Packet[Any] = av.Packet(data or bytes(packet))
    copy.pts, copy.dts, copy.duration = packet.pts, packet.dts, packet.duration or 0
    copy.is_keyframe = packet.is_keyframe
    if packet.time_base:
        copy.time_base = packet.time_base
    for side_data in packet.iter_sidedata():
        copy.set_sidedata(side_data)
    return copy


def planes(image: av.VideoFrame) -> list[Pixels]:
    """Views of a planar frame's memory, without alpha."""
    dtype = np.dtype("u1" if image.format.components[0].bits <= 8 else "<u2")
    views = []
    for plane in image.planes[:3]:
        rows = np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)[:, : plane.width]
        views.append(rows[::-1] if plane.line_size < 0 else rows)
    return views


def paste_in_middle(small: list[Pixels], large: list[Pixels]) -> None:
    """The planes of one 4:2:0 picture into those of another."""
    top, left = np.subtract(large[0].shape, small[0].shape) // 4
    for whole, plane, scale in zip(large, small, (2, 1, 1), strict=True):
        whole[scale * top :, scale * left :][: len(plane), : plane.shape[1]] = plane


def copy_colour_tags(source: av.VideoFrame, target: "av.VideoFrame | av.VideoCodecContext") -> None:
    target.color_range, target.colorspace = source.color_range, source.colorspace
    target.color_primaries, target.color_trc = source.color_primaries, source.color_trc


def joined(first: av.VideoFrame, second: av.VideoFrame, size: Raster) -> av.VideoFrame:
    """Two planar frames in one of that size: side by side, or else one above the other."""
    image = av.VideoFrame(size.width, size.height, first.format.name)
    axis = 1 if size.width > first.width else 0
    for whole, *parts in zip(planes(image), planes(first), planes(second), strict=True):
        for half, part in zip(np.split(whole, 2, axis), parts, strict=True):
            half[:] = part[: half.shape[0], : half.shape[1]]
    copy_colour_tags(first, image)
    return image


def whole_image(frame: Frame) -> av.VideoFrame:
    return joined(frame.image, frame.right, frame.layout.raster) if frame.right else frame.image


def to_bgr(frame: Frame) -> Pixels:
    """The frame as a player shows it, but with its pixels as wide as stored."""
    stored = whole_image(frame).to_ndarray(format="bgr24", threads=1)
    return np.ascontiguousarray(frame.layout.raster.upright(stored))


def eight_bit_bgr(pixels: Pixels, order: Literal["rgb", "bgr"]) -> Pixels:
    """From grey or colour in that order, of any depth. What is transparent becomes black."""
    if pixels.dtype != np.uint8:
        pixels = cv2.convertScaleAbs(pixels, alpha=255 / max(float(pixels.max()), 1e-9))
    channels = pixels.reshape(*pixels.shape[:2], -1)
    if channels.shape[2] < 3:
        colour = cv2.cvtColor(channels[..., 0], cv2.COLOR_GRAY2BGR)
    elif order == "rgb":
        colour = cv2.cvtColor(channels, cv2.COLOR_RGB2BGR)
    else:
        colour = np.ascontiguousarray(channels[..., :3])
    if channels.shape[2] in (2, 4) and channels[..., -1].any():
        alpha = cv2.cvtColor(channels[..., -1], cv2.COLOR_GRAY2BGR)
        colour = cv2.multiply(colour, alpha, scale=1 / 255)
    return colour


def brightest_of(pictures: list[Pixels]) -> Pixels:
    return max(pictures, key=lambda picture: picture[::16, ::16].mean())


def in_ticks(seconds: float | Fraction) -> Fraction:
    return round(seconds / LIVE_TICK) * LIVE_TICK

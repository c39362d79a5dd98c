"""Choose, check and set up a video encoder."""

import logging
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, cast

from unwrap360.errors import OutputError, UsageError
from unwrap360.geometry.checks import check_choice, check_range
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, PixelFormat
from unwrap360.media.images import copy_colour_tags

log = logging.getLogger(__name__)

Use = Literal["file", "recording", "stream"]
"""A recording must reach the disk within a second, and a stream its viewer at once."""

KEY_FRAME_SECONDS = {"recording": 4, "stream": 2}
Y4M = "yuv4mpegpipe"
CONTAINERS = {
    ".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm",
    ".ts": "mpegts", ".y4m": Y4M,
}  # fmt: skip

_ENCODERS = {
    "h264": "libx264", "hevc": "libx265", "h265": "libx265", "av1": "libsvtav1",
    "vp9": "libvpx-vp9", "ffv1": "ffv1", "lossless": "ffv1",
}  # fmt: skip
_PRESETS = (
    "ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow",
)  # fmt: skip
_CRF = {"libx264": (20, 51), "libx265": (23, 51), "libsvtav1": (30, 63), "libvpx-vp9": (30, 63)}
"""The default and the largest."""
_USUAL_PRESET = {"file": "veryfast", "recording": "superfast", "stream": "ultrafast"}
_COARSER = {"file": 0, "recording": 3, "stream": 3}  # than the default CRF
# For x264 with look-ahead. A weak AQ keeps the bits in faces and writing, not in blank walls.
_RECORDING_CRF, _RECORDING_AQ = 27.5, 0.3
# x264 in a hurry. None of this changes its parameter sets, so the same file can go on.
_HURRIED = "keyint=infinite:stitchable=1:subme=0:partitions=none:scenecut=0:aq-mode=0:no-deblock=1"
_HURRIED_COARSER = 4.5
_QP_A_BIT = 6  # by which x264's quantisers, unlike its CRF, count on for each bit beyond eight
# Without these, they take a request for a key frame as one for an intra picture, or hold frames.
_LIVE_HARDWARE = {
    "nvenc": {"forced-idr": "1", "zerolatency": "1", "delay": "0"},
    "qsv": {"forced_idr": "1", "async_depth": "1"},
    "amf": {"forced_idr": "1"},
}
_HOLDS = {
    "webm": ("av1", "vp9", "vp8"),
    "mpegts": ("h264", "hevc"),
    "flv": ("h264", "hevc", "av1"),
    "rtsp": ("h264", "hevc"),
}
_HARDWARE_BITS_PER_PIXEL = 0.1
_LONGEST_LIVE_GOP = 600  # a recording asks for its key frames by time
_WIDEST_FOR_HARDWARE = 4096


def container_for(path: Path) -> str:
    """Gives FFmpeg's name for the container of a file, by its ending."""
    if path.suffix.lower() not in CONTAINERS:
        raise UsageError(
            f"Cannot write video to {path.name}: the ending is not known. Use "
            f"{', '.join(CONTAINERS)}, %05d.jpg for stills, or end the name with / for a folder."
        )
    return CONTAINERS[path.suffix.lower()]


def check_holds(container: str, codec: str) -> None:
    if codec not in _HOLDS.get(container, (codec,)):
        raise UsageError(f"{container} cannot hold {codec}. Write a .mkv file.")


@dataclass(frozen=True)
class Encoding:
    """How an output's video is encoded. None leaves a setting to its default."""

    codec: str | None = None
    crf: float | None = None
    preset: str | None = None
    bitrate: float | None = None
    """The most, in bits a second."""
    fps: float | None = None

    def __post_init__(self) -> None:
        if self.bitrate is not None:
            check_range("The bit rate", self.bitrate, 10_000, 2_000_000_000)
        if self.fps is not None:
            check_range("The frame rate", self.fps, 0.0001, 1000)

    def encoder(self, container: str = "mp4") -> str:
        codec = (self.codec or ("vp9" if container == "webm" else "h264")).lower()
        return _ENCODERS.get(codec, codec)

    @property
    def ending(self) -> str:
        return ".mkv" if self.encoder() == "ffv1" else ".mp4"

    def check(self, container: str = "matroska") -> None:
        name = self.encoder(container)
        try:
            codec = av.Codec(name, "w")
        except ValueError:
            codec = None
        if codec is None or codec.type != "video":
            hardware = "_" in name
            raise (OutputError if hardware else UsageError)(
                f"There is no video encoder {name!r} in this installation. "
                "Use --codec h264, hevc, av1, vp9 or lossless."
            )
        check_holds(container, codec.canonical_name)
        if self.bitrate and name == "ffv1":
            raise UsageError("Lossless video has no bit rate to cap. Leave out --bitrate.")
        if self.crf is not None:
            check_range(f"--crf, for {name},", self.crf, 0, _CRF.get(name, (0, 63))[1])
        if self.preset is not None and name in _CRF:
            numbers = tuple(map(str, range(14))) if name == "libsvtav1" else ()
            check_choice("--preset", self.preset, _PRESETS + numbers)

    def pixel_format(self, source: PixelFormat, container: str) -> PixelFormat:
        """Chooses the format to encode.

        4:2:0 is what players take; only the lossless codec keeps the source's format.
        """
        if container == Y4M:
            return PixelFormat("yuv", source.depth, (2, 2))
        name = self.encoder(container)
        if name == "ffv1":
            return source
        offered = {format.name for format in av.Codec(name, "w").video_formats or ()}
        deep = source.depth > 8 and bool(offered & {"yuv420p10le", "p010le"})
        if source.depth > (10 if deep else 8):
            log.warning("%s cannot keep %d bits. --codec lossless can.", name, source.depth)
        return PixelFormat("yuv", 10 if deep else 8, (2, 2))

    def looks_ahead(self, name: str, use: Use) -> bool:
        return name == "libx264" and use == "recording" and self.preset != "ultrafast"

    def options(self, name: str, use: Use, look_ahead: int = 0) -> dict[str, str]:
        options = {"chroma_sample_location": "left"}
        if name == "ffv1":
            return options | {"level": "3", "g": "1"}
        if self.bitrate:
            options |= dict.fromkeys(("maxrate", "bufsize"), str(round(self.bitrate)))
        if name not in _CRF:
            return options | self._hardware_options(name, use)
        preset = self.preset or _USUAL_PRESET[use]
        crf = _CRF[name][0] + _COARSER[use] if self.crf is None else self.crf
        effort = _PRESETS.index(preset) if preset in _PRESETS else 0
        if name == "libsvtav1":
            os.environ.setdefault("SVT_LOG", "0")  # its only switch for a long banner
            options["preset"] = preset if preset.isdigit() else str(12 - effort)
            if use != "file":
                options["svtav1-params"] = "pred-struct=1"
            return options | {"crf": str(max(1, round(crf)))}
        if name == "libvpx-vp9":
            if effort <= _PRESETS.index("veryfast"):
                options |= {"deadline": "realtime", "lag-in-frames": "0"}
            if self.bitrate:  # beside a CRF, this is its cap
                options["b"] = options["maxrate"]
            return options | {"crf": str(round(crf)), "cpu-used": str(8 - effort), "row-mt": "1"}
        options |= {"crf": f"{crf:g}", "preset": preset, "forced-idr": "1"}
        if use != "file":
            options["tune"] = "zerolatency"
        if name == "libx265":
            return options | {"x265-params": "log-level=none"}
        if not self.looks_ahead(name, use):
            # Our queues already buffer frames, in far less memory. The output is the same.
            return options | {"x264-params": "sync-lookahead=2"}
        # mbtree spends the bits on what stays in the picture. With `stitchable`, an encoder with
        # another look-ahead can carry on in the same file.
        tuning = f"mbtree=1:rc-lookahead={look_ahead}:keyint=infinite:stitchable=1"
        if self.crf is None:
            options["crf"], tuning = str(_RECORDING_CRF), f"{tuning}:aq-strength={_RECORDING_AQ}"
        return options | {"x264-params": tuning}

    def can_hurry(self, name: str, use: Use) -> bool:
        is_lossless = self.crf is not None and self.crf < 1
        return self.looks_ahead(name, use) and self.preset is None and not is_lossless

    def hurried_options(self, depth: int) -> dict[str, str]:
        """Gives x264's options for about half the work.

        A constant quantiser saves most, but cannot keep to a bit rate.
        """
        options = self.options("libx264", "recording") | {"x264-params": _HURRIED}
        quality = min(float(options.pop("crf")) + _HURRIED_COARSER, _CRF["libx264"][1])
        if self.bitrate:
            return options | {"crf": f"{quality:g}"}
        return options | {"qp": str(round(quality) + _QP_A_BIT * (depth - 8))}

    def _hardware_options(self, name: str, use: Use) -> dict[str, str]:
        options = {} if use == "file" else dict(_LIVE_HARDWARE.get(name.rpartition("_")[2], {}))
        if self.crf is not None:
            options |= dict.fromkeys(("cq", "global_quality"), str(round(self.crf)))
        if self.preset:
            options["preset"] = self.preset
        return options


class VideoEncoder:
    """A stream of `container`, set up from the first frame."""

    def __init__(
        self,
        container: av.container.OutputContainer,
        encoding: Encoding,
        clip: Clip,
        first: Frame,
        format: str,
        use: Use = "file",
        look_ahead: int = 0,
        hurried: bool = False,
    ) -> None:
        """`format` is that of the container in which the packets will end up."""
        name, image = encoding.encoder(format), first.image
        # Fine enough that cutting and repairing timestamps cannot make two frames collide.
        self.tick = clip.time_base / max(1, math.ceil(clip.time_base * 1000))
        self._last = -1
        try:
            stream = container.add_stream(name, clip.rate, time_base=self.tick)
        except ValueError:
            raise UsageError(f"{container.format.name} cannot hold {name}. Write a .mkv.") from None
        self.stream = cast(av.VideoStream, stream)
        context = self._context = self.stream.codec_context
        context.width, context.height = image.width, image.height
        context.format = _accepted_format(context.codec, image.format)
        context.sample_aspect_ratio = Fraction(1)
        copy_colour_tags(image, context)
        context.thread_type = av.codec.context.ThreadType["AUTO" if use == "file" else "SLICE"]
        if hurried:
            context.options = encoding.hurried_options(first.layout.format.depth)
        else:
            context.options = encoding.options(name, use, look_ahead)
        if use != "file":
            context.flags |= av.codec.context.Flags.global_header
        if use != "file" and name != "ffv1":
            context.max_b_frames = 0
            # Some hardware gives no key frame on request, and needs a rhythm of its own.
            own_rhythm = max(1, round(KEY_FRAME_SECONDS[use] * clip.rate))
            context.gop_size = _LONGEST_LIVE_GOP if name in _CRF else own_rhythm
        if name not in _CRF and encoding.crf is None:
            usual = _HARDWARE_BITS_PER_PIXEL * image.width * image.height * float(clip.rate)
            context.bit_rate = round(min(usual, encoding.bitrate or usual))
        tag_for_apple(self.stream)
        self._open(name)

    def _open(self, name: str) -> None:
        size = f"{self._context.width}x{self._context.height}"
        try:
            self._context.open()
        except av.FFmpegError as error:
            remedy = "Try another --size or --codec"
            if "_" in name:
                remedy = "Its hardware or driver is absent, or refuses this size. Use --codec h264"
            raise OutputError(
                f"The encoder {name} does not start at {size} ({error.strerror}). {remedy}."
            ) from None

    def mention_width(self) -> None:
        width, height = self._context.width, self._context.height
        if self._context.name == "libx264" and width > _WIDEST_FOR_HARDWARE:
            log.info("%dx%d is too wide for many phones. --size 4096 plays on them.", width, height)

    def encode(self, frame: Frame, key: bool = False) -> Iterator["av.Packet[Any]"]:
        image = frame.image
        image.time_base = self.tick
        image.pts = self._last = max(self._last + 1, round(frame.time / self.tick))
        image.duration = round(frame.duration / self.tick)
        image.pict_type = av.video.frame.PictureType["I" if key else "NONE"]
        yield from self.stream.encode(image)

    def drain(self) -> list["av.Packet[Any]"]:
        return self.stream.encode(None)


def tag_for_apple(video: av.stream.Stream) -> None:
    """Tags HEVC as hvc1. Apple's players refuse HEVC under its default tag, hev1."""
    context = video.codec_context
    if context.codec.canonical_name == "hevc" and video.container.format.name in ("mp4", "mov"):
        context.codec_tag = "hvc1"


def _accepted_format(codec: av.Codec, wanted: av.VideoFormat) -> av.VideoFormat:
    """Chooses a format that the encoder takes.

    PyAV repacks frames for encoders that take the same samples in another order.
    """
    offered = [format.name for format in codec.video_formats or ()]
    repacked = {"yuv420p": "nv12", "yuv420p10le": "p010le", "gbrp": "bgr0"}.get(wanted.name)
    choices = [name for name in (wanted.name, repacked) if name in offered]
    return av.VideoFormat((choices or offered or [wanted.name])[0], wanted.width, wanted.height)

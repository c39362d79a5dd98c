"""Turn one video stream's packets into frames that are whole, in order and described.

Their times are the stream's own timestamps, or NO_PTS. A timeline puts them right.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from unwrap360.formats.parameter_sets import stands_alone
from unwrap360.libraries import av
from unwrap360.machine.cores import cores
from unwrap360.media import LIVE_TICK, Frame, Layout
from unwrap360.media.colour import Colour
from unwrap360.media.streams import detached

from .deinterlacing import Deinterlacer
from .hardware import HardwareDecoder, HardwareError, say_that_software_decodes
from .jpeg_lanes import MOST_LANES, JpegLanes
from .layouts import layout_of, orientation_of

MAX_VIDEO_PIXELS = 150_000_000
_LIMITS = {"max_pixels": str(MAX_VIDEO_PIXELS)}
_LONGEST_GOP = 1000
_MOST_HELD_BACK = 32  # frames, by threads and for reordering
_LEAD_IN = -(2**62)  # a timestamp that no stream has
_SOMETIMES = 8  # frames to each one out of order, for the timestamps to count as presentation times

NO_PTS = Fraction(-(2**63))


def decoder_like(model: av.VideoCodecContext) -> av.VideoCodecContext:
    """Makes a fresh decoder, on one thread, for the same stream."""
    context = cast(av.VideoCodecContext, av.CodecContext.create(model.codec))
    context.extradata, context.options = model.extradata, dict(_LIMITS)
    context.width, context.height, context.thread_count = model.width, model.height, 1
    context.codec_tag, context.bits_per_coded_sample = model.codec_tag, model.bits_per_coded_sample
    if model.format:
        context.format = model.format
    return context


def is_whole(packet: "av.Packet[Any]", stream: av.VideoStream) -> bool:
    """Tells whether a packet decodes to a right picture without any other."""
    context = stream.codec_context
    return packet.is_keyframe and stands_alone(
        memoryview(packet), context.codec.canonical_name, context.extradata
    )


def only_image(context: av.VideoCodecContext, key_frame: "av.Packet[Any]") -> av.VideoFrame | None:
    """Decodes one key frame with a fresh decoder, or gives None if it is damaged."""
    with suppress(av.FFmpegError, ValueError):
        return next(iter(context.decode(key_frame) or context.decode(None)), None)
    return None


def decode_alone(stream: av.VideoStream, key_frame: "av.Packet[Any]") -> av.VideoFrame | None:
    """Decodes one key frame of a stream, on any thread."""
    with suppress(av.FFmpegError, ValueError):  # a damaged header gives no decoder
        return only_image(decoder_like(stream.codec_context), key_frame)
    return None


def _set_up(context: av.VideoCodecContext, live: bool) -> av.VideoCodecContext:
    # Frame threads are faster, but each holds a frame back.
    context.thread_type = av.codec.context.ThreadType["SLICE" if live else "AUTO"]
    context.options = _LIMITS
    context.framerate = Fraction(0)  # until the stream itself states one
    return context


def _in_hardware(stream: av.VideoStream, device: str | None) -> HardwareDecoder | None:
    try:
        return HardwareDecoder(stream, device, _LIMITS) if device else None
    except HardwareError as error:
        say_that_software_decodes(str(device), error)
        return None


class VideoDecoder:
    """A decoder of one video stream. It holds nothing of the container, so it can outlive it."""

    def __init__(
        self,
        stream: av.VideoStream,
        rate: Fraction,
        live: bool = False,
        has_dts_only: bool = False,
        own_codec: bool = False,
        hwaccel: str | None = None,
    ) -> None:
        """A live source puts its own timestamps on the packets. Seeking resets the stream's codec,
        and not one that is the decoder's own."""
        self.failures = 0
        self._tick = LIVE_TICK if live else Fraction(stream.time_base or LIVE_TICK)
        self._context = _set_up((detached(stream) if own_codec else stream).codec_context, live)
        self._hwaccel, self._hardware = hwaccel, _in_hardware(stream, hwaccel)
        self._given_by_hardware = Counter[int | None]()
        shares = self._context.name == "mjpeg" and not (live or own_codec or self._hardware)
        helpers = min(cores(), MOST_LANES) - 1 if shares else 0
        self._helpers = [detached(stream).codec_context for _ in range(helpers)]
        for helper in self._helpers:
            helper.options = _LIMITS
        self._lanes: JpegLanes | None = None
        self._has_dts_only = has_dts_only
        self._since_key_frame: list[av.Packet[Any]] | None = None if live else []
        self._gop_before: list[av.Packet[Any]] = []
        self._unanswered = 0
        self._interval = 1 / rate
        self._stream_aspect = stream.sample_aspect_ratio
        self._first_size: tuple[int, int] | None = None
        self._key: tuple[int, int, str, int] | None = None
        self._layout: Layout | None = None
        self._latest: Fraction | None = None
        self._last_pts: int | None = None
        self._count = self._out_of_order = 0
        self._deinterlacer = Deinterlacer(only_flagged=True)

    @property
    def _in_use(self) -> av.VideoCodecContext:
        return self._hardware.context if self._hardware else self._context

    @property
    def states_rate(self) -> bool:
        return bool(self._in_use.framerate)

    def start_again(self) -> None:
        """Makes ready to go on at any key frame."""
        self._in_use.flush_buffers()
        self._given_by_hardware.clear()
        if self._hardware:
            self._hardware.forget()
        self._unanswered, self._last_pts, self._latest = 0, None, None

    def renew(self, stream: av.VideoStream) -> None:
        """Goes on at a live key frame with a fresh codec. The old one never frees its frames."""
        self._context = _set_up(detached(stream).codec_context, live=True)

    def lead_in(self, packets: list["av.Packet[Any]"]) -> None:
        """Decodes what the next pictures refer to. None of it is given out."""
        for packet in packets:
            packet.pts = packet.dts = _LEAD_IN
            if self._hardware:
                self._from_hardware(self._hardware, packet)
                continue
            with suppress(av.FFmpegError):
                self._context.decode(packet)

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Frame]:
        """Gives the frames that a packet completes. None drains the decoder."""
        for image in self._images(packet):
            key = image.width, image.height, image.format.name, image.color_range
            if key != self._key or self._layout is None:
                yield from self._deinterlacer.drain()
                tagged = (self._hardware and self._hardware.model) or image
                self._key, self._layout = key, layout_of(tagged, self._pixel_aspect(image))
                self._own_orientation = orientation_of(image)
            elif image.key_frame:  # where tags may change, with the size staying as it is
                raster = self._layout.raster
                if not self._hardware or orientation_of(image) != self._own_orientation:
                    raster = raster.despite(orientation_of(image))
                self._layout = replace(self._layout, raster=raster, colour=Colour.of(image))
            frame = self._timed(image, self._layout)
            if image.interlaced_frame or self._deinterlacer.is_running:
                yield from self._deinterlacer.put(frame)
            else:
                yield frame
        if packet is None:
            yield from self._deinterlacer.drain()

    def _images(self, packet: "av.Packet[Any] | None") -> Iterator[av.VideoFrame]:
        if packet is not None and self._since_key_frame is not None:
            if packet.is_keyframe or len(self._since_key_frame) > _LONGEST_GOP:
                self._gop_before, self._since_key_frame = self._since_key_frame, []
            self._since_key_frame.append(packet)
        if self._hardware:
            images = self._from_hardware(self._hardware, packet)
        else:
            images = self._from_lanes(self._lanes, packet) if self._lanes else self._alone(packet)
        images = [*filter(self._is_new, images)]
        self._unanswered += (packet is not None) - len(images)
        yield from images
        if packet is None and self._unanswered > 0 and self._since_key_frame:
            is_short = len(self._since_key_frame) < _MOST_HELD_BACK
            yield from self._rescued(self._gop_before * is_short + self._since_key_frame)

    def _from_hardware(
        self, hardware: HardwareDecoder, packet: "av.Packet[Any] | None"
    ) -> list[av.VideoFrame]:
        try:
            return [image for image in hardware.decode(packet) if image.pts != _LEAD_IN]
        except HardwareError as error:
            say_that_software_decodes(str(self._hwaccel), error)
        self._hardware, self._given_by_hardware = None, hardware.given
        again = hardware.last_packets if packet is not None else [*hardware.last_packets, None]
        return [image for each in again for image in self._decode(self._context, each)]

    def _is_new(self, image: av.VideoFrame) -> bool:
        if is_repeat := self._given_by_hardware[image.pts] > 0:
            self._given_by_hardware[image.pts] -= 1
        return not is_repeat

    def _alone(self, packet: "av.Packet[Any] | None") -> list[av.VideoFrame]:
        images = self._decode(self._context, packet)
        # Fields can come in packets of their own, and must then meet in one decoder.
        if self._helpers and packet is not None and images and not images[0].interlaced_frame:
            self._lanes = JpegLanes([self._context, *self._helpers], packet)
        return images

    def _from_lanes(self, lanes: JpegLanes, packet: "av.Packet[Any] | None") -> list[av.VideoFrame]:
        results = lanes.submit(packet)
        self.failures += results.count(None)
        return [image for result in results for image in result or ()]

    def _decode(
        self, context: av.VideoCodecContext, packet: "av.Packet[Any] | None"
    ) -> list[av.VideoFrame]:
        try:
            return [image for image in context.decode(packet) if image.pts != _LEAD_IN]
        except av.FFmpegError:
            self.failures += context is self._context
            return []

    def _rescued(self, packets: list["av.Packet[Any]"]) -> Iterator[av.VideoFrame]:
        """Decodes the last packets again, on one thread.

        Frame threads report a bad last packet while draining, and PyAV then drops the frames behind
        it. Decoding the last GOPs again without them brings those back.
        """
        context = decoder_like(self._context)
        for packet in (*packets, None):
            for image in self._decode(context, packet):
                timestamp = self._timestamp(image)
                if self._latest is not None and timestamp is not None and timestamp > self._latest:
                    yield image

    def _timestamp(self, image: av.VideoFrame) -> Fraction | None:
        if self._has_dts_only:
            delay = self._in_use.reorder_depth * self._interval
            return None if image.dts is None else image.dts * self._tick - delay
        # FFmpeg's own choice gives up on the presentation times after one bad one.
        trusted = image.pts is not None and self._out_of_order <= 1 + self._count / _SOMETIMES
        timestamp = image.pts if trusted else image.best_effort_timestamp
        return None if timestamp is None else timestamp * self._tick

    def _pixel_aspect(self, image: av.VideoFrame) -> float:
        self._first_size = self._first_size or (image.width, image.height)
        as_declared = self._first_size == (image.width, image.height)
        aspect = (as_declared and self._stream_aspect) or self._in_use.sample_aspect_ratio
        return float(aspect) if aspect and 0.1 <= aspect <= 10 else 1.0

    def _timed(self, image: av.VideoFrame, layout: Layout) -> Frame:
        timestamp = self._timestamp(image)
        self._count += 1
        if image.pts is not None:
            self._out_of_order += self._last_pts is not None and image.pts <= self._last_pts
            self._last_pts = image.pts
        self._latest = self._latest if timestamp is None else timestamp
        duration = image.duration * self._tick or self._interval
        return Frame(image, layout, NO_PTS if timestamp is None else timestamp, duration)

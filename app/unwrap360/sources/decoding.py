"""Turn one video stream's packets into frames that are whole, in order and described."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from unwrap360.libraries import av
from unwrap360.media import Frame, Layout

from .layouts import filter_chain, layout_of
from .opening import MAX_VIDEO_PIXELS, frame_rate

_LIMITS = {"max_pixels": str(MAX_VIDEO_PIXELS)}
_LONGEST_GROUP = 1000


def _decoder_like(model: av.VideoCodecContext) -> av.VideoCodecContext:
    context = cast(av.VideoCodecContext, av.CodecContext.create(model.codec))
    context.extradata, context.options = model.extradata, dict(_LIMITS)
    context.width, context.height, context.thread_count = model.width, model.height, 1
    context.codec_tag, context.bits_per_coded_sample = model.codec_tag, model.bits_per_coded_sample
    if model.format:
        context.format = model.format
    return context


def decode_alone(stream: av.VideoStream, key_frame: "av.Packet[Any]") -> av.VideoFrame | None:
    with suppress(av.FFmpegError, ValueError):
        context = _decoder_like(stream.codec_context)
        return next(iter(context.decode(key_frame) or context.decode(None)), None)
    return None


class VideoDecoder:
    """Holds nothing of the container, so it can outlive it."""

    def __init__(
        self, stream: av.VideoStream, low_delay: bool = False, tick: Fraction | None = None
    ) -> None:
        """`tick` is the unit of timestamps that the caller puts in place of the stream's."""
        self.failures = 0
        self._tick = tick or Fraction(stream.time_base or Fraction(1, 90000))
        self._context = stream.codec_context
        # Frame threads are faster, but each holds a frame back.
        self._context.thread_type = av.codec.context.ThreadType["SLICE" if low_delay else "AUTO"]
        self._context.options = _LIMITS
        # AVI stores no presentation times, and FFmpeg's guesses are wrong with B-frames.
        self._stamped_in_decoding_order = stream.container.format.name == "avi" and not tick
        self._since_key_frame: list[av.Packet[Any]] | None = None if low_delay else []
        self._unanswered = 0
        self._interval = 1 / frame_rate(stream)
        self._stream_aspect = stream.sample_aspect_ratio
        self._first_size: tuple[int, int] | None = None
        self._key: tuple[int, int, str, int] | None = None
        self._layout: Layout | None = None
        self._previous: Frame | None = None
        self._deinterlacer: av.filter.Graph | None = None
        self._waiting: deque[Frame] = deque()

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Frame]:
        """None drains the decoder."""
        for image in self._images(packet):
            key = image.width, image.height, image.format.name, image.color_range
            if key != self._key or self._layout is None:
                yield from self._deinterlace(None)
                self._key, self._layout = key, layout_of(image, self._pixel_aspect(image))
            frame = self._previous = self._timed(image, self._layout)
            if image.interlaced_frame or self._deinterlacer:
                yield from self._deinterlace(frame)
            else:
                yield frame
        if packet is None:
            yield from self._deinterlace(None)

    def _images(self, packet: "av.Packet[Any] | None") -> Iterator[av.VideoFrame]:
        if packet is not None and self._since_key_frame is not None:
            if packet.is_keyframe or len(self._since_key_frame) > _LONGEST_GROUP:
                self._since_key_frame.clear()
            self._since_key_frame.append(packet)
        images = self._decode(self._context, packet)
        self._unanswered += (packet is not None) - len(images)
        yield from images
        if packet is None and self._unanswered > 0 and self._since_key_frame:
            yield from self._rescued(self._since_key_frame)

    def _decode(
        self, context: av.VideoCodecContext, packet: "av.Packet[Any] | None"
    ) -> list[av.VideoFrame]:
        try:
            return context.decode(packet)
        except av.FFmpegError:
            self.failures += context is self._context
            return []

    def _rescued(self, packets: list["av.Packet[Any]"]) -> Iterator[av.VideoFrame]:
        """Frame threads report a bad last packet while draining, and PyAV then drops the frames
        behind it. Decoding the last group again without them brings those back."""
        context = _decoder_like(self._context)
        for packet in (*packets, None):
            for image in self._decode(context, packet):
                stamp = self._stamp(image)
                if self._previous and stamp is not None and stamp > self._previous.time:
                    yield image

    def _stamp(self, image: av.VideoFrame) -> Fraction | None:
        if self._stamped_in_decoding_order:
            delay = self._context.reorder_depth * self._interval
            return None if image.dts is None else image.dts * self._tick - delay
        stamp = image.best_effort_timestamp
        return None if stamp is None else stamp * self._tick

    def _pixel_aspect(self, image: av.VideoFrame) -> float:
        self._first_size = self._first_size or (image.width, image.height)
        as_declared = self._first_size == (image.width, image.height)
        aspect = (as_declared and self._stream_aspect) or self._context.sample_aspect_ratio
        return float(aspect) if aspect and 0.1 <= aspect <= 10 else 1.0

    def _timed(self, image: av.VideoFrame, layout: Layout) -> Frame:
        stamp, previous = self._stamp(image), self._previous
        if stamp is not None and (previous is None or stamp > previous.time):
            time = stamp
        elif previous is None:
            time = Fraction(0)
        else:
            # A repeated stamp moves on only a little, so that later frames keep their own.
            time = previous.time + (previous.duration if stamp is None else Fraction(1, 1000))
        return Frame(image, layout, time, image.duration * self._tick or self._interval)

    def _deinterlace(self, frame: Frame | None) -> Iterator[Frame]:
        """Remapping would smear the two fields into each other. None drains the filter."""
        if frame:
            self._waiting.append(frame)
            self._deinterlacer = self._deinterlacer or filter_chain(
                frame.image, "bwdif", "mode=send_frame:deint=interlaced"
            )
        if not self._deinterlacer:
            return
        self._deinterlacer.vpush(frame.image if frame else None)
        while self._waiting:
            try:
                image = self._deinterlacer.vpull()
            except (av.BlockingIOError, av.EOFError):
                break
            source = self._waiting.popleft()
            image.color_range, image.colorspace = source.image.color_range, source.image.colorspace
            yield replace(source, image=image)
        if not frame:
            self._deinterlacer = None

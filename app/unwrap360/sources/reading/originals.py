"""Pass a camera's own packets on, with what a container needs to know about them.

A key frame is decoded only when its header differs from the last one's, to learn the new size.
"""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from unwrap360.decoding.layouts import layout_of
from unwrap360.decoding.video import decoder_like
from unwrap360.formats.annex_b import head_of, uses_start_codes
from unwrap360.formats.jpegs import size_segment
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import av
from unwrap360.media import Coded, Coding, Layout, PixelFormat, copy_of, described
from unwrap360.sources.timeline.live import DecodingOrder

_STORABLE = ("h264", "hevc", "mjpeg", "mpeg4", "av1", "vp9")
_LEAST_STEP = Fraction(1, 1000)
_JPEG_HEAD = 1 << 17


def is_storable(stream: av.VideoStream) -> bool:
    return stream.codec_context.codec.canonical_name in _STORABLE


class Originals:
    def __init__(self) -> None:
        self._coding: Coding | None = None
        self._decoded_at: Fraction | None = None

    def connect(self, stream: av.VideoStream, rate: Fraction) -> None:
        self._stream, self._step = stream, 1 / rate
        self._codec = stream.codec_context.codec.canonical_name
        self._extradata = stream.codec_context.extradata
        self._start_codes = uses_start_codes(self._codec, self._extradata)
        self._header: bytes | None = None
        self._order: DecodingOrder | None = None
        self._stamp_offset: float | None = None
        self._reorder_depth = 0

    def start_again(self) -> None:
        """At the next key frame, because packets were lost."""
        self._order = None

    def _self_contained(self, key: "av.Packet[Any]") -> tuple["av.Packet[Any]", bytes]:
        """The key frame, able to begin a file or follow another size, and what sets its size."""
        if self._codec == "mjpeg":
            return key, size_segment(bytes(memoryview(key)[:_JPEG_HEAD]))
        if not self._start_codes:
            if key.has_sidedata("new_extradata"):
                self._extradata = bytes(key.get_sidedata("new_extradata"))
            return key, self._extradata or b""
        head = head_of(memoryview(key), self._codec)
        if head.sequence:
            self._extradata = head.parameter_sets
            return key, head.sequence
        whole: av.Packet[Any] = av.Packet((self._extradata or b"") + bytes(key))
        whole.is_keyframe, whole.time_base = True, key.time_base or self._step
        return whole, head_of(self._extradata or b"", self._codec).sequence

    def _describe(self, key: "av.Packet[Any]") -> Coding | None:
        context, image = decoder_like(self._stream.codec_context), None
        context.extradata = self._extradata
        context.flags2 |= av.codec.context.Flags2.show_all  # also a gradual refresh's first
        with suppress(av.FFmpegError, ValueError):
            image = next(iter(context.decode(copy_of(key)) or context.decode(None)), None)
        if image:
            layout, self._reorder_depth = layout_of(image, 1.0), context.reorder_depth
        elif self._stream.width:
            layout = Layout(Raster(self._stream.width, self._stream.height), PixelFormat("yuv"))
        else:
            return None
        in_band = self._start_codes or self._codec == "mjpeg"
        return Coding(described(self._stream, self._extradata, image), layout, in_band)

    def _delay(self, order: DecodingOrder, time: Fraction, stamp: float | None) -> Fraction:
        """The camera's own stamps show the order, because ours follow a clock that is adjusted."""
        shown = float(time)
        if stamp is not None:
            self._stamp_offset = shown - stamp if self._stamp_offset is None else self._stamp_offset
            shown = stamp + self._stamp_offset
        return Fraction(round(max(0.0, shown - order.place(shown)) * 90000), 90000)

    def coded(self, packet: "av.Packet[Any]", time: Fraction, stamp: float | None) -> Coded | None:
        """None for a packet that comes before the first key frame."""
        if packet.is_keyframe:
            packet, header = self._self_contained(packet)
            if header != self._header and (coding := self._describe(packet)):
                self._header, self._coding = header, coding
            if self._header is not None and not self._order:
                self._order = DecodingOrder(self._reorder_depth, float(self._step))
        if not (self._order and self._coding):
            return None
        delay = self._delay(self._order, time, stamp)
        if self._decoded_at is not None:
            time = max(time, self._decoded_at + _LEAST_STEP + delay)
        self._decoded_at = time - delay
        return Coded(packet, self._coding, time, self._step, delay)

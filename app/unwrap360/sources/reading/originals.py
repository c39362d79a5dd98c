"""Pass a camera's own packets on, with what a container needs to know about them.

Nothing else may ever decode them, so a key frame is decoded now and then, from just what a file
would hold. That tells its size, and proves that the recording will play.
"""

import logging
from dataclasses import replace
from fractions import Fraction
from typing import Any

from unwrap360.decoding.layouts import layout_of
from unwrap360.decoding.video import decoder_like, only_image
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import av
from unwrap360.media import CodecParameters, Layout, PixelFormat, VideoPacket
from unwrap360.media.streams import copy_of, described
from unwrap360.sources.timeline.live import DecodingOrder

from .key_frames import KeyFrames

log = logging.getLogger(__name__)

_STORABLE = ("h264", "hevc", "mjpeg", "mpeg4", "av1", "vp9")
_LEAST_STEP = Fraction(1, 1000)
_PROOF_EVERY = 30  # seconds
_PROOF_OF_CHANGES_EVERY = 1  # for cameras that change a parameter set all the time


def is_storable(stream: av.VideoStream) -> bool:
    return stream.codec_context.codec.canonical_name in _STORABLE


class Originals:
    """A maker of storable packets from those that a camera sends."""

    def __init__(self, name: str) -> None:
        self.left_out = 0
        """Pictures that came when no file could take them."""
        self._name = name
        self._parameters: CodecParameters | None = None
        self._decoded_at: Fraction | None = None
        self._decodes = True
        self._proved_at = Fraction(0)

    def connect(self, stream: av.VideoStream, rate: Fraction) -> None:
        self._stream, self._step = stream, 1 / rate
        self._keys = KeyFrames(stream)
        self._sizing: bytes | None = None
        self._proved = b""
        self._order: DecodingOrder | None = None
        self._waits_for_first_key = True
        self._timestamp_offset: float | None = None
        self._reorder_depth = 0

    def start_again(self) -> None:
        """Skips to the next key frame, because packets were lost."""
        self._order = None

    def _decode(self, key: "av.Packet[Any]", strict: bool) -> av.VideoFrame | None:
        context = decoder_like(self._stream.codec_context)
        context.extradata = self._keys.extradata
        if self._keys.in_band:  # or a JPEG that has shrunk would be taken for half a picture
            context.width = context.height = 0
        context.flags2 |= av.codec.context.Flags2.show_all  # also a gradual refresh's first
        if strict:  # a decoder would rather show a grey or garbled picture than fail
            context.options = context.options | {"err_detect": "explode"}
        if image := only_image(context, copy_of(key)):
            self._reorder_depth = context.reorder_depth
        return image

    def _prove(self, key: "av.Packet[Any]", time: Fraction) -> av.VideoFrame | None:
        self._proved, self._proved_at = self._keys.extradata, time
        image = self._decode(key, strict=True)
        if self._decodes and not image:
            log.warning(
                "What %s sends does not decode, so the recording may not play from here on. "
                "Restart the camera, and check its encoding settings and its connection.",
                self._name,
            )
        elif image and not self._decodes:
            log.info("What %s sends decodes again.", self._name)
        self._decodes = image is not None
        return image

    def _describe(self, image: av.VideoFrame | None) -> CodecParameters | None:
        if image:
            layout = layout_of(image, 1.0)
        elif self._stream.width:
            layout = Layout(Raster(self._stream.width, self._stream.height), PixelFormat("yuv"))
        else:
            return None
        return CodecParameters(
            described(self._stream, self._keys.extradata, image), layout, self._keys.in_band
        )

    def _take_key(self, key: "av.Packet[Any]", time: Fraction) -> None:
        self._waits_for_first_key, keys = False, self._keys
        doubtful = keys.extradata != self._proved or not self._decodes
        pause = _PROOF_OF_CHANGES_EVERY if doubtful else _PROOF_EVERY
        if keys.sizing != self._sizing:
            image = self._prove(key, time) or self._decode(key, strict=False)
            parameters = self._describe(image)
            self._sizing, self._parameters = (
                (keys.sizing, parameters) if parameters else (None, None)
            )
        elif time - self._proved_at >= pause:
            self._prove(key, time)
        if not self._parameters:
            return
        if keys.extradata != (self._parameters.stream.codec_context.extradata or b""):
            stream = described(self._parameters.stream, keys.extradata)
            self._parameters = replace(self._parameters, stream=stream)
        self._order = self._order or DecodingOrder(self._reorder_depth, float(self._step))

    def _delay(self, order: DecodingOrder, time: Fraction, timestamp: float | None) -> Fraction:
        """Gives the time from a packet's DTS to its PTS.

        The camera's own timestamps show the order, because ours follow a clock that is adjusted.
        """
        shown = float(time)
        if timestamp is not None:
            self._timestamp_offset = (
                shown - timestamp if self._timestamp_offset is None else self._timestamp_offset
            )
            shown = timestamp + self._timestamp_offset
        return Fraction(round(max(0.0, shown - order.place(shown)) * 90000), 90000)

    def packet_of(
        self, sent: "av.Packet[Any]", time: Fraction, timestamp: float | None
    ) -> VideoPacket | None:
        """Gives the packet as it is stored, or None if it has no key frame to go with."""
        if not (packet := self._keys.whole(sent)):
            return None
        if packet.is_keyframe:
            self._take_key(packet, time)
        if not (self._order and self._parameters):
            self.left_out += not self._waits_for_first_key
            return None
        delay = self._delay(self._order, time, timestamp)
        if self._decoded_at is not None:
            time = max(time, self._decoded_at + _LEAST_STEP + delay)
        self._decoded_at = time - delay
        return VideoPacket(packet, self._parameters, time, self._step, delay)

"""Encode live frames, holding back no more of them than a kill may cost.

x264 makes a still scene several times smaller if it may look a few frames ahead. How many frames
fit into the time allowed depends on the camera's pace, and that drops at night. So the encoder is
replaced when the frames in it span too long, and again when there is room for many more.

It is also replaced by a cheaper one while the machine cannot keep up, and back at a key frame.
"""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from unwrap360.formats.annex_b import uses_start_codes
from unwrap360.formats.parameter_sets import ParameterSets
from unwrap360.libraries import av
from unwrap360.media import Clip, CodecParameters, Frame, VideoPacket
from unwrap360.media.streams import described, stream_maker
from unwrap360.sinks.encoding import KEY_FRAME_SECONDS, Encoding, Use, VideoEncoder

log = logging.getLogger(__name__)

_LOOK_AHEAD = 0.32  # seconds, counting the frame that is being encoded
_OVERDUE = 0.6
_WORTH_REOPENING = 1.25  # times the present look-ahead
_DEEPEST = 12  # frames; more bring little, and take memory


def look_ahead_for(rate: float) -> int:
    return max(0, min(_DEEPEST, int(_LOOK_AHEAD * rate) - 1))


class LiveEncoder:
    """A live encoder, which replaces its codec to fit the camera's pace and the load."""

    def __init__(self, encoding: Encoding, clip: Clip, first: Frame, format: str, use: Use) -> None:
        self._encoding, self._clip, self._format, self._use = encoding, clip, format, use
        self._adapts = encoding.looks_ahead(encoding.encoder(format), use)
        self._can_hurry = encoding.can_hurry(encoding.encoder(format), use)
        self._hurried = self._has_hurried = False
        self._video = self._open(first, look_ahead_for(float(clip.rate)) if self._adapts else 0)
        self._video.mention_width()
        self.tick, self._layout = self._video.tick, first.layout
        self._parameters: CodecParameters | None = None
        self._sets: ParameterSets | None = None
        self._inside: deque[tuple[Fraction, Fraction, float | None]] = deque()
        """The time, duration and moment of capture of each frame that has not come out yet."""
        self._last_key, self._since_key = first.time, 0

    def _open(self, frame: Frame, look_ahead: int) -> VideoEncoder:
        self._look_ahead = look_ahead
        with stream_maker() as maker:  # since the encoder outlives every output
            video = VideoEncoder(
                maker,
                self._encoding,
                self._clip,
                frame,
                self._format,
                self._use,
                look_ahead,
                self._hurried,
            )
            maker.start_encoding()
        return video

    def _fitting_look_ahead(self, time: Fraction, key: bool) -> int:
        if self._look_ahead and self._inside and time - self._inside[0][0] > _OVERDUE:
            return min(self._look_ahead - 1, look_ahead_for(1 / float(time - self._inside[-1][0])))
        if self._adapts and key and time - self._last_key > _OVERDUE:
            fitting = look_ahead_for(self._since_key / float(time - self._last_key))
            if fitting > _WORTH_REOPENING * self._look_ahead + 1:
                return fitting
        return self._look_ahead

    def _hurry(self) -> None:
        if not self._has_hurried:
            log.info(
                "This machine is too busy at times, so the recording then gives up some sharpness "
                "to keep its frames. A smaller --size avoids that, and --preset turns it off."
            )
        self._hurried = self._has_hurried = True

    def encode(self, frame: Frame, key: bool, under_load: bool = False) -> Iterator[VideoPacket]:
        """Encodes a frame, and gives the packets that are ready.

        The frame's time must be a whole number of ticks, and later than the last.
        """
        key = key or frame.time - self._last_key >= KEY_FRAME_SECONDS[self._use]
        before = self._look_ahead, self._hurried
        if under_load and self._can_hurry:
            self._hurry()
        elif key:
            self._hurried = False
        look_ahead = 0 if self._hurried else self._fitting_look_ahead(frame.time, key)
        if (look_ahead, self._hurried) != before:
            yield from self.drain()
            del self._video
            self._video, key = self._open(frame, look_ahead), True
        if key:
            self._last_key, self._since_key = frame.time, 0
        self._since_key += 1
        self._inside.append((frame.time, frame.duration, frame.captured))
        yield from self._described(self._video.encode(frame, key))

    def drain(self) -> Iterator[VideoPacket]:
        return self._described(self._video.drain())

    def _describe(self, packet: "av.Packet[Any]") -> CodecParameters | None:
        """Gives the codec's parameters, once they are known.

        The Raspberry Pi's encoder has no extradata, and may send it as a packet of its own.
        """
        parameters = CodecParameters(self._video.stream, self._layout)
        extradata = parameters.stream.codec_context.extradata
        if self._adapts and extradata:  # a copy, which does not keep a replaced encoder alive
            return replace(parameters, stream=described(parameters.stream, extradata))
        if extradata or not uses_start_codes(parameters.codec, None):
            return parameters
        self._sets = self._sets or ParameterSets(parameters.codec, None)
        if not self._sets.take_in(memoryview(packet)):
            return None
        return replace(parameters, stream=described(parameters.stream, self._sets.all))

    def _described(self, packets: Iterable["av.Packet[Any]"]) -> Iterator[VideoPacket]:
        for packet in packets:
            self._parameters = self._parameters or self._describe(packet)
            if not (self._parameters and self._inside):
                continue
            time = (packet.pts or 0) * packet.time_base
            while len(self._inside) > 1 and self._inside[0][0] < time:
                self._inside.popleft()  # the encoder left it out
            _, duration, captured = self._inside.popleft()
            yield VideoPacket(packet, self._parameters, time, duration, captured=captured)

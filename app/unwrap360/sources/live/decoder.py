"""Decode one connection's pictures, when they are wanted and as far as there is time."""

from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from unwrap360.decoding.video import VideoDecoder
from unwrap360.libraries import av
from unwrap360.machine.clock import Clock
from unwrap360.media import LIVE_TICK, Frame

_KEY_FRAME_PATIENCE = 250  # packets; some cameras refresh gradually and never send one
_KEPT_BYTES = 60_000_000
_CATCHING_UP = 0.8  # of each frame's time, so that packets keep flowing to a recording meanwhile


class LiveDecoder:
    """A decoder for one connection, which can put packets off and skip to a key frame."""

    def __init__(
        self, stream: av.VideoStream, rate: Fraction, timed: bool, clock: Clock, hwaccel: str | None
    ) -> None:
        self.key_frames, self._clock = 0, clock
        self.catching_up = False
        self._decoder = VideoDecoder(
            stream, rate, live=True, has_dts_only=not timed, hwaccel=hwaccel
        )
        self._stream, self._holds_frames = stream, False
        self._without_key_frame: int | None = 0
        self._patience = _CATCHING_UP / float(rate)
        self._put_off: deque[av.Packet[Any]] = deque()
        self._shown_from: Fraction | None = None
        self._put_off_bytes = 0

    def start_again(self) -> None:
        """Skips to the next key frame."""
        self._without_key_frame, self.catching_up = 0, True

    def accepts(self, packet: "av.Packet[Any]") -> bool:
        self.key_frames += packet.is_keyframe
        if self._without_key_frame is None:
            return True
        self._without_key_frame += 1
        if packet.is_keyframe or self._without_key_frame > _KEY_FRAME_PATIENCE:
            self._without_key_frame, self.catching_up = None, False
        return self._without_key_frame is None

    def put_off(self, packet: "av.Packet[Any]") -> None:
        """Keeps what is needed to give a picture soon, when one is wanted again."""
        if packet.is_keyframe and self._holds_frames:  # up to 100 MB, after a viewer
            self._decoder.renew(self._stream)
            self._holds_frames = False
        if packet.is_keyframe or self._put_off_bytes > _KEPT_BYTES:
            self._put_off, self._put_off_bytes = deque(), 0
        self._put_off.append(packet)
        self._put_off_bytes += packet.size

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Frame]:
        """Gives the frames that are due. None drains the decoder."""
        if packet is None or not self._put_off:
            frames, self._holds_frames = self._decoder.decode(packet), True
            yield from (each for each in frames if each.time >= (self._shown_from or each.time))
            return
        self.put_off(packet)
        # The decoder may still hold frames from before the pause.
        self._shown_from = (self._put_off[0].pts or 0) * LIVE_TICK
        deadline, newest = self._clock.steady() + self._patience, []
        while self._put_off and self._clock.steady() < deadline:
            newest = list(self._decoder.decode(self._put_off.popleft()))
        if not self._put_off:
            yield from (each for each in newest if each.time >= self._shown_from)


def with_pts(packet: "av.Packet[Any]", time: Fraction) -> "av.Packet[Any]":
    """Sets a packet's timestamps to that time."""
    packet.pts = packet.dts = int(time / LIVE_TICK)
    packet.duration, packet.time_base = 0, LIVE_TICK
    return packet

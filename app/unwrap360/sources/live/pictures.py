"""Decode one connection's pictures, when they are wanted and as far as there is time."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from unwrap360.libraries import av
from unwrap360.media import LIVE_TICK, Frame
from unwrap360.sources.decoding import VideoDecoder

_KEY_FRAME_PATIENCE = 250  # packets; some cameras refresh gradually and never send one
_KEPT_BYTES = 60_000_000


class Pictures:
    def __init__(self, stream: av.VideoStream, rate: Fraction, timed: bool) -> None:
        self.key_frames = 0
        self.catching_up = False
        self._decoder = VideoDecoder(stream, rate, live=True, stamped_in_decoding_order=not timed)
        self._without_key_frame: int | None = 0
        self._put_off: list[av.Packet[Any]] = []
        self._put_off_bytes = 0

    def start_again(self) -> None:
        """At the next key frame."""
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
        """Keeps what is needed to give a picture at once, when one is wanted again."""
        if packet.is_keyframe or self._put_off_bytes > _KEPT_BYTES:
            self._put_off, self._put_off_bytes = [], 0
        self._put_off.append(packet)
        self._put_off_bytes += packet.size

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Frame]:
        """None drains the decoder."""
        earlier, self._put_off, self._put_off_bytes = self._put_off, [], 0
        if packet is not None and not packet.is_keyframe:
            for each in earlier:
                for _ in self._decoder.decode(each):
                    pass
        yield from self._decoder.decode(packet)


def stamped(packet: "av.Packet[Any]", time: Fraction) -> "av.Packet[Any]":
    packet.pts = packet.dts = int(time / LIVE_TICK)
    packet.duration, packet.time_base = 0, LIVE_TICK
    return packet

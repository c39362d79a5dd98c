"""Give every frame of a file with its time, and decode only those that someone wants.

Packets are gathered into GOPs, from one key frame to the next. Each frame keeps its GOP. When
it is wanted, the decoder starts at that key frame, or goes on from where it is in the GOP.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache, partial
from itertools import chain
from typing import Any

from unwrap360.libraries import av
from unwrap360.machine.cores import cores
from unwrap360.media import Frame, Pending, decoded
from unwrap360.media.images import copy_colour_tags
from unwrap360.media.streams import detached

from .layouts import layout_of
from .video import VideoDecoder, decode_alone, is_whole

Packets = list["av.Packet[Any]"]

_CODECS = ("h264", "hevc", "mjpeg", "vp9", "av1")  # whose packets are one frame each
_LARGEST_GOP = 200_000_000  # bytes
_MOST_THREADS = 4


def can_wait(stream: av.VideoStream) -> bool:
    """Tells whether a stream's frames can be decoded on demand.

    Other containers do not give each packet its time, and fields need their neighbours.
    """
    is_timed = stream.container.format.name.startswith(("mov", "matroska"))
    is_progressive = stream.codec_context.field_order in (0, 1)
    return is_timed and is_progressive and stream.codec_context.codec.canonical_name in _CODECS


def _shape(image: av.VideoFrame) -> tuple[int, int, str]:
    return image.width, image.height, image.format.name


def decoded_ahead(frames: Iterable[Frame]) -> Iterator[tuple[Frame, Frame | None]]:
    """Gives each frame with what it decodes to. Several key frames are decoded at once."""
    threads = min(_MOST_THREADS, cores())
    coming: deque[tuple[Frame, Callable[[], Frame | None]]] = deque()
    with ThreadPoolExecutor(threads, "keys") as pool:
        for frame in chain(frames, [None]):
            if frame:
                is_key = frame.pending and frame.pending.is_key
                later = partial(decoded, frame)
                coming.append((frame, pool.submit(later).result if is_key else later))
            while len(coming) > (threads if frame and frame.pending else 0):
                first, result = coming.popleft()
                yield first, result()


class OnDemand:
    """A stand-in for a VideoDecoder, which is one for a file that turns out not to be plain."""

    def __init__(
        self,
        stream: av.VideoStream,
        rate: Fraction,
        on_damage: Callable[[], None],
        hops: bool,
        hwaccel: str | None = None,
    ) -> None:
        """With `hops`, a GOP may be followed by a later one than the next."""
        self._decoder = VideoDecoder(stream, rate, own_codec=True, hwaccel=hwaccel)
        self._hwaccel = hwaccel
        self._stream, self._step, self._on_damage, self._hops = stream, 1 / rate, on_damage, hops
        self._description = detached(stream)
        self._gop: Packets = []
        self._before: Packets = []
        self._bytes = 0
        self._model: Frame | None = None
        self._at_once: VideoDecoder | None = None
        self._reading: Packets | None = None
        self._coming: Iterator[Frame] = iter(())
        self._shown: Frame | None = None

    @property
    def failures(self) -> int:
        return (self._at_once or self._decoder).failures

    @property
    def states_rate(self) -> bool:
        return self._decoder.states_rate

    def decode(self, packet: "av.Packet[Any] | None") -> Iterator[Frame]:
        """Takes a packet, or None at the end, and gives the frames that are then known."""
        if not self._at_once and packet is not None and not self._is_plain(packet):
            yield from self._give_up()
        if self._gop and (packet is None or packet.is_keyframe):
            yield from self._frames_of_gop()
        if self._at_once:
            yield from self._at_once.decode(packet)
        elif packet is not None:
            self._gop.append(packet)
            self._bytes += packet.size

    def _is_plain(self, packet: "av.Packet[Any]") -> bool:
        is_timed = packet.pts is not None or self._model is not None
        is_no_false_key = not packet.is_keyframe or is_whole(packet, self._stream)
        return is_timed and is_no_false_key and self._bytes < _LARGEST_GOP

    def _give_up(self) -> Iterator[Frame]:
        """Goes over to decoding every packet.

        Frames that have been given may still need the other decoder.
        """
        self._at_once = VideoDecoder(
            self._stream, 1 / self._step, own_codec=True, hwaccel=self._hwaccel
        )
        gop, self._gop = self._gop, []
        for packet in gop:
            yield from self._at_once.decode(packet)

    def _frames_of_gop(self) -> Iterator[Frame]:
        gop, before = self._gop, self._before
        if not (model := self._model):
            model = self._model = self._find(gop[:1], self._time(gop[0]))
            if not model or model.image.interlaced_frame:
                yield from self._give_up()
                return
        self._gop, self._before, self._bytes = [], gop, 0
        # Pictures that are shown before their key frame need the GOP before it.
        earliest = gop[0].pts if self._hops or not before else None
        shown = [each for each in gop if each.pts is not None and not each.is_discard]
        for packet in sorted(shown, key=self._time):
            if earliest is None or (packet.pts or 0) >= earliest:
                pending = Pending(partial(self._picture, before, gop, packet), is_key=False)
                if packet.is_keyframe:
                    pending = Pending(cache(partial(self._key_picture, model, packet)), is_key=True)
                duration = (packet.duration or 0) * packet.time_base or self._step
                yield Frame(
                    model.image, model.layout, self._time(packet), duration, pending=pending
                )

    @staticmethod
    def _time(packet: "av.Packet[Any]") -> Fraction:
        return (packet.pts or 0) * packet.time_base

    def _find(self, packets: Packets, time: Fraction) -> Frame | None:
        if packets is not self._reading or not self._shown or self._shown.time > time:
            self._decoder.start_again()
            self._reading, self._shown = packets, None
            decoder = self._decoder  # and not self, which would make a cycle that keeps the codec
            self._coming = (frame for each in (*packets, None) for frame in decoder.decode(each))
        while not self._shown or self._shown.time < time:
            if not (frame := next(self._coming, None)):
                return None
            self._shown = frame
        return self._shown if self._shown.time == time else None

    def _key_picture(self, model: Frame, packet: "av.Packet[Any]") -> Frame | None:
        """Decodes a key frame with a decoder of its own, so that several threads can do this at
        once.
        """
        if not (image := decode_alone(self._description, packet)):
            self._on_damage()
            return None
        if _shape(image) != _shape(model.image):
            return Frame(image, layout_of(image, 1.0))
        copy_colour_tags(model.image, image)  # which may be the container's
        return Frame(image, model.layout)

    def _picture(self, before: Packets, gop: Packets, packet: "av.Packet[Any]") -> Frame | None:
        time = self._time(packet)
        if self._shown and self._shown.time == time:
            return self._shown
        frame = self._find(before + gop if time < self._time(gop[0]) else gop, time)
        if not frame:
            self._on_damage()
        return frame

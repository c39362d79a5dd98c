"""A destination that readers pull from. They share one encoder, and each has a muxer of its own.

Nothing here waits for a reader. One that falls behind loses what it has not taken, and goes on at
a key frame. The gap is closed, or its player would wait it out and stay as late as it was.
"""

import threading
from collections import deque
from fractions import Fraction
from typing import Any, NamedTuple

from unwrap360.libraries import av
from unwrap360.media import LIVE_TICK, VideoPacket
from unwrap360.media.streams import copy_of
from unwrap360.timing import latency

from .parts import PROMPT_MUXING, Destination

_OPTIONS = {
    # Without skip_trailer, FFmpeg would remember every fragment for an index at the end.
    "mp4": {
        "movflags": "empty_moov+default_base_moof+frag_keyframe+skip_trailer",
        "frag_duration": "30000",
    },
    "mpegts": {"pes_payload_size": "0"},  # so that sound is not gathered
}


class _TrackPacket(NamedTuple):
    track: int
    packet: "av.Packet[Any]"

    @property
    def time(self) -> Fraction:
        return (self.packet.pts or 0) * self.packet.time_base

    @property
    def is_key(self) -> bool:
        return self.track == 0 and self.packet.is_keyframe


class _Bytes:
    """A file in memory. It cannot seek, so a muxer never comes back to what it has written."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.parts.append(bytes(data))
        return len(data)


class _Muxer:
    def __init__(self, format: str, models: list[av.stream.Stream]) -> None:
        self.output = _Bytes()
        options = _OPTIONS[format] | PROMPT_MUXING
        self._container = av.open(self.output, "w", format, container_options=options)
        ticks = [LIVE_TICK, *(each.codec_context.time_base for each in models[1:])]
        self._streams = [
            self._container.add_stream_from_template(model, True, time_base=tick)
            for model, tick in zip(models, ticks, strict=True)
        ]
        self._from = self._shift = self._end = Fraction(0)
        self._held: av.Packet[Any] | None = None

    def go_on_at(self, key: _TrackPacket) -> None:
        self._from, self._shift = key.time, key.time - self._end

    def write(self, entry: _TrackPacket) -> None:
        if entry.time < self._from:
            return
        packet = copy_of(entry.packet)
        packet.pts = packet.dts = round((entry.time - self._shift) / packet.time_base)
        packet.stream = self._streams[entry.track]
        self._end = max(self._end, (packet.pts + (packet.duration or 1)) * packet.time_base)
        if entry.track:
            self._container.mux(packet)
            return
        held, self._held = self._held, packet
        if held:  # a browser stops where a picture does not last until the next
            held.duration = packet.pts - (held.pts or 0)
            self._container.mux(held)

    def close(self) -> None:
        self._container.close()


class Reader:
    """One client's queue and muxer. The broadcast's thread puts, and the client's own takes."""

    def __init__(self, broadcast: "Broadcast", format: str) -> None:
        self.is_new = True
        """It is worth a key frame out of turn. A slow one is not: that would cost the others."""
        self._needs_key = True
        self._broadcast, self._format = broadcast, format
        self._waiting: deque[_TrackPacket] = deque()
        self._has_skipped = True
        self._lock = threading.Lock()
        self._muxer: _Muxer | None = None

    def put(self, entry: _TrackPacket) -> None:
        with self._lock:
            if self._waiting and entry.time - self._waiting[0].time > latency.VIEWER_BACKLOG:
                self._waiting.clear()
                self._needs_key = self._has_skipped = True
            self._needs_key &= not entry.is_key
            if not self._needs_key:
                self.is_new = False
                self._waiting.append(entry)

    def take(self) -> bytes:
        """Gives what has come since the last time, if anything has."""
        with self._lock:
            if not self._waiting:
                return b""
            entries, self._waiting = self._waiting, deque()
            has_skipped, self._has_skipped = self._has_skipped, False
        muxer = self._muxer = self._muxer or _Muxer(self._format, self._broadcast.streams)
        if has_skipped:
            muxer.go_on_at(entries[0])
        for entry in entries:
            muxer.write(entry)
        parts, muxer.output.parts = muxer.output.parts, []
        return b"".join(parts)

    def close(self) -> None:
        self._broadcast.readers = [each for each in self._broadcast.readers if each is not self]
        if self._muxer:
            self._muxer.close()


class Broadcast(Destination):
    """A destination for readers. It has one endless part, and is that part's writer too."""

    format, name = "mp4", "A stream for the web"

    def __init__(self) -> None:
        self.readers: list[Reader] = []
        """Replaced, and never changed, since another thread goes through it."""
        self.streams: list[av.stream.Stream] = []

    @property
    def current(self) -> str:
        return self.name

    def reader(self, format: str) -> Reader:
        self.readers = [*self.readers, reader := Reader(self, format)]
        return reader

    def open(self, first: VideoPacket, sounds: list[av.AudioStream]) -> "Broadcast":
        self.streams = [first.parameters.stream, *sounds]
        return self

    def mux(self, track: int, packet: "av.Packet[Any]") -> None:
        for reader in self.readers:
            reader.put(_TrackPacket(track, packet))

    def close(self) -> None:
        """Does nothing, since each reader closes its own muxer."""

"""A reader of a broadcast that gets it as one endless file: fragmented MP4, or MPEG-TS.

Where it has skipped, the gap is closed, or its player would wait it out and stay as late as it was.
"""

from fractions import Fraction
from typing import Any

from unwrap360.libraries import av
from unwrap360.media import LIVE_TICK
from unwrap360.media.streams import copy_of

from .broadcast import Broadcast, Reader, TrackPacket, Writes
from .parts import PROMPT_MUXING

_OPTIONS = {
    # Without skip_trailer, FFmpeg would remember every fragment for an index at the end.
    "mp4": {
        "movflags": "empty_moov+default_base_moof+frag_keyframe+skip_trailer",
        "frag_duration": "30000",
    },
    "mpegts": {"pes_payload_size": "0"},  # so that sound is not gathered
}


def add_for_browsers(
    container: av.container.OutputContainer, model: av.stream.Stream, tick: Fraction | None
) -> av.stream.Stream:
    """Adds a stream to copy packets into. Safari takes HEVC only by Apple's tag."""
    stream = container.add_stream_from_template(model, True, time_base=tick)
    if model.codec_context.codec.canonical_name == "hevc":
        stream.codec_context.codec_tag = "hvc1"
    return stream


class _Muxer:
    def __init__(self, format: str, models: list[av.stream.Stream]) -> None:
        self.output = Writes()
        options = _OPTIONS[format] | PROMPT_MUXING
        self._container = av.open(self.output, "w", format, container_options=options)
        ticks = [LIVE_TICK, *(each.codec_context.time_base for each in models[1:])]
        self._streams = [
            add_for_browsers(self._container, model, tick)
            for model, tick in zip(models, ticks, strict=True)
        ]
        self._from = self._shift = self._end = Fraction(0)
        self._held: av.Packet[Any] | None = None

    def go_on_at(self, key: TrackPacket) -> None:
        self._from = (key.packet.dts or 0) * key.packet.time_base
        self._shift = self._from - self._end

    def write(self, entry: TrackPacket) -> None:
        if entry.time < self._from:
            return
        packet = copy_of(entry.packet)
        delay = (packet.pts or 0) - (packet.dts or 0)
        packet.pts = round((entry.time - self._shift) / packet.time_base)
        packet.dts = packet.pts - delay
        packet.stream = self._streams[entry.track]
        self._end = max(self._end, (packet.pts + (packet.duration or 1)) * packet.time_base)
        if entry.track:
            self._container.mux(packet)
            return
        held, self._held = self._held, packet
        if held:  # a browser stops where a picture does not last until the next
            held.duration = packet.dts - (held.dts or 0)
            self._container.mux(held)

    def close(self) -> None:
        self._container.close()


class MuxedReader(Reader):
    """A reader with a muxer of its own."""

    def __init__(self, broadcast: Broadcast, format: str) -> None:
        super().__init__(broadcast)
        self._format = format
        self._muxer: _Muxer | None = None

    def take(self) -> bytes:
        """Gives what has come since the last time, if anything has."""
        entries, has_skipped = self._take_waiting()
        if not entries:
            return b""
        muxer = self._muxer = self._muxer or _Muxer(self._format, self._broadcast.streams)
        if has_skipped:
            muxer.go_on_at(entries[0])
        for entry in entries:
            muxer.write(entry)
        return b"".join(muxer.output.take())

    def close(self) -> None:
        super().close()
        if self._muxer:
            self._muxer.close()

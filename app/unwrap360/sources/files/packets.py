"""Read a file's packets, past unreadable places and with their timestamps put right."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.media import SoundTrack
from unwrap360.media.streams import copy_of
from unwrap360.sources.reading.opening import open_container, video_streams
from unwrap360.sources.reading.peeking import Peekable
from unwrap360.sources.timeline.recorded import Timeline, Timestamp, first_time

from .sound_tracks import with_true_lengths

Demux = Callable[[], Iterator["av.Packet[Any]"]]

_UNREADABLE_IN_A_ROW = 1000
_HELD_BYTES, _LEAST_PACKET_BYTES = 200_000_000, 200_000  # so a thousand packets at most
_FIRST_PACKETS = 12
_SOUND_STEP = Fraction(1, 40)
_TWO_GOPS = 20  # seconds, in which a camera has usually sent two key frames
SHOWN_SOON = 5  # seconds from decoding to showing, beyond which the two timestamps are unrelated


def _timestamp(packet: "av.Packet[Any]") -> Timestamp:
    return None if packet.dts is None else packet.dts * packet.time_base


def last_gops(path: Path, stream: int = 0) -> list["av.Packet[Any]"]:
    """Gives a file's pictures from its last key frame but one. None of one that does not open."""
    with suppress(SourceError, av.FFmpegError, IndexError), open_container(path) as container:
        gops: deque[list[av.Packet[Any]]] = deque([[]], maxlen=2)
        video, end = video_streams(str(path), container)[stream], container.duration or 0
        if end > _TWO_GOPS * av.time_base:
            container.seek(end - _TWO_GOPS * av.time_base)
        for packet in container.demux(video):
            if packet.is_keyframe:
                gops.append([])
            if packet.size:
                gops[-1].append(copy_of(packet))
        return [packet for gop in gops for packet in gop]
    return []


def _readable(demux: Demux, on_damage: Callable[[], None]) -> Iterator["av.Packet[Any]"]:
    failures = 0
    while failures < _UNREADABLE_IN_A_ROW:
        try:
            for packet in demux():
                failures = 0
                if packet.size:
                    yield packet
            return
        except av.FFmpegError:
            failures += 1
            on_damage()


class Packets:
    """The packets of a file's picture and sound, with their timestamps put right."""

    def __init__(
        self,
        container: av.container.InputContainer,
        video: av.VideoStream,
        tracks: list[SoundTrack],
        video_step: Fraction,
        on_damage: Callable[[], None],
        patience: int,
        demux: Demux | None = None,
    ) -> None:
        """`patience` is how many packets of a stream are read ahead. `demux` gives only some."""
        self._patience = patience
        streams: list[av.stream.Stream] = [video, *(each.stream for each in tracks if each.stream)]
        packets = _readable(demux or partial(container.demux, streams), on_damage)
        self._coming = Peekable(with_true_lengths(packets, tracks))
        self._steps = {each.index: _SOUND_STEP for each in streams} | {video.index: video_step}
        self._starts = {each.index: self._first_time(each) for each in streams}
        self._timeline = Timeline(self._steps, self._starts)
        self._leading: list[av.Packet[Any]] = []

    def _ahead(self, index: int) -> Iterator["av.Packet[Any]"]:
        room = min(_HELD_BYTES, 5 * self._patience * _LEAST_PACKET_BYTES)
        coming = self._coming.ahead(room, lambda each: max(each.size, _LEAST_PACKET_BYTES))
        return islice((each for each in coming if each.stream_index == index), self._patience)

    def _upcoming(self, index: int) -> Iterator[Timestamp]:
        return map(_timestamp, self._ahead(index))

    def _first_time(self, stream: av.stream.Stream) -> Timestamp:
        timestamps: list[Timestamp] = []
        for packet in self._ahead(stream.index):
            if not timestamps and stream.type == "audio" and packet.duration:
                self._steps[stream.index] = packet.duration * packet.time_base
            timestamps.append(_timestamp(packet))
            if len(timestamps) - timestamps.count(None) == _FIRST_PACKETS:
                break
        return first_time(timestamps, self._steps[stream.index])

    def start_of(self, stream: av.stream.Stream) -> Timestamp:
        """Tells when its first frame or sample plays."""
        found = self._starts[stream.index]
        if stream.start_time is None or not stream.time_base:
            return found
        declared = stream.start_time * stream.time_base
        if found is None:
            return declared
        if stream.container.format.name.startswith("matroska"):
            # FFmpeg takes negative times in Matroska's video for unknown ones.
            without_pts = sum(each.pts is None for each in self._ahead(stream.index))
            declared -= without_pts * self._steps[stream.index]
        edited = stream.container.format.name.startswith("mov") and found < declared
        return declared if edited or abs(declared - found) < SHOWN_SOON else found

    def show_leading(self, video: av.VideoStream) -> Timestamp:
        """Makes the leading pictures visible.

        Pictures before the first key frame need the file before, so MP4 hides them. Gives the time
        of the first, if there are any.
        """
        first = list(islice(self._ahead(video.index), _FIRST_PACKETS))
        if first and not first[0].is_discard and (key := first[0].pts) is not None:
            self._leading = [each for each in first if each.pts is not None and each.pts < key]
        return min(((each.pts or 0) * each.time_base for each in self._leading), default=None)

    def __iter__(self) -> Iterator["av.Packet[Any]"]:
        for packet in self._coming:
            if packet.is_discard and any(packet is each for each in self._leading):
                stream, packet = packet.stream, copy_of(packet)
                packet.stream = stream
            if (timestamp := _timestamp(packet)) is not None and packet.dts is not None:
                time = self._timeline.place(packet.stream_index, timestamp, self._upcoming)
                shift = self._timeline.shift_of(packet.stream_index)
                if packet.pts is not None:
                    related = abs(packet.pts * packet.time_base - timestamp) < SHOWN_SOON
                    packet.pts += round((time - timestamp if related else shift) / packet.time_base)
                packet.dts = round(time / packet.time_base)
            yield packet

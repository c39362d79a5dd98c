"""Cut a few whole GOPs out of a stored video, as a fragmented MP4. Nothing is decoded."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from unwrap360.errors import SourceError
from unwrap360.footage.torn import open_video
from unwrap360.libraries import av
from unwrap360.sinks.live.broadcast import Writes
from unwrap360.sinks.live.muxed import add_for_browsers
from unwrap360.sources.reading.opening import video_streams

Packets = list["av.Packet[Any]"]

_WITH_AN_INDEX = {"format_whitelist": "mov,matroska", "skip_frame": "all"}
# With frag_discont, each track keeps the time at which it begins.
_FRAGMENTS = {"movflags": "empty_moov+default_base_moof+frag_keyframe+frag_discont+skip_trailer"}
_LEAST_LENGTH, _SOUND_LAG = 2, 2  # seconds
_LARGEST = 48_000_000  # bytes


class Coding(NamedTuple):
    """How a stored video is coded."""

    codec: str
    has_aac: bool
    picture_start: float
    """The seconds by which its picture begins after its sound."""


class StoredPiece(NamedTuple):
    """An MP4 of some seconds. Its times count from the first picture of its file."""

    data: bytes
    start: float
    end: float
    zero: float
    """The time for which the MP4's own timestamps are 0."""
    has_sound: bool


def _time(packet: "av.Packet[Any]") -> Fraction:
    return (packet.pts or 0) * packet.time_base


def _start(stream: av.stream.Stream) -> Fraction:
    return (stream.start_time or 0) * (stream.time_base or Fraction(0))


def _aac_of(container: av.container.InputContainer) -> list[av.AudioStream]:
    first = container.streams.audio[:1]
    return [e for e in first if e.codec_context and e.codec_context.codec.canonical_name == "aac"]


def coding_of(path: Path) -> Coding | None:
    """Gives None if no pieces can be cut from the file."""
    try:
        with open_video(path, _WITH_AN_INDEX) as container:
            video = video_streams(str(path), container)[0]
            lead = _start(video) - min(map(_start, [video, *container.streams.audio]))
            codec = video.codec_context.codec.canonical_name
            return Coding(codec, bool(_aac_of(container)), float(lead))
    except (av.FFmpegError, OSError, SourceError):
        return None


class _Gathering:
    """The GOP in which a moment lies, those after it until there is enough, and their sound."""

    def __init__(self, moment: Fraction) -> None:
        self.pictures: Packets = []
        self.sounds: Packets = []
        self.end: Fraction | None = None
        self._moment, self._bytes = moment, 0

    def _add_picture(self, packet: "av.Packet[Any]") -> None:
        if packet.is_keyframe and (_time(packet) <= self._moment or not self.pictures):
            self.pictures, self._bytes = [], 0
        elif packet.is_keyframe and _time(packet) >= self._moment + _LEAST_LENGTH:
            self.end = _time(packet)
            return
        elif not self.pictures:
            return
        self.pictures.append(packet)
        self._bytes += packet.size
        if self._bytes > _LARGEST:
            raise SourceError("Its key frames are too far apart for a browser.")

    def read(self, packets: Iterable["av.Packet[Any]"], wants_sound: bool) -> None:
        for packet in (each for each in packets if each.size and each.pts is not None):
            is_sound = packet.stream.type == "audio"
            if is_sound:
                self.sounds.append(packet)
            elif self.end is None:
                self._add_picture(packet)
            lag = _SOUND_LAG if wants_sound and not is_sound else 0
            if self.end is not None and _time(packet) >= self.end + lag:
                return

    def end_with_file(self, may_grow: bool) -> None:
        """The last GOP of a file that grows is left for later, when it is whole."""
        if may_grow:
            last = max(place for place, each in enumerate(self.pictures) if each.is_keyframe)
            self.end, self.pictures = _time(self.pictures[last]), self.pictures[:last]
        else:
            self.end = max(_time(e) + (e.duration or 1) * e.time_base for e in self.pictures)


def _set_decoding_times(pictures: Packets, end: Fraction) -> None:
    """Matroska stores no DTS, so they are made of the PTS for all formats alike."""
    shown = sorted(each.pts or 0 for each in pictures)
    delay = max(time - (each.pts or 0) for time, each in zip(shown, pictures, strict=True))
    ends = [*shown[1:], round(end / pictures[0].time_base)]
    for packet, time, until in zip(pictures, shown, ends, strict=True):
        packet.dts, packet.duration = time - delay, max(1, until - time)


def _muxed(tracks: list[Packets], zero: Fraction) -> bytes:
    output = Writes()
    with av.open(output, "w", "mp4", container_options=_FRAGMENTS) as container:
        streams = [add_for_browsers(container, e[0].stream, e[0].time_base) for e in tracks]
        for stream, packets in zip(streams, tracks, strict=True):
            for packet in packets:
                shift = round(zero / packet.time_base)
                packet.pts, packet.dts = (packet.pts or 0) - shift, (packet.dts or 0) - shift
                packet.stream = stream
                container.mux(packet)
    return b"".join(output.take())


def piece_of(path: Path, moment: float, sound: bool, may_grow: bool) -> StoredPiece | None:
    """Gives the piece that begins with the key frame before `moment`, or None past the end."""
    try:
        with open_video(path, _WITH_AN_INDEX) as container:
            video = video_streams(str(path), container)[0]
            origin, heard = _start(video), _aac_of(container) if sound else []
            goal = origin + Fraction(max(0, moment))
            container.seek(int(goal / (video.time_base or 1)), stream=video)
            gathered = _Gathering(goal)
            gathered.read(container.demux(video, *heard), bool(heard))
            if gathered.pictures and gathered.end is None:
                gathered.end_with_file(may_grow)
            pictures, end = gathered.pictures, gathered.end
            if not pictures or end is None or end <= goal:
                return None
            _set_decoding_times(pictures, end)
            start, zero = _time(pictures[0]), (pictures[0].dts or 0) * pictures[0].time_base
            sounds = [each for each in gathered.sounds if start <= _time(each) < end]
            data = _muxed([pictures, sounds] if sounds else [pictures], zero)
    except (av.FFmpegError, OSError) as error:
        raise SourceError(f"Cannot read {path.name}: {error.strerror}.") from None
    times = (float(each - origin) for each in (start, end, zero))
    return StoredPiece(data, next(times), next(times), next(times), bool(sounds))

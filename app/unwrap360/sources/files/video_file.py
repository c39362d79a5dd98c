"""A recorded video, or one piped in: every frame and sound packet, on one timeline from zero."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.media import Clip, Frame, Item, Sound, SoundTrack
from unwrap360.sources.decoding import VideoDecoder, decode_alone
from unwrap360.sources.lighting import Lookahead, is_lit
from unwrap360.sources.opening import frame_rate, open_container, video_streams

from .damage import DamageReport

log = logging.getLogger(__name__)

_SAMPLE_PLACES = (0.15, 0.5, 0.85)
_UNREADABLE_IN_A_ROW = 1000
_CLOCK_RESTART = 1  # seconds by which timestamps must jump back to count as a new recording


class VideoFile:
    def __init__(
        self,
        path: Path | None,
        start: float = 0,
        duration: float | None = None,
        sound: bool = True,
        stream: int = 0,
    ) -> None:
        """`path` None is standard input. `stream` counts the video streams, largest first."""
        self.name = str(path or "Standard input")
        self._path, self._stream_number = path, stream
        self._start, self._duration = Fraction(start).limit_denominator(10**6), duration
        self._container = open_container(path)
        try:
            self.video_sizes = [(each.width, each.height) for each in self._video_streams()]
            self._select_streams(sound)
            self.clip = self._describe()
            if start and path:
                self._seek(sound)
            self.clip.sound_tracks = [SoundTrack.of(each) for each in self._tracks]
            self._items = Lookahead(self._read())
            self.first = self._first_frame()
        except BaseException:
            self.close()
            raise

    def _video_streams(self) -> list[av.VideoStream]:
        return video_streams(self.name, self._container)

    def _select_streams(self, sound: bool) -> None:
        self._video = self._video_streams()[self._stream_number]
        tracks = self._container.streams.audio if sound else ()
        self._tracks = [each for each in tracks if each.codec_context and each.sample_rate]
        if len(self._tracks) < len(tracks):
            log.warning("%s has a sound track that cannot be read. It is left out.", self.name)

    def _describe(self) -> Clip:
        starts = [
            stream.start_time * stream.time_base
            for stream in (self._video, *self._tracks)
            if stream.start_time is not None and stream.time_base
        ]
        self._origin = min(starts, default=Fraction(0))
        length = None
        if self._container.duration and self._container.duration > 0:
            length = max(0.0, self._container.duration / av.time_base - float(self._start))
        if self._duration is not None:
            length = self._duration if length is None else min(length, self._duration)
        time_base = Fraction(self._video.time_base or Fraction(1, 90000))
        tags = dict(self._container.metadata)
        return Clip(frame_rate(self._video), time_base, length, tags=tags)

    def _seek(self, sound: bool) -> None:
        """Some formats land after the key frame asked for, so each try is checked."""
        goal = self._origin + self._start
        for margin in (1, 10, 60):
            if margin >= self._start:
                break
            with suppress(av.FFmpegError, StopIteration):
                place = int((goal - margin) * av.time_base)
                self._container.seek(place)
                key = next(each for each in self._container.demux(self._video) if each.is_keyframe)
                if key.pts is not None and key.pts * key.time_base <= goal:
                    self._container.seek(place)
                    return
        self._container.close()
        self._container = open_container(self._path)
        self._select_streams(sound)

    def _packets(self, damage: DamageReport) -> Iterator["av.Packet[Any]"]:
        """Goes on past unreadable places, and joins recordings that were appended to each other."""
        failures, shift = 0, Fraction(0)
        ends: dict[int, Fraction] = {}
        while failures < _UNREADABLE_IN_A_ROW:
            try:
                for packet in self._container.demux([self._video, *self._tracks]):
                    failures = 0
                    if not packet.size:
                        continue
                    if packet.dts is not None:
                        tick, index = packet.time_base, packet.stream_index
                        time = packet.dts * tick + shift
                        if time < ends.get(index, time) - _CLOCK_RESTART:
                            shift += max(ends.values()) - time
                            ends = dict.fromkeys(ends, max(ends.values()))
                        packet.dts += round(shift / tick)
                        if packet.pts is not None:
                            packet.pts += round(shift / tick)
                        ends[index] = (packet.dts + (packet.duration or 0)) * tick
                    yield packet
                return
            except av.FFmpegError:
                failures += 1
                damage.note_damage()

    def _read(self) -> Iterator[Item]:
        decoder, damage = VideoDecoder(self._video), DamageReport(self._container, self._video)
        zero = self._origin + self._start
        end = Fraction(self._duration or 10**9).limit_denominator(10**6)
        tracks = {stream.index: number for number, stream in enumerate(self._tracks)}
        sound_ends = dict.fromkeys(tracks, Fraction(0))
        now, whole = Fraction(0), True
        for packet in chain(self._packets(damage), [None]):
            if packet is not None:
                damage.note_packet(packet, float(now + self._start))
            if packet is not None and (index := packet.stream_index) in tracks:
                time = sound_ends[index]
                if packet.pts is not None:
                    time = packet.pts * packet.time_base - zero
                sound_ends[index] = time + (packet.duration or 0) * packet.time_base
                if time < end and (time >= 0 or not self._start):
                    yield Sound(tracks[index], packet, time)
                continue
            failures = decoder.failures
            for frame in decoder.decode(packet):
                if not self._start and not now:
                    zero = min(zero, frame.time)
                now = frame.time - zero
                if 0 <= now < end:
                    yield replace(frame, time=now)
            if decoder.failures > failures and now > 0:
                damage.note_damage()
            # Sound can be stored somewhat later than the picture that it belongs to.
            if now >= end and (now >= end + 2 or all(at >= end for at in sound_ends.values())):
                whole = False
                break
        damage.note_log()
        if now > 0 and (verdict := damage.verdict(decoder.failures, whole)):
            log.warning("%s %s.", self.name, verdict)

    def _first_frame(self) -> Frame:
        if first := self._items.first_frame():
            return first
        if self._start:
            raise SourceError(
                f"{self.name} has no frame at {float(self._start):g} s. Lower --start."
            )
        raise SourceError(f"{self.name} has no frame that decodes. Copy it from the camera again.")

    def samples(self) -> list[Frame]:
        """The first frame, and key frames from along the clip, which may fade in from black."""
        if self._path is None:
            return self._items.until_lit(self.first)
        packets = {}
        with open_container(self._path) as container:
            stream = video_streams(self.name, container)[self._stream_number]
            for fraction in _SAMPLE_PLACES if self.clip.duration else ():
                moment = self._origin + self._start + fraction * (self.clip.duration or 0)
                with suppress(av.FFmpegError, StopIteration):
                    container.seek(int(moment * av.time_base))
                    key = next(each for each in container.demux(stream) if each.is_keyframe)
                    packets[key.pts] = key
        packets.pop(self._video.start_time, None)
        with ThreadPoolExecutor() as pool:
            decoded = pool.map(partial(decode_alone, self._video), packets.values())
            frames = [self.first] + [
                replace(
                    self.first,
                    image=image,
                    time=(pts or 0) * self.clip.time_base - self._origin - self._start,
                )
                for pts, image in zip(packets, decoded, strict=True)
                if image
                and (image.width, image.height) == (self.first.image.width, self.first.image.height)
            ]
        if not any(map(is_lit, frames)):
            frames += self._first_lit_frame()
        return [frame for frame in frames if frame.layout.raster == self.first.layout.raster]

    def _first_lit_frame(self) -> list[Frame]:
        """For a dark start with no later key frame to jump to."""
        again = VideoFile(self._path, float(self._start), 10, False, self._stream_number)
        try:
            frames = (item for item in again if isinstance(item, Frame) and is_lit(item))
            return [*islice(frames, 0, 20, 19)]
        finally:
            again.close()

    def __iter__(self) -> Iterator[Item]:
        return iter(self._items)

    def close(self) -> None:
        self._container.close()

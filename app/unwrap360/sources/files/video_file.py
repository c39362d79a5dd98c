"""A recorded video, or one piped in: every frame and sound packet, on one timeline from zero."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from unwrap360.decoding.on_demand import OnDemand, can_wait
from unwrap360.decoding.sphere_tags import with_stated_crop
from unwrap360.decoding.video import VideoDecoder
from unwrap360.errors import SourceError
from unwrap360.footage.notes import note_in
from unwrap360.formats.mp4_boxes import spherical_xml
from unwrap360.formats.video_tags import creation_time
from unwrap360.geometry.raster import Extent
from unwrap360.libraries import av
from unwrap360.machine.threads import THREADS, Task
from unwrap360.media import Clip, Frame, Item, Layout, Origin, Sound
from unwrap360.media.gopro import tags_by_gps
from unwrap360.sources.reading.lighting import Lookahead, is_lit
from unwrap360.sources.reading.opening import UNTIMED, frame_rate, open_container, video_streams
from unwrap360.sources.reading.originals import Originals, is_storable
from unwrap360.timing.pace import Pace

from .damage import DamageReport
from .frame_times import evenly_timed, repaired
from .hopping import hopping
from .packets import SHOWN_SOON, Packets, last_gops
from .sampling import key_pictures
from .sound_tracks import sound_tracks, with_late_sound

log = logging.getLogger(__name__)

_SAMPLE_PLACES = (0.15, 0.5, 0.85)
_LOOK_AHEAD = 3.0  # seconds
_SEEK_MARGINS = (1, 10, 60)  # seconds
_FILE_PATIENCE, _PIPE_PATIENCE = 200, 30  # packets to read ahead; a pipe may be live
_SOUND_LAG = 2  # seconds by which sound can be stored later than its picture
_FOR_EVER = 10**9
_WORTH_WAITING = 4  # frames to each one that is wanted


@dataclass(frozen=True)
class Reading:
    """What to take from a file."""

    start: float = 0
    duration: float | None = None
    sound: bool = True
    rate: float | None = None
    """Frames a second, for a format that has no times of its own."""
    to_copy: bool = False
    """The sound may be copied, so it is worth looking through for changes first."""
    packets: bool = False
    """Give the pictures as they are coded too, if they are worth storing."""
    frames: bool = True
    """False gives only the first few, once packets stand in for them."""
    continues: Path | None = None
    """The file that it was cut from the end of, whose last pictures its first ones need."""
    deep: bool = False
    """A time-lapse may keep more than 8 bits."""
    masked: bool = False
    """Parts of the picture do not count, so the activity that a folder lists does not hold."""
    pace: Pace | None = None
    """If few frames are wanted, they may come undecoded."""
    on_demand: bool = False
    """All frames may come undecoded, since it is not known yet who will want them."""
    hwaccel: str | None = None
    is_sampled: bool = False
    """Its samples will be asked for, so they are decoded beside the first frame."""


def _exact(seconds: float) -> Fraction:
    return Fraction(seconds).limit_denominator(10**6)


def _created(clip: Clip) -> float | None:
    if clip.note and clip.note.start:
        return clip.note.start
    return created.timestamp() if (created := creation_time(clip.tags)) else None


def _later_frames(path: Path, reading: Reading, stream: int) -> list[Frame]:
    """Gives a frame from the middle of the stretch, and one from its end."""
    middle = last = None
    with suppress(SourceError), closing(VideoFile(path, reading, stream)) as video:
        for item in video:
            if isinstance(item, Frame) and item.layout.raster == video.first.layout.raster:
                if item.time < (reading.duration or 0) / 2:
                    middle = item
                else:
                    last = item
    return [frame for frame in (middle, last) if frame]


class VideoFile:
    """A source that reads one video stream of a file or a pipe, with its sound."""

    def __init__(self, path: Path | None, reading: Reading | None = None, stream: int = 0) -> None:
        """`path` None is standard input. `stream` counts the video streams, largest first."""
        self.name = str(path or "Standard input")
        self._path, self._stream_number = path, stream
        self._reading = reading = reading or Reading()
        self._start = _exact(reading.start)
        self._until = reading.start + (reading.duration or _FOR_EVER)
        self._decodes = True
        self._sampling: Task[dict[int, av.VideoFrame]] | None = None
        self._container = self._open()
        try:
            streams = video_streams(self.name, self._container)
            self.video_sizes = [(each.width, each.height) for each in streams]
            self._video = streams[stream]
            self.clip = self._describe()
            self._created = _created(self.clip)
            self._begin_reading()
            starts = [self._packets.start_of(each) for each in self._streams()]
            if reading.continues and (lead := self._packets.show_leading(self._video)) is not None:
                starts[0] = lead
            self._video_start = starts[0]
            self._origin = min((each for each in starts if each is not None), default=Fraction(0))
            self.picture_start = float((starts[0] or self._origin) - self._origin)
            if reading.start > _SEEK_MARGINS[0] and path and not self._untimed:
                self._seek()
            if path and reading.is_sampled:
                self._sampling = THREADS.start("samples", self._key_pictures(path))
            self._items = Lookahead(self._read())
            self.first = self._first_frame()
        except BaseException:
            self.close()
            raise

    def _open(self) -> av.container.InputContainer:
        container = open_container(self._path)
        if self._path and self._reading.sound and self._reading.to_copy:
            return with_late_sound(container, self._path, self._until)
        return container

    @property
    def _untimed(self) -> bool:
        return self._container.format.name in UNTIMED

    def _streams(self) -> list[av.stream.Stream]:
        return [self._video, *(track.stream for track in self.clip.sound_tracks if track.stream)]

    def _describe(self) -> Clip:
        reading, length = self._reading, None
        if self._container.duration and self._container.duration > 0 and not self._untimed:
            length = max(0.0, self._container.duration / av.time_base - reading.start)
        self._rest = length or 0.0
        if reading.duration is not None:
            length = reading.duration if length is None else min(length, reading.duration)
        time_base = Fraction(self._video.time_base or Fraction(1, 90000))
        clip = Clip(frame_rate(self._video), time_base, length)
        by_gps = tags_by_gps(self._container, self._path)
        clip.tags, clip.has_gps_track = self._container.metadata | by_gps, bool(by_gps)
        tags = (value for key, value in clip.tags.items() if key.lower() == "comment")
        clip.path = self._path
        clip.note = note_in(next(tags, ""))
        if reading.rate and self._untimed:
            clip.rate, clip.time_base = _exact(reading.rate), Fraction(1, 90000)
        elif reading.rate:
            log.warning("%s has times of its own, so --input-fps is not used.", self.name)
        if self._path and self._rest:
            ahead = Reading(reading.start, min(self._rest, _LOOK_AHEAD), sound=False)
            clip.later_frames = partial(_later_frames, self._path, ahead, self._stream_number)
        if reading.sound:
            until = self._until if reading.to_copy else None
            clip.sound_tracks = sound_tracks(self._container, self.name, self._path, until)
        return clip

    def _begin_reading(self) -> None:
        self._damage = DamageReport(self._path, self._container, self._video)
        patience = 0 if self._untimed else _FILE_PATIENCE if self._path else _PIPE_PATIENCE
        step, on_damage = 1 / self.clip.rate, self._damage.note_damage
        reading, demux = self._reading, None
        if reading.pace and self._hops:
            spacing = float(reading.pace.step(self.clip.rate))
            since = reading.start + reading.pace.whole_for
            demux = partial(hopping, self._video, spacing, since, self._until)
        self._packets = Packets(
            self._container, self._video, self.clip.sound_tracks, step, on_damage, patience, demux
        )

    @property
    def _on_demand(self) -> bool:
        pace, rate = self._reading.pace, self.clip.rate
        wants_few = self._reading.on_demand or (pace and pace.step(rate) * rate >= _WORTH_WAITING)
        if not (wants_few and self._path) or self._reading.continues:
            return False
        return can_wait(self._video)

    @property
    def _hops(self) -> bool:
        pace = self._reading.pace
        return bool(pace and pace.hops) and self._on_demand and not self.clip.sound_tracks

    def _lands_before(self, place: int, goal: Fraction) -> bool:
        with suppress(av.FFmpegError, StopIteration):
            self._container.seek(place)
            key = next(each for each in self._container.demux(self._video) if each.is_keyframe)
            return key.pts is not None and self._origin <= key.pts * key.time_base <= goal
        return False

    def _seek(self) -> None:
        """Goes to a key frame before the start.

        Some formats land after the key frame asked for, so each try is checked.
        """
        goal = self._origin + self._start
        places = (int((goal - each) * av.time_base) for each in _SEEK_MARGINS if each < self._start)
        place = next((each for each in places if self._lands_before(each, goal)), None)
        if place is not None:
            self._container.seek(place)
        else:
            indices = [each.index for each in self._streams()]
            self._container.close()
            self._container = self._open()
            self._video = video_streams(self.name, self._container)[self._stream_number]
            by_index = {each.index: each for each in self._container.streams.audio}
            self.clip.sound_tracks = [
                track._replace(stream=by_index[index])
                for track, index in zip(self.clip.sound_tracks, indices[1:], strict=True)
            ]
        self._begin_reading()
        self._video_start = None

    def _originals(self) -> Originals | None:
        if not (self._reading.packets and is_storable(self._video)):
            return None
        originals = Originals(self.name)
        originals.connect(self._video, self.clip.rate)
        return originals

    def _shown_at(self, packet: "av.Packet[Any]", number: int) -> Fraction:
        timestamps = [
            each * packet.time_base for each in (packet.pts, packet.dts) if each is not None
        ]
        if self._untimed or not timestamps:
            return self._origin + number / self.clip.rate
        return timestamps[0] if abs(timestamps[0] - timestamps[-1]) < SHOWN_SOON else timestamps[-1]

    @cached_property
    def _spherical_xml(self) -> str:
        return spherical_xml(self._path) if self._path else ""

    def _as_recorded(self, layout: Layout) -> Layout:
        """Adds what the file states of the part of the sphere that it shows."""
        note = self.clip.note
        if layout.spherical and layout.raster.sphere.extent == Extent():
            sphere = with_stated_crop(layout.raster.sphere, self._spherical_xml)
            return replace(layout, raster=replace(layout.raster, sphere=sphere))
        if not note or note.original or layout.spherical:
            return layout
        extent = note.extent(layout.raster.shown_size)
        return replace(layout, raster=replace(layout.raster, extent=extent))

    def _decoded(self, decoder: VideoDecoder | OnDemand) -> Iterator[Item]:
        """Decodes all items, with the file's own times."""
        tracks = {stream.index: number for number, stream in enumerate(self._streams()[1:])}
        sound_ends = dict.fromkeys(tracks, self._origin)
        started, originals, numbers = False, self._originals(), count()
        if self._reading.continues and self._video_start is not None:
            assert isinstance(decoder, VideoDecoder)
            decoder.lead_in(last_gops(self._reading.continues, self._stream_number))
        for packet in chain(self._packets, [None]):
            if packet is not None:
                self._damage.note_packet(packet, self._origin)
            if packet is not None and (index := packet.stream_index) in tracks:
                time = sound_ends[index] if packet.pts is None else packet.pts * packet.time_base
                sound_ends[index] = time + (packet.duration or 0) * packet.time_base
                yield Sound(tracks[index], packet, time)
                continue
            if originals and packet is not None:
                time = self._shown_at(packet, next(numbers))
                if original := originals.packet_of(packet, time, None):
                    self.clip.has_packets = True
                    yield original
            failures = decoder.failures
            for frame in decoder.decode(packet) if self._decodes else ():
                started = True
                yield replace(frame, layout=self._as_recorded(frame.layout))
            if decoder.failures > failures and started:
                self._damage.note_damage()

    def _timed(self, decoder: VideoDecoder | OnDemand) -> Iterator[Item]:
        items = self._decoded(decoder)
        if not self._untimed:
            return repaired(items, 1 / self.clip.rate, self._video_start)
        self._origin = Fraction(0)
        return evenly_timed(items, 1 / self.clip.rate)

    def _new_decoder(self) -> VideoDecoder | OnDemand:
        rate, hwaccel = self.clip.rate, self._reading.hwaccel
        if self._on_demand:
            return OnDemand(self._video, rate, self._damage.note_damage, self._hops, hwaccel)
        # AVI stores no presentation times, and FFmpeg's guesses are wrong with B-frames.
        is_avi = self._container.format.name == "avi"
        return VideoDecoder(self._video, rate, has_dts_only=is_avi, hwaccel=hwaccel)

    def _read(self) -> Iterator[Item]:
        decoder = self._decoder = self._new_decoder()
        items, zero = self._timed(decoder), self._origin + self._start
        end = _exact(self._reading.duration or _FOR_EVER)
        heard = [Fraction(0)] * len(self.clip.sound_tracks)
        now, whole = Fraction(0), True
        for item in items:
            if isinstance(item, Frame) and not (self._start or now):
                zero = min(zero, item.time)
            time = item.time - zero
            if isinstance(item, Sound):
                heard[item.track] = time
            elif isinstance(item, Frame) or not self._decodes:
                now = time
            if time < end and (time >= 0 or not self._start):
                yield self._dated(replace(self._with_origin(item), time=time))
            if now >= end and (now >= end + _SOUND_LAG or all(each >= end for each in heard)):
                whole = False
                break
        self._damage.note_log()
        if now > 0 and (verdict := self._damage.verdict(decoder.failures, whole)):
            log.warning("%s %s.", self.name, verdict)

    def _dated(self, item: Item) -> Item:
        if self._created is None or not isinstance(item, Frame):
            return item
        return replace(item, taken=self._created + float(self._start + item.time))

    def _with_origin(self, item: Item) -> Item:
        if not (self.clip.path and isinstance(item, Frame)):
            return item
        seconds = float(item.time - self._origin) - self.picture_start
        return replace(item, origin=Origin(self.clip.path, seconds))

    def _first_frame(self) -> Frame:
        if first := self._items.first_frame():
            if self._untimed and not (self._reading.rate or self._decoder.states_rate):
                log.warning(
                    "%s does not say its frame rate, so %g is assumed. Give --input-fps.",
                    self.name, float(self.clip.rate),
                )  # fmt: skip
            return first
        if self._start:
            raise SourceError(
                f"{self.name} has no frame at {float(self._start):g} s. Lower --start."
            )
        raise SourceError(f"{self.name} has no frame that decodes. Check that it plays elsewhere.")

    def _key_pictures(self, path: Path) -> Callable[[], dict[int, av.VideoFrame]]:
        """Gives a function for any thread, that decodes key frames from along the file."""
        begin = (self._video_start or self._origin) + self._start
        moments = [begin + fraction * self._rest for fraction in _SAMPLE_PLACES if self._rest]
        return partial(key_pictures, path, self._stream_number, moments)

    def samples(self) -> list[Frame]:
        """Gives the first frame, and key frames from along the file, which may fade in from black.

        They are the same whatever duration is asked for, so that all commands find one camera.
        """
        if self._path is None:
            return self._items.until_lit(self.first)
        sampling, self._sampling = self._sampling, None
        pictures = sampling.result() if sampling else self._key_pictures(self._path)()
        first, zero = self.first, self._origin + self._start
        frames = [first] + [
            replace(first, image=image, time=timestamp * self.clip.time_base - zero)
            for timestamp, image in pictures.items()
            if (image.width, image.height) == (first.image.width, first.image.height)
        ]
        if not any(map(is_lit, frames)):
            frames += self._first_lit_frame()
        return [frame for frame in frames if frame.layout.raster == self.first.layout.raster]

    def _first_lit_frame(self) -> list[Frame]:
        """Finds a lit frame, for a dark start with no later key frame to jump to."""
        rate = float(self.clip.rate) if self._untimed else None
        reading = Reading(self._reading.start, 10, sound=False, rate=rate)
        with closing(VideoFile(self._path, reading, self._stream_number)) as again:
            frames = (item for item in again if isinstance(item, Frame) and is_lit(item))
            return [*islice(frames, 0, 20, 19)]

    def __iter__(self) -> Iterator[Item]:
        self._decodes = self._reading.frames or not self.clip.has_packets
        return iter(self._items)

    def close(self) -> None:
        self._items = Lookahead([])  # which refers back to this, and would keep the codecs alive
        if self._sampling:
            self._sampling.wait()
            self._sampling = None
        self._container.close()

"""Deal packets and their sound out to one part after another: files, or a connection.

A part begins with a key frame, and has its own time from zero. The one before it stays open for a
moment, because sound comes out of its encoder later than the picture that it goes with.
"""

import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

from unwrap360.errors import recording_failure
from unwrap360.libraries import av
from unwrap360.media import LIVE_TICK, Sound, SoundTrack, VideoPacket
from unwrap360.media.streams import copy_of, stream_maker
from unwrap360.sinks.sound import SoundEncoder

log = logging.getLogger(__name__)

# Picture must not wait long in memory for sound that is late.
PROMPT_MUXING = {"max_interleave_delta": "100000", "flush_packets": "1"}
_SOUND_PATIENCE = Fraction(2, 5)  # seconds after which missing sound becomes silence
_SOUND_LEAD = 1  # seconds by which sound may run on past the last picture
_SLOW_STEP = Fraction(3, 20)  # between pictures, from which sound does not wait for them
_LEAST_STEP = Fraction(1, 1000)
_MOST_WAITING_SOUNDS = 5000
_LONGEST_MP4_HOLD = 6 * 3600  # seconds; FFmpeg counts a picture's ticks in 31 bits


class Writer(Protocol):
    """A muxer of one part. Track 0 is the picture."""

    def mux(self, track: int, packet: "av.Packet[Any]") -> None: ...

    def close(self) -> None: ...


class Destination(ABC):
    """A place that a live recording's parts go to.

    `wants_cut` is asked as pictures come, and must not wait. The rest may wait for a disk.
    """

    format: str
    name: str
    splits = False
    """Whether it is meant to be cut. If not, that happens only when it must."""
    trouble: str | None = None
    """Why it takes nothing for now, in words that follow its name."""
    dropped = 0
    """Pictures that it was given and has lost."""

    @property
    @abstractmethod
    def current(self) -> Path | str: ...

    @property
    def is_busy(self) -> bool:
        return False

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        """Tells whether a picture, `gap` after the last and `length` into a part, begins one."""
        return False

    def tend(self) -> None:  # noqa: B027
        """Sees whether a trouble has come or gone. It is called about once a second."""

    def note_failure(self, error: OSError | av.FFmpegError) -> None:
        """Sets `trouble` if writing may go on later, in a new part."""
        raise recording_failure(self.current, error) from None

    @abstractmethod
    def open(self, first: VideoPacket, sounds: list[av.AudioStream]) -> Writer: ...

    @abstractmethod
    def close(self) -> None: ...


def is_too_long_a_hold(gap: Fraction, format: str) -> bool:
    return gap > _LONGEST_MP4_HOLD and format in ("mp4", "mov")


class _Part:
    def __init__(self, writer: Writer, key: VideoPacket, tracks: int) -> None:
        self.writer, self._tracks = writer, tracks
        self.start, self.shown_from = key.time - key.delay, key.time
        self.end: Fraction | None = None

    def mux_picture(self, picture: VideoPacket) -> None:
        packet = copy_of(picture.packet)
        packet.time_base, packet.duration = LIVE_TICK, round(picture.duration / LIVE_TICK)
        packet.pts = round((picture.time - self.start) / LIVE_TICK)
        packet.dts = round((picture.time - picture.delay - self.start) / LIVE_TICK)
        self.writer.mux(0, packet)

    def mux_sound(self, track: int, packet: "av.Packet[Any]") -> None:
        shift = int(self.start / packet.time_base)
        if packet.pts is None or (self.end and packet.pts * packet.time_base > self.end):
            return
        if packet.pts >= shift and track < self._tracks:
            packet.pts = packet.dts = packet.pts - shift
            self.writer.mux(1 + track, packet)


class Parts:
    """A dealer of packets and sound to the parts of one destination.

    Times count from the decoding of the first picture.
    """

    def __init__(self, destination: Destination, tracks: list[SoundTrack]) -> None:
        self._destination = destination
        self._sounds = [self._sound_encoder(track) for track in tracks]
        self._waiting: deque[Sound] = deque(maxlen=_MOST_WAITING_SOUNDS)
        self._part: _Part | None = None
        self._closing: _Part | None = None
        self._previous: VideoPacket | None = None
        self._opening_key: VideoPacket | None = None
        self._sound_until = Fraction(0)
        self.dropped = 0
        """Pictures that had no part to go into."""

    def _sound_encoder(self, track: SoundTrack) -> SoundEncoder:
        format = "webm" if self._destination.format == "webm" else "matroska"
        with stream_maker(format) as maker:
            encoder = SoundEncoder(maker, track, live=True)
            maker.start_encoding()
        return encoder

    @property
    def sound_bit_rate(self) -> int:
        return sum(each.stream.bit_rate or 0 for each in self._sounds)

    def write_picture(self, picture: VideoPacket, begins_part: bool) -> None:
        previous, step = self._previous, picture.duration
        if previous:
            step = (picture.time - picture.delay) - (previous.time - previous.delay)
            if step < _LEAST_STEP:  # muxers refuse a picture that does not move on
                picture = replace(picture, time=picture.time + _LEAST_STEP - step)
        if picture.packet.is_keyframe and (begins_part or not self._part):
            self._cut(picture)
        elif not self._part:
            self.dropped += 1
            return
        elif is_too_long_a_hold(step, self._destination.format):
            # No file can begin here, so this one takes the rest of the GOP without the gap.
            self._part.start += step - 2 * _SOUND_LEAD
        assert self._part
        self._previous = picture
        if picture.time >= self._part.shown_from:
            self._part.mux_picture(picture)
        else:
            self._write_leading(picture)
        decoded = picture.time - picture.delay
        self._sound_until = decoded + (_SOUND_LEAD if step > _SLOW_STEP else 0)
        while self._waiting and self._waiting[0].time <= self._sound_until:
            self._encode(self._waiting.popleft())
        for track, sound in enumerate(self._sounds):
            self._route(track, sound.fill_until(decoded - _SOUND_PATIENCE))
        if decoded - self._part.shown_from > _SOUND_PATIENCE + Fraction(1, 10):
            self._close_previous()

    def _cut(self, key: VideoPacket) -> None:
        self._close_previous()
        if self._part and self._previous:
            self._part.end = self._previous.time + _SOUND_LEAD  # an outage is not kept as silence
        try:
            writer = self._destination.open(key, [each.stream for each in self._sounds])
        except OSError:
            self.dropped += 1
            raise
        self._closing, self._part = self._part, _Part(writer, key, len(self._sounds))
        self._opening_key = key
        if not (self._sounds or key.delay):
            self._close_previous()

    def _write_leading(self, picture: VideoPacket) -> None:
        """Writes a leading picture.

        In an open GOP, pictures come after a key frame and are shown before it. They need the GOP
        before, so they go into the part before, and that key frame goes into both.
        """
        if self._closing:
            key, self._opening_key = self._opening_key, None
            if key:
                self._closing.mux_picture(key)
            self._closing.mux_picture(picture)
        else:
            self.dropped += 1

    def write_sound(self, sound: Sound) -> None:
        if sound.track == len(self._sounds) and isinstance(sound.data, av.AudioFrame):
            self._add_track(sound.data)
        if self._part and not self._waiting and sound.time <= self._sound_until:
            self._encode(sound)
        else:
            self._waiting.append(sound)  # the pictures decide which part it belongs to

    def _add_track(self, block: av.AudioFrame) -> None:
        """Adds a sound track, for a camera that returns from an outage with its microphone on."""
        track = SoundTrack(block.sample_rate, block.layout.nb_channels)
        self._sounds.append(self._sound_encoder(track))
        if self._part and not self._destination.splits:
            log.warning(
                "The camera has begun to send sound, which a file that began without cannot take. "
                "Start again, or record into a folder."
            )

    def _encode(self, sound: Sound) -> None:
        self._route(sound.track, self._sounds[sound.track].encode(sound))

    def _route(self, track: int, packets: Iterable["av.Packet[Any]"]) -> None:
        for packet in packets:
            if self._part and (packet.pts or 0) * packet.time_base >= self._part.start:
                if len(self._sounds) == 1 and self._sound_until > self._part.shown_from:
                    self._close_previous()
                self._part.mux_sound(track, packet)
            elif self._closing:
                self._closing.mux_sound(track, packet)

    def _close_previous(self) -> None:
        part, self._closing = self._closing, None
        if part:
            part.writer.close()

    def drain(self) -> None:
        while self._part and self._waiting:
            self._encode(self._waiting.popleft())
        for track, sound in enumerate(self._sounds):
            self._route(track, sound.drain())

    def break_off(self) -> None:
        """Closes what is open. The next key frame begins a part."""
        self._close_previous()
        part, self._part = self._part, None
        if part:
            part.writer.close()

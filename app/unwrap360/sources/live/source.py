"""A camera as one endless, evenly timed run of frames and sound, whatever happens to it."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from queue import Empty, SimpleQueue

from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.media import Frame, Item, Sound
from unwrap360.sources.lighting import Lookahead

from .endpoint import Endpoint
from .receiver import TICK, Arrival, Connection, Receiver

_FIRST_FRAME_TIMEOUT = 20.0
_QUEUED_BYTES = 200_000_000
_DECODER_BEHIND = 0.7  # seconds of delay at which frames are skipped up to the next key frame
_SETTLING = 5.0
_KEY_FRAME_PATIENCE = 250  # packets; some cameras refresh gradually and never send one


class LiveSource:
    def __init__(self, camera: Endpoint, microphone: Endpoint | None, sound: bool) -> None:
        self.name = camera.name
        self.skipped = 0
        self._arrivals: SimpleQueue[Arrival] = SimpleQueue()
        self._epoch = time.monotonic()
        self._patient_until = float("inf")
        self._closed = self._overflowed = self._catching_up = False
        self._connection: Connection | None = None
        self._without_key_frame: int | None = 0
        self._last: Frame | None = None
        self._receivers = [Receiver(camera, self._enqueue, True, sound and not microphone)]
        try:
            if microphone and sound:
                self._receivers.append(Receiver(microphone, self._enqueue, False, True))
            tracks = self._receivers[-1].connection.clip.sound_tracks
            self.clip = replace(self._receivers[0].connection.clip, sound_tracks=tracks)
            self._items = Lookahead(self._read(time.monotonic() + camera.timeout))
            self.first = self._items.first_frame() or self._no_picture()
        except BaseException:
            self.close()
            raise

    def _no_picture(self) -> Frame:
        raise SourceError(f"{self.name} sends no picture that decodes. Try its other streams.")

    @property
    def outages(self) -> int:
        return self._receivers[0].outages

    @property
    def reconnecting(self) -> bool:
        return self._receivers[0].down_since is not None

    def _enqueue(self, arrival: Arrival) -> None:
        if self._arrivals.qsize() * max(arrival.packet.size, 20_000) < _QUEUED_BYTES:
            self._arrivals.put(arrival)
        elif arrival.is_video:
            self._overflowed = True
            self.skipped += 1

    def _read(self, started: float) -> Iterator[Item]:
        while not self._closed:
            if self._last is None and time.monotonic() - started > _FIRST_FRAME_TIMEOUT:
                return
            for receiver in self._receivers:
                if receiver.crash:
                    raise receiver.crash
            try:
                arrival = self._arrivals.get(timeout=0.1)
            except Empty:
                continue
            yield from self._frames(arrival) if arrival.is_video else self._sounds(arrival)

    def _time(self, arrival: Arrival) -> Fraction:
        return round((arrival.time - self._epoch) / TICK) * TICK

    def _worth_decoding(self, arrival: Arrival) -> bool:
        now = time.monotonic()
        fresh = arrival.connection is not self._connection
        behind = now > self._patient_until and now - arrival.arrived > _DECODER_BEHIND
        if fresh:
            self._connection, self._catching_up = arrival.connection, False
        self._catching_up |= behind or self._overflowed
        if fresh or behind or self._overflowed:
            self._without_key_frame, self._overflowed = 0, False
        if self._without_key_frame is None:
            return True
        self._without_key_frame += 1
        if behind or not (
            arrival.packet.is_keyframe or self._without_key_frame > _KEY_FRAME_PATIENCE
        ):
            self.skipped += self._catching_up
            return False
        self._without_key_frame, self._catching_up = None, False
        return True

    def _frames(self, arrival: Arrival) -> Iterator[Frame]:
        decoder, packet = arrival.connection.video, arrival.packet
        if decoder is None or not self._worth_decoding(arrival):
            return
        packet.pts, packet.dts, packet.duration = int(self._time(arrival) / TICK), None, 0
        for frame in decoder.decode(packet):
            after = self._last.time + Fraction(1, 1000) if self._last else frame.time
            self._last = replace(frame, time=max(frame.time, after), arrived=arrival.arrived)
            yield self._last

    def _sounds(self, arrival: Arrival) -> Iterator[Sound]:
        if arrival.connection.sound is None or not self.clip.sound_tracks:
            return
        moment, blocks = self._time(arrival), []
        with suppress(av.FFmpegError):  # the gap becomes silence
            blocks = arrival.connection.sound.decode(arrival.packet)
        for block in blocks:
            yield Sound(0, block, moment)
            moment += Fraction(block.samples, block.sample_rate)

    def samples(self) -> list[Frame]:
        return self._items.until_lit(self.first)

    def __iter__(self) -> Iterator[Item]:
        self._patient_until = time.monotonic() + _SETTLING
        return iter(self._items)

    def close(self) -> None:
        self._closed = True
        for receiver in self._receivers:
            receiver.stop()

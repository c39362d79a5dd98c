"""A camera as one endless, evenly timed run of frames and sound, whatever happens to it."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from unwrap360.decoding.video import NO_PTS
from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.media import LIVE_TICK, Clip, Frame, Item, Sound, Stages, in_ticks
from unwrap360.sources.reading.lighting import Lookahead
from unwrap360.sources.reading.originals import Originals, is_storable
from unwrap360.sources.timeline.live import Schedule, usual_rate
from unwrap360.timing import latency

from .decoder import LiveDecoder, with_pts
from .endpoint import Endpoint
from .inbox import Inbox, Timed
from .receiver import Connection, Receiver

log = logging.getLogger(__name__)

_USUAL_RATE = Fraction(25)
_LEAST_STEP = Fraction(1, 1000)
_GOODBYE = 0.5  # seconds, which is enough with a camera that answers
# Seconds to wait for the first picture: before saying so, once key frames have failed, and at all.
_LONG_WAIT, _WAIT_IN_VAIN, _LONGEST_WAIT = 5.0, 20.0, 300.0


class LiveSource:
    """A source that reads a live camera, and perhaps a microphone."""

    def __init__(
        self,
        camera: Endpoint,
        microphone: Endpoint | None,
        machine: Machine,
        sound: bool,
        packets: bool = False,
        closed: threading.Event | None = None,
        hwaccel: str | None = None,
    ) -> None:
        """`packets` asks for the camera's own packets too, if they are worth storing.

        `closed` lets another thread call off the wait for the first picture.
        """
        self.frames_wanted: Callable[[], bool] = lambda: True
        self._originals = Originals(camera.name) if packets else None
        self.name, self._hwaccel = camera.name, hwaccel
        self.clip = Clip(_USUAL_RATE, LIVE_TICK)
        self._clock, self._inbox, self._schedule = machine.clock, Inbox(machine), Schedule()
        self._epoch = self._clock.steady()
        self._patient_until = float("inf")
        self._closed = closed or machine.threads.event()
        self._skipped = self._lost_seen = 0
        self._connection: Connection | None = None
        self._decoder: LiveDecoder | None = None
        self._last: Frame | None = None
        receive = partial(Receiver, deliver=self._inbox.put, stopping=self._closed, machine=machine)
        self._receivers = [receive(camera, video=True, sound=sound and not microphone)]
        try:
            if microphone and sound:
                self._receivers.append(receive(microphone, video=False, sound=True))
            self._items = Lookahead(self._read(camera.timeout))
            self.first = self._items.first_frame() or self._no_picture()
            self.clip.start = -float(self.first.time)
            self._originals = self._originals if self.clip.has_packets else None
            heard = [each.sound for each in self._receivers if each.sound]
            self.clip.sound_tracks = heard[:1]
        except BaseException:
            self.close()
            raise

    def _no_picture(self) -> Frame:
        if self._decoder is None:
            raise SourceError(f"{self.name} sends no picture. Try its other streams.")
        if not self._decoder.key_frames:
            raise SourceError(f"{self.name} sends no key frame. Shorten its key frame interval.")
        raise SourceError(f"{self.name} sends no picture that decodes. Try its other streams.")

    @property
    def outages(self) -> int:
        return self._receivers[0].outages

    @property
    def reconnecting(self) -> bool:
        return self._receivers[0].down_since is not None

    @property
    def lost(self) -> int:
        return self._inbox.lost_pictures + (self._originals.left_out if self._originals else 0)

    @property
    def skipped(self) -> int:
        return self._skipped + self._inbox.lost_pictures

    def _gives_up(self, waited: float) -> bool:
        only_waiting = self._decoder and not (self._decoder.key_frames or self.reconnecting)
        return waited > (_LONGEST_WAIT if only_waiting else _WAIT_IN_VAIN)

    def _read(self, timeout: float) -> Iterator[Item]:
        began, told = self._clock.steady(), False
        while not self._closed.is_set():
            if self._last is None:
                waited = self._clock.steady() - began
                if self._gives_up(waited - min(2 * timeout, _LONGEST_WAIT)):
                    return
                if waited > _LONG_WAIT and not told:
                    log.info("Waiting for the first whole picture from %s.", self.name)
                    told = True
            for receiver in self._receivers:
                if receiver.task.error:
                    raise receiver.task.error
            ended, batch = not self._receivers[0].task.is_alive(), self._inbox.take()
            for each in batch:
                yield from self._items_of(each)
            if ended and not (batch or self._receivers[0].task.error):
                yield from self._frames(None, self._clock.steady())
                return

    def _connect(self, connection: Connection, video: av.VideoStream) -> LiveDecoder:
        step = self._inbox.step_of(connection)
        rate = connection.rate or (usual_rate(step) if step else _USUAL_RATE)
        if self._last is None:
            self.clip.rate = rate
        self._connection = connection
        self._decoder = LiveDecoder(video, rate, connection.timed, self._clock, self._hwaccel)
        if self._originals and is_storable(video):
            self._originals.connect(video, rate)
        elif self.clip.has_packets:
            raise SourceError(
                f"{self.name} has changed to {video.name}. Start the recording again."
            )
        else:
            self._originals = None
        return self._decoder

    def _items_of(self, timed: Timed) -> Iterator[Item]:
        connection, content, seen, arrived = timed.arrival
        moment = in_ticks(timed.time - self._epoch)
        if isinstance(content, av.AudioFrame):
            yield Sound(0, content, moment)
            return
        assert connection.video
        decoder = self._decoder if connection is self._connection else None
        decoder = decoder or self._connect(connection, connection.video)
        due, now = self._schedule.due(timed.time, arrived), self._clock.steady()
        behind = now > self._patient_until and now - due > latency.SKIP_GOP
        lost = self._inbox.lost_pictures > self._lost_seen
        self._lost_seen = self._inbox.lost_pictures
        packet = with_pts(content, moment)
        if self._originals and lost:
            self._originals.start_again()
        if self._originals and (
            original := self._originals.packet_of(packet, moment, seen.timestamp)
        ):
            self.clip.has_packets = True
            yield replace(original, arrived=due, captured=self._epoch + float(original.time))
        wanted = self.frames_wanted()
        if lost or (behind and wanted):
            decoder.start_again()
        if (behind and wanted) or not decoder.accepts(packet):
            self._skipped += decoder.catching_up
        elif wanted:
            yield from self._frames(packet, due)
        else:
            decoder.put_off(packet)

    def _frames(self, packet: "av.Packet[av.VideoStream] | None", due: float) -> Iterator[Frame]:
        for frame in self._decoder.decode(packet) if self._decoder else ():
            moment = frame.time
            if self._last:
                step = self._last.duration if moment == NO_PTS else _LEAST_STEP
                moment = max(moment, self._last.time + step)
            elif moment == NO_PTS:
                moment = Fraction(0)
            captured = self._epoch + float(moment)
            taken = captured + self._clock.wall() - self._clock.steady()  # as it is set now
            self._last = replace(frame, time=moment, arrived=due, captured=captured, taken=taken)
            yield self._last

    def samples(self) -> list[Frame]:
        return self._items.until_lit(self.first)

    def through(self, stages: Stages) -> Iterable[Item]:
        return stages(self, None)

    def pause(self, paused: bool) -> None:
        """Does nothing, since a camera cannot wait."""

    def __iter__(self) -> Iterator[Item]:
        self._patient_until = self._clock.steady() + latency.DECODER_GRACE
        return iter(self._items)

    def close(self, patience: float = _GOODBYE) -> None:
        self._closed.set()
        self._items = Lookahead([])  # which refers back to this, and would keep the codecs alive
        for receiver in self._receivers:
            receiver.task.wait(patience)

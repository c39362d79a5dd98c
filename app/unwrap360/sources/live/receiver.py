"""Keep one live endpoint connected, and note when each of its packets comes."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from http.client import HTTPException
from itertools import chain
from typing import Any, NamedTuple

from unwrap360.address.redaction import redacted
from unwrap360.decoding.sound import SoundDecoder
from unwrap360.errors import AwayError, LoginError, Unwrap360Error
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.machine.threads import Task
from unwrap360.media import SoundTrack
from unwrap360.media.streams import detached
from unwrap360.sources.reading.key_frames import KeyFrames
from unwrap360.sources.reading.opening import frame_rate, video_streams
from unwrap360.sources.timeline.live import KeyFrameTimestamps, PacketTiming

from .causes import status_of
from .endpoint import Endpoint, Feed

log = logging.getLogger(__name__)

_SHORTEST_WAIT, _LONGEST_WAIT = 0.1, 1.0
_WAIT_AFTER_BAD_LOGIN = 10.0  # cameras lock accounts that fail too often
_OPENING_GRACE = 12.0  # seconds beyond the time-outs, for drivers and look-ups that ignore them
_LONGEST_OPENING = 86400.0
_FAILURES = (av.FFmpegError, OSError, EOFError, HTTPException, Unwrap360Error)
_HOLD_A_FRAME = ("rtsp", "mpegts")  # their parsers let a frame go only when the next one begins
_LONG_HOLD = 0.12
_LOOKS = 15  # within a time-out


@dataclass(frozen=True, eq=False)
class Connection:
    """What is known of one connection to a camera."""

    video: av.VideoStream | None
    rate: Fraction | None
    """If the camera states it."""
    timed: bool
    began: float
    holds_a_frame: bool


class Arrival(NamedTuple):
    """A packet or a sound, as a receiver hands it on."""

    connection: Connection
    content: "av.Packet[Any] | av.AudioFrame"
    """A picture still coded, or a sound decoded."""
    seen: PacketTiming
    arrived: float
    """Later than `seen.arrived`, if a parser held it back."""


def _is_bad_login(error: Exception) -> bool:
    return isinstance(error, LoginError) or status_of(error) == 401


Opened = tuple[Feed, Iterator[Arrival]]


def _close_unwanted(opening: Task[Opened]) -> None:
    opening.result()[0].close()


class Receiver:
    """A thread that reads one endpoint, and connects again after each outage."""

    def __init__(
        self,
        endpoint: Endpoint,
        deliver: Callable[[Arrival], None],
        video: bool,
        sound: bool,
        stopping: threading.Event,
        machine: Machine,
    ) -> None:
        """Raises if the first attempt fails. Later outages are waited out for as long as needed."""
        self.outages = 0
        self.down_since: float | None = None
        self.sound: SoundTrack | None = None
        self._endpoint, self._deliver = endpoint, deliver
        self._wants_video, self._wants_sound = video, sound
        self._stopping, self._clock, self._threads = stopping, machine.clock, machine.threads
        self._causes: set[str] = set()
        self._told_of_sound = False
        self._wait, self._packets_read = _SHORTEST_WAIT, 0
        try:
            first = self._open()
        except Unwrap360Error:
            raise
        except _FAILURES as error:
            cause, remedy = endpoint.explain(error)
            kind = LoginError if _is_bad_login(error) else AwayError
            raise kind(redacted(f"Cannot open {endpoint.name}: {cause}. {remedy}.")) from None
        self.task = self._threads.start("receive", partial(self._run, first))

    def _connect(self) -> Opened:
        """Opens the endpoint. It counts as open once something has come."""
        began, feed = self._clock.steady(), self._endpoint.open()
        try:
            arrivals = self._arrivals(feed, began)
            return feed, chain([next(arrivals)], arrivals)
        except BaseException:
            feed.close()
            raise

    def _open(self) -> Opened:
        opening = self._threads.start("open", self._connect)
        patience = min(_LONGEST_OPENING, 3 * self._endpoint.timeout + _OPENING_GRACE)
        deadline = self._clock.steady() + patience
        while not opening.wait(_SHORTEST_WAIT):
            if self._stopping.is_set() or self._clock.steady() > deadline:
                self._threads.start("close", partial(_close_unwanted, opening))
                raise TimeoutError
        return opening.result()

    def _run(self, opened: Opened | None) -> None:
        while not self._stopping.is_set():
            self._attempt(opened)
            if not self._endpoint.can_reopen:
                break
            opened = None
            self._stopping.wait(self._wait)
            self._wait = min(_LONGEST_WAIT, 2 * self._wait)

    def _read(self, opened: Opened, given_up: threading.Event) -> None:
        with closing(opened[0]):
            for arrival in opened[1]:
                if self._stopping.is_set() or given_up.is_set():
                    return
                self._deliver(arrival)

    def _read_under_watch(self, opened: Opened, given_up: threading.Event) -> None:
        """Reads on another thread, which is left behind if nothing comes in time.

        Looks are counted and not seconds, so that a pause of this process is not the camera's.
        """
        reading = self._threads.start("read", partial(self._read, opened, given_up))
        looks = seen = 0
        while not reading.wait(self._endpoint.timeout / _LOOKS):
            looks, seen = looks + 1 if self._packets_read == seen else 0, self._packets_read
            if looks >= _LOOKS:
                given_up.set()
                raise TimeoutError
        reading.result()

    def _attempt(self, opened: Opened | None) -> None:
        try:
            opened = opened or self._open()
            self._note_return()
            read = self._read if opened[0].times_out else self._read_under_watch
            read(opened, self._threads.event())
        except _FAILURES as error:
            if self._endpoint.can_reopen and not self._stopping.is_set():
                self._note_outage(error)
            # The task keeps the error, and the traceback keeps the task and the lost connection.
            error.__traceback__ = None

    def _note_return(self) -> None:
        if self.down_since is not None:
            away = self._clock.steady() - self.down_since
            log.info("%s is back after %.0f s.", self._endpoint.name, away)
        self.down_since, self._wait = None, _SHORTEST_WAIT
        self._causes.clear()

    def _note_outage(self, error: Exception) -> None:
        ours = isinstance(error, Unwrap360Error)
        cause = redacted(str(error) if ours else self._endpoint.explain(error)[0])
        needs_a_person = ours or _is_bad_login(error) or isinstance(error, PermissionError)
        if self.down_since is None:
            self.down_since, self.outages = self._clock.steady(), self.outages + 1
            log.warning("Lost %s: %s. Reconnecting.", self._endpoint.name, cause)
        elif needs_a_person and cause not in self._causes:
            log.warning("Still cannot open %s: %s.", self._endpoint.name, cause)
        self._causes.add(cause)
        self._wait = _WAIT_AFTER_BAD_LOGIN if _is_bad_login(error) else self._wait

    def _describe(self, feed: Feed, video: av.VideoStream | None, began: float) -> Connection:
        tracks = [each for each in feed.container.streams.audio if each.codec_context]
        sound = None
        if tracks and self._wants_sound:
            rate = max(each.sample_rate or 48000 for each in tracks)
            sound = SoundTrack(rate, max(each.channels or 2 for each in tracks))
        self.sound = sound
        stated = frame_rate(video) if video and feed.states_rate else None
        holds = bool(
            video and video.name != "mjpeg" and feed.container.format.name in _HOLD_A_FRAME
        )
        return Connection(video and detached(video), stated, feed.timed, began, holds)

    def _can_decode(self, stream: av.stream.Stream) -> bool:
        if not (stream.codec_context or self._told_of_sound):
            self._told_of_sound = True
            log.warning(
                "The sound of %s is in a codec that cannot be decoded, and is left out. Set the "
                "camera's audio to AAC or G.711.", self._endpoint.name,
            )  # fmt: skip
        return bool(stream.codec_context)

    def _arrivals(self, feed: Feed, began: float) -> Iterator[Arrival]:
        video = video_streams(self._endpoint.name, feed.container)[0] if self._wants_video else None
        connection, decoder = self._describe(feed, video, began), SoundDecoder()
        # Of several tracks, such as one for talking back, the one that sends.
        sounding: int | None = None
        last_picture: float | None = None
        keys, key_timestamps = video and KeyFrames(video), KeyFrameTimestamps()
        for packet, now in feed.packets:
            self._packets_read += 1
            if not packet.size:
                continue
            timestamp = (
                None
                if packet.pts is None or not feed.timed
                else float(packet.pts * packet.time_base)
            )
            if video and keys and packet.stream_index == video.index:
                # Here no packet has been skipped yet, so no parameter set is missed.
                if not (picture := keys.whole(packet)):
                    continue
                held = connection.holds_a_frame and last_picture and now - last_picture > _LONG_HOLD
                whole_at, last_picture = last_picture if held and last_picture else now, now
                timestamp = (
                    None
                    if timestamp is None
                    else key_timestamps.corrected(timestamp, packet.is_keyframe)
                )
                yield Arrival(connection, picture, PacketTiming(True, whole_at, timestamp), now)
                continue
            if video and now - (last_picture or began) > 2 * self._endpoint.timeout:
                raise TimeoutError  # the sound goes on, and the picture has stopped
            if not (
                self._wants_sound
                and packet.stream.type == "audio"
                and self._can_decode(packet.stream)
            ):
                continue
            sounding = packet.stream_index if sounding is None else sounding
            for block in decoder.decode(packet) if packet.stream_index == sounding else ():
                length = block.samples / block.sample_rate
                yield Arrival(connection, block, PacketTiming(False, now, timestamp, length), now)
                timestamp = None if timestamp is None else timestamp + length
        raise EOFError

"""One view as live H.264, encoded on a thread of its own for as long as it has readers.

Its times are those of the steady clock, whatever the source does: it goes on through an outage, a
pause and a seek. Its size stays too, so a view of another shape gets black bars.
"""

import logging
import os
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction

from unwrap360.decoding.sound import SoundDecoder, at_most_stereo
from unwrap360.jobs.session import Session
from unwrap360.media import Clip, Frame, Item, Sound, SoundTrack, in_ticks
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live.broadcast import Broadcast
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.timing import latency
from unwrap360.timing.bridging import Bridging
from unwrap360.timing.thinning import Thinning

from ..gestures import Gestures
from ..screen import Screen, Size, black_like, with_bars
from .wanted import Wanted

log = logging.getLogger(__name__)

_X264_PRESET, _X264_CRF = "superfast", 25
_FASTEST = Fraction(30)
_MOST_FRAMES, _MOST_SOUNDS = 16, 500
_KEY_ON_REQUEST_EVERY = 0.4  # seconds
_STARTING = 0.5  # seconds for decoding to catch up, after which black stands in until it has
_HELD_SPACING = 1.0  # seconds
_POLL = 0.02
_NICENESS = 10


def _give_way() -> None:
    """Lowers this thread's priority below the recording's.

    Only Linux can do that for one thread, and those that it starts.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)


def _with_defaults(encoding: Encoding) -> Encoding:
    if encoding.encoder() != "libx264":
        return encoding
    crf = _X264_CRF if encoding.crf is None else encoding.crf
    return replace(encoding, crf=crf, preset=encoding.preset or _X264_PRESET)


def _moment_of(frame: Frame) -> float:
    return frame.captured or frame.arrived or 0.0


def _fastest(wanted: Wanted) -> Fraction:
    return Fraction(wanted.encoding.fps or _FASTEST).limit_denominator(10**5)


def clip_of(session: Session, wanted: Wanted) -> Clip:
    """Gives the rate and the sound that a channel would have."""
    source = session.source.clip
    heard = source.sound_tracks[:1] if wanted.sound else []
    tracks = [SoundTrack(each.rate, min(2, each.channels)) for each in heard]
    return Clip(min(source.rate, _fastest(wanted)), sound_tracks=tracks)


class Channel:
    """One view of a running job, encoded for the readers that pull it."""

    def __init__(self, session: Session, steering: Gestures, wanted: Wanted, size: Size) -> None:
        self.broadcast, self.encoded, self.has_ended = Broadcast(), 0, False
        self._session, self._steering, self._wanted, self._size = session, steering, wanted, size
        self.clip, self._fastest = clip_of(session, wanted), _fastest(wanted)
        self._frames: deque[tuple[Frame, float]] = deque(maxlen=_MOST_FRAMES)
        """Each with the time at which it came."""
        self._sounds: deque[Sound] = deque(maxlen=_MOST_SOUNDS)
        self._shift: Fraction | None = None
        """From the source's times to the stream's."""
        self._decoder, self._thinning = SoundDecoder(quiet=True), Thinning(self._fastest)
        self._screen, self._news = Screen(enlarge=False), session.machine.threads.event()
        self._key_asked, self._steady = 0.0, session.machine.clock.steady
        self._stale: Frame | None = None
        session.machine.threads.start("channel", self._run)

    def _put_frame(self, frame: Frame) -> None:
        self._shift = in_ticks(_moment_of(frame)) - frame.time
        is_too_fast = self._session.source.clip.rate > self._fastest
        if self._session.holds_views:
            return
        if not is_too_fast or self._thinning.place(frame.time) is not None:
            self._frames.append((frame, self._steady()))
            self._news.set()

    def _put_sound(self, sound: Sound) -> None:
        if self._shift is not None:
            self._sounds.extend(self._decoder.blocks(replace(sound, time=sound.time + self._shift)))

    def _put(self, item: Item) -> None:
        """Takes an item on the capture's thread, where a file's packets can still be decoded.

        Never waits.
        """
        with self._ending_on_failure():
            if isinstance(item, Frame):
                self._put_frame(item)
            elif isinstance(item, Sound) and item.track < len(self.clip.sound_tracks):
                self._put_sound(item)

    def _shown(self, frame: Frame) -> Frame:
        look = self._wanted.look(self._steering, frame)
        if self._wanted.raw:
            shown = self._screen.raw_frame(frame, look.camera, self._size)
        else:
            shown = self._screen.frame(frame, look, self._size)
        return (black_like if frame is self._stale else with_bars)(shown, self._size)

    @property
    def _is_awaited(self) -> bool:
        return any(each.is_new for each in self.broadcast.readers)

    @property
    def _repeat_spacing(self) -> float:
        if self._is_awaited:
            return 0
        return max(float(1 / self._fastest), _HELD_SPACING * self._session.holds_views)

    def _encode(self, sink: RecordingSink, frame: Frame, moment: float) -> None:
        if (now := self._steady()) - self._key_asked > _KEY_ON_REQUEST_EVERY and self._is_awaited:
            sink.wants_key, self._key_asked = True, now
        sink.write(replace(self._shown(frame), time=in_ticks(moment), duration=1 / self.clip.rate))
        self.encoded += 1

    def _first_frame(self) -> Frame:
        session, deadline = self._session, self._steady() + _STARTING
        self._shown(old := session.watch(patience=0))  # so that tables are built meanwhile
        if session.is_stale(old):
            session.capture.next_frame(old, deadline - self._steady())
        frame = session.newest
        self._stale = frame if session.is_stale(frame) else None
        return frame

    def _play(self, sink: RecordingSink) -> None:
        frame = self._first_frame()
        self._session.capture.listeners.add(self._put)
        moment = max(_moment_of(frame), self._steady() - _STARTING)  # it may be hours old
        bridging = Bridging(moment, moment)
        self._encode(sink, frame, moment)
        while not (self.has_ended or self._session.is_closed):
            self._session.keep_decoding()
            while self._sounds:
                sink.write(at_most_stereo(self._sounds.popleft()))
            if self._frames:
                frame, came = self._frames.popleft()
                gives_way = self._frames and self._steady() - came > latency.VIEWER_FRAME
                if not gives_way and bridging.admits(_moment_of(frame), came):
                    self._encode(sink, frame, _moment_of(frame))
            elif repeat := bridging.repeat(self._steady(), self._repeat_spacing):
                self._encode(sink, frame, repeat)
            elif self._news.wait(_POLL):
                self._news.clear()

    @contextmanager
    def _ending_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # which must cost a recording nothing
            self.has_ended = True
            log.warning("A stream of %s has stopped: %s", self._session.source.name, error)

    def _run(self) -> None:
        _give_way()
        with self._ending_on_failure():
            encoding, machine = _with_defaults(self._wanted.encoding), self._session.machine
            sink = RecordingSink(self.broadcast, encoding, self.clip, "stream", machine)
            try:
                self._play(sink)
            finally:
                self.has_ended = True
                self._session.capture.listeners.discard(self._put)
                sink.abandon()

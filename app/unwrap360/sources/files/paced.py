"""Files, folders, pipes and stills, played as if they were cameras."""

import heapq
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

from unwrap360.errors import SourceError
from unwrap360.footage.course import Course
from unwrap360.footage.reader import JUST_RECORDED, FolderReader
from unwrap360.machine import Machine
from unwrap360.media import Frame, Item, Sound, Source, Stages, VideoPacket, decoded
from unwrap360.timing import latency

_SOUND_LAG = Fraction(6, 5)  # seconds by which files may store sound after its picture
_HELD_PIXELS = 200_000_000
_LOOK_FOR_MORE = 1.0  # seconds between looks at a folder that is being recorded
_PAST_A_FRAME = 0.005  # seconds
_STEPS_BACK = (0, 1, 10)  # seconds, from a goal at which there is no frame


def _due(item: Item) -> Fraction:
    return item.time - item.delay if isinstance(item, VideoPacket) else item.time


def _in_time_order(
    items: Iterable[Item], source: Source, pacer: type[Frame | VideoPacket]
) -> Iterator[Item]:
    if not (source.clip.sound_tracks or source.clip.has_packets):
        yield from items
        return
    pixels = source.first.image.width * source.first.image.height
    room = _HELD_PIXELS // pixels / source.clip.rate
    lag = min(_SOUND_LAG, room) if source.clip.sound_tracks else 0
    held: list[tuple[Fraction, int, Item]] = []
    seen = heard = Fraction(0)
    for number, item in enumerate(items):
        heapq.heappush(held, (_due(item), number, item))
        if isinstance(item, Sound):
            heard = item.time
        elif isinstance(item, pacer):
            seen = _due(item)
        while held and held[0][0] <= min(seen, max(heard, seen - lag)):
            yield heapq.heappop(held)[2]
    yield from (item for _, _, item in sorted(held))


class PacedSource:
    """A source that plays a file in real time, and can pause, seek and loop."""

    lost = skipped = outages = 0
    reconnecting = False

    def __init__(
        self,
        open_at: Callable[[float | None], Source],
        machine: Machine,
        loop: bool = False,
        frames: bool = True,
        can_reopen: bool = False,
        reader: FolderReader | None = None,
        replay_from: float | None = None,
    ) -> None:
        """Only a source that loops can seek. Without `frames`, packets set the pace.

        A folder that is replayed from a moment waits for more at its end, and does not start over.
        """
        self._open_at, self._loop, self._can_reopen = open_at, loop, can_reopen
        self.reader = reader
        self.frames_wanted: Callable[[], bool] = lambda: True
        self._source = source = open_at(replay_from)
        self._is_replay, self._began = replay_from is not None, machine.clock.wall()
        self.name, self.clip, self.first = source.name, source.clip, source.first
        self._pacer: type[Frame | VideoPacket] = (
            VideoPacket if self.clip.has_packets and not frames else Frame
        )
        self.by_clock = self.reader is not None
        """Its positions are seconds since 1970."""
        self.position, self.paused = (self.by_clock and self.first.taken) or 0.0, False
        self._goal: float | None = None
        self._opened_at = replay_from
        self._stages: Stages = lambda source, reopen: source
        self._clock, self._change = machine.clock, machine.threads.condition()

    def samples(self) -> list[Frame]:
        return self._source.samples()

    def through(self, stages: Stages) -> Iterable[Item]:
        self._stages = stages
        return self

    @property
    def can_seek(self) -> bool:
        return self._loop and bool(self.reader or self.clip.duration)

    def course(self) -> Course:
        return self.reader.course() if self.reader else Course(0, self.clip.duration or 0)

    def pause(self, paused: bool) -> None:
        with self._change:
            self.paused = paused
            self._change.notify_all()

    def seek(self, moment: float) -> None:
        """Returns at once. A paused source shows the one frame."""
        with self._change:
            self._goal = self.position = moment
            self._change.notify_all()

    def _interrupted(self, until: float) -> bool:
        with self._change:
            self._change.wait_for(lambda: self._goal is not None, until - self._clock.steady())
            self._change.wait_for(lambda: self._goal is not None or not self.paused)
            return self._goal is not None

    def _if_wanted(self, item: Item) -> Item | None:
        if not (isinstance(item, Frame) and item.pending):
            return item
        return decoded(item) if self.frames_wanted() else None

    def _play(self, shift: Fraction) -> Generator[Item, None, Fraction]:
        """Plays until the end or a seek. Gives the time at which the next item should come."""
        zero: float | None = None
        asked, end, shown = self._clock.steady(), shift, False
        reopen = partial(self._open_at, self._opened_at) if self._can_reopen else None
        items = self._stages(self._source, reopen)
        for item in _in_time_order(items, self._source, self._pacer):
            moment = float(_due(item))
            if zero is None and not isinstance(item, Sound):
                zero = self._clock.steady() - moment
            if zero is not None and isinstance(item, self._pacer):
                if shown and self._interrupted(zero + moment):
                    break
                # After a pause or a stalled pipe, play on from here instead of rushing.
                if (now := self._clock.steady()) - max(
                    asked, zero + moment
                ) > latency.PLAYBACK_STALL:
                    zero = now - moment
                if self._goal is None:
                    taken = item.taken if self.by_clock and isinstance(item, Frame) else None
                    self.position = taken or (self._opened_at or 0) + moment
                shown, end = True, shift + item.time + item.duration
            if zero is not None and not isinstance(item, Sound):
                item = replace(item, arrived=zero + float(item.time))
            if wanted := self._if_wanted(item):
                yield replace(wanted, time=item.time + shift)
            asked = self._clock.steady()
        return end

    def _opens_what_is_new(self) -> bool:
        """Goes on after the last frame of a folder that grows, unless a seek comes first."""
        while self.reader and self._goal is None:
            end = self.reader.course().end
            has_grown = self._is_replay or end > self._began - JUST_RECORDED
            if has_grown and end > self.position + _LOOK_FOR_MORE:
                with suppress(SourceError):
                    self._source = self._open_at(moment := self.position + _PAST_A_FRAME)
                    self._opened_at = moment
                    return True
            if not (self._is_replay or self.reader.growing_file()):
                break
            self._interrupted(self._clock.steady() + _LOOK_FOR_MORE)
        return False

    def _reopen(self) -> None:
        self._source.close()
        if self._opens_what_is_new():
            return
        with self._change:
            goal, self._goal = self._goal, None
        if goal is not None:
            course = self.course()
            for back in _STEPS_BACK:
                with suppress(SourceError):
                    self._opened_at = max(course.start, min(goal, course.end) - back)
                    self._source = self._open_at(self._opened_at)
                    return
        self._opened_at, self._source = None, self._open_at(None)

    def __iter__(self) -> Iterator[Item]:
        shift = yield from self._play(Fraction(0))
        while self._loop:
            self._reopen()
            shift = yield from self._play(shift)

    def close(self, patience: float = 0) -> None:
        """Ends the playing.

        The file closes with its last reference: the reader may still be waiting on a pipe.
        """
        self._loop = False
        self.seek(0)

"""Take an output's footage to its destination, on a thread that alone may have to wait for it."""

import logging
from collections.abc import Callable
from contextlib import suppress

from unwrap360.errors import OutputError
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.media import Sound, SoundTrack, VideoPacket
from unwrap360.timing import latency
from unwrap360.timing.words import size_in_words

from . import backlog
from .backlog import Backlog, Entry
from .parts import Destination, Parts

log = logging.getLogger(__name__)

_TEND_EVERY = 1.0  # seconds
_AT_WORK = 1.0  # seconds since it last wrote
_SOUND_WAITS = 0.1  # seconds, for a picture: waking the thread costs more than a sound does
_STUCK = "is not taking what is written"
_SLOW = "is falling behind, since the processor or its disk is too busy"


class Store:
    """A backlog, and the thread that writes it to a destination."""

    def __init__(
        self, destination: Destination, tracks: list[SoundTrack], machine: Machine
    ) -> None:
        self._destination, self._clock = destination, machine.clock
        self._parts, self._backlog = Parts(destination, tracks), Backlog(destination.splits)
        self.sound_bit_rate = self._parts.sound_bit_rate
        self._worker = machine.worker("store")
        self._next_tending, self._left_over = 0.0, 0
        self._closed, self._woken, self._wrote = False, 0.0, 0.0
        self._dropped_at_stall: int | None = None
        self._told_of_drops = False

    @property
    def dropped(self) -> int:
        on_the_way = self._backlog.dropped + self._left_over
        return on_the_way + self._parts.dropped + self._destination.dropped

    @property
    def is_stalled(self) -> bool:
        return self._dropped_at_stall is not None

    @property
    def lag(self) -> float:
        """The seconds by which it is behind while it is at work, and not waiting for a disk."""
        now, oldest = self._clock.steady(), self._backlog.oldest
        return now - oldest if oldest is not None and now - self._wrote < _AT_WORK else 0.0

    def put(self, item: VideoPacket | Sound, begins_part: bool = False) -> None:
        """Queues an item, and never waits."""
        self._worker.raise_failure()
        self._backlog.put(Entry(item, begins_part, now := self._clock.steady()))
        if isinstance(item, VideoPacket) or now - self._woken > _SOUND_WAITS:
            self._woken = now
            self._wake()

    def _wake(self) -> None:
        if not self._worker.waiting:
            self._worker.submit(self._write_backlog)

    def watch(self) -> None:
        """Reports on the destination.

        Call it now and then, from one thread. It also goes on while no pictures come.
        """
        if not self._closed:
            self._wake()
            self._report()

    def _report(self) -> None:
        name, trouble = self._destination.name, self._destination.trouble
        waited = 0 if (oldest := self._backlog.oldest) is None else self._clock.steady() - oldest
        if self._dropped_at_stall is None and (trouble or waited > latency.DISK_STALLED):
            self._dropped_at_stall, self._told_of_drops = self._backlog.dropped, False
            log.warning(
                "%s %s. Waiting for it, with up to %s of footage in memory.",
                name, trouble or (_SLOW if self.lag else _STUCK), size_in_words(backlog.LIMIT),
            )  # fmt: skip
        elif self._dropped_at_stall is None:
            return
        elif not trouble and waited < latency.DISK_CAUGHT_UP:
            self._dropped_at_stall = None
            log.info("%s takes footage again. Dropped from it so far: %d.", name, self.dropped)
        elif self._backlog.dropped > self._dropped_at_stall and not self._told_of_drops:
            self._told_of_drops = True
            log.warning("No more footage can wait for %s, so frames are dropped. Check it.", name)

    def _is_ready(self) -> bool:
        destination = self._destination
        if (now := self._clock.steady()) >= self._next_tending:
            self._next_tending = now + _TEND_EVERY
            destination.tend()
        if destination.trouble:
            self._parts.break_off()
        return not (destination.trouble or destination.is_busy)

    def _attempt(self, writing: Callable[..., None], *arguments: object) -> None:
        try:
            writing(*arguments)
        except (OSError, av.FFmpegError) as error:
            self._parts.break_off()
            self._destination.note_failure(error)

    def _write(self, entry: Entry) -> None:
        if isinstance(entry.item, Sound):
            self._attempt(self._parts.write_sound, entry.item)
        else:
            self._attempt(self._parts.write_picture, entry.item, entry.begins_part)

    def _write_backlog(self) -> None:
        self._worker.raise_failure()
        while self._is_ready() and (entry := self._backlog.take()):
            self._write(entry)
            self._wrote = self._clock.steady()

    def _write_rest(self) -> None:
        self._worker.raise_failure()
        if self._destination.trouble:
            self._destination.tend()
        while entry := self._backlog.take():
            if not self._destination.trouble:
                self._write(entry)
            elif isinstance(entry.item, VideoPacket):
                self._left_over += 1
        self._attempt(self._parts.drain)

    def _close(self) -> None:
        try:
            self._parts.break_off()
        finally:
            self._destination.close()

    def finish(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._worker.submit(self._write_rest)
        self._worker.submit(self._close)
        self._worker.finish()
        if trouble := self._destination.trouble:
            raise OutputError(
                f"{self._destination.name} {trouble}, and {self.dropped} frames are lost. "
                "Check the disk, and start again."
            )

    def abandon(self) -> None:
        """Finishes as far as it can, since footage is kept also after a failure."""
        with suppress(Exception):
            self.finish()

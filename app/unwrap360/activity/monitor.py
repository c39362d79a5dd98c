"""Measure the activity in what passes by in real time, on a thread of its own."""

import logging
import math
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from unwrap360.footage.activity import Activity
from unwrap360.geometry.camera import Camera
from unwrap360.machine import Machine
from unwrap360.media import Frame, Item, VideoPacket

from .glimpses import Eyes, Glimpse
from .skimming import Skimmer
from .trails import Trail
from .watcher import OFTEN, Watcher

log = logging.getLogger(__name__)

_MOST_WAITING = 20  # jobs, of half a second each
_FINISHING = 5.0  # seconds


class Observation(NamedTuple):
    """What a monitor knows once it has looked at one more frame."""

    frame: Frame
    lasting: list[Trail]
    """The events that may still go on, with the frames' times."""
    to_wall: float
    """What to add to those times, to get seconds since 1970."""


Observer = Callable[[Observation], None]


class Monitor:
    """A measurer of the activity in a live source.

    Whatever goes wrong here leaves footage unmeasured, and never stops a recording.
    """

    def __init__(self, camera: Camera, machine: Machine, name: str, keeps: bool = True) -> None:
        """Unless it `keeps` them, events are forgotten once they are over."""
        self.observer: Observer | None = None
        """It is called on the monitor's thread."""
        self.moving_at: tuple[float, float] | None = None
        self.is_measuring = False
        self._eyes, self._name, self._keeps = Eyes(camera), name, keeps
        self._worker = machine.worker("activity")
        self._watcher, self._lock = Watcher(), threading.RLock()
        self._skimmer = Skimmer(self._miss, machine)
        self._taken_at = -math.inf
        self._clock, self._to_wall = machine.clock, 0.0
        self._gathered: list[VideoPacket] = []
        self._has_dropped = self._has_failed = self._is_finished = self._has_told = False

    def _miss(self, start: float, end: float) -> None:
        with self._lock:
            self._watcher.miss(start, end)

    def _give_up(self, error: Exception) -> None:
        self._has_failed, self.is_measuring, self.moving_at = True, False, None
        log.warning("The activity of %s is not measured any more: %s", self._name, error)

    def put(self, item: Item) -> None:
        """Takes either frames or packets, and never waits."""
        if self._has_failed or not isinstance(item, Frame | VideoPacket):
            return
        if isinstance(item, VideoPacket):  # gathered, since waking a thread costs more than most do
            self._gathered.append(item)
        if (time := float(item.time)) - self._taken_at >= OFTEN:
            self._attempt(partial(self._hand_over, item, time))

    def _hand_over(self, item: Frame | VideoPacket, time: float) -> None:
        pictures, self._gathered = self._gathered, []
        since, self._taken_at = self._taken_at, time
        age = self._clock.steady() - (item.captured or item.arrived or self._clock.steady())
        self._to_wall = self._clock.wall() - age - time
        had_dropped, self._has_dropped = self._has_dropped, self._worker.waiting > _MOST_WAITING
        if self._has_dropped:
            self._miss(since, time)
        elif isinstance(item, Frame):  # shrunk here, as its memory will soon be used again
            self._submit(partial(self._see, self._eyes.glimpse(item, time), item))
        else:
            self._submit(partial(self._skim, pictures, had_dropped))

    def _submit(self, job: Callable[[], None]) -> None:
        self._worker.submit(partial(self._attempt, job))

    def _attempt(self, job: Callable[[], None]) -> None:
        try:
            if not self._has_failed:
                job()
        except Exception as error:
            self._give_up(error)

    def _see(self, glimpse: Glimpse, frame: Frame) -> None:
        with self._lock:
            self._watcher.see(glimpse)
            self.moving_at, self.is_measuring = self._watcher.moving_at, True
            lasting = self._watcher.lasting
            if not self._keeps:
                self._watcher.forget(self._watcher.sure_until)
        if observer := self.observer:
            observer(Observation(frame, lasting, self._to_wall))

    def _see_all(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            self._see(self._eyes.glimpse(frame, float(frame.time)), frame)

    def _skim(self, pictures: list[VideoPacket], after_a_loss: bool) -> None:
        if after_a_loss:
            self._skimmer.break_off()
        for picture in pictures:
            self._see_all(self._skimmer.frames(picture))
        if self._skimmer.has_run_short and self._keeps and not self._has_told:
            self._has_told = True
            log.warning(
                "The key frames of %s are too far apart to measure all its activity cheaply, so "
                "--keep-idle will keep more. Set the camera to send one every 2 s.", self._name,
            )  # fmt: skip

    def _conclude(self) -> None:
        self._skim(self._gathered, self._has_dropped)
        self._see_all(self._skimmer.rest())
        with self._lock:
            self._watcher.conclude()
            self._is_finished = True

    def finish(self) -> None:
        self._submit(self._conclude)
        self._worker.finish(_FINISHING)

    def abandon(self) -> None:
        """Ends it, without waiting for what it has not looked at yet."""
        self._worker.finish(0)

    def take(self, start: float, end: float) -> Activity | None:
        """Gives the activity of a stretch, or None until that is sure.

        Stretches must be taken in order.
        """
        with self._lock:
            if self._has_failed:
                return Activity(end - start, False, ())
            if not (self._is_finished or self._watcher.sure_until >= end):
                return None
            activity = self._watcher.between(start, end)
            self._watcher.forget(start)
            return activity

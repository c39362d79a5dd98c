"""The capture loop: one thread reads, and each branch remaps and writes on two more.

A file waits for its slowest branch. A live frame waits only so long, and is then dropped from
that branch alone. So is live sound, but only from a branch that is stuck. Packets are never
dropped here: their sink has a backlog of its own, and does not wait for a disk.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from queue import SimpleQueue

from unwrap360.machine import Machine
from unwrap360.machine.clock import Clock
from unwrap360.media import Frame, Item, Sink, Sound, VideoPacket, decoded
from unwrap360.timing import latency
from unwrap360.timing.thinning import Share, Thinning

_QUEUED_FRAMES, _QUEUED_SOUNDS = 2, 512
IN_FLIGHT = _QUEUED_FRAMES + 2
"""Remapped frames alive at once: those queued, one being made and one being written."""

_POLL = 0.05
_TIMED_FRAMES = 30
_OVERLOADED_FOR = 1.0  # seconds after a drop; waiting again at once would bunch the drops
_LEAST_SHARE = 0.1  # of the frames, however late they are


class _Queue:
    """A queue that is bounded in frames and in sounds apart, so that many small sounds don't crowd
    frames out.
    """

    def __init__(self, aborted: threading.Event, machine: Machine) -> None:
        self._items: SimpleQueue[Item | None] = machine.threads.queue()
        self._frames = machine.threads.semaphore(_QUEUED_FRAMES)
        self._sounds = machine.threads.semaphore(_QUEUED_SOUNDS)
        self._aborted, self._clock = aborted, machine.clock

    def _room(self, item: Item) -> threading.Semaphore:
        return self._frames if isinstance(item, Frame) else self._sounds

    def put(self, item: Item, deadline: float = float("inf")) -> bool:
        while not self._aborted.is_set():
            patience = min(_POLL, max(0, deadline - self._clock.steady()))
            if self._room(item).acquire(timeout=patience):
                self._items.put(item)
                return True
            if not patience:
                break
        return False

    def end(self) -> None:
        self._items.put(None)

    def __iter__(self) -> Iterator[Item]:
        while (item := self._items.get()) is not None and not self._aborted.is_set():
            self._room(item).release()
            yield item


class _Stopwatch:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._laps: deque[float] = deque(maxlen=_TIMED_FRAMES)

    @contextmanager
    def lap(self) -> Iterator[None]:
        began = self._clock.steady()
        yield
        self._laps.append(self._clock.steady() - began)

    @property
    def usual(self) -> float:
        """The median of the last laps, so that one stall does not count."""
        laps = sorted(self._laps.copy())
        return laps[len(laps) // 2] if laps else 0.0


class Branch:
    """One output's part of the capture loop, which remaps frames and writes them to a sink.

    With no `remap`, it writes packets, and has only the one thread.
    """

    def __init__(
        self,
        remap: Callable[[Frame], Frame] | None,
        sink: Sink,
        machine: Machine,
        duration: float | None = None,
        thinning: Thinning | None = None,
        sound: bool = True,
    ) -> None:
        self.written = self.dropped = 0
        self.position = 0.0
        """The time of the last frame written, in seconds."""
        threads, self._clock = machine.threads, machine.clock
        self.done = threads.event()
        self._remapping, self._writing = _Stopwatch(self._clock), _Stopwatch(self._clock)
        self._sink, self._duration = sink, duration
        self.needs_frames = remap is not None
        self._thinning, self._sound, self._share = thinning, sound, Share()
        self._live, self._overloaded_until = False, 0.0
        self._first: Fraction | None = None
        self._started = self._clock.steady()
        self.error: BaseException | None = None
        self.has_ended = False
        self._aborted = threads.event()
        self._input = _Queue(self._aborted, machine)
        self._output = _Queue(self._aborted, machine) if remap else self._input
        self._tasks = [threads.start("remap", partial(self._remap_all, remap))] if remap else []
        self._tasks.append(threads.start("write", self._write_all))

    @property
    def seconds_a_frame(self) -> float:
        """The time that remapping and writing a frame has lately taken."""
        return self._remapping.usual + self._writing.usual

    def offer(self, item: Item, alone: bool = True) -> None:
        if self.has_ended:
            return
        if isinstance(item, Sound):
            if self._sound:
                self._input.put(item, 0 if self._live else float("inf"))
            return
        self._live = item.arrived is not None
        if isinstance(item, Frame) != self.needs_frames:
            return
        moment = item.time if isinstance(item, Frame) else item.time - item.delay
        self._first = moment if self._first is None else self._first
        if self._duration is not None and moment - self._first >= self._duration:
            self.end()
        elif isinstance(item, VideoPacket):
            self._input.put(item)
        elif (frame := self._thinned(item)) and (frame := decoded(frame)):
            self._offer_frame(frame, alone)

    def _thinned(self, frame: Frame) -> Frame | None:
        if not self._thinning:
            return frame
        if (moment := self._thinning.place(frame.time)) is None:
            return None
        return replace(frame, time=moment, duration=max(frame.duration, self._thinning.step))

    def _offer_frame(self, frame: Frame, alone: bool) -> None:
        if frame.arrived is None:
            self._input.put(frame)
            return
        now = self._clock.steady()
        deadline = frame.arrived + max(
            latency.DROP_FRAME, latency.OUTPUT_GRACE - (now - self._started)
        )
        late = now - deadline + latency.DROP_FRAME
        share = (latency.THINNEST - late) / (latency.THINNEST - latency.THIN_FROM)
        if share < 1 and not self._share.admits(max(share, _LEAST_SHARE)):
            self.dropped += 1
            return
        if not alone:  # the others must not wait long, nor again and again, for a slow one
            is_overloaded = now < self._overloaded_until
            deadline = min(deadline, now + (0 if is_overloaded else latency.DROP_FRAME))
        if not self._input.put(frame, deadline):
            self.dropped, self._overloaded_until = self.dropped + 1, now + _OVERLOADED_FOR

    def _remap_all(self, remap: Callable[[Frame], Frame]) -> None:
        try:
            for item in self._input:
                if isinstance(item, Frame):
                    with self._remapping.lap():
                        item = remap(item)
                self._output.put(item)
        except BaseException as error:
            self.abort(error)
        self._output.end()

    def _write_all(self) -> None:
        try:
            for item in self._output:
                if isinstance(item, Sound):
                    self._sink.write(item)
                    continue
                with self._writing.lap():
                    self._sink.write(item)
                self.written += 1
                self.position = float(item.time)
            if not self._aborted.is_set():
                self._sink.finish()
        except BaseException as error:
            self.abort(error)
        if self._aborted.is_set():
            self._sink.abandon()
        self.done.set()

    def end(self) -> None:
        """Takes no more items, writes what is queued, and finishes the sink."""
        self.has_ended = True
        self._input.end()

    def abort(self, error: BaseException | None = None) -> None:
        self.error = self.error or error
        self._aborted.set()
        self.end()
        self._output.end()

    def wait_out(self) -> None:
        for task in self._tasks:
            task.wait()

    def join(self) -> None:
        """Waits for the end, and raises here whatever went wrong on the branch's threads."""
        self.wait_out()
        if self.error:
            raise self.error


class Capture:
    """The loop that reads a source, feeds the branches, and keeps the newest frame for viewers."""

    def __init__(
        self,
        items: Iterable[Item],
        machine: Machine,
        branches: Sequence[Branch] = (),
        has_packets: bool = False,
    ) -> None:
        """`has_packets` says that every picture comes as a packet, and perhaps not as a frame."""
        self.branches = branches
        """Replaced, and never changed, since the loop's thread goes through it."""
        self.listeners: set[Callable[[Item], None]] = set()
        """Each is shown every item on the loop's thread, and must not wait."""
        self.newest: Frame | None = None
        self.count = 0
        self.seconds_a_frame = 0.0
        """Of processor time on its thread, where a camera's pictures are decoded."""
        self.last_arrived = 0.0
        self._has_packets, self._clock, self._stopping = has_packets, machine.clock, False
        self._news = machine.threads.condition()
        self.task = machine.threads.start("capture", partial(self._read_all, items))

    def _read_all(self, items: Iterable[Item]) -> None:
        for item in items:
            if self._stopping:
                break
            self._hand_on(item)

    def _hand_on(self, item: Item) -> None:
        """Hands one item on. Within the long loop, a listener that has left would stay alive."""
        for listener in self.listeners.copy():
            listener(item)
        if not isinstance(item, Sound) and isinstance(item, VideoPacket) == self._has_packets:
            self.count, self.last_arrived = self.count + 1, item.arrived or 0
            self.seconds_a_frame = self._clock.busy()[0] / self.count
        if isinstance(item, Frame):
            with self._news:
                self.newest = item
                self._news.notify_all()
        branches = self.branches
        for branch in branches:
            branch.offer(item, alone=len(branches) == 1)

    def next_frame(self, seen: Frame | None, timeout: float) -> Frame | None:
        """Gives the newest frame, after waiting a while for one other than `seen`."""
        with self._news:
            self._news.wait_for(lambda: self.newest is not seen, timeout)
            return self.newest

    def stop(self, timeout: float) -> None:
        """Ends the loop. It does not wait for ever, as the source may be stuck in a read."""
        self._stopping = True
        self.task.wait(timeout)


def run_to_end(
    items: Iterable[Item], branches: Sequence[Branch], on_progress: Callable[[float], None]
) -> None:
    """Sends every item through every branch. If one fails, all are abandoned."""
    capture = Capture(items, Machine(), branches)

    def report() -> None:
        running = [branch.position for branch in branches if not branch.done.is_set()]
        on_progress(min(running, default=max(branch.position for branch in branches)))
        for branch in branches:
            if branch.done.is_set():
                branch.join()

    try:
        while not capture.task.wait(_POLL):
            report()
        capture.task.result()
        for branch in branches:
            branch.end()
        for branch in branches:
            while not branch.done.wait(_POLL):
                report()
            branch.join()
    except BaseException:
        for branch in branches:
            branch.abort()
            branch.wait_out()
        raise
    finally:
        capture.stop(timeout=30)
        # An error's traceback leads back to its keeper: a cycle that would hold the codecs.
        capture.task.error = None
        for branch in branches:
            branch.error = None

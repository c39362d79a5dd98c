"""The capture loop: one thread reads, and each branch remaps and writes on two more."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from queue import SimpleQueue

from unwrap360.errors import OutputError
from unwrap360.media import Frame, Item, Sink

_QUEUED_FRAMES, _QUEUED_SOUNDS = 2, 512
IN_FLIGHT = _QUEUED_FRAMES + 2
"""Remapped frames alive at once: those queued, one being made and one being written."""

_POLL = 0.05
_LATE = 0.35  # seconds; with a fragment's length, this keeps a kill from costing a second
_SETTLING = 3.0  # seconds in which a backlog from starting up may be worked off


class _Queue:
    """Bounded in frames and in sounds apart, so that many small sounds don't crowd frames out."""

    def __init__(self, aborted: threading.Event) -> None:
        self._items: SimpleQueue[Item | None] = SimpleQueue()
        self._frames = threading.Semaphore(_QUEUED_FRAMES)
        self._sounds = threading.Semaphore(_QUEUED_SOUNDS)
        self._aborted = aborted

    def _room(self, item: Item) -> threading.Semaphore:
        return self._frames if isinstance(item, Frame) else self._sounds

    def put(self, item: Item, deadline: float = float("inf")) -> bool:
        while not self._aborted.is_set():
            patience = min(_POLL, max(0, deadline - time.monotonic()))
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


def _start(name: str, work: Callable[[], None]) -> threading.Thread:
    # Daemons, because a thread stuck in a device or an encoder must not keep the process alive.
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread


class Branch:
    """Remaps frames and writes them to a sink. Only live frames are ever dropped."""

    def __init__(
        self, remap: Callable[[Frame], Frame], sink: Sink, duration: float | None = None
    ) -> None:
        self.written = self.dropped = 0
        self.position = 0.0
        """The time of the last frame written, in seconds."""
        self.done = threading.Event()
        self._remap, self._sink, self._duration = remap, sink, duration
        self._first: Fraction | None = None
        self._started = time.monotonic()
        self._error: BaseException | None = None
        self._ended = False
        self._aborted = threading.Event()
        self._input, self._output = _Queue(self._aborted), _Queue(self._aborted)
        self._threads = [_start("remap", self._remap_all), _start("write", self._write_all)]

    def offer(self, item: Item) -> None:
        if self._ended:
            return
        if not isinstance(item, Frame):
            self._input.put(item)
            return
        self._first = item.time if self._first is None else self._first
        if self._duration is not None and item.time - self._first >= self._duration:
            self.end()
        elif item.arrived is None:
            self._input.put(item)
        elif not self._input.put(item, item.arrived + self._allowed_delay()):
            self.dropped += 1

    def _allowed_delay(self) -> float:
        return max(_LATE, _SETTLING - (time.monotonic() - self._started))

    def _remap_all(self) -> None:
        try:
            for item in self._input:
                self._output.put(self._remap(item) if isinstance(item, Frame) else item)
        except BaseException as error:
            self.abort(error)
        self._output.end()

    def _write_all(self) -> None:
        try:
            for item in self._output:
                self._sink.write(item)
                if isinstance(item, Frame):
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
        """No more items: write what is queued, and finish the sink."""
        self._ended = True
        self._input.end()

    def abort(self, error: BaseException | None = None) -> None:
        self._error = self._error or error
        self._aborted.set()
        self.end()
        self._output.end()

    def wait_out(self) -> None:
        for thread in self._threads:
            thread.join()

    def join(self, timeout: float | None = None) -> None:
        """Waits for the end, and raises here whatever went wrong on the branch's threads."""
        if not self.done.wait(timeout):
            raise OutputError("The output has stopped taking frames. Check the disk or the reader.")
        self.wait_out()
        if self._error:
            raise self._error


class Capture:
    """Reads a source, feeds the branch if there is one, and keeps the newest frame for viewers."""

    def __init__(self, items: Iterable[Item], branch: Branch | None = None) -> None:
        self.branch = branch
        self.newest: Frame | None = None
        self.count = 0
        self.error: BaseException | None = None
        self.done = threading.Event()
        self._items = items
        self._stopping = False
        self._news = threading.Condition()
        self._thread = _start("capture", self._read_all)

    def _read_all(self) -> None:
        try:
            for item in self._items:
                if self._stopping:
                    break
                if isinstance(item, Frame):
                    with self._news:
                        self.newest, self.count = item, self.count + 1
                        self._news.notify_all()
                if branch := self.branch:
                    branch.offer(item)
        except BaseException as error:
            self.error = error
        self.done.set()

    def next_frame(self, seen: Frame | None, timeout: float) -> Frame | None:
        """The newest frame, after waiting a while for one other than `seen`."""
        with self._news:
            self._news.wait_for(lambda: self.newest is not seen, timeout)
            return self.newest

    def stop(self, timeout: float) -> None:
        """Does not wait for ever, as the source may be stuck in a read."""
        self._stopping = True
        self._thread.join(timeout)


def run_to_end(items: Iterable[Item], branch: Branch, on_progress: Callable[[float], None]) -> None:
    """Sends every item through the branch."""
    capture = Capture(items, branch)
    try:
        while not capture.done.wait(_POLL) and not branch.done.is_set():
            on_progress(branch.position)
        if capture.error:
            raise capture.error
        branch.end()
        while not branch.done.wait(_POLL):
            on_progress(branch.position)
    except BaseException:
        branch.abort()
        branch.wait_out()
        raise
    finally:
        capture.stop(timeout=30)
    branch.join()

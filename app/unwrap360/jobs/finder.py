"""Take a viewer from event to event. What lies in between is measured first, if it has to be."""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial

from unwrap360.errors import Unwrap360Error
from unwrap360.footage.activity import Activity, Event, Happenings, joined
from unwrap360.footage.reader import FolderReader
from unwrap360.geometry.camera import Camera
from unwrap360.machine.threads import THREADS
from unwrap360.sources.inputs.base import Input
from unwrap360.timing.words import length_in_words

from .measuring import SCANNING, measure_segments, measure_video, unmeasured

LEAD = 0.5  # seconds before an event at which playing begins
_JUST_BEGUN = 3.0  # seconds in which "previous" means the one before this
_AT_A_TIME = 6  # segments that are measured between two looks for an event


class _CalledOffError(Exception):
    pass


class Finder:
    """A searcher for events.

    It works on a thread of its own, on one request at a time. A new one calls off the last.
    """

    def __init__(
        self, input: Input, camera: Camera, reader: FolderReader | None, length: float = 0
    ) -> None:
        """A folder has a `reader`, and a file a `length`."""
        self.progress: float | None = None
        """From 0 to 1, while it measures."""
        self._input, self._camera, self._reader, self._length = input, camera, reader, length
        self._found: Event | None = None
        self._of_file: Activity | None = None
        self._request: Callable[[], str] | None = None
        self._is_running, self._outcome, self._untold = False, "", ""
        self._change = threading.Condition()

    def happenings(self) -> Happenings:
        if reader := self._reader:
            return reader.happenings()
        whole = self._of_file and self._of_file.is_whole
        events = self._of_file.events_from(0) if self._of_file else []
        return Happenings(events, [] if whole else [(0, self._length)])

    def measure_all(self) -> None:
        self._ask(self._measure_all)

    def go(self, position: float, forwards: bool, arrive: Callable[[Event], None]) -> None:
        """Finds the next or the previous event, and hands it to `arrive`."""
        self._ask(partial(self._go, position, forwards, arrive))

    def stop(self) -> None:
        self._ask(lambda: "Stopped. What has been measured is kept.")

    def outcome(self, patience: float = 0) -> str | None:
        """Gives the words for how the last request has ended, or None while it is under way."""
        with self._change:
            self._change.wait_for(lambda: not self._is_running, patience)
            return None if self._is_running else self._outcome

    def take_outcome(self) -> str:
        """Gives those words once only."""
        with self._change:
            words, self._untold = self._untold, ""
            return words

    def _ask(self, request: Callable[[], str]) -> None:
        with self._change:
            self._request, was_running, self._is_running = request, self._is_running, True
        if not was_running:
            THREADS.start("finder", self._work)

    def _work(self) -> None:
        words = ""
        while True:
            with self._change:
                request, self._request, self.progress = self._request, None, None
                if not request:
                    self._is_running, self._outcome, self._untold = False, words, words
                    self._change.notify_all()
                    return
            try:
                words = request()
            except _CalledOffError:
                continue
            except Exception as error:
                is_ours = isinstance(error, Unwrap360Error)
                words = str(error) if is_ours else f"Measuring has failed: {error!r}."

    def _report(self, before: float, share: float, done: float, total: float | None) -> None:
        """Notes the progress of a part that is `share` of the work, with `before` done already."""
        if self._request:
            raise _CalledOffError
        self.progress = before + share * min(1, done / total if total else 0)

    def _measure_file(self) -> list[Event]:
        if not self._of_file:
            self.progress = 0
            with closing(self._input.open(SCANNING, lambda _: self._camera)) as video:
                self._of_file = measure_video(video, self._camera, partial(self._report, 0, 1))
        return self._of_file.events_from(0)

    def _measure_all(self) -> str:
        if reader := self._reader:
            lacking = unmeasured(reader, reader.between(0, math.inf))
            list(measure_segments(reader, lacking, self._camera, partial(self._report, 0, 1)))
        else:
            self._measure_file()
        return f"Events found: {len(self.happenings().events)}."

    def _in_folder(self, reader: FolderReader, position: float, forwards: bool) -> Event | None:
        events, spans = reader.happenings()
        event = self._nearest(events, position, forwards)
        limit = event.start if event else math.inf if forwards else 0
        since, until = sorted((position, limit))
        lacking = []
        if any(start < until and end > since for start, end in spans):
            lacking = unmeasured(reader, reader.between(since, until))[:: 1 if forwards else -1]
        for done in range(0, len(lacking), _AT_A_TIME):
            batch = lacking[done : done + _AT_A_TIME][:: 1 if forwards else -1]
            report = partial(self._report, done / len(lacking), len(batch) / len(lacking))
            for found in measure_segments(reader, batch, self._camera, report):
                activity = reader.activity(found)
                events = joined([*events, *(activity.events_from(found.start) if activity else ())])
            if (nearer := self._nearest(events, position, forwards)) != event:
                return nearer
        return event

    def _go(self, position: float, forwards: bool, arrive: Callable[[Event], None]) -> str:
        if reader := self._reader:
            event = self._in_folder(reader, position, forwards)
        else:
            event = self._nearest(self._measure_file(), position, forwards)
        if not event:
            return f"There is no {'later' if forwards else 'earlier'} event."
        self._found = event
        arrive(event)
        return (
            f"An event of {length_in_words(event.end - event.start)}, at a pan of {event.pan:.0f}°."
        )

    def _nearest(self, events: list[Event], position: float, forwards: bool) -> Event | None:
        """From the event that was found last, it goes by their order: two may begin together."""
        if (found := self._found) and -2 * LEAD < position - found.start < _JUST_BEGUN:
            later, earlier = (e for e in events if e > found), (e for e in events if e < found)
        else:
            later = (each for each in events if each.start > position + LEAD)
            earlier = (each for each in events if each.start < position - _JUST_BEGUN)
        return min(later, default=None) if forwards else max(earlier, default=None)

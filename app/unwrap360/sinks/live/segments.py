"""A folder of recordings named by their start, of which the oldest may be deleted."""

import hashlib
import logging
import os
import re
import time
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, count
from pathlib import Path

from unwrap360.libraries import av
from unwrap360.media import Frame
from unwrap360.sinks.encoding import CONTAINERS

from .durable import DiskWorker
from .fragments import FileOutput, wall_time, writing

log = logging.getLogger(__name__)

TIME_NAME = "%Y-%m-%dT%H-%M-%SZ"  # UTC, so that names sort and never repeat with daylight saving
_SEGMENT_NAME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d-\d\d-\d\dZ)(?:_\d+)?\.(?:mp4|mkv)")
_MARK_WITHIN = 1 << 16
_OUTAGE = Fraction(2)  # seconds without a frame after which a new segment begins
_PRUNE_EVERY = 10.0


@dataclass(frozen=True)
class Keep:
    size: int | None = None
    seconds: float | None = None


def _mark(source: str, start: str) -> str:
    """Says inside a segment who wrote it, and under what name. Never change this text."""
    return f"unwrap360 segment {start} of {hashlib.sha256(os.fsencode(source)).hexdigest()[:16]}"


class Retention:
    """Deletes only files that hold this source's mark and still have the name in that mark."""

    def __init__(self, folder: Path, source: str, keep: Keep) -> None:
        self._folder, self._source, self._keep = folder, source, keep
        self._known: dict[tuple[str, int, int], bool] = {}
        self._stuck: set[str] = set()

    def _is_ours(self, path: str, start: str) -> bool:
        with open(path, "rb") as file:
            return _mark(self._source, start).encode() in file.read(_MARK_WITHIN)

    def _segments(self) -> list[tuple[float, str, int]]:
        """When each ended, its name and its size, oldest first."""
        found, known = [], {}
        for entry in list(os.scandir(self._folder)):
            match = _SEGMENT_NAME.fullmatch(entry.name)
            try:
                if match and entry.is_file(follow_symlinks=False):
                    status = entry.stat()
                    key = entry.name, status.st_size, status.st_mtime_ns
                    ours = self._known.get(key)
                    known[key] = self._is_ours(entry.path, match[1]) if ours is None else ours
                    found += [(status.st_mtime, entry.name, status.st_size)] * known[key]
            except OSError:
                continue  # moved away meanwhile, or not ours to read
        self._known = known
        return sorted(found)

    def prune(self, in_use: set[str]) -> None:
        segments = self._segments() if self._folder.is_dir() else []
        total = sum(size for _, _, size in segments)
        for ended, name, size in segments[:-1]:
            too_large = self._keep.size is not None and total > self._keep.size
            too_old = self._keep.seconds is not None and time.time() - ended > self._keep.seconds
            if name in in_use or not (too_large or too_old):
                continue
            total -= size
            try:
                (self._folder / name).unlink(missing_ok=True)
            except OSError as error:
                if name not in self._stuck:
                    log.warning("Cannot delete %s: %s.", name, error.strerror)
                self._stuck.add(name)


class Segments:
    def __init__(
        self, folder: Path, ending: str, length: float, keep: Keep | None, source: str
    ) -> None:
        """`source` identifies the camera, without its password."""
        self.format = CONTAINERS[ending]
        self._folder, self._ending, self._source = folder, ending, source
        self._length = Fraction(length).limit_denominator(1000)
        self._retention = Retention(folder, source, keep) if keep else None
        self._worker = DiskWorker()
        self._output: FileOutput | None = None
        self._gap = Fraction(0)
        self._pruned = time.monotonic()
        self._prune_soon()  # to make room, if the last run ended on a full disk

    @property
    def current(self) -> Path:
        return self._output.file.path if self._output else self._folder

    def _prune_soon(self) -> None:
        if retention := self._retention:
            self._pruned = time.monotonic()
            self._worker.submit(lambda: retention.prune({self.current.name}))

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        if time.monotonic() - self._pruned > min(_PRUNE_EVERY, float(self._length) / 2):
            self._prune_soon()
        outage, self._gap = gap > max(_OUTAGE, 4 * self._gap), gap
        return length >= self._length or outage

    def open(self, streams: list[av.stream.Stream], first: Frame) -> FileOutput:
        start = wall_time(first).strftime(TIME_NAME)
        stems = chain([start], (f"{start}_{number:02}" for number in count(1)))
        names = (self._folder / f"{stem}{self._ending}" for stem in stems)
        mark = _mark(self._source, start)
        self._output = FileOutput(names, False, self._worker, streams, first, mark)
        return self._output

    def close(self) -> None:
        self._prune_soon()
        with writing(self._folder):
            self._worker.finish()

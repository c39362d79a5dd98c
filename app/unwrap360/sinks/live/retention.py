"""Delete a camera's oldest segments, and nothing else."""

import logging
import stat
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from unwrap360.address.identity import Identity
from unwrap360.footage.names import SegmentName, segment_names
from unwrap360.footage.notes import read_note

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Keep:
    size: int | None = None
    seconds: float | None = None


class _Segment(NamedTuple):
    ended: float
    file: str
    size: int


class Retention:
    """A file is this camera's if its note says so, and it still has the name in that note."""

    def __init__(self, folder: Path, source: Identity, keep: Keep) -> None:
        self.held_bytes = 0
        self._folder, self._source, self._keep = folder, source, keep
        self._verdicts: dict[_Segment, bool] = {}
        self._stuck: set[str] = set()
        self._told_of_shared = False

    def _is_ours(self, name: SegmentName) -> bool:
        note = read_note(self._folder / name.file)
        if note is None or note.segment != name.start:
            return False
        if note.version:
            return note.source == self._source.digest
        if note.source != self._source.first_digest:
            return False
        if self._source.first_is_shared and not self._told_of_shared:
            self._told_of_shared = True
            log.warning(
                "%s holds segments from an earlier release that could be another camera's, such "
                "as %s. --keep leaves those alone. Delete them yourself.", self._folder, name.file,
            )  # fmt: skip
        return not self._source.first_is_shared

    def _segments(self) -> list[_Segment]:
        """Oldest first."""
        verdicts = {}
        for name in segment_names(self._folder):
            try:
                status = (self._folder / name.file).lstat()
                if stat.S_ISREG(status.st_mode):
                    segment = _Segment(status.st_mtime, name.file, status.st_size)
                    known = self._verdicts.get(segment)
                    verdicts[segment] = self._is_ours(name) if known is None else known
            except OSError:
                continue  # moved away meanwhile, or not ours to read
        self._verdicts = verdicts
        return sorted(segment for segment, ours in verdicts.items() if ours)

    def prune(self, in_use: set[str]) -> None:
        segments = self._segments()
        total = sum(segment.size for segment in segments)
        for ended, file, size in segments[:-1]:
            too_large = self._keep.size is not None and total > self._keep.size
            too_old = self._keep.seconds is not None and time.time() - ended > self._keep.seconds
            if file in in_use or not (too_large or too_old):
                continue
            total -= size
            try:
                (self._folder / file).unlink(missing_ok=True)
            except OSError as error:
                if file not in self._stuck:
                    log.warning("Cannot delete %s: %s.", file, error.strerror)
                self._stuck.add(file)
        self.held_bytes = total

"""A folder of recordings named by their start, of which the oldest may be deleted."""

import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from unwrap360.address.identity import Identity
from unwrap360.footage.names import TIME_NAME
from unwrap360.footage.notes import Note
from unwrap360.libraries import av
from unwrap360.media import Coded, wall_time
from unwrap360.paths.free_names import numbered
from unwrap360.sinks.encoding import CONTAINERS

from .durable import DiskWorker, DurableFile
from .fragments import FileWriter, writing
from .retention import Keep, Retention

_OUTAGE = Fraction(2)  # seconds without a frame after which a new segment begins
_OUTAGE_STEPS = 4
_PRUNE_EVERY = 10.0


class Segments:
    splits = True

    def __init__(
        self,
        folder: Path,
        ending: str,
        length: float,
        keep: Keep | None,
        source: Identity,
        note: Note,
    ) -> None:
        self.format = CONTAINERS[ending]
        self._folder, self._ending = folder, ending
        self._note = replace(
            note, source=source.digest, first_source=source.first_digest, name=source.name
        )
        self._length = Fraction(length).limit_denominator(1000)
        self._retention = Retention(folder, source, keep) if keep else None
        self._worker = DiskWorker()
        self._file: DurableFile | None = None
        self._gap: Fraction | None = None
        self._pruned = time.monotonic()
        self._prune_soon()  # to make room, if the last run ended on a full disk

    @property
    def current(self) -> Path:
        return self._file.path if self._file else self._folder

    @property
    def held_bytes(self) -> int:
        """In the segments that --keep may delete."""
        return self._retention.held_bytes if self._retention else 0

    def _prune_soon(self) -> None:
        if retention := self._retention:
            self._pruned = time.monotonic()
            self._worker.submit(lambda: retention.prune({self.current.name}))

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        if time.monotonic() - self._pruned > min(_PRUNE_EVERY, float(self._length) / 2):
            self._prune_soon()
        # The first gap may be just the pace of a slow camera.
        outage = self._gap is not None and gap > max(_OUTAGE, _OUTAGE_STEPS * self._gap)
        self._gap = gap or self._gap
        return length >= self._length or outage

    def open(self, first: Coded, sounds: list[av.AudioStream]) -> FileWriter:
        start = time.strftime(TIME_NAME, time.gmtime(wall_time(first)))
        names = numbered(self._folder / f"{start}{self._ending}", "_{:02}")
        self._file = DurableFile(names, False, self._worker)
        note = replace(self._note, segment=start)
        return FileWriter(self._file, self._worker, first, sounds, note)

    def close(self) -> None:
        self._prune_soon()
        with writing(self._folder):
            self._worker.finish()

"""A recording into one file. It goes on in a numbered one only when it must."""

import logging
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

from unwrap360.errors import recording_failure
from unwrap360.footage.dating import Timekeeper
from unwrap360.footage.notes import Note
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.machine.storage import Storage
from unwrap360.media import VideoPacket
from unwrap360.paths.free_names import numbered
from unwrap360.sinks.encoding import container_for

from .durable import DurableFile
from .fragments import FileWriter
from .parts import Destination, is_too_long_a_hold

log = logging.getLogger(__name__)


class SingleFile(Destination):
    """A destination that is one file."""

    def __init__(
        self, path: Path, overwrite: bool, note: Note, storage: Storage, machine: Machine
    ) -> None:
        self.format, self.name = container_for(path), str(path)
        self._path, self._overwrite, self._note = path, overwrite, note
        self._storage = storage
        self._timekeeper, self._worker = Timekeeper(machine.clock), machine.worker("sync")
        self._writers: list[FileWriter] = []
        self._later_names = islice(numbered(path, "_{:02}"), 1, None)
        self._after_long_outage = False

    @property
    def current(self) -> Path:
        return self._writers[-1].file.path if self._writers else self._path

    def wants_cut(self, length: Fraction, gap: Fraction) -> bool:
        wanted = is_too_long_a_hold(gap, self.format)
        self._after_long_outage |= wanted
        return wanted

    def tend(self) -> None:
        if self._storage.is_there():
            self._storage.look()
        self._writers[:-1] = [e for e in self._writers[:-1] if e.failure or not e.finished]
        for writer in self._writers:
            if writer.failure:
                raise recording_failure(writer.file.path, writer.failure)

    def open(self, first: VideoPacket, sounds: list[av.AudioStream]) -> FileWriter:
        self._storage.look()  # which makes a deleted folder again
        if self._writers:
            names = (each for each in self._later_names if not each.exists())
            file = DurableFile(names, False, self._storage, self._worker)
            why = "The camera has changed its format"
            if self._after_long_outage:
                why = "The outage was longer than an MP4 can hold a picture"
            log.warning("%s. Going on in %s.", why, file.path)
        else:
            file = DurableFile([self._path], self._overwrite, self._storage, self._worker)
        self._after_long_outage = False
        note = replace(self._note, start=self._timekeeper.moment(first.captured).wall)
        self._writers.append(FileWriter(file, self._worker, first, sounds, note))
        return self._writers[-1]

    def close(self) -> None:
        self._worker.finish()
        self.tend()

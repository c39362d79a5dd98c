"""A folder: of a recorder's segments, or of the results of a batch."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from unwrap360.activity.monitor import Monitor
from unwrap360.address.identity import identify
from unwrap360.errors import SourceError, UsageError, write_failure
from unwrap360.footage.keeper import Keeper
from unwrap360.footage.notes import Note
from unwrap360.footage.retention import Keep
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.raster import Extent
from unwrap360.machine import Machine
from unwrap360.media import Clip, Frame, Item, Sink
from unwrap360.paths.default_names import is_folder
from unwrap360.sinks.encoding import CONTAINERS
from unwrap360.sinks.live.forecast import Room, room_for
from unwrap360.sinks.live.segments import Segments
from unwrap360.sources.inputs.base import Name
from unwrap360.timing.words import size_in_words

from ..job import Job
from ..outputs import Output
from ..recorder import DiskRecorder, Recorder
from .base import Target

_DEFAULT_SEGMENT = 600.0  # seconds


class FolderTarget(Target):
    """A folder. A conversion goes to a file in it, which is a target of its own."""

    is_folder = can_restart = True

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        return not name or is_folder(name) or (several and not Path(name).suffix)

    def recorder(self, output: Output, job: Job, machine: Machine) -> Recorder:
        if not (self.name or output.segment or output.keep):
            raise UsageError("-o is empty. Name a file, or a folder that ends in /.")
        return _SegmentRecorder(output, job, machine)


class _SegmentRecorder(DiskRecorder):
    def __init__(self, output: Output, job: Job, machine: Machine) -> None:
        folder, keep = Path(output.target.name), output.keep or Keep()
        super().__init__(output, job, machine, CONTAINERS[output.encoding.ending], folder)
        try:
            capacity = None if keep.free is None else machine.disk.capacity(folder)
        except OSError as error:
            raise write_failure(f"in {folder}", error) from None
        if capacity is not None and capacity <= (keep.free or 0):
            raise UsageError(
                f"--keep-free would delete everything: the disk of {folder} has only "
                f"{size_in_words(capacity)} in all. Give a smaller size."
            )
        self._keeper = Keeper(self.storage, identify(job.input.name), keep, machine)

    def earlier_camera(self) -> Camera | None:
        note = self._keeper.newest_note()
        with suppress(SourceError):
            return note.stored_camera(self.current) if note else None
        return None

    def _let_go(self) -> None:
        self._keeper.release()

    def _room(self, bytes_per_day: float, free: int, share: float) -> Room:
        if not (keep := self.output.keep):
            return super()._room(bytes_per_day, free, share)
        usable = share * (free - (keep.free or 0)) + self._keeper.held_bytes
        return room_for(bytes_per_day, usable, keep)

    def _sink(self, clip: Clip, note: Note, stored: Camera) -> Sink:
        output, machine = self.output, self._machine
        length, ending = output.segment or _DEFAULT_SEGMENT, output.encoding.ending
        self.monitor = monitor = Monitor(stored, machine, output.target.name)
        segments = Segments(self._keeper, ending, length, note, machine, monitor)
        return self._muxed_to(segments, clip, "recording", partial(_measure, monitor, note))


def _measure(monitor: Monitor, note: Note, item: Item) -> None:
    """Measures what is stored, as whoever reads the folder will see it."""
    if isinstance(item, Frame) and not note.original:
        raster = item.layout.raster
        extent = Extent() if item.layout.spherical else note.extent(raster.shown_size)
        item = replace(item, layout=replace(item.layout, raster=replace(raster, extent=extent)))
    monitor.put(item)

"""A live output while it runs. Each kind of target has a subclass, which opens its sink."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from unwrap360.activity.monitor import Monitor
from unwrap360.aiming.aims import following
from unwrap360.errors import OutputError, write_failure
from unwrap360.footage.notes import Note
from unwrap360.geometry.camera import Camera, ignored_parts
from unwrap360.geometry.raster import flat_extent
from unwrap360.geometry.view import View, moves
from unwrap360.machine import Machine
from unwrap360.machine.disk import Disk
from unwrap360.machine.storage import Storage
from unwrap360.media import Clip, Frame, Item, Layout, Sink
from unwrap360.paths.atomic import check_writable
from unwrap360.pipeline import Branch
from unwrap360.remap.frames import FrameRemapper
from unwrap360.remap.outlines import ignored_in_view
from unwrap360.sinks.encoding import Encoding, Use
from unwrap360.sinks.live.forecast import Room, room_for
from unwrap360.sinks.live.parts import Destination
from unwrap360.sinks.live.recording import RecordingSink

from .job import Job
from .outputs import Output

log = logging.getLogger(__name__)

_FINISHING = 30.0


def _left_round(layout: Layout) -> Layout:
    """Gives the layout described as flat already, so that remapping leaves it as it is."""
    raster = replace(layout.raster, extent=flat_extent(*layout.raster.shown_size))
    return replace(layout, raster=raster, camera=None)


def _remap_round(remapper: FrameRemapper, frame: Frame) -> Frame:
    return remapper(replace(frame, layout=_left_round(frame.layout)))


def _camera_of_view(remapper: FrameRemapper, view: View) -> Camera:
    """Describes the unwrapped pictures, to measure their activity. Our own clock is none."""
    return Camera(
        lens="equirectangular",
        mask=[remapper.clock.corners] if remapper.clock else [],
        ignore=[] if moves(view) else ignored_in_view(remapper.mapping),
    )


class Recorder:
    """One output of a live job: its branch of the capture loop, and its state."""

    storage: Storage | None = None
    """The folder that it writes to, if it writes to a disk."""
    monitor: Monitor | None = None
    may_be_closed = False
    """Its reader may leave early, and nothing is then lost."""

    def __init__(self, output: Output, job: Job, machine: Machine, container: str) -> None:
        output.encoding.check(container)
        self.output, self._duration = output, job.input.options.duration
        self._machine, self._container = machine, container
        self.branch: Branch | None = None
        self.size: tuple[int, int] = 0, 0
        self.rate = self._started = 0.0
        self._recording: RecordingSink | None = None

    def earlier_camera(self) -> Camera | None:
        """Gives the camera of what an earlier run has recorded there."""
        return None

    def _remapper(self, view: View, camera: Camera, layout: Layout) -> FrameRemapper:
        return replace(self.output, view=view).remapper(camera, layout, self._container)

    def _sink(self, clip: Clip, note: Note, stored: Camera) -> Sink:
        """Opens what is written to. `stored` is the camera of the pictures as they go there."""
        raise NotImplementedError

    def _muxed_to(
        self,
        destination: Destination,
        clip: Clip,
        use: Use,
        on_item: Callable[[Item], None] = lambda _: None,
    ) -> Sink:
        encoding = self.output.encoding
        self._recording = RecordingSink(destination, encoding, clip, use, self._machine, on_item)
        return self._recording

    def open(
        self, camera: Camera, clip: Clip, layout: Layout
    ) -> tuple[Callable[[Frame], Frame] | None, Sink]:
        """Gives what remaps its frames, unless it takes packets, and the sink."""
        output, extent = self.output, None
        camera = stored = output.camera(camera, layout.raster)
        remap: Callable[[Frame], Frame] | None = None
        if output.takes_packets and clip.has_packets:
            self.size = layout.raster.width, layout.raster.height
            if output.encoding != Encoding():
                log.warning("--original keeps the camera's own coding, so that is not changed.")
        else:
            if output.original:
                remapper = self._remapper(View(), camera, _left_round(layout))
                remap = partial(_remap_round, remapper)
            else:
                remapper = self._remapper(output.view, camera, layout)
                remap, extent = following(output.view, remapper), remapper.mapping.extent
                stored = _camera_of_view(remapper, output.view)
            self.size, camera = remapper.mapping.size, replace(camera, deinterlace=False)
        note = Note.of(camera, output.original, extent, ignored_parts(stored))
        sink = self._sink(output.clip(clip), note, stored)
        what = "the camera's own " if output.original else ""
        log.info("Recording %s%dx%d to %s.", what, *self.size, self.current)
        return remap, sink

    def start(self, camera: Camera, clip: Clip, layout: Layout) -> Branch:
        remap, sink = self.open(camera, clip, layout)
        self.branch = self.output.branch(remap, sink, self._machine, self._duration)
        self._started, self.rate = self._machine.clock.steady(), float(self.output.clip(clip).rate)
        return self.branch

    @property
    def current(self) -> str:
        """The name of what it is writing to now, without any secret."""
        return str(self._recording.destination.current if self._recording else self.output.target)

    @property
    def _activity(self) -> str:
        return "sending"

    @property
    def state(self) -> str:
        """The word for it in /status."""
        if self.branch and self.branch.done.is_set():
            return "failed" if self.branch.error else "finished"
        return "waiting" if self._recording and self._recording.store.is_stalled else self._activity

    def watch(self) -> None:
        """Looks after a disk that may have stalled. Call it several times a second."""
        if self._recording:
            self._recording.store.watch()

    @property
    def lag(self) -> float:
        """The seconds of footage that wait for the processor, on their way to the disk."""
        return self._recording.store.lag if self._recording else 0.0

    @property
    def unstored(self) -> int:
        """The number of pictures that reached the sink, and not the disk or the server."""
        return self._recording.store.dropped if self._recording else 0

    @property
    def written(self) -> int:
        return max(0, self.branch.written - self.unstored) if self.branch else 0

    @property
    def free_bytes(self) -> int | None:
        return self.storage.free if self.storage else None

    @property
    def bytes_per_day(self) -> float | None:
        return self._recording.meter.bytes_per_day if self._recording else None

    def _room(self, bytes_per_day: float, free: int, share: float) -> Room:
        return room_for(bytes_per_day, share * free, None)

    def room(self, share: float) -> Room | None:
        """Tells how long its disk lasts, if that `share` of the free space will be its own."""
        rate, free = self.bytes_per_day, self.free_bytes
        return self._room(rate, free, share) if rate and free is not None else None

    @property
    def overdue(self) -> bool:
        running = self._machine.clock.steady() - self._started
        return self._duration is not None and running > self._duration

    def _let_go(self) -> None:
        """Frees what it has held since it was made, in place of the sink that never came."""

    def release(self) -> None:
        """Undoes it, since it or its session has failed to start."""
        if self.branch:
            self.branch.abort()
        else:
            self._let_go()

    def finish(self) -> None:
        if not self.branch:
            return
        self.branch.end()
        if not self.branch.done.wait(_FINISHING):
            raise OutputError(
                f"{self.current} has stopped taking frames. Check the disk or the reader."
            )
        self.branch.join()


def writable_storage(folder: Path, disk: Disk, may_be_full: bool) -> Storage:
    """Makes a folder if need be, and notes which disk it is on."""
    check_writable(folder, may_be_full)
    try:
        return Storage(folder, disk)
    except OSError as error:
        raise write_failure(f"in {folder}", error) from None


class DiskRecorder(Recorder):
    """A recorder that writes files into a folder."""

    storage: Storage
    _activity = "recording"

    def __init__(
        self, output: Output, job: Job, machine: Machine, container: str, folder: Path
    ) -> None:
        super().__init__(output, job, machine, container)
        self.storage = writable_storage(folder, machine.disk, may_be_full=output.keep is not None)

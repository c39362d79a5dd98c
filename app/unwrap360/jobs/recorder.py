"""One live output: where it goes, and the branch that takes it there."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from unwrap360.activity.monitor import Monitor
from unwrap360.address import is_url
from unwrap360.address.identity import identify
from unwrap360.aiming.aims import following
from unwrap360.errors import OutputError, SourceError, UsageError, write_failure
from unwrap360.footage.keeper import Keeper
from unwrap360.footage.notes import Note
from unwrap360.footage.retention import Keep
from unwrap360.geometry.camera import Camera, ignored_parts
from unwrap360.geometry.maps import Mapping
from unwrap360.geometry.raster import Extent, fitted, flat_extent
from unwrap360.geometry.view import View, kinds_for, moves
from unwrap360.machine import Machine
from unwrap360.machine.place import Place
from unwrap360.media import Clip, Frame, Item, Layout, PixelFormat, Sink, SoundTrack
from unwrap360.paths.atomic import check_target, check_writable
from unwrap360.paths.default_names import is_folder
from unwrap360.pipeline import IN_FLIGHT, Branch
from unwrap360.remap.frames import FrameRemapper
from unwrap360.remap.outlines import ignored_in_view
from unwrap360.sinks.encoding import CONTAINERS, Y4M, Encoding, Use, container_for
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sinks.live.forecast import Room, room_for
from unwrap360.sinks.live.parts import Destination
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.sinks.live.segments import Segments
from unwrap360.sinks.live.single_file import SingleFile
from unwrap360.sinks.live.stream import Stream
from unwrap360.sinks.live.webcam import USUAL_SIZE, WebcamSink, names_webcam
from unwrap360.timing.words import size_in_words

from .outputs import Output

log = logging.getLogger(__name__)

_DEFAULT_SEGMENT = 600.0
_FINISHING = 30.0
_SILENCE = SoundTrack(48000, 2)  # YouTube shows no RTMP stream that lacks a sound track


def _left_round(layout: Layout) -> Layout:
    """Described as flat already, so that remapping leaves it as it is."""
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
    """Checks the output at once, so that a mistake shows before the camera is opened."""

    def __init__(
        self,
        output: Output,
        source: str,
        duration: float | None = None,
        alone: bool = True,
        trusted: str | None = None,
        machine: Machine | None = None,
    ) -> None:
        self.output, self._source, self._duration = output, source, duration
        self.branch: Branch | None = None
        self.size: tuple[int, int] = 0, 0
        self.rate = 0.0
        self.place: Place | None = None
        self._machine, self._started = machine or Machine(), 0.0
        self._recording: RecordingSink | None = None
        self._destination: Destination | None = None
        self._keeper: Keeper | None = None
        self.monitor: Monitor | None = None
        self._webcam: WebcamSink | None = None
        target, path = output.target, Path(output.target)
        in_parts = output.segment is not None or output.keep is not None
        to_webcam = names_webcam(target) and not (in_parts and target == "webcam")
        local = not (target == "-" or is_url(target) or to_webcam)
        self.is_folder = local and (is_folder(target) or (in_parts and not path.suffix))
        if in_parts and not self.is_folder:
            raise UsageError(
                "--segment, --keep, --keep-free and --keep-idle need a folder. End the name "
                "after -o with /."
            )
        self._container = Y4M
        if to_webcam:
            self._webcam = WebcamSink(target)
        elif target == "-":
            standard_output()
        elif not local:
            self._destination = Stream(target, alone, trusted)
            self._container = self._destination.format
        elif self.is_folder:
            self._container = CONTAINERS[output.encoding.ending]
        else:
            self._container = container_for(path)
            if self._container == Y4M:
                raise UsageError("A recording cannot be a .y4m file. Use .mp4, or -o - for a pipe.")
            check_target(path, output.overwrite, Path(source))
        output.encoding.check(self._container)
        if local:
            self._take_folder(path if self.is_folder else path.parent)

    def _take_folder(self, folder: Path) -> None:
        keep, disk = self.output.keep or Keep(), self._machine.disk
        check_writable(folder, may_be_full=keep != Keep())
        try:
            self.place = Place(folder, disk)
            capacity = None if keep.free is None else disk.capacity(folder)
        except OSError as error:
            raise write_failure(f"in {folder}", error) from None
        if capacity is not None and capacity <= (keep.free or 0):
            raise UsageError(
                f"--keep-free would delete everything: the disk of {folder} has only "
                f"{size_in_words(capacity)} in all. Give a smaller size."
            )
        if self.is_folder:
            self._keeper = Keeper(self.place, identify(self._source), keep, self._machine)

    @property
    def takes_packets(self) -> bool:
        """If the camera has any to give."""
        return self.output.original and self._container != Y4M

    def earlier_camera(self) -> Camera | None:
        note = self._keeper.newest_note() if self._keeper else None
        with suppress(SourceError):
            return note.stored_camera(self.current) if note else None
        return None

    def _remapper(self, camera: Camera, layout: Layout) -> FrameRemapper:
        output = self.output
        if output.original:
            output, layout = replace(output, view=View()), _left_round(layout)
        if not self._webcam:
            return output.remapper(camera, layout, self._container)
        view = output.view
        if view.size is None:
            # The two halves of a panorama fill a meeting's picture, and a thin strip would not.
            if view.kind is None and not layout.raster.extent and "double" in kinds_for(camera):
                view = replace(view, kind="double")
            whole = Mapping(camera, view, layout.raster).size
            fills = view.kind in ("double", "quad", "ptz")
            view = replace(view, size=USUAL_SIZE if fills else fitted(whole, USUAL_SIZE))
        format = PixelFormat("yuv", 8, (2, 2))
        return FrameRemapper(camera, view, layout, format, IN_FLIGHT, untagged=True)

    def _sink(self, note: Note, clip: Clip, measured: Camera) -> Sink:
        """`measured` is the camera of the pictures as they are stored."""
        output, path = self.output, Path(self.output.target)
        if self._webcam:
            self._webcam.start(self.size if output.view.size else USUAL_SIZE, clip.rate)
            return self._webcam
        if self._container == Y4M:
            return Y4mSink(standard_output(), "to standard output", clip.rate, steady=True)
        machine = self._machine
        if self._keeper:
            length, ending = output.segment or _DEFAULT_SEGMENT, output.encoding.ending
            self.monitor = monitor = Monitor(measured, machine, output.target)
            self._destination = Segments(self._keeper, ending, length, note, machine, monitor)
        elif self.place:
            self._destination = SingleFile(path, output.overwrite, note, self.place, machine)
        assert self._destination
        if self._container == "flv" and output.sound and not clip.sound_tracks:
            clip = replace(clip, sound_tracks=[_SILENCE])
        use: Use = "recording" if self.place else "stream"
        self._recording = RecordingSink(
            self._destination, output.encoding, clip, use, machine, partial(self._measure, note)
        )
        return self._recording

    def _measure(self, note: Note, item: Item) -> None:
        """What is stored is measured, as whoever reads the folder will see it."""
        if not self.monitor:
            return
        if isinstance(item, Frame) and not note.original:
            raster = item.layout.raster
            extent = Extent() if item.layout.spherical else note.extent(raster.shown_size)
            item = replace(item, layout=replace(item.layout, raster=replace(raster, extent=extent)))
        self.monitor.put(item)

    def open(
        self, camera: Camera, clip: Clip, layout: Layout
    ) -> tuple[Callable[[Frame], Frame] | None, Sink]:
        """What remaps its frames, unless it takes packets, and what they are then written to."""
        output, extent = self.output, None
        camera = measured = output.camera(camera, layout.raster)
        remap: Callable[[Frame], Frame] | None = None
        if self.takes_packets and clip.coded:
            self.size = layout.raster.width, layout.raster.height
            if output.encoding != Encoding():
                log.warning("--original keeps the camera's own coding, so that is not changed.")
        else:
            remapper = self._remapper(camera, layout)
            self.size, camera = remapper.mapping.size, replace(camera, deinterlace=False)
            if output.original:
                remap = partial(_remap_round, remapper)
            else:
                remap, extent = following(output.view, remapper), remapper.mapping.extent
                measured = _camera_of_view(remapper, output.view)
        note = Note.of(camera, output.original, extent, ignored_parts(measured))
        sink = self._sink(note, output.clip(clip), measured)
        what = "the camera's own " if output.original else ""
        log.info("Recording %s%dx%d to %s.", what, *self.size, self.current)
        return remap, sink

    def start(self, camera: Camera, clip: Clip, layout: Layout) -> Branch:
        self.branch = self.output.branch(
            *self.open(camera, clip, layout), self._machine, self._duration
        )
        self._started, self.rate = self._machine.clock.steady(), float(self.output.clip(clip).rate)
        return self.branch

    @property
    def current(self) -> str:
        place = self._destination or self._webcam
        if place is None:
            return "standard output" if self.output.target == "-" else self.output.target
        return str(place.current)

    @property
    def state(self) -> str:
        if self.branch and self.branch.done.is_set():
            return "failed" if self.branch.error else "finished"
        if self._recording and self._recording.store.is_stalled:
            return "waiting"
        if isinstance(self._destination, Stream):
            return "sending" if self._destination.connected else "connecting"
        return "recording" if self.place else "sending"

    def watch(self) -> None:
        """Call several times a second."""
        if self._recording:
            self._recording.store.watch()

    @property
    def unstored(self) -> int:
        """Pictures that reached the sink, and not the disk or the server."""
        return self._recording.store.dropped if self._recording else 0

    @property
    def written(self) -> int:
        return max(0, self.branch.written - self.unstored) if self.branch else 0

    @property
    def free_bytes(self) -> int | None:
        return self.place.free if self.place else None

    @property
    def bytes_per_day(self) -> float | None:
        return self._recording.meter.bytes_per_day if self._recording else None

    def room(self, share: float) -> Room | None:
        """`share` is how much of the free space will be its own."""
        rate, free, keep = self.bytes_per_day, self.free_bytes, self.output.keep
        if not rate or free is None:
            return None
        if not (keep and self._keeper):
            return room_for(rate, share * free, None)
        return room_for(rate, share * (free - (keep.free or 0)) + self._keeper.held_bytes, keep)

    @property
    def overdue(self) -> bool:
        running = self._machine.clock.steady() - self._started
        return self._duration is not None and running > self._duration

    def finish(self) -> None:
        if not self.branch:
            return
        self.branch.end()
        if not self.branch.done.wait(_FINISHING):
            raise OutputError(
                f"{self.current} has stopped taking frames. Check the disk or the reader."
            )
        self.branch.join()

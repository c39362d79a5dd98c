"""One live output: where it goes, and the branch that takes it there."""

import logging
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from unwrap360.address import is_url
from unwrap360.address.identity import identify
from unwrap360.calibration.recall import newest_camera
from unwrap360.errors import UsageError
from unwrap360.footage.notes import Note
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.maps import Mapping, fitted
from unwrap360.geometry.raster import flat_extent
from unwrap360.geometry.view import View, kinds_for
from unwrap360.media import Clip, Frame, Layout, PixelFormat, Sink
from unwrap360.paths.atomic import check_target, check_writable
from unwrap360.paths.default_names import is_folder
from unwrap360.pipeline import IN_FLIGHT, Branch
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import CONTAINERS, Y4M, Encoding, Use, container_for
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sinks.live.forecast import Meter, Room, room_for
from unwrap360.sinks.live.fragments import SingleFile
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.sinks.live.segments import Segments
from unwrap360.sinks.live.stream import Stream
from unwrap360.sinks.live.webcam import USUAL_SIZE, WebcamSink, names_webcam

from .outputs import Output

log = logging.getLogger(__name__)

_DEFAULT_SEGMENT = 600.0
_FINISHING = 30.0


def _left_round(layout: Layout) -> Layout:
    """Described as flat already, so that remapping leaves it as it is."""
    raster = replace(layout.raster, extent=flat_extent(*layout.raster.shown_size))
    return replace(layout, raster=raster, camera=None)


def _remap_round(remapper: FrameRemapper, frame: Frame) -> Frame:
    return remapper(replace(frame, layout=_left_round(frame.layout)))


class Recorder:
    """Checks the output at once, so that a mistake shows before the camera is opened."""

    def __init__(
        self,
        output: Output,
        source: str,
        duration: float | None = None,
        alone: bool = True,
        trusted: str | None = None,
    ) -> None:
        self.output, self._source, self._duration = output, source, duration
        self.branch: Branch | None = None
        self.size: tuple[int, int] = 0, 0
        self.folder: Path | None = None
        self._started = 0.0
        self._meter: Meter | None = None
        self._destination: Stream | SingleFile | Segments | None = None
        self._webcam: WebcamSink | None = None
        target, path = output.target, Path(output.target)
        in_parts = output.segment is not None or output.keep is not None
        to_webcam = names_webcam(target) and not (in_parts and target == "webcam")
        local = not (target == "-" or is_url(target) or to_webcam)
        self._segmented = local and (is_folder(target) or (in_parts and not path.suffix))
        if in_parts and not self._segmented:
            raise UsageError("--segment and --keep need a folder. End the name after -o with /.")
        self._container = Y4M
        if to_webcam:
            self._webcam = WebcamSink(target)
        elif target == "-":
            standard_output()
        elif not local:
            self._destination = Stream(target, alone, trusted)
            self._container = self._destination.format
        elif self._segmented:
            self._container = CONTAINERS[output.encoding.ending]
        else:
            self._container = container_for(path)
            if self._container == Y4M:
                raise UsageError("A recording cannot be a .y4m file. Use .mp4, or -o - for a pipe.")
            check_target(path, output.overwrite, Path(source))
        output.encoding.check(self._container)
        if local:
            self.folder = path if self._segmented else path.parent
            check_writable(self.folder)

    @property
    def takes_packets(self) -> bool:
        """If the camera has any to give."""
        return self.output.original and self._container != Y4M

    def earlier_camera(self) -> Camera | None:
        if not self._segmented:
            return None
        return newest_camera(Path(self.output.target), identify(self._source).digest)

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
        return FrameRemapper(camera, view, layout, PixelFormat("yuv", 8, (2, 2)), IN_FLIGHT)

    def _sink(self, note: Note, clip: Clip) -> Sink:
        output, path = self.output, Path(self.output.target)
        if self._webcam:
            self._webcam.start(self.size if output.view.size else USUAL_SIZE, clip.rate)
            return self._webcam
        if self._container == Y4M:
            return Y4mSink(standard_output(), "to standard output", clip.rate, steady=True)
        if self._segmented:
            length, ending = output.segment or _DEFAULT_SEGMENT, output.encoding.ending
            identity = identify(self._source)
            self._destination = Segments(path, ending, length, output.keep, identity, note)
        self._destination = self._destination or SingleFile(path, output.overwrite, note)
        use: Use = "recording" if self.folder else "stream"
        sink = RecordingSink(self._destination, output.encoding, clip, use)
        self._meter = sink.meter
        return sink

    def start(self, camera: Camera, clip: Clip, layout: Layout) -> Branch:
        output, extent = self.output, None
        remap: Callable[[Frame], Frame] | None = None
        if self.takes_packets and clip.coded:
            self.size = layout.raster.width, layout.raster.height
            if output.encoding != Encoding():
                log.warning("--original keeps the camera's own coding, so that is not changed.")
        else:
            remap = remapper = self._remapper(camera, layout)
            self.size, extent = remapper.mapping.size, remapper.mapping.extent
            if output.original:
                remap, extent = partial(_remap_round, remapper), None
        sink = self._sink(Note.of(camera, output.original, extent), output.clip(clip))
        what = "the camera's own " if output.original else ""
        log.info("Recording %s%dx%d to %s.", what, *self.size, self.current)
        self.branch, self._started = output.branch(remap, sink, self._duration), time.monotonic()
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
        if isinstance(self._destination, Stream):
            return "sending" if self._destination.connected else "connecting"
        return "recording" if self.folder else "sending"

    @property
    def free_bytes(self) -> int | None:
        with suppress(OSError):
            return shutil.disk_usage(self.folder).free if self.folder else None
        return None

    @property
    def bytes_per_day(self) -> float | None:
        return self._meter.bytes_per_day if self._meter else None

    def room(self, share: float) -> Room | None:
        """`share` is how much of the free space will be its own."""
        rate, free = self.bytes_per_day, self.free_bytes
        if not rate or free is None:
            return None
        held = self._destination.held_bytes if isinstance(self._destination, Segments) else 0
        return room_for(rate, share * free + held, self.output.keep)

    @property
    def overdue(self) -> bool:
        return self._duration is not None and time.monotonic() - self._started > self._duration

    def finish(self) -> None:
        if self.branch:
            self.branch.end()
            self.branch.join(_FINISHING)

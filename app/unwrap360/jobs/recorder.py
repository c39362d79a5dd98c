"""One recording: where it goes, and the branch that takes it there."""

import logging
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from unwrap360.address import is_url
from unwrap360.address.identity import identify
from unwrap360.calibration.recall import newest_camera
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View
from unwrap360.media import Clip, Layout, Sink
from unwrap360.notes import Note
from unwrap360.paths.atomic import check_target, check_writable
from unwrap360.paths.default_names import is_folder
from unwrap360.pipeline import IN_FLIGHT, Branch
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import Y4M, Encoding
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sinks.live.fragments import SingleFile
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.sinks.live.retention import Keep
from unwrap360.sinks.live.segments import Segments
from unwrap360.sinks.live.stream import Stream

log = logging.getLogger(__name__)

_DEFAULT_SEGMENT = 600.0
_FINISHING = 30.0


@dataclass(frozen=True)
class Plan:
    output: str
    encoding: Encoding
    overwrite: bool = False
    duration: float | None = None
    segment: float | None = None
    keep: Keep | None = None


class Recorder:
    """Checks the plan at once, so that a mistake shows before the camera is opened."""

    def __init__(self, plan: Plan, source: str) -> None:
        self._plan, self._source = plan, source
        self.branch: Branch | None = None
        self._started = 0.0
        self._folder: Path | None = None
        self._destination: Stream | SingleFile | Segments | None = None
        output, path = plan.output, Path(plan.output)
        local = output != "-" and not is_url(output)
        in_parts = plan.segment is not None or plan.keep is not None
        self._segmented = local and (is_folder(output) or (in_parts and not path.suffix))
        if in_parts and not self._segmented:
            raise UsageError("--segment and --keep need a folder. End the name after -o with /.")
        if output == "-":
            standard_output()
        elif not local:
            self._destination = Stream(output)
        elif not self._segmented:
            self._destination = SingleFile(path, plan.overwrite)
            if self._destination.format == Y4M:
                raise UsageError("A recording cannot be a .y4m file. Use .mp4, or -o - for a pipe.")
            check_target(path, plan.overwrite, Path(source))
        plan.encoding.check(self._destination.format if self._destination else "matroska")
        if local:
            self._folder = path if self._segmented else path.parent
            check_writable(self._folder)

    def earlier_camera(self) -> Camera | None:
        if not self._segmented:
            return None
        return newest_camera(Path(self._plan.output), identify(self._source).digest)

    def start(self, camera: Camera, view: View, clip: Clip, layout: Layout) -> Branch:
        plan = self._plan
        if self._segmented:
            length, identity = plan.segment or _DEFAULT_SEGMENT, identify(self._source)
            folder, ending = Path(plan.output), plan.encoding.ending
            self._destination = Segments(
                folder, ending, length, plan.keep, identity, Note.of(camera, False)
            )
        sink: Sink
        if self._destination:
            sink = RecordingSink(self._destination, plan.encoding, clip)
        else:
            sink = Y4mSink(standard_output(), "to standard output", clip.rate, steady=True)
        container = self._destination.format if self._destination else Y4M
        format = plan.encoding.pixel_format(layout.format, container)
        remap = FrameRemapper(camera, view, layout, format, IN_FLIGHT)
        self.size = remap.mapping.size
        log.info("Recording %dx%d to %s.", *self.size, self.current)
        self.branch, self._started = Branch(remap, sink, plan.duration), time.monotonic()
        return self.branch

    @property
    def current(self) -> str:
        return str(self._destination.current) if self._destination else "standard output"

    @property
    def free_bytes(self) -> int | None:
        with suppress(OSError):
            return shutil.disk_usage(self._folder).free if self._folder else None
        return None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def overdue(self) -> bool:
        return self._plan.duration is not None and self.elapsed > self._plan.duration

    def finish(self) -> None:
        if self.branch:
            self.branch.end()
            self.branch.join(_FINISHING)

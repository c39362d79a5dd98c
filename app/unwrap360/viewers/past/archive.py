"""The footage that a viewer can go back in: what a preview plays, or what a camera has recorded.

Times are those of the time bar: seconds since 1970 in a folder, and from 0 in a file. All that is
here may wait for a disk, and so is run by `on_disk`.
"""

import asyncio
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from unwrap360.address.identity import identify
from unwrap360.calibration.locate import camera_of
from unwrap360.errors import SourceError, UnavailableError, Unwrap360Error
from unwrap360.footage.activity import Happenings
from unwrap360.footage.course import Course
from unwrap360.footage.reader import FolderReader
from unwrap360.geometry.camera import Camera
from unwrap360.jobs.finder import Finder
from unwrap360.jobs.job import Job
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.session import Session
from unwrap360.media import Frame
from unwrap360.sources.files.footage import as_recorded
from unwrap360.sources.files.video_file import Reading, VideoFile
from unwrap360.sources.inputs.base import Input, SourceOptions
from unwrap360.sources.inputs.recording import RecordingInput

from ..listening import STALLED
from .pieces import Coding, coding_of

Result = TypeVar("Result")

_KEPT_FILES = 3  # each with a frame
_MAY_BE_SOUGHT = "circle", "fov", "level", "mount"


class StoredFile(NamedTuple):
    """One file of an archive."""

    path: Path
    start: float
    """The time of its first picture."""
    frame: Frame
    """That picture, whose layout has the camera."""
    coding: Coding | None


def _coding_for_browsers(path: Path, first: Frame) -> Coding | None:
    return None if first.image.interlaced_frame else coding_of(path)


def _as_stated(camera: Camera) -> Camera:
    """Leaves out what would be sought anew in each segment, and the polygons."""
    sought = {name for name in _MAY_BE_SOUGHT if getattr(camera, name) == "auto"}
    defaults: dict[str, Any] = {name: getattr(Camera(), name) for name in sought}
    return replace(camera, **defaults, mask=(), ignore=(), _stated=camera._stated - sought)


class Archive:
    """A file or a recording folder to go back in."""

    def __init__(self, input: Input, camera: Camera, output: Output | None = None) -> None:
        self.input, self.camera = input, camera
        self.output = output
        """What records it, if it is a running camera's own."""
        self.origin = 0.0
        """The time from which a preview's aims count."""
        self._reader: FolderReader | None = None
        self._finder: Finder | None = None
        self._only_file: StoredFile | None = None
        self._length = 0.0
        self._segment = lru_cache(_KEPT_FILES)(self._open_segment)
        # Threads of its own, so that a disk which hangs holds up no other camera.
        self._threads = ThreadPoolExecutor(3, "archive")

    @classmethod
    def of_preview(cls, session: Session) -> "Archive | None":
        if not (player := session.player):
            return None
        archive, clip = cls(session.job.input, session.job.camera), player.clip
        archive._reader, archive._finder = player.reader, session.finder
        archive._length, archive.origin = clip.duration or 0, clip.began or 0
        if (path := session.job.input.file) and not clip.two_lenses:
            coding = _coding_for_browsers(path, player.first)
            start = coding.picture_start if coding else 0
            archive._only_file = StoredFile(path, start, player.first, coding)
        return archive

    @classmethod
    def of_recording(cls, job: Job) -> "Archive | None":
        """Takes the job's folder of originals, or else its first folder."""
        folders = [each for each in job.outputs if each.target.is_folder]
        if not (output := min(folders, key=lambda each: not each.original, default=None)):
            return None
        own = SourceOptions(recorded_camera=identify(job.input.name).digest)
        return cls(RecordingInput(output.target.name, own), _as_stated(job.camera), output)

    async def on_disk(self, read: Callable[..., Result], *arguments: Any) -> Result:
        try:
            async with asyncio.timeout(STALLED):
                return await asyncio.wrap_future(self._threads.submit(read, *arguments))
        except TimeoutError:
            raise UnavailableError("The footage's disk does not answer. Check it.") from None

    @property
    def by_clock(self) -> bool:
        return bool(self.output or self._reader)

    def reader(self) -> FolderReader | None:
        if self.output and not self._reader:
            with suppress(Unwrap360Error):  # nothing is recorded yet
                self._reader = self.input.reader()
        return self._reader

    def finder(self) -> Finder | None:
        if not self._finder and (reader := self.reader()):
            self._finder = Finder(self.input, self.camera, reader)
        return self._finder

    @property
    def measuring(self) -> float | None:
        """How far its activity is being measured, from 0 to 1. This never waits."""
        return self._finder.progress if self._finder else None

    def course(self) -> Course:
        reader = self.reader()
        return reader.course() if reader else Course(0, self._length, by_clock=self.by_clock)

    def happenings(self) -> Happenings:
        finder = self.finder()
        return finder.happenings() if finder else Happenings([], [])

    def stretch(self, start: float, length: float) -> Input:
        begin = datetime.fromtimestamp(start, UTC) if self.by_clock else start
        return self.input.with_options(start=begin, duration=length)

    def holds_originals(self, start: float, end: float) -> bool:
        reader = self.reader()
        return reader is not None and any(e.note.original for e in reader.between(start, end))

    def _open_segment(self, path: Path, start: float, is_original: bool) -> StoredFile:
        with closing(VideoFile(path, Reading(sound=False))) as video:
            camera = camera_of(self.camera, video) if is_original else None
            frame = replace(video.first, layout=as_recorded(video.first.layout, camera))
        return StoredFile(path, start, frame, _coding_for_browsers(path, frame))

    def files_from(self, moment: float) -> Iterator[StoredFile]:
        """Lists the file that holds the moment or comes next, and those after it."""
        if self._only_file:
            yield self._only_file
        for found in reader.onwards(moment) if (reader := self.reader()) else ():
            with suppress(SourceError):  # it is damaged, or has just been deleted
                yield self._segment(found.path, found.start, found.note.original)

    def file_near(self, moment: float) -> StoredFile | None:
        last_second = min(moment, self.course().end - 1) if self.by_clock else math.inf
        return next(self.files_from(moment), None) or next(self.files_from(last_second), None)

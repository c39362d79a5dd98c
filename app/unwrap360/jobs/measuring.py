"""Measure the activity in stored footage, decoding as little as will do."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from unwrap360.activity.glimpses import Eyes
from unwrap360.activity.watcher import OFTEN, RARELY, Watcher
from unwrap360.calibration.refitting import Refitter
from unwrap360.decoding.on_demand import decoded_ahead
from unwrap360.errors import SourceError
from unwrap360.footage.activity import Activity
from unwrap360.footage.reader import FolderReader, FoundSegment
from unwrap360.geometry.camera import Camera, with_ignored
from unwrap360.geometry.raster import Extent
from unwrap360.media import Frame, Item, Source
from unwrap360.sources.files.splice import whole_from_start
from unwrap360.sources.files.video_file import Reading, VideoFile
from unwrap360.timing.gaps import is_gap
from unwrap360.timing.pace import Pace

from .outputs import Progress

log = logging.getLogger(__name__)

_CLOSELY = 5.0  # seconds at the start, in which a clock is not yet known by its ticking
SKIMMING = Reading(sound=False, pace=Pace(fps=1 / RARELY, hops=True, whole_for=_CLOSELY))
SCANNING = Reading(sound=False, pace=Pace(fps=1 / RARELY))
"""Gives every frame, to be decoded on demand, so that one that is damaged is known."""
_FOR_A_PASS = 0.3  # seconds between glimpses, so that a pass of a second is in three
_FLAT = Camera(lens="equirectangular")


def _worth_a_look(items: Iterable[Item], closely: float, often: float) -> Iterator[Frame]:
    """Gives cheap frames `often`, others only where a visit could be missed, and the very last."""
    given: Frame | None = None
    last: Frame | None = None
    for frame in (item for item in items if isinstance(item, Frame)):
        if given and last and last is not given and frame.time - given.time > RARELY:
            yield (given := last)
        is_cheap = not frame.pending or frame.pending.is_key or frame.time < closely
        if not given or (is_cheap and frame.time - given.time >= often):
            yield (given := frame)
        last = frame
    if last and last is not given:
        yield last


def _watch(
    watcher: Watcher,
    eyes: Eyes,
    frames: Iterable[Frame],
    zero: float,
    total: float | None,
    progress: Progress,
) -> float:
    """Shows frames to a watcher.

    `zero` is the watcher's time at the frames' time 0. Gives its time at their end.
    """
    end = zero
    for frame, picture in decoded_ahead(frames):
        time = zero + float(frame.time)
        end = time + float(frame.duration)
        if picture:
            watcher.see(eyes.glimpse(picture, time))
        else:
            watcher.miss(time, end)
        progress(end, total)
    return end


def measure_video(video: Source, camera: Camera, progress: Progress) -> Activity:
    """Looks closely enough to find a pass of a second, and is best opened for `SCANNING`."""
    watcher, frames = Watcher(), _worth_a_look(video, math.inf, _FOR_A_PASS)
    frames = map(Refitter(camera), frames)
    end = _watch(watcher, Eyes(camera), frames, 0, video.clip.duration, progress)
    watcher.conclude()
    return watcher.between(0, end)


def _as_recorded(video: VideoFile, found: FoundSegment) -> Iterator[Frame]:
    """Gives a segment's frames with the camera of its own note, as the recorder would have measured
    it.
    """
    camera = found.note.stored_camera(found.path) if found.note.original else None
    if ignored := found.note.ignored_parts():
        camera = with_ignored(camera or _FLAT, ignored)
    for frame in (item for item in video if isinstance(item, Frame)):
        layout = replace(frame.layout, camera=camera)
        if layout.spherical and not found.note.original:
            layout = replace(layout, raster=replace(layout.raster, extent=Extent()))
        yield replace(frame, layout=layout, time=frame.time - video.first.time)


def unmeasured(reader: FolderReader, segments: Iterable[FoundSegment]) -> list[FoundSegment]:
    return [each for each in segments if not ((it := reader.activity(each)) and it.is_whole)]


def measure_segments(
    reader: FolderReader, segments: Sequence[FoundSegment], camera: Camera, progress: Progress
) -> Iterator[FoundSegment]:
    """Notes the activity of each in its folder, and then gives it.

    Those that follow one another are watched as one, since a visit may span two. Only the masks
    and ignored parts of `camera` count, and only if the reader has been told of them.
    """
    watcher, now, ended = Watcher(), 0.0, None
    eyes, refit = Eyes(camera if reader.masked else _FLAT), Refitter(camera)
    waiting: deque[tuple[FoundSegment, float, float]] = deque()

    def noted(until: float) -> Iterator[FoundSegment]:
        while waiting and waiting[0][2] <= until:
            found, start, end = waiting.popleft()
            reader.note_activity(found, watcher.between(start, end))
            watcher.forget(start)
            yield found

    for number, found in enumerate(segments):
        if ended is None or is_gap(abs(found.start - ended)):
            watcher.conclude()
            yield from noted(now)
        start, length = now, reader.length(found)
        total = start + length * (len(segments) - number)  # as if the rest were as long as this
        try:
            earlier = partial(reader.continued_from, found)
            video = whole_from_start(partial(VideoFile, found.path), SKIMMING, earlier)
            with closing(video):
                closely = 0 if watcher.last else _CLOSELY
                frames = _worth_a_look(_as_recorded(video, found), closely, OFTEN)
                frames = map(refit, frames) if reader.masked else frames
                now = _watch(watcher, eyes, frames, start, total, progress)
        except SourceError as error:
            if found.path.exists():
                log.warning("Not measured: %s", error)
            now = start + length
            watcher.miss(start, now)
        waiting.append((found, start, now))
        ended = found.start + now - start
        yield from noted(watcher.sure_until)
    watcher.conclude()
    yield from noted(now)

"""Find the stretches in which something moves, and play them as one video."""

import logging
import math
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

from unwrap360.errors import NothingMovesError, SourceError
from unwrap360.footage.activity import Activity, Span, merged
from unwrap360.footage.reader import FolderReader
from unwrap360.geometry.camera import Camera, has_polygons
from unwrap360.media import Clip, Item
from unwrap360.sources.files.splice import Splice
from unwrap360.sources.inputs.base import Input, SourceOptions
from unwrap360.sources.inputs.recording import times_in
from unwrap360.timing.gaps import ROUGH_TOLERANCE
from unwrap360.timing.words import length_in_words, time_in_words

from .job import Job
from .measuring import SCANNING, measure_segments, measure_video, unmeasured
from .outputs import Progress, no_progress

log = logging.getLogger(__name__)

_MARGIN = 2.0  # seconds before and after an event, which itself reaches from quiet to quiet
_NOT_WORTH_A_CUT = 2.0  # seconds
_SHORTEST = 0.05  # seconds


def _stretches(measured: list[tuple[float, Activity]], start: float, end: float) -> list[Span]:
    """Gives the stretches to keep, from each file's start and activity.

    One that could not all be looked at is kept whole.
    """
    there = [(begins, begins + each.length) for begins, each in measured]
    wanted = [span for span, (_, each) in zip(there, measured, strict=True) if not each.is_whole]
    for begins, activity in measured:
        wanted += [(e.start - _MARGIN, e.end + _MARGIN) for e in activity.events_from(begins)]
    runs = [(max(since, start), min(until, end)) for since, until in merged(there, ROUGH_TOLERANCE)]
    return [
        (max(since, first), min(until, last))
        for since, until in merged(wanted, _NOT_WORTH_A_CUT)
        for first, last in runs
        if min(until, last) - max(since, first) > _SHORTEST
    ]


def _in_folder(
    reader: FolderReader, options: SourceOptions, camera: Camera, progress: Progress
) -> list[Span]:
    start, end = times_in(reader, options)
    segments = list(reader.between(start or 0, end))
    if lacking := unmeasured(reader, segments):
        log.info("Measuring the activity in %d of %d segments.", len(lacking), len(segments))
        list(measure_segments(reader, lacking, camera, progress))
    measured = [(each.start, activity) for each in segments if (activity := reader.activity(each))]
    return _stretches(measured, start or 0, end)


def active_stretches(job: Job, name: str, camera: Camera, progress: Progress | None) -> list[Input]:
    """Finds the stretches with activity, names them in the log, and gives each as an input."""
    reader, progress = job.input.reader(has_polygons(job.camera)), progress or no_progress
    by_clock = reader is not None
    if reader:
        spans = _in_folder(reader, job.input.options, camera, progress)
    else:
        with closing(job.input.open(SCANNING, lambda _: camera)) as video:
            start, activity = video.clip.start, measure_video(video, camera, progress)
        spans = _stretches([(start, activity)], start, start + activity.length)
    if not spans:
        raise NothingMovesError(name)
    for since, until in spans:
        log.info(
            "Activity from %s to %s (%s).",
            time_in_words(since, by_clock), time_in_words(math.ceil(until), by_clock),
            length_in_words(until - since),
        )  # fmt: skip
    return [
        job.input.with_options(
            start=datetime.fromtimestamp(since, UTC) if by_clock else since,
            duration=until - since,
        )
        for since, until in spans
    ]


def cut_clip(clip: Clip, stretches: list[Input]) -> Clip:
    """Describes what is left of a clip after the cut."""
    tracks = [track._replace(copyable=False) for track in clip.sound_tracks]
    duration = sum(each.options.duration or 0 for each in stretches)
    return replace(clip, duration=duration, sound_tracks=tracks)


def one_after_another(
    stretches: Iterable[Input], play: Callable[[Input], Generator[Item, None, None]]
) -> Generator[Item, None, None]:
    splice = Splice()
    for stretch in stretches:
        with closing(play(stretch)) as items:
            try:
                yield from splice.play(items, lambda _: splice.end)
            except SourceError as error:
                if not isinstance(stretch.options.start, datetime):
                    raise
                log.warning("Left out: %s", error)  # a recorder has deleted it meanwhile
        splice.cut_sound(splice.end)
    if not splice.last:
        raise SourceError("The footage with activity has gone meanwhile. Try again.")
    yield from splice.rest(splice.end)

"""The one assembler: it opens a job's input, completes its camera, and chains its stages.

    source ─▶ `frame_stages` ─▶ the cut to what is active ─▶ the change of speed ─▶ items

What becomes of the items is the caller's: `conversion` writes them as fast as it can, a `Session`
hands them to recorders and viewers in real time, and `frames` gives them to a Python loop.
"""

from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial
from itertools import count, islice
from typing import Generic, NamedTuple, TypeVar

from unwrap360.aiming.aims import placed
from unwrap360.aiming.steadying import frames_to_hold, steadied
from unwrap360.calibration.locate import camera_of
from unwrap360.calibration.refitting import Refitter
from unwrap360.decoding.deinterlacing import deinterlaced
from unwrap360.geometry.camera import Camera, has_polygons
from unwrap360.geometry.view import is_steadied
from unwrap360.machine.steps import step
from unwrap360.media import Clip, Item, RealTimeSource, Source, Still
from unwrap360.remap.clock import say_if_undated
from unwrap360.sources.files.footage import Settle, once_for_each_camera
from unwrap360.sources.files.speeding import sped, sped_clip
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.inputs.base import Input, Playback
from unwrap360.sources.reading.read_ahead import ReadAhead
from unwrap360.timing.pace import Pace

from .advice import advise
from .job import Job
from .outputs import Progress

_OPENING = "Opening the source"

Stage = Callable[[Iterable[Item]], Iterable[Item]]
Bar = Callable[[], AbstractContextManager[Progress | None]]
Opened = TypeVar("Opened", bound=Source)


class Assembly(NamedTuple, Generic[Opened]):
    """A job that is open."""

    source: Opened
    camera: Camera
    """The job's, completed from the source's pictures."""
    clip: Clip
    """The description of the items, which a cut or a speed makes other than the source's."""
    items: Iterable[Item]


class Play(NamedTuple):
    """One run through a source: all of it, a stretch with activity, or what follows a seek."""

    source: Source
    reopen: Callable[[], Source] | None
    """Gives the same again, if it can be read twice."""
    is_live: bool = False
    """Its frames cannot wait for what comes after them."""
    is_repeat: bool = False
    """What there is to say of this source has been said."""


def frame_stages(job: Job, camera: Camera, play: Play) -> list[Stage]:
    """Lists, in their order, what happens to each frame before any output remaps it."""
    name = None if play.is_repeat else play.source.name
    has_own_masks = any(each.masks for each in job.outputs)
    stages: list[Stage] = [
        partial(placed, clip=play.source.clip),
        partial(deinterlaced, camera=camera),
        Refitter(camera, name, has_own_masks).each_of,
    ]
    if views := [each for each in job.views if each.follow]:
        from unwrap360.aiming.follow import followed  # so that a fixed view does not wait for it

        stages.append(partial(followed, camera=camera, views=views, looks_ahead=not play.is_live))
    if job.is_steadied:
        speed = job.input.options.speed
        steady = partial(steadied, camera=camera, name=name, live=play.is_live, reopen=play.reopen)
        holds_back = bool(play.reopen and frames_to_hold(play.source, speed))
        stages.append(partial(steady, speed=speed, holds_back=holds_back))
    return stages


def _staged(
    items: Iterable[Item], job: Job, camera: Camera, play: Play
) -> Generator[Item, None, None]:
    for stage in frame_stages(job, camera, play):
        items = stage(items)
    yield from items


def _completed_camera(job: Job, source: Source, settle: Settle) -> Camera:
    camera, first = settle(source), source.clip.still or source.first
    raster = first.raster if isinstance(first, Still) else first.layout.raster
    unwrapped = [each.view for each in job.outputs if each.shows_its_view]
    for view in dict.fromkeys([*filter(None, [job.watched]), *unwrapped]):
        advise(view, camera, raster, source.name)
    if any(view.clock for view in job.views):
        say_if_undated(source.name, first.taken)
    return camera


def _pace(job: Job) -> Pace | None:
    """Gives that of the fastest output, or None if all frames are wanted."""
    rates, options = [each.encoding.fps for each in job.outputs], job.input.options
    fps = max(filter(None, rates), default=None) if all(rates) else None
    if options.speed == 1:
        return Pace(fps=fps) if fps else None
    return Pace(options.speed, fps, hops=True, skips=not options.active_only)


def assemble(job: Job, stack: ExitStack, measuring: Bar = nullcontext) -> Assembly[Source]:
    """Opens a job that runs as fast as it can. Closing `stack` releases all that was opened."""
    options, outputs, pace = job.input.options, job.outputs, _pace(job)
    reading = Reading(
        sound=options.speed == 1 and any(each.wants_sound for each in outputs),
        to_copy=not options.active_only,
        deep=bool(outputs) and not any(each.is_for_players for each in outputs),
        pace=None if job.needs_every_frame else pace,
        hwaccel=job.camera.hwaccel,
    )
    settle = once_for_each_camera(partial(camera_of, job.camera))  # for each segment of a folder
    first_reading = replace(reading, is_sampled=job.camera.circle == "auto")
    with step(_OPENING):
        source = stack.enter_context(closing(job.input.open(first_reading, settle)))
    items: Iterable[Item] = source
    has_room = outputs and all(each.leaves_memory for each in outputs)
    if has_room and job.input.can_read_ahead and not options.active_only:
        looks_ahead = job.is_steadied and job.input.can_reopen
        head_start = frames_to_hold(source, options.speed) if looks_ahead else 0
        items = stack.enter_context(closing(ReadAhead(source, head_start)))
    only_steadied = all(map(is_steadied, job.views)) and not job.input.is_still
    first_time = partial(camera_of, job.camera, is_steadied=only_steadied)
    camera, clip = _completed_camera(job, source, first_time), source.clip
    if job.input.is_still:
        return Assembly(source, camera, clip, islice(source, 1))

    def play_stretch(stretch: Input) -> Generator[Item, None, None]:
        reopen = partial(stretch.open, reading, settle)
        with closing(reopen()) as video:
            yield from _staged(video, job, camera, Play(video, reopen, is_repeat=True))

    if options.active_only:
        from .active_only import active_stretches, cut_clip, one_after_another

        with measuring() as progress:
            stretches = active_stretches(job, source.name, camera, progress)
        items, clip = one_after_another(stretches, play_stretch), cut_clip(clip, stretches)
    else:
        reopen = partial(job.input.open, reading, settle) if job.input.can_reopen else None
        items = _staged(items, job, camera, Play(source, reopen))
    if pace and options.speed != 1:
        items, clip = sped(items, pace, clip.rate), sped_clip(clip, pace)
    return Assembly(source, camera, clip, items)


def assemble_live(
    job: Job, playback: Playback, earlier: Callable[[], Camera | None] = lambda: None
) -> Assembly[RealTimeSource]:
    """Opens a job that runs in real time. The caller closes its source.

    `earlier` gives what the camera was found to be before, in case it is too dark to tell now.
    """
    packets = [each.takes_packets for each in job.outputs]
    # A page takes a previewed file's packets from the disk, at its own pace.
    relays = job.has_page and (job.input.is_live or bool(job.outputs))
    reading = Reading(
        sound=job.sound or any(each.sound for each in job.outputs),
        packets=any(packets) or bool(job.offered) or relays,
        frames=bool(job.watched or job.offered) or not all(packets),
        on_demand=bool(job.offered) and all(packets) and not job.needs_every_frame,
        masked=has_polygons(job.camera),
        hwaccel=job.camera.hwaccel,
    )
    settle, plays = partial(camera_of, job.camera), count()
    with step(_OPENING):
        source = job.input.play(reading, settle, playback)
    try:
        first_time = partial(settle, earlier=earlier(), hurried=bool(job.outputs or job.offered))
        camera = _completed_camera(job, source, first_time)
    except BaseException:
        source.close()
        raise

    def stages(played: Source, reopen: Callable[[], Source] | None) -> Iterable[Item]:
        return _staged(played, job, camera, Play(played, reopen, not reopen, next(plays) > 0))

    return Assembly(source, camera, source.clip, source.through(stages))

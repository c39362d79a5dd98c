"""Unwrap stored video: open it, settle its camera, and run its frames through each output."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from unwrap360.aiming.aims import following
from unwrap360.aiming.steadying import prepared
from unwrap360.calibration.locate import camera_of
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera, has_polygons
from unwrap360.geometry.view import is_steadied
from unwrap360.machine import Machine
from unwrap360.media import Clip, Item, Layout, Sink, Source
from unwrap360.paths.atomic import whole_or_nothing
from unwrap360.paths.numbered import is_pattern
from unwrap360.pipeline import run_to_end
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import Y4M, container_for
from unwrap360.sinks.files.video_file import VideoFileSink
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sources.files.footage import once_for_each_camera
from unwrap360.sources.files.speeding import sped, sped_clip
from unwrap360.sources.files.stored import (
    Selection,
    are_stills,
    open_stored,
)
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.reading.read_ahead import ReadAhead
from unwrap360.timing.pace import Pace

from .outputs import Output, Progress

Bar = Callable[[], AbstractContextManager[Progress | None]]

_STILLS = "stills"  # in place of a container


def _no_progress(done: float, total: float | None) -> None:
    pass


def _container(output: Output) -> str:
    if is_pattern(output.target):
        return _STILLS
    return Y4M if output.target == "-" else container_for(Path(output.target))


def _leaves_memory(output: Output) -> bool:
    """An encoder at full size takes much, and is the slowest part anyway."""
    return _container(output) == Y4M or output.view.size is not None


def _checked(output: Output, of_stills: bool) -> Output:
    container = _container(output)
    if container != _STILLS:
        output.encoding.check(container)
    elif of_stills:
        raise UsageError(
            f"{output.target} numbers the frames of a video. For stills, give -o a folder."
        )
    return replace(output, sound=output.sound and container not in (Y4M, _STILLS))


def _for_players(output: Output) -> bool:
    """Many cannot show more than 8 bits of H.264, or of what is written by default."""
    return _container(output) == Y4M or output.encoding.codec in (None, "h264")


def _pace(outputs: Sequence[Output], selection: Selection) -> Pace | None:
    """Of the fastest output. None if all frames are wanted."""
    rates = [each.encoding.fps for each in outputs]
    fps = max(filter(None, rates)) if all(rates) else None
    if selection.speed == 1:
        return Pace(fps=fps) if fps else None
    return Pace(selection.speed, fps, hops=True, skips=not selection.active_only)


def convert_video(
    outputs: Sequence[Output],
    source: Path | list[Path] | None,
    camera: Camera,
    selection: Selection,
    progress: Progress | None,
    measuring: Bar,
) -> None:
    progress = progress or _no_progress
    of_stills = isinstance(source, list) and are_stills(source)
    outputs = [_checked(output, of_stills) for output in outputs]
    if of_stills and selection.input_fps is None:  # so that --fps skips none of them
        selection = replace(selection, input_fps=outputs[0].encoding.fps)
    selection = replace(selection, masked=has_polygons(camera))
    views, pace = [output.view for output in outputs], _pace(outputs, selection)
    reading = Reading(
        sound=selection.speed == 1 and any(each.sound for each in outputs),
        to_copy=not selection.active_only,
        deep=not any(map(_for_players, outputs)),
        pace=None if any(is_steadied(each) or each.follow for each in views) else pace,
    )
    settle = once_for_each_camera(partial(camera_of, camera))  # however often a folder is opened
    open_video = partial(open_stored, source, reading=reading, settle=settle)

    def completed(items: Iterable[Item], video: Source, stretch: Selection) -> Iterator[Item]:
        reopen = partial(open_video, stretch) if source else None
        again, masked = stretch is not selection, any(each.masks for each in outputs)
        return prepared(items, video, camera, views, reopen, again=again, masked=masked)

    def play(stretch: Selection) -> Generator[Item, None, None]:
        with closing(open_video(stretch)) as video:
            yield from completed(video, video, stretch)

    with ExitStack() as stack:
        video = stack.enter_context(closing(open_video(selection)))
        items: Iterable[Item] = video
        reads_all = video.clip.path and not (of_stills or selection.active_only)
        if reads_all and all(map(_leaves_memory, outputs)):
            items = stack.enter_context(closing(ReadAhead(video)))
        camera, layout, clip = camera_of(camera, video), video.first.layout, video.clip
        if source and selection.active_only:
            from .active_only import active_stretches, cut_clip, one_after_another

            with measuring() as measured:
                report = measured or _no_progress
                stretches = active_stretches(source, video.name, selection, camera, report)
            items, clip = one_after_another(stretches, play), cut_clip(clip, stretches)
        else:
            items = completed(items, video, selection)
        if pace and selection.speed != 1:
            items, clip = sped(items, pace, clip.rate), sped_clip(clip, pace)
        ends = [_ends(output, camera, layout, clip, stack) for output in outputs]
        branches = [
            output.branch(following(output.view, remap), sink, Machine())
            for output, (remap, sink) in zip(outputs, ends, strict=True)
        ]
        run_to_end(items, branches, lambda done: progress(done, clip.duration))


def _ends(
    output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
) -> tuple[FrameRemapper, Sink]:
    camera = output.camera(camera, layout.raster)
    if _container(output) == _STILLS:
        from .stills_out import numbered_output

        return numbered_output(output, camera, layout, clip)
    remap = output.remapper(camera, layout, _container(output))
    return remap, stack.enter_context(_sink(output, output.clip(clip)))


@contextmanager
def _sink(output: Output, clip: Clip) -> Iterator[Sink]:
    if output.target == "-":
        yield Y4mSink(standard_output(), "to standard output", clip.rate)
        return
    target = Path(output.target)
    with whole_or_nothing(target, output.overwrite) as partial:
        if container_for(target) == Y4M:
            with partial.open("wb") as file:
                yield Y4mSink(file.fileno(), target, clip.rate)
        else:
            yield VideoFileSink(partial, target, output.encoding, clip)

"""Convert one video, still, folder or list of files, into one output or several."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from unwrap360.aiming.aims import following
from unwrap360.aiming.steadying import prepared
from unwrap360.calibration.locate import camera_of
from unwrap360.errors import UsageError
from unwrap360.footage.names import is_segment_name
from unwrap360.formats.file_kinds import is_still
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.checks import check_choice, check_range
from unwrap360.geometry.view import View, is_steadied
from unwrap360.media import Clip, Item, Layout, Sink, Source
from unwrap360.paths.atomic import check_target, keep_file_time, whole_or_nothing
from unwrap360.paths.default_names import default_name, is_folder
from unwrap360.paths.numbered import existing, is_pattern, unpadded
from unwrap360.pipeline import run_to_end
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import Y4M, Encoding, container_for
from unwrap360.sinks.files.video_file import VideoFileSink
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sources.files.lens_names import lens_files
from unwrap360.sources.files.speeding import sped, sped_clip
from unwrap360.sources.files.stored import (
    Selection,
    are_stills,
    files_in,
    holds_footage,
    open_stored,
)
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.reading.read_ahead import ReadAhead
from unwrap360.timing.pace import Pace

from .outputs import Output, Progress, check_apart

Bar = Callable[[], AbstractContextManager[Progress | None]]

_LONGEST = 10**9
_STILLS = "stills"  # in place of a container


def convert(
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str] | None = None,
    *,
    camera: Camera | None = None,
    view: View | None = None,
    start: float | datetime = 0,
    duration: float | None = None,
    codec: str | None = None,
    crf: float | None = None,
    preset: str | None = None,
    bitrate: float | None = None,
    fps: float | None = None,
    input_fps: float | None = None,
    audio: bool = True,
    overwrite: bool = False,
    second_lens: str | os.PathLike[str] | None = None,
    progress: Callable[[float, float | None], None] | None = None,
    order: str | None = None,
    speed: float = 1,
    active_only: bool = False,
) -> Path:
    """Unwraps a video or a still, or joins a folder or a list of files. Returns the path written.

    `output` is a file, a folder, or numbered stills such as "frames/%05d.jpg"; the default is
    NAME.unwrapped.EXT in the current folder. The string "-" is standard input as `source`, and
    YUV4MPEG on standard output as `output`. `order` is "time" or "name", for a time-lapse.
    `progress` is called with the seconds of video done, and their total if it is known.
    Raises Unwrap360Error, and then leaves no output behind but the stills that are whole.
    """
    encoding = Encoding(codec, crf, preset, bitrate, fps)
    path: Path | list[Path] | None
    if isinstance(source, str | os.PathLike):
        path = None if source == "-" else Path(source)
    elif not (path := [*map(Path, source)]):
        raise UsageError("The list of sources is empty. Name a file in it.")
    if not output or is_folder(output):
        if isinstance(path, list) or (path and path.is_dir()):
            what = "Several files are given" if isinstance(path, list) else f"{path} is a folder"
            raise UsageError(f"{what}. Name the one video that it is to become.")
        output = Path(output or ".", default_name(path, encoding.ending))
    target = "./-" if output == Path("-") else os.fspath(output)  # only the string is the pipe
    second = Path(second_lens) if second_lens else None
    selection = Selection(
        start, duration, input_fps, second, order=order, speed=speed, active_only=active_only
    )
    outputs = [Output(target, view or View(), encoding, audio, overwrite)]
    convert_to(outputs, path, camera or Camera(), selection, progress)
    return Path(output)


def _inputs(source: Path | list[Path] | None, selection: Selection, target: Path) -> list[Path]:
    """The files that `target` must not be."""
    if isinstance(source, Path) and source.is_dir():
        return [source / target.name] if is_segment_name(target.name) else []
    if not os.path.lexists(target):
        return []
    files = source if isinstance(source, list) else [source] if source else []
    second = [selection.second_lens] if selection.second_lens else []
    if second and second[0].is_dir():
        second = files_in(second[0])
    return [*files, *second, *(lens for file in files for lens in lens_files(file) or ())]


def _check_selection(selection: Selection) -> None:
    if not isinstance(selection.start, datetime):
        check_range("The start", selection.start, 0, _LONGEST)
    if selection.duration is not None:
        check_range("The duration", selection.duration, 0.001, _LONGEST)
    if selection.input_fps is not None:
        check_range("The input's frame rate", selection.input_fps, 0.001, 1000)
    check_range("The speed", selection.speed, 0.01, 10**7)
    if selection.order is not None:
        check_choice("The order", selection.order, ("time", "name"))


def _check_targets(
    outputs: Sequence[Output], source: Path | list[Path] | None, selection: Selection, video: bool
) -> None:
    patterns = [each.target for each in outputs if video and is_pattern(each.target)]
    check_apart([output.target for output in outputs])
    check_apart([str(unpadded(Path(pattern))) for pattern in patterns])
    for output in (each for each in outputs if each.target != "-"):
        path = Path(output.target)
        for target in existing(path).values() if output.target in patterns else [path]:
            check_target(target, output.overwrite, *_inputs(source, selection, target))


def convert_to(
    outputs: Sequence[Output],
    source: Path | list[Path] | None,
    camera: Camera,
    selection: Selection,
    progress: Progress | None = None,
    measuring: Bar = nullcontext,
) -> None:
    """A list is of stills for a time-lapse, or of chapters. None is standard input."""
    _check_selection(selection)
    if selection.active_only and not source:
        raise UsageError(
            "--active-only reads its source twice, which a pipe cannot do. Name a file."
        )
    file = source if isinstance(source, Path) and not source.is_dir() else None
    if isinstance(source, Path) and not file and not holds_footage(source):
        source = files_in(source, [Path(output.target) for output in outputs])
    still = file if file and is_still(file) else None
    _check_targets(outputs, source, selection, video=not still)
    if still:
        from .stills_out import convert_still  # so that converting video does not wait for Pillow

        if any(output.target == "-" for output in outputs):
            raise UsageError(f"{source} is a still, and -o - streams video. Name a file with -o.")
        convert_still(outputs, still, selection.second_lens, camera)
    else:
        _convert_video(outputs, source, camera, selection, progress or _no_progress, measuring)
    for output in outputs:
        if file and output.target != "-":
            keep_file_time(file, Path(output.target))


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


def _settling(camera: Camera) -> Callable[[Source], Camera]:
    """Once for each camera of a recording folder, however often that is opened."""
    known: dict[str, Camera] = {}

    def settle(video: Source) -> Camera:
        stored = f"{video.clip.note and video.clip.note.camera}"
        known[stored] = known.get(stored) or camera_of(camera, video)
        return known[stored]

    return settle


def _convert_video(
    outputs: Sequence[Output],
    source: Path | list[Path] | None,
    camera: Camera,
    selection: Selection,
    progress: Progress,
    measuring: Bar,
) -> None:
    of_stills = isinstance(source, list) and are_stills(source)
    outputs = [_checked(output, of_stills) for output in outputs]
    if of_stills and selection.input_fps is None:  # so that --fps skips none of them
        selection = replace(selection, input_fps=outputs[0].encoding.fps)
    views, pace = [output.view for output in outputs], _pace(outputs, selection)
    reading = Reading(
        sound=selection.speed == 1 and any(each.sound for each in outputs),
        to_copy=not selection.active_only,
        deep=not any(map(_for_players, outputs)),
        pace=None if any(is_steadied(each) or each.follow for each in views) else pace,
    )
    open_video = partial(open_stored, source, reading=reading, settle=_settling(camera))

    def completed(items: Iterable[Item], video: Source, stretch: Selection) -> Iterator[Item]:
        reopen = partial(open_video, stretch) if source else None
        return prepared(items, video, camera, views, reopen, again=stretch is not selection)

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
            output.branch(following(output.view, remap), sink)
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

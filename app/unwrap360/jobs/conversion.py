"""Convert one video, still or folder, into one output or several."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from unwrap360.calibration.evidence import from_still
from unwrap360.calibration.locate import camera_of, locate
from unwrap360.errors import UsageError
from unwrap360.footage.names import is_segment_name
from unwrap360.formats.file_kinds import is_still
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.checks import check_range
from unwrap360.geometry.view import View
from unwrap360.media import Clip, Item, Sink, release_codecs
from unwrap360.paths.atomic import check_target, keep_file_time, whole_or_nothing
from unwrap360.paths.default_names import default_name, is_folder
from unwrap360.pipeline import run_to_end
from unwrap360.sinks.encoding import Y4M, Encoding, container_for
from unwrap360.sinks.files.video_file import VideoFileSink
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sources.files.lens_names import lens_files
from unwrap360.sources.files.stored import Selection, holds_footage, open_stored
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.reading.read_ahead import ReadAhead

from .outputs import Output, check_apart

Progress = Callable[[float, float | None], None]

_LONGEST = 10**9


def convert(
    source: str | os.PathLike[str],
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
) -> Path:
    """Unwraps a video, a still, or a folder of segments or stills. Returns the path written.

    `output` is a file or a folder; the default is NAME.unwrapped.EXT in the current folder. The
    string "-" is standard input as `source`, and YUV4MPEG on standard output as `output`.
    `progress` is called with the seconds of video done, and their total if it is known.
    Raises Unwrap360Error, and then leaves no output behind.
    """
    encoding = Encoding(codec, crf, preset, bitrate, fps)
    path = None if source == "-" else Path(source)
    if path and path.is_dir() and (not output or is_folder(output)):
        raise UsageError(f"{path} is a folder. Name the one video that it is to become.")
    if not output or is_folder(output):
        output = Path(output or ".", default_name(path, encoding.ending))
    target = "./-" if output == Path("-") else os.fspath(output)  # only the string is the pipe
    selection = Selection(start, duration, input_fps, Path(second_lens) if second_lens else None)
    outputs = [Output(target, view or View(), encoding, audio, overwrite)]
    convert_to(outputs, path, camera or Camera(), selection, progress)
    return Path(output)


def _inputs(source: Path | list[Path] | None, selection: Selection, target: Path) -> list[Path]:
    """The files that `target` must not be."""
    if not isinstance(source, Path):
        return source or []
    if source.is_dir():
        return [source / target.name] if is_segment_name(target.name) else []
    return [source, *filter(None, [selection.second_lens]), *(lens_files(source) or ())]


def convert_to(
    outputs: Sequence[Output],
    source: Path | list[Path] | None,
    camera: Camera,
    selection: Selection,
    progress: Progress | None = None,
) -> None:
    """A list is of stills for a time-lapse, and None is standard input."""
    if not isinstance(selection.start, datetime):
        check_range("The start", selection.start, 0, _LONGEST)
    if selection.duration is not None:
        check_range("The duration", selection.duration, 0.001, _LONGEST)
    if selection.input_fps is not None:
        check_range("The input's frame rate", selection.input_fps, 0.001, 1000)
    check_apart([output.target for output in outputs])
    files = [output for output in outputs if output.target != "-"]
    for output in files:
        target = Path(output.target)
        check_target(target, output.overwrite, *_inputs(source, selection, target))
    if isinstance(source, Path) and not source.is_dir() and is_still(source):
        if len(files) < len(outputs):
            raise UsageError(f"{source} is a still, and -o - streams video. Name a file with -o.")
        _convert_still(outputs, source, selection.second_lens, camera)
    else:
        _convert_video(outputs, source, camera, selection, progress or (lambda done, total: None))
        release_codecs()
    if isinstance(source, Path) and not source.is_dir():
        for output in files:
            keep_file_time(source, Path(output.target))


def _container(output: Output) -> str:
    return Y4M if output.target == "-" else container_for(Path(output.target))


def _leaves_memory(output: Output) -> bool:
    """An encoder at full size takes much, and is the slowest part anyway."""
    return _container(output) == Y4M or output.view.size is not None


def _convert_video(
    outputs: Sequence[Output],
    source: Path | list[Path] | None,
    camera: Camera,
    selection: Selection,
    progress: Progress,
) -> None:
    for output in outputs:
        output.encoding.check(_container(output))
    outputs = [replace(each, sound=each.sound and _container(each) != Y4M) for each in outputs]
    of_stills = isinstance(source, list) or (
        source and source.is_dir() and not holds_footage(source)
    )
    if of_stills and selection.input_fps is None:  # so that --fps skips none of them
        selection = replace(selection, input_fps=outputs[0].encoding.fps)
    reading = Reading(sound=any(output.sound for output in outputs), to_copy=True)
    with ExitStack() as stack:
        video = open_stored(source, selection, reading, partial(camera_of, camera))
        stack.enter_context(closing(video))
        items: Iterable[Item] = video
        if video.clip.path and all(map(_leaves_memory, outputs)):
            items = stack.enter_context(closing(ReadAhead(video)))
        camera, layout = camera_of(camera, video), video.first.layout
        remappers = [output.remapper(camera, layout, _container(output)) for output in outputs]
        sinks = [stack.enter_context(_sink(each, each.clip(video.clip))) for each in outputs]
        branches = list(map(Output.branch, outputs, remappers, sinks))
        run_to_end(items, branches, lambda done: progress(done, video.clip.duration))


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


def _convert_still(
    outputs: Sequence[Output], path: Path, second: Path | None, camera: Camera
) -> None:
    # Imported here so that converting video does not wait for Pillow.
    from unwrap360.remap.pictures import PictureRemapper
    from unwrap360.sinks.files.stills import still_format, write_still
    from unwrap360.sources.files.stills import read_lenses

    still = read_lenses(path, second)
    for output in outputs:
        still_format(Path(output.target))
    camera = locate(camera, from_still(path, still))
    remappers = [PictureRemapper(camera, output.view, still.raster, "still") for output in outputs]
    for output, remap in zip(outputs, remappers, strict=True):
        result = replace(
            still, pixels=remap(still.pixels), spherical=remap.mapping.kind == "sphere"
        )
        write_still(Path(output.target), result, output.overwrite)

"""Convert one video or still."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from unwrap360.calibration.evidence import from_source, from_still
from unwrap360.calibration.locate import locate
from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.checks import check_range
from unwrap360.geometry.view import View
from unwrap360.media import Clip, Sink
from unwrap360.paths.atomic import check_target, keep_file_time, whole_or_nothing
from unwrap360.paths.default_names import default_name, is_folder
from unwrap360.pipeline import IN_FLIGHT, Branch, run_to_end
from unwrap360.remap.frames import FrameRemapper
from unwrap360.sinks.encoding import Y4M, Encoding, container_for
from unwrap360.sinks.files.video_file import VideoFileSink
from unwrap360.sinks.files.y4m import Y4mSink, standard_output
from unwrap360.sources.files.lens_pairs import open_recording
from unwrap360.sources.files.video_file import Reading
from unwrap360.sources.naming import is_still, lens_files

_LONGEST = 10**9


def convert(
    source: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    camera: Camera | None = None,
    view: View | None = None,
    start: float = 0,
    duration: float | None = None,
    codec: str | None = None,
    crf: float | None = None,
    preset: str | None = None,
    input_fps: float | None = None,
    audio: bool = True,
    overwrite: bool = False,
    second_lens: str | os.PathLike[str] | None = None,
    progress: Callable[[float, float | None], None] | None = None,
) -> Path:
    """Unwraps a video or still, and returns the path that it wrote.

    `output` is a file or a folder; the default is NAME.unwrapped.EXT in the current folder. The
    string "-" is standard input as `source`, and YUV4MPEG on standard output as `output`.
    `progress` is called with the seconds of video done, and their total if it is known.
    Raises Unwrap360Error, and then leaves no output behind.
    """
    camera, view = camera or Camera(), view or View()
    encoding = Encoding(codec, crf, preset)
    check_range("The start", start, 0, _LONGEST)
    if duration is not None:
        check_range("The duration", duration, 0.001, _LONGEST)
    path = None if source == "-" else Path(source)
    second = Path(second_lens) if second_lens else None
    target = None if output == "-" else Path(output or ".")
    if target and (not output or is_folder(output)):
        target /= default_name(path, encoding.ending)
    if target:
        check_target(target, overwrite, path, second, *(path and lens_files(path)) or ())
    if path and is_still(path):
        if target is None:
            raise UsageError(f"{path} is a still, and -o - streams video. Name a file with -o.")
        _convert_still(path, second, target, camera, view, overwrite)
        keep_file_time(path, target)
        return target

    container = container_for(target) if target else Y4M
    encoding.check(container)
    reading = Reading(start, duration, audio and container != Y4M, input_fps, to_copy=True)
    with closing(open_recording(path, second, reading)) as video:
        layout, clip = video.first.layout, video.clip
        format = encoding.pixel_format(layout.format, container)
        remap = FrameRemapper(locate(camera, from_source(video)), view, layout, format, IN_FLIGHT)
        with _sink(target, overwrite, encoding, clip) as sink:
            report = progress or (lambda done, total: None)
            run_to_end(video, Branch(remap, sink), lambda done: report(done, clip.duration))
    if path and target:
        keep_file_time(path, target)
    return target or Path("-")


@contextmanager
def _sink(target: Path | None, overwrite: bool, encoding: Encoding, clip: Clip) -> Iterator[Sink]:
    if target is None:
        yield Y4mSink(standard_output(), "to standard output", clip.rate)
        return
    with whole_or_nothing(target, overwrite) as partial:
        if container_for(target) == Y4M:
            with partial.open("wb") as file:
                yield Y4mSink(file.fileno(), target, clip.rate)
        else:
            yield VideoFileSink(partial, target, encoding, clip)


def _convert_still(
    path: Path, second: Path | None, target: Path, camera: Camera, view: View, overwrite: bool
) -> None:
    # Imported here so that converting video does not wait for Pillow.
    from unwrap360.remap.pictures import PictureRemapper
    from unwrap360.sinks.files.stills import still_format, write_still
    from unwrap360.sources.files.stills import read_lenses

    still = read_lenses(path, second)
    still_format(target)
    camera = locate(camera, from_still(str(path), still, two_lenses=second is not None))
    remap = PictureRemapper(camera, view, still.raster, still.pixels, "still")
    still = replace(still, pixels=remap(still.pixels), spherical=remap.mapping.kind == "sphere")
    write_still(target, still, overwrite)

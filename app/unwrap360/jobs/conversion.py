"""Convert one video, still, folder or list of files, into one output or several."""

import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.formats.file_kinds import is_still
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.checks import check_choice, check_range
from unwrap360.geometry.view import View
from unwrap360.paths.atomic import keep_file_time
from unwrap360.paths.default_names import default_name, is_folder
from unwrap360.sinks.encoding import Encoding
from unwrap360.sources.files.stored import (
    Selection,
    files_in,
    holds_footage,
)

from .outputs import Output, Progress, shared_camera
from .targets import check_targets
from .video_out import Bar, convert_video

_LONGEST = 10**9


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
        start=start,
        duration=duration,
        input_fps=input_fps,
        second_lens=second,
        order=order,
        speed=speed,
        active_only=active_only,
    )
    outputs = [Output(target, view or View(), encoding, audio, overwrite)]
    convert_to(outputs, path, camera or Camera(), selection, progress)
    return Path(output)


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
    camera = shared_camera(camera, outputs)
    if selection.active_only and any(each.ignored for each in outputs):
        raise UsageError("--active-only cuts all outputs alike. Give --ignore outside --also.")
    if selection.active_only and not source:
        raise UsageError(
            "--active-only reads its source twice, which a pipe cannot do. Name a file."
        )
    file = source if isinstance(source, Path) and not source.is_dir() else None
    if isinstance(source, Path) and not file and not holds_footage(source):
        source = files_in(source, [Path(output.target) for output in outputs])
    still = file if file and is_still(file) else None
    check_targets(outputs, source, selection, video=not still)
    if still:
        from .stills_out import convert_still  # so that converting video does not wait for Pillow

        if any(output.target == "-" for output in outputs):
            raise UsageError(f"{source} is a still, and -o - streams video. Name a file with -o.")
        convert_still(outputs, still, selection.second_lens, camera)
    else:
        convert_video(outputs, source, camera, selection, progress, measuring)
    for output in outputs:
        if file and output.target != "-":
            keep_file_time(file, Path(output.target))

"""Convert one video, still, folder or list of files, into one output or several."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from unwrap360.aiming.aims import following
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import View
from unwrap360.machine import Machine
from unwrap360.paths.atomic import keep_file_time
from unwrap360.pipeline import run_to_end
from unwrap360.sinks.encoding import Encoding
from unwrap360.sources.inputs import parse_input
from unwrap360.sources.inputs.base import SourceOptions

from .assembly import Bar, assemble
from .job import Job
from .outputs import Output, Progress, no_progress
from .targets import parse_target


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
    rig: int | None = None,
) -> Path:
    """Unwraps a video or a still, or joins a folder or a list of files. Returns the path written.

    `output` is a file, a folder, or numbered stills such as "frames/%05d.jpg"; the default is
    NAME.unwrapped.EXT in the current folder. A still of a video is the frame at `start`. The string
    "-" is standard input as `source`, and YUV4MPEG on standard output as `output`. `order` is
    "time" or "name", for a time-lapse. With a `rig`, `output` is a folder for so many panes.
    `progress` is called with the seconds of video done, and their total if it is known.
    Raises Unwrap360Error, and then leaves no output behind but the stills that are whole.
    """
    encoding = Encoding(codec, crf, preset, bitrate, fps)
    options = SourceOptions(
        start=start,
        duration=duration,
        input_fps=input_fps,
        second_lens=Path(second_lens) if second_lens else None,
        order=order,
        speed=speed,
        active_only=active_only,
    )
    target = parse_target(output or "", rig=rig)
    input = parse_input(source, options, cameras=False, results=[Path(target.name)])
    if target.is_folder:
        target = parse_target(Path(target.name, input.result_name(encoding.ending)))
    result = Output(target, view or View(), encoding, audio, overwrite)
    run_conversion(Job(input, camera or Camera(), (result,)), progress)
    return Path(target.name)


def run_conversion(
    job: Job, progress: Progress | None = None, measuring: Bar = nullcontext
) -> None:
    """Checks all of a job's outputs, and then writes them as fast as the machine can."""
    for output in job.outputs:
        output.target.check(output, job.input)
    for each in job.passes():
        _run_pass(each, progress or no_progress, measuring)
    for output in job.outputs:
        if job.input.file and output.target.file:
            keep_file_time(job.input.file, output.target.file)


def _run_pass(job: Job, progress: Progress, measuring: Bar) -> None:
    with ExitStack() as stack:
        source, camera, clip, items = assemble(job, stack, measuring)
        stills = [each for each in job.outputs if clip.still and not each.target.picks_its_frames]
        if clip.still and stills:
            from .stills_out import convert_still  # which loads Pillow

            convert_still(stills, clip.still, camera)
        if not (outputs := [each for each in job.outputs if each not in stills]):
            return
        layout, ends = source.first.layout, []
        for output in outputs:
            own_camera = output.camera(camera, layout.raster)
            ends.append(output.target.open(output, own_camera, layout, output.clip(clip), stack))
        branches = [
            output.branch(following(output.view, remapper), sink, Machine(), output.length)
            for output, (remapper, sink) in zip(outputs, ends, strict=True)
        ]
        items = takewhile(lambda _: not all(each.has_ended for each in branches), items)
        run_to_end(items, branches, lambda done: progress(done, clip.duration))

"""Work out which files a `convert` command means, and where each result goes."""

import os
from pathlib import Path
from typing import NamedTuple

from unwrap360.address import is_url
from unwrap360.errors import SourceError, UsageError
from unwrap360.formats.file_kinds import STILL_ENDINGS, VIDEO_ENDINGS, why_unreadable
from unwrap360.paths.default_names import default_name, is_folder
from unwrap360.sources.files.folders import media_below
from unwrap360.sources.files.lens_names import lens_files


class Job(NamedTuple):
    source: str
    target: str
    unreadable: str | None = None
    """Why not, for a picture in a folder that is of a kind that cannot be read."""


def is_one_video(sources: list[str], output: str | None) -> bool:
    """Whether a folder is to be joined, or several stills are to be a time-lapse."""
    if not output or is_folder(output):
        return False
    stills = all(Path(source).suffix.lower() in STILL_ENDINGS for source in sources)
    many = stills if len(sources) > 1 else os.path.isdir(sources[0])
    return many and (output == "-" or Path(output).suffix.lower() in VIDEO_ENDINGS)


def is_batch(sources: list[str], output: str | None) -> bool:
    """In a batch, a result that already exists counts as done."""
    if is_one_video(sources, output):
        return False
    return len(sources) > 1 or os.path.isdir(sources[0]) or bool(output and is_folder(output))


def _front_lens(path: Path) -> Path:
    pair = lens_files(path)
    return pair[0] if pair and all(map(os.path.exists, pair)) else path


def plan(sources: list[str], output: str | None, video_ending: str) -> list[Job]:
    for source in sources:
        if is_url(source) or (source.isdigit() and not os.path.exists(source)):
            raise UsageError(f"{source} is a live source, and convert takes files. Use record.")
    if output and is_url(output):
        raise UsageError("convert writes files. To send a stream, use record.")
    if not is_batch(sources, output):
        path = None if sources[0] == "-" else Path(sources[0])
        return [Job(sources[0], output or default_name(path, video_ending))]
    if output == "-" or (output and not is_folder(output) and Path(output).suffix):
        raise UsageError(
            f"Several files cannot go to {output}. Give -o a folder, ending in /. "
            "For the two lenses of one recording, use --second-lens."
        )

    jobs: dict[str, Job] = {}
    for source in sources:
        if source == "-":
            jobs[source] = Job(source, str(Path(output or ".", default_name(None, video_ending))))
            continue
        root = Path(source) if os.path.isdir(source) else Path(source).parent
        paths = list(media_below(root)) if os.path.isdir(source) else [Path(source)]
        if not paths and len(sources) == 1:
            raise SourceError(f"{source} holds no videos or pictures. Check the folder's name.")
        for found in paths:
            path = _front_lens(found)
            below = path.parent if path.is_relative_to(root) else found.parent
            folder = Path(output or ".", below.relative_to(root))
            why = why_unreadable(path) if os.path.isdir(source) else None
            job = Job(str(path), str(folder / default_name(path, video_ending)), why)
            jobs.setdefault(os.path.abspath(path), job)
    return list(jobs.values())

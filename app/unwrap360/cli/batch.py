"""Work out which files a `convert` command means, and where each result goes."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from unwrap360.address import is_url
from unwrap360.errors import SourceError, UsageError
from unwrap360.formats.file_kinds import STILL_ENDINGS, VIDEO_ENDINGS, is_still, why_unreadable
from unwrap360.paths.default_names import MARK, default_name, is_folder
from unwrap360.paths.numbered import is_pattern
from unwrap360.sources.files.folders import Kind, contents
from unwrap360.sources.files.lens_names import shots_of

Survey = dict[str, list[tuple[Path, Kind]]]
"""What is in each of the sources that are folders."""


_NAMED_AT_MOST = 20
_LEFT_OUT = {
    "preview": "Left out, as the camera's small copies of videos",
    "result": "Left out, as results of an earlier run",
    "link": "Not searched, as links to folders",
    "other": "Left out, as neither videos nor pictures",
}


class Job(NamedTuple):
    source: str
    target: str
    unreadable: str | None = None
    """Why not, for a picture in a folder that is of a kind that cannot be read."""


def is_one_video(sources: list[str], output: str | None) -> bool:
    """Whether a folder, several stills or several chapters are to be joined."""
    if not output or is_folder(output):
        return False
    if not (output == "-" or Path(output).suffix.lower() in VIDEO_ENDINGS or is_pattern(output)):
        return False
    if len(sources) == 1:
        return os.path.isdir(sources[0])
    if "-" in sources or any(map(os.path.isdir, sources)):
        return False
    paths = [*map(Path, sources)]
    # A broken still is one all the same, and is skipped.
    return len({is_still(each) or each.suffix.lower() in STILL_ENDINGS for each in paths}) == 1


def is_batch(sources: list[str], output: str | None) -> bool:
    """In a batch, a result that already exists counts as done."""
    if is_one_video(sources, output):
        return False
    return len(sources) > 1 or os.path.isdir(sources[0]) or bool(output and is_folder(output))


def survey(sources: list[str]) -> Survey:
    return {source: list(contents(Path(source))) for source in sources if os.path.isdir(source)}


def left_out(folders: Survey) -> Iterator[str]:
    """A line for each reason."""
    for reason, words in _LEFT_OUT.items():
        names = [str(path) for found in folders.values() for path, kind in found if kind == reason]
        if names:
            more = len(names) - _NAMED_AT_MOST
            listed = ", ".join(names[:_NAMED_AT_MOST])
            yield f"{words}: {listed}" + (f", and {more} more." if more > 0 else ".")


def _apart(jobs: list[Job]) -> list[Job]:
    """Such as clip.001 and clip.002, whose endings do not say that they are videos."""
    counts = Counter(job.target for job in jobs if not job.unreadable)
    for place, job in enumerate(jobs):
        source, target = Path(job.source), Path(job.target)
        if counts[job.target] > 1 and source.suffix.lower() not in STILL_ENDINGS | VIDEO_ENDINGS:
            name = f"{source.name}{MARK}{target.suffix}"
            jobs[place] = job._replace(target=str(target.with_name(name)))
    return jobs


def plan(sources: list[str], output: str | None, video_ending: str, folders: Survey) -> list[Job]:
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
            "Only stills, or only videos, can be joined into one video."
        )

    jobs: dict[str, Job] = {}
    for source in sources:
        if source == "-":
            jobs[source] = Job(source, str(Path(output or ".", default_name(None, video_ending))))
            continue
        root = Path(source) if source in folders else Path(source).parent
        media = [each for each in folders.get(source, []) if each[1] not in _LEFT_OUT]
        if source in folders and not media and len(sources) == 1:
            raise SourceError(f"{source} holds no videos or pictures. Check the folder's name.")
        for found, kind in media if source in folders else [(Path(source), "video")]:
            path = shots_of([found])[0].front
            below = path.parent if path.is_relative_to(root) else found.parent
            folder = Path(output or ".", below.relative_to(root))
            why = why_unreadable(path) if kind == "unreadable" else None
            job = Job(str(path), str(folder / default_name(path, video_ending)), why)
            jobs.setdefault(os.path.abspath(path), job)
    return _apart(list(jobs.values()))

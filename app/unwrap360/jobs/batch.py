"""Work out which files a conversion means, and where each result goes."""

import logging
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from unwrap360.errors import SourceError, UsageError
from unwrap360.formats.file_kinds import STILL_ENDINGS, VIDEO_ENDINGS, why_unreadable
from unwrap360.paths.default_names import MARK
from unwrap360.sources.files.folders import Kind, contents
from unwrap360.sources.files.lens_names import shots_of
from unwrap360.sources.inputs import names_camera, parse_input
from unwrap360.sources.inputs.base import Input, SourceOptions

from .outputs import Output
from .targets import parse_target
from .targets.base import Target
from .targets.rig import RigTarget

log = logging.getLogger(__name__)

Survey = dict[str, list[tuple[Path, Kind]]]
"""What is in each of the sources that are folders."""


_NAMED_AT_MOST = 20
_LEFT_OUT = {
    "preview": "Left out, as the camera's small copies of videos",
    "result": "Left out, as results of an earlier run",
    "link": "Not searched, as links to folders",
    "other": "Left out, as neither videos nor pictures",
}


class Conversion(NamedTuple):
    """One input, and its outputs, each with a file of its own."""

    input: Input
    outputs: tuple[Output, ...]
    unreadable: str | None = None
    """Why not, for a picture in a folder that is of a kind that cannot be read."""


class Plan(NamedTuple):
    """The conversions that a command's sources and outputs come to."""

    conversions: list[Conversion]
    is_batch: bool
    """Each file is converted on its own. A result that exists then counts as done."""


class _SourceFile(NamedTuple):
    input: Input
    below: Path = Path()
    """Its place within the folder that was named, which its results get too."""
    unreadable: str | None = None


def _can_be_joined(sources: list[str]) -> bool:
    """Tells whether they are a folder, several stills or several chapters. It reads each file."""
    if len(sources) == 1:
        return os.path.isdir(sources[0])
    if any(map(os.path.isdir, sources)):
        return False
    inputs = [parse_input(each, cameras=False) for each in sources]
    # A broken still is one all the same, and is skipped.
    kinds = {e.file and (e.is_still or e.file.suffix.lower() in STILL_ENDINGS) for e in inputs}
    return kinds in ({True}, {False})


def _is_batch(sources: list[str], target: Target, joinable: bool) -> bool:
    is_several = len(sources) > 1 or os.path.isdir(sources[0])
    names_folder = target.is_folder and bool(target.name)
    return (is_several or names_folder) and not (joinable and target.takes_video)


def _say_what_is_left_out(folders: Survey) -> None:
    for reason, words in _LEFT_OUT.items():
        names = [str(path) for found in folders.values() for path, kind in found if kind == reason]
        if names:
            more = len(names) - _NAMED_AT_MOST
            listed = ", ".join(names[:_NAMED_AT_MOST])
            log.info("%s: %s%s", words, listed, f", and {more} more." if more > 0 else ".")


def _files_of(sources: list[str], options: SourceOptions) -> list[_SourceFile]:
    """Gives each file that is named, or is in a folder that is, once."""
    folders = {each: list(contents(Path(each))) for each in sources if os.path.isdir(each)}
    _say_what_is_left_out(folders)
    found: dict[str, _SourceFile] = {}
    for source in sources:
        if source in folders:
            root = Path(source)
            media = [each for each in folders[source] if each[1] not in _LEFT_OUT]
        elif file := (input := parse_input(source, options, cameras=False)).file:
            root, media = file.parent, [(file, "video")]
        else:
            found[source] = _SourceFile(input)
            continue
        if not media and len(sources) == 1:
            raise SourceError(f"{source} holds no videos or pictures. Check the folder's name.")
        for file, kind in media:
            front = shots_of([file])[0].front
            below = (front if front.is_relative_to(root) else file).parent.relative_to(root)
            why = why_unreadable(front) if kind == "unreadable" else None
            each = _SourceFile(parse_input(front, options, cameras=False), below, why)
            found.setdefault(os.path.abspath(front), each)
    return list(found.values())


def _targets(found: list[_SourceFile], output: Output) -> Iterator[Target]:
    """Gives the target of each file for this output."""
    if not output.target.is_folder:
        yield output.target
        return
    names = [each.below / each.input.result_name(output.encoding.ending) for each in found]
    counts = Counter(name for name, each in zip(names, found, strict=True) if not each.unreadable)
    for name, file in zip(names, (each.input.file for each in found), strict=True):
        # Such as clip.001 and clip.002, whose endings do not say that they are videos.
        if counts[name] > 1 and file and file.suffix.lower() not in STILL_ENDINGS | VIDEO_ENDINGS:
            name = name.with_name(f"{file.name}{MARK}{name.suffix}")
        yield parse_target(output.target.name / name)


def _into_folder(output: Output) -> Output:
    if isinstance(output.target, RigTarget):
        raise UsageError("--rig takes one video, its chapters, or one folder of stills.")
    if not (folder := parse_target(output.target.name, several=True)).is_folder:
        raise UsageError(
            f"Several files cannot go to {folder}. Give -o a folder, ending in /. "
            "Only stills, or only videos, can be joined into one video."
        )
    return replace(output, target=folder)


def plan(sources: list[str], outputs: list[Output], options: SourceOptions) -> Plan:
    """Works out the conversions that these sources and outputs come to."""
    if camera := next(filter(names_camera, sources), None):
        raise UsageError(f"{camera} is a live source, and convert takes files. Use record.")
    joinable = any(each.target.takes_video for each in outputs) and _can_be_joined(sources)
    outputs = [_into_folder(e) if _is_batch(sources, e.target, joinable) else e for e in outputs]
    if joinable and not all(each.target.takes_video for each in outputs):
        raise UsageError("One output is a folder, and another a single video. Make them alike.")
    if is_batch := _is_batch(sources, outputs[0].target, joinable):
        found = _files_of(sources, options)
    else:
        source = sources[0] if len(sources) == 1 else sources
        results = [Path(each.target.name) for each in outputs]
        found = [_SourceFile(parse_input(source, options, cameras=False, results=results))]
    if options.second_lens and len(found) > 1:
        raise UsageError("--second-lens belongs to one source. Convert each pair on its own.")
    placed = ([replace(each, target=to) for to in _targets(found, each)] for each in outputs)
    conversions = [
        Conversion(each.input, own, each.unreadable)
        for each, own in zip(found, zip(*placed, strict=True), strict=True)
    ]
    return Plan(conversions, is_batch)

"""Refuse, before any work, outputs that would replace a source, each other, or something kept."""

import os
from collections.abc import Sequence
from pathlib import Path

from unwrap360.footage.names import is_segment_name
from unwrap360.paths.atomic import check_target
from unwrap360.paths.numbered import existing, is_pattern, unpadded
from unwrap360.sources.files.lens_names import lens_files
from unwrap360.sources.files.stored import (
    Selection,
    files_in,
)

from .outputs import Output, check_apart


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


def check_targets(
    outputs: Sequence[Output], source: Path | list[Path] | None, selection: Selection, video: bool
) -> None:
    patterns = [each.target for each in outputs if video and is_pattern(each.target)]
    check_apart([output.target for output in outputs])
    check_apart([str(unpadded(Path(pattern))) for pattern in patterns])
    for output in (each for each in outputs if each.target != "-"):
        path = Path(output.target)
        for target in existing(path).values() if output.target in patterns else [path]:
            check_target(target, output.overwrite, *_inputs(source, selection, target))

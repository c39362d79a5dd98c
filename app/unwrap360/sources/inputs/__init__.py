"""Inputs: what a user names as the source, parsed once into a value that can open itself.

    source = parse_input("lobby.mp4").open(Reading(), settle)

A new kind is a subclass of `Input` in a file of its own, and a line in `KINDS`.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from unwrap360.errors import UsageError

from .base import Input, Name, SourceOptions
from .network import NetworkInput
from .pipe import PipeInput
from .recording import RecordingInput
from .sequence import SequenceInput
from .still import StillInput
from .usb import UsbInput
from .video import VideoInput

KINDS: list[type[Input]] = [
    PipeInput,
    NetworkInput,
    UsbInput,
    RecordingInput,
    SequenceInput,
    StillInput,
    VideoInput,
]
"""The first that claims a name is its kind."""


def parse_input(
    source: Name | Sequence[Name],
    options: SourceOptions | None = None,
    cameras: bool = True,
    results: Sequence[Path] = (),
) -> Input:
    """Gives the input that a name or a list of files stands for.

    Without `cameras`, any name is that of a file. `results` are files that the job will write,
    which may lie in a source folder already.
    """
    options = options or SourceOptions()
    if not isinstance(source, str | os.PathLike):
        if not source:
            raise UsageError("The list of sources is empty. Name a file in it.")
        return SequenceInput.of_files([*map(Path, source)], options)
    kind = next(each for each in KINDS if (cameras or not each.is_live) and each.claims(source))
    return kind.parse(os.fspath(source), options, results)


def names_camera(name: str) -> bool:
    """Tells whether a name can only be meant as a live camera's."""
    return any(kind.is_live and kind.surely_claims(name) for kind in KINDS)

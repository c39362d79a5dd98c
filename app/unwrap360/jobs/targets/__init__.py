"""Targets: where an output goes, parsed once into a value that opens its own sink.

    output = Output(parse_target("footage/"), View("double"))

A new kind is a subclass of `Target` in a file of its own, and a line in `KINDS`.
"""

import os

from unwrap360.sources.inputs.base import Name

from .base import Target
from .file import FileTarget
from .folder import FolderTarget
from .numbered import NumberedTarget
from .pipe import PipeTarget
from .rig import RigTarget
from .still import StillTarget
from .stream import StreamTarget
from .webcam import WebcamTarget

KINDS: list[type[Target]] = [
    PipeTarget,
    StreamTarget,
    WebcamTarget,
    FolderTarget,
    NumberedTarget,
    StillTarget,
    FileTarget,
]
"""The first that claims a name is its kind."""


def parse_target(name: Name, several: bool = False, rig: int | None = None) -> Target:
    """Gives the target that a name stands for. For `several` files, a bare word is a folder.

    With a `rig` of so many panes, any name is its folder.
    """
    if rig is not None:
        return RigTarget(os.fspath(name), rig)
    return next(kind for kind in KINDS if kind.claims(name, several))(os.fspath(name))

"""What every kind of target has: a name, and a way to be converted to or recorded to."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from unwrap360.errors import UsageError
from unwrap360.geometry.camera import Camera
from unwrap360.geometry.view import Aim
from unwrap360.machine import Machine
from unwrap360.media import Clip, Frame, Layout, Sink
from unwrap360.sources.inputs.base import Input, Name

from ..job import Job
from ..outputs import Output
from ..recorder import Recorder

Remapper = Callable[[Frame, Aim | None], Frame]


@dataclass(frozen=True)
class Target:
    """A place that an output goes to.

    `convert` needs `check` and `open` of it, and `record` a `recorder`.
    """

    name: str

    is_folder = False
    holds_sound = True
    takes_one_frame = False
    picks_its_frames = False
    """It is given every frame, whatever rate is asked of it, and a still as a frame."""
    can_restart = False
    """A recording to it can begin again, and what it has got so far stays."""

    @classmethod
    def claims(cls, name: Name, several: bool) -> bool:
        """Tells whether the name is of this kind, given that no earlier kind has claimed it."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self.name

    @property
    def file(self) -> Path | None:
        """The result of a conversion, if that is to be found on the disk."""
        return None

    @property
    def identity(self) -> object:
        """The same for any two targets that would write to one place."""
        return os.path.normcase(os.path.realpath(self.name))

    @property
    def is_raw(self) -> bool:
        """Whether it takes frames that are not encoded."""
        return False

    @property
    def takes_video(self) -> bool:
        """Whether several sources that are converted to it are joined."""
        return False

    def check(self, output: Output, input: Input) -> None:
        """Refuses, before any work, a conversion that cannot be done or would replace a file."""
        raise UsageError("convert writes files. To send a stream, use record.")

    def open(
        self, output: Output, camera: Camera, layout: Layout, clip: Clip, stack: ExitStack
    ) -> tuple[Remapper, Sink]:
        """Gives the ends of a conversion's branch. The result is whole once `stack` has closed."""
        raise NotImplementedError

    def recorder(self, output: Output, job: Job, machine: Machine) -> Recorder:
        """Takes hold of the target for a live job, so that a mistake shows before any work."""
        raise NotImplementedError

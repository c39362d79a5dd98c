"""What every kind of input has: its options, and the two ways to open it."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Self

from unwrap360.errors import SourceError, UsageError
from unwrap360.footage.reader import FolderReader
from unwrap360.geometry.checks import check_choice, check_range
from unwrap360.machine import Machine
from unwrap360.media import RealTimeSource, Source
from unwrap360.sources.files.footage import Settle
from unwrap360.sources.files.paced import PacedSource
from unwrap360.sources.files.video_file import Reading

Name = str | os.PathLike[str]
"""Only a string can be "-", a URL, or a camera's name or number."""

_LONGEST = 10**9  # seconds


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """What the user says of a source: which part of it to take, and how to get at it."""

    start: float | datetime = 0
    duration: float | None = None
    speed: float = 1
    active_only: bool = False
    order: str | None = None
    """That of a time-lapse's stills: by "time" or by "name"."""
    second_lens: Path | None = None
    recorded_camera: str | None = None
    """Which one, in a folder that holds the footage of several."""
    input_size: tuple[int, int] | None = None
    input_fps: float | None = None
    input_format: str | None = None
    microphone: str | None = None
    password_env: str | None = None
    """The environment variable that holds the password, in place of the usual one."""
    transport: str | None = None
    tls_ca: str | None = None
    """A file of certificates to check the camera's against."""
    timeout: float = 3
    wait: bool = False
    """Waits for a camera that is away at the start."""

    def __post_init__(self) -> None:
        if not isinstance(self.start, datetime):
            check_range("The start", self.start, 0, _LONGEST)
        if self.duration is not None:
            check_range("The duration", self.duration, 0.001, _LONGEST)
        if self.input_fps is not None:
            check_range("The input's frame rate", self.input_fps, 0.001, 1000)
        check_range("The speed", self.speed, 0.01, 10**7)
        check_range("The time-out", self.timeout, 0.1, 3600)
        if self.order is not None:
            check_choice("The order", self.order, ("time", "name"))
        if self.transport is not None:
            check_choice("The transport", self.transport, ("tcp", "udp"))


@dataclass(frozen=True)
class Playback:
    """The way that a source is played in real time."""

    machine: Machine = field(default_factory=Machine)
    loop: bool = False
    """A file plays over and over, and can seek."""
    closed: threading.Event | None = None
    """Another thread sets it to call off the wait for a camera."""
    replay_from: float | None = None
    """The moment at which a recording folder begins, if not at its first."""


@dataclass(frozen=True)
class Input:
    """A source as the user named it. A kind of file needs only `claims` and `_open_video`."""

    name: str
    options: SourceOptions

    is_live = False
    is_still = False
    is_stills = False
    """It is several stills, which are the frames of a time-lapse."""
    can_reopen = True
    """It gives the same footage again."""
    can_read_ahead = True
    """One thread may decode it while another takes samples of it."""

    @classmethod
    def claims(cls, name: Name) -> bool:
        """Tells whether the name is of this kind, given that no earlier kind has claimed it."""
        raise NotImplementedError

    @classmethod
    def surely_claims(cls, name: str) -> bool:
        """Tells whether the name is of this kind, and not just that of a file that is missing."""
        return cls.claims(name)

    @classmethod
    def parse(cls, name: str, options: SourceOptions, results: Sequence[Path]) -> "Input":
        return cls(name, options)

    @property
    def file(self) -> Path | None:
        """The one file that it is, whose date a result gets."""
        return None

    def result_name(self, video_ending: str) -> str:
        """Gives the name of its result in a folder."""
        raise UsageError(f"{self.name} has several files. Name the one video that they become.")

    def files_at_risk(self, target: Path) -> list[Path]:
        """Gives those of its files that writing to `target` might replace."""
        return []

    def reader(self, masked: bool = False) -> FolderReader | None:
        """Gives the index of its segments and their activity, if it has one."""
        return None

    def with_options(self, **changes: object) -> Self:
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]

    def for_rate(self, fps: float | None) -> "Input":
        """Gives the input as an output of that frame rate reads it."""
        return self

    def check(self) -> None:
        """Refuses a name or options that can never work, without opening anything."""

    def open(self, reading: Reading, settle: Settle) -> Source:
        """Opens the stretch that the options select, to be read as fast as it can be."""
        options = self.options
        if options.recorded_camera:
            raise UsageError("--camera chooses within a recording folder. Leave it out.")
        start = options.start
        if isinstance(start, datetime):
            start = self._seconds_until(start)
        stretch = replace(reading, start=start, duration=options.duration, rate=options.input_fps)
        video = self._open_video(stretch)
        video.clip.start = start
        return video

    def play(self, reading: Reading, settle: Settle, playback: Playback) -> RealTimeSource:
        """Opens it to be played in real time, from its beginning."""
        if self.options.microphone:
            raise SourceError("A microphone goes with a live camera. Leave out --microphone.")
        return self._paced(reading, settle, playback)

    def _paced(self, reading: Reading, settle: Settle, playback: Playback) -> PacedSource:
        def open_at(moment: float | None) -> Source:
            return self.with_options(start=moment or 0, duration=None).open(reading, settle)

        loop = playback.loop and self.can_reopen
        return PacedSource(open_at, playback.machine, loop, reading.frames, self.can_reopen)

    def _open_video(self, reading: Reading) -> Source:
        raise NotImplementedError

    def _seconds_until(self, moment: datetime) -> float:
        raise UsageError(
            "A date for --start needs what record wrote. Give a time from the start, such as 1:30."
        )

"""From what the user typed as SOURCE to something that plays in real time."""

import logging
import math
import os
import stat
import threading
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

from unwrap360.address import is_url
from unwrap360.errors import AwayError, SourceError
from unwrap360.footage.reader import FolderReader
from unwrap360.formats.file_kinds import is_still
from unwrap360.machine import Machine
from unwrap360.media import Source

from .files.footage import Footage, Settle
from .files.paced import PacedSource
from .files.still_source import StillSource
from .files.stored import Selection, Stored, holds_footage, open_stored
from .files.video_file import Reading
from .live.endpoint import Endpoint
from .live.network import network_camera
from .live.pipe import piped_camera
from .live.source import LiveSource
from .usb.device_list import find_camera
from .usb.devices import Microphone, UsbCamera
from .usb.modes import Wish

log = logging.getLogger(__name__)

_RETRY = 1.0

RealTimeSource = LiveSource | PacedSource


@dataclass(frozen=True)
class Access:
    """How to get at a source."""

    mode: Wish
    timeout: float
    _: KW_ONLY
    transport: str | None = None
    microphone: str | None = None
    second_lens: Path | None = None
    sound: bool = True
    trusted: str | None = None
    """A file of certificates to check the camera's against."""
    wait: bool = False
    """For a camera that is away at the start."""
    coded: bool = False
    """Someone wants the pictures as the camera coded them."""
    frames: bool = True
    """Someone may want them decoded."""
    recorded_camera: str | None = None
    closed: threading.Event | None = None
    """Set by whoever no longer wants the camera."""
    machine: Machine = Machine()  # noqa: RUF009
    masked: bool = False
    """Part of the picture is, so the activity that a folder lists does not hold."""


def is_file(source: str) -> bool:
    """A file of that name beats a camera of that name, but a number is always a camera."""
    exists = os.path.exists(source) and not source.isdigit()
    return exists and not stat.S_ISCHR(os.stat(source).st_mode)


def _camera(source: str, access: Access) -> Endpoint:
    if is_url(source):
        return network_camera(
            source, access.timeout, access.transport, access.mode.rate, access.trusted
        )
    if device := find_camera(source):
        return UsbCamera(device, access.mode, access.timeout)
    raise AwayError(
        f"{source} does not exist, as a file or a camera. Check it, or see `unwrap360 cameras`."
    )


def _live(camera: Endpoint, access: Access) -> LiveSource:
    microphone = Microphone(access.microphone, access.timeout) if access.microphone else None
    return LiveSource(camera, microphone, access.machine, access.sound, access.coded, access.closed)


def open_camera(source: str, access: Access) -> LiveSource:
    told = set()
    while True:
        try:
            return _live(_camera(source, access), access)
        except AwayError as error:
            if not access.wait:
                raise
            if str(error) not in told:
                log.warning("%s Waiting for it.", error)
            told.add(str(error))
        access.machine.clock.sleep(_RETRY)


def open_still(path: Path, second_lens: Path | None = None) -> StillSource:
    from .files.stills import read_lenses  # which loads Pillow

    return StillSource(path, read_lenses(path, second_lens))


def _footage(folder: Path, access: Access, settle: Settle, loop: bool) -> PacedSource:
    reader = FolderReader(folder, access.recorded_camera, access.masked)

    def open_at(moment: float | None) -> Source:
        return Footage(reader, moment, math.inf, Reading(sound=access.sound), settle, joining=False)

    stored = Stored(folder, Selection(camera=access.recorded_camera), reader)
    return PacedSource(open_at, access.machine, loop, stored=stored)


def open_real_time(
    source: str, access: Access, settle: Settle, loop: bool = False
) -> RealTimeSource:
    """`loop` plays a file over and over, and lets it seek."""
    if source != "-" and not is_file(source):
        return open_camera(source, access)
    if source == "-" and access.mode.rate is None and (camera := piped_camera()):
        return _live(camera, access)
    if access.microphone:
        raise SourceError("A microphone goes with a live camera. Leave out --microphone.")
    path = None if source == "-" else Path(source)
    if path and holds_footage(path):
        return _footage(path, access, settle, loop)
    if path and is_still(path):
        still = open_still(path, access.second_lens)
        return PacedSource(lambda _: still, access.machine)
    reading = Reading(sound=access.sound, coded=access.coded, frames=access.frames)
    selection = Selection(
        input_fps=access.mode.rate, second_lens=access.second_lens, camera=access.recorded_camera
    )

    def open_at(moment: float | None) -> Source:
        return open_stored(path, replace(selection, start=moment or 0), reading, settle)

    stored = Stored(path, selection) if path else None
    return PacedSource(open_at, access.machine, loop and bool(stored), access.frames, stored)

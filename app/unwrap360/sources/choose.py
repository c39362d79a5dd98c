"""From what the user typed as SOURCE to something that plays in real time."""

import logging
import os
import stat
import time
from dataclasses import dataclass
from pathlib import Path

from unwrap360.address import is_url
from unwrap360.errors import AwayError, SourceError

from .files.lens_pairs import open_recording
from .files.paced import PacedSource
from .files.still_source import StillSource
from .files.video_file import Reading
from .live.endpoint import Endpoint
from .live.network import network_camera
from .live.pipe import piped_camera
from .live.source import LiveSource
from .naming import is_still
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
    transport: str | None = None
    microphone: str | None = None
    second_lens: Path | None = None
    sound: bool = True
    trusted: str | None = None
    """A file of certificates to check the camera's against."""
    wait: bool = False
    """For a camera that is away at the start."""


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
    return LiveSource(camera, microphone, access.sound)


def _when_it_is_there(source: str, access: Access) -> LiveSource:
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
        time.sleep(_RETRY)


def open_real_time(source: str, access: Access, loop: bool = False) -> RealTimeSource:
    """`loop` plays a file over and over."""
    if source != "-" and not is_file(source):
        return _when_it_is_there(source, access)
    if source == "-" and access.mode.rate is None and (camera := piped_camera()):
        return _live(camera, access)
    if access.microphone:
        raise SourceError("A microphone goes with a live camera. Leave out --microphone.")
    path, second = None if source == "-" else Path(source), access.second_lens
    if path and is_still(path):
        from .files.stills import read_lenses

        still = StillSource(source, read_lenses(path, second), second is not None)
        return PacedSource(lambda: still)
    return PacedSource(
        lambda: open_recording(path, second, Reading(sound=access.sound, rate=access.mode.rate)),
        loop and path is not None,
    )

"""From what the user typed as SOURCE to something that plays in real time."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path

from unwrap360.address import is_url
from unwrap360.errors import SourceError
from unwrap360.sources.files.still_source import StillSource

from .files.lens_pairs import open_recording
from .files.paced import PacedSource
from .live.endpoint import Endpoint
from .live.network import NetworkCamera
from .live.source import LiveSource
from .naming import is_still
from .usb.device_list import find_camera
from .usb.devices import Microphone, UsbCamera
from .usb.modes import Wish

RealTimeSource = LiveSource | PacedSource


@dataclass(frozen=True)
class Access:
    """How to get at a source."""

    mode: Wish
    timeout: float
    transport: str = "tcp"
    microphone: str | None = None
    second_lens: Path | None = None
    sound: bool = True


def is_file(source: str) -> bool:
    """A file of that name beats a camera of that name, but a number is always a camera."""
    exists = os.path.exists(source) and not source.isdigit()
    return exists and not stat.S_ISCHR(os.stat(source).st_mode)


def _camera(source: str, access: Access) -> Endpoint:
    if is_url(source):
        return NetworkCamera(source, access.timeout, access.transport)
    if device := find_camera(source):
        return UsbCamera(device, access.mode, access.timeout)
    raise SourceError(
        f"{source} does not exist, as a file or a camera. Check it, or see `unwrap360 cameras`."
    )


def open_real_time(source: str, access: Access, loop: bool = False) -> RealTimeSource:
    """`loop` plays a file over and over."""
    if source != "-" and not is_file(source):
        microphone = Microphone(access.microphone, access.timeout) if access.microphone else None
        return LiveSource(_camera(source, access), microphone, access.sound)
    if access.microphone:
        raise SourceError("A microphone goes with a live camera. Leave out --microphone.")
    path, second = None if source == "-" else Path(source), access.second_lens
    if path and is_still(path):
        from .files.stills import read_lenses

        still = StillSource(source, read_lenses(path, second), second is not None)
        return PacedSource(lambda: still)
    return PacedSource(
        lambda: open_recording(path, second, sound=access.sound), loop and path is not None
    )

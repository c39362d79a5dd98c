"""The cameras and microphones of this machine."""

import errno
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.media.ffmpeg_log import ffmpeg_log

from . import v4l2
from .modes import Mode

CAMERA_DRIVER, MICROPHONE_DRIVER = {
    "darwin": ("avfoundation", "avfoundation"),
    "win32": ("dshow", "dshow"),
}.get(sys.platform, ("v4l2", "alsa"))

_SCREEN = re.compile(r"Capture screen \d+")
_ALSA = Path("/usr/share/alsa")


class Device(NamedTuple):
    """A camera or a microphone, as the system lists it."""

    number: int
    name: str
    address: str
    """What FFmpeg opens."""
    modes: tuple[Mode, ...] = ()
    problem: str = ""


def explain_device_error(error: Exception) -> tuple[str, str]:
    code = getattr(error, "errno", None)
    if code == errno.EBUSY:
        return "it is busy", "Close the other program that is using it"
    if code in (errno.EACCES, errno.EPERM):
        if CAMERA_DRIVER == "v4l2":
            return "permission is denied", "Join the groups video and audio, then log in again"
        return "permission is denied", "Allow access in the system's privacy settings"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return "it is not plugged in", "Plug it in, or see `unwrap360 cameras`"
    if code == errno.ENOTTY:
        return "it is not a camera", "See `unwrap360 cameras`"
    if isinstance(error, TimeoutError | av.ExitError):
        return "it sends nothing", "Plug it in again, or raise --timeout"
    return str(getattr(error, "strerror", error)), "See `unwrap360 cameras`"


def modes_in_log(log: str) -> tuple[Mode, ...]:
    """Reads a camera's modes from what DirectShow and AVFoundation print."""
    dshow = r"(?:vcodec|pixel_format)=(\w+)\s+min s=.*?max s=(\d+)x(\d+) fps=([\d.]+)"
    modes = [Mode(int(w), int(h), float(rate), kind) for kind, w, h, rate in re.findall(dshow, log)]
    for w, h, rate in re.findall(r"(\d+)x(\d+)@\[[\d.]+ ([\d.]+)\]fps", log):
        modes.append(Mode(int(w), int(h), float(rate), "nv12"))
    return tuple(dict.fromkeys(modes))


def _listed(driver: str, kind: str) -> list[Device]:
    try:
        found = [each for each in av.enumerate_input_devices(driver) if kind in each.media_types]
    except (av.FFmpegError, ValueError):
        return []
    address = {"dshow": f"{kind}={{}}", "avfoundation": "{}:none" if kind == "video" else "none:{}"}
    return [
        Device(number, each.description or each.name, address.get(driver, "{}").format(each.name))
        for number, each in enumerate(found)
        if not (driver == "avfoundation" and _SCREEN.fullmatch(each.description))
    ]


def as_it_is_now(device: Device, kind: str = "video") -> Device:
    """Looks a device up again.

    macOS opens devices by their place in a list, which shifts when one is unplugged.
    """
    if CAMERA_DRIVER != "avfoundation":
        return device
    namesakes = [each for each in _listed(CAMERA_DRIVER, kind) if each.name == device.name]
    if not namesakes:
        raise OSError(errno.ENODEV, "unplugged")
    return next((each for each in namesakes if each.address == device.address), namesakes[0])


def with_modes(device: Device) -> Device:
    """Adds its modes to a camera."""
    if CAMERA_DRIVER == "v4l2":
        described = v4l2.describe(device.address)
        if described is None:
            raise OSError(errno.ENOTTY, "not a camera")
        return device._replace(name=described[0], modes=tuple(described[1]))
    # AVFoundation tells its modes only when asked for one that it lacks.
    ask = {"list_options": "true"} if CAMERA_DRIVER == "dshow" else {"video_size": "2x2"}
    with ffmpeg_log() as lines, suppress(av.FFmpegError):
        av.open(device.address, "r", CAMERA_DRIVER, ask).close()
    return device._replace(modes=modes_in_log("".join(line[2] for line in lines)))


def _nodes() -> list[Device]:
    if CAMERA_DRIVER != "v4l2":
        return _listed(CAMERA_DRIVER, "video")
    paths = (path for path in Path("/dev").glob("video*") if path.name[5:].isdigit())
    return sorted(Device(int(path.name[5:]), path.name, str(path)) for path in paths)


def cameras() -> list[Device]:
    """Lists the cameras that are plugged in."""
    found = []
    for node in _nodes():
        try:
            found.append(with_modes(node))
        except SourceError as error:
            found.append(node._replace(problem=str(error)))
        except OSError as error:
            if error.errno != errno.ENOTTY:
                found.append(node._replace(problem=". ".join(explain_device_error(error))))
    return found


def microphones() -> list[Device]:
    """Lists the microphones."""
    if MICROPHONE_DRIVER == "alsa":
        if not (_ALSA / "alsa.conf").exists():
            return []
        # The ALSA in PyAV's wheel looks for its set-up where the wheel was built.
        os.environ.setdefault("ALSA_CONFIG_DIR", str(_ALSA))
    return _listed(MICROPHONE_DRIVER, "audio")


def pick(wanted: str, devices: list[Device]) -> Device | None:
    """Picks a device by number, by address, or by any part of the name."""
    exact = [d for d in devices if wanted.lower() in (str(d.number), d.name.lower(), d.address)]
    partial = [d for d in devices if not wanted.isdigit() and wanted.lower() in d.name.lower()]
    matches = exact or partial
    if len(matches) > 1:
        names = ", ".join(f"{each.number} ({each.name})" for each in matches)
        raise SourceError(f"{wanted!r} fits several devices: {names}. Give the number.")
    return matches[0] if matches else None


def find_camera(wanted: str) -> Device | None:
    """Finds the camera that a name, number or path means."""
    if CAMERA_DRIVER == "v4l2" and (wanted.isdigit() or wanted.startswith("/dev/")):
        path = f"/dev/video{wanted}" if wanted.isdigit() else wanted
        return Device(0, path, _lasting_name(path))
    device = pick(wanted, cameras() if CAMERA_DRIVER == "v4l2" else _nodes())
    return device and device._replace(address=_lasting_name(device.address))


def _lasting_name(address: str) -> str:
    """Gives a path that stays the camera's.

    A camera that is plugged in again may get another number, but keeps this link.
    """
    links = sorted(Path("/dev/v4l/by-id").glob("*")) if address.startswith("/dev/video") else []
    return next((str(link) for link in links if os.path.realpath(link) == address), address)

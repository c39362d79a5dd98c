"""USB cameras and microphones."""

import errno
import logging
import select
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

from unwrap360.libraries import av

from . import v4l2
from .device_list import (
    CAMERA_DRIVER,
    MICROPHONE_DRIVER,
    Device,
    explain_device_error,
    microphones,
    pick,
    with_modes,
)
from .modes import Mode, Wish, choose

log = logging.getLogger(__name__)

_POLL = 0.003
_SOUND_BYTES = 4096  # drivers may hand over a few samples at a time, thousands of times a second


def _poll(
    container: av.container.InputContainer, timeout: float, descriptors: list[int], least: int = 1
) -> Iterator["av.Packet[Any]"]:
    """Gives copies of `least` bytes or more: a driver's own buffers vanish when it is closed."""
    container.flags |= cast(int, av.container.Flags.non_block.value)
    heard, data = time.monotonic(), bytearray()
    first: tuple[int | None, bool] = None, True
    while time.monotonic() - heard < timeout:
        packet = None
        try:
            for packet in container.demux():
                first = first if data else (packet.pts, packet.is_keyframe)
                data += memoryview(packet)
                if len(data) >= least:
                    break
        except av.BlockingIOError:
            select.select(descriptors, [], [], 0.1) if descriptors else time.sleep(_POLL)
        finally:
            del packet
        if len(data) >= least:
            stream = container.streams[0]
            copy: av.Packet[Any] = av.Packet(len(data))
            memoryview(copy)[:] = data
            copy.stream, copy.time_base = stream, stream.time_base or Fraction(1, av.time_base)
            copy.pts, copy.is_keyframe = first[0], first[1] or stream.codec_context.name != "h264"
            heard, data = time.monotonic(), bytearray()
            yield copy
    raise TimeoutError


class UsbCamera:
    explain = staticmethod(explain_device_error)

    def __init__(self, device: Device, wish: Wish, timeout: float) -> None:
        self.name, self.timeout = device.name, timeout
        self._device, self._wish = device, wish
        self._obtained: Mode | None = None

    def _options(self) -> dict[str, str]:
        wish = self._wish
        if mode := choose(self.name, list(with_modes(self._device).modes), wish):
            wish = Wish((mode.width, mode.height), mode.rate, mode.format)
        options = {"video_size": "{}x{}".format(*wish.size)} if wish.size else {}
        options |= {"framerate": f"{wish.rate:.6f}"} if wish.rate else {}
        if CAMERA_DRIVER == "dshow":
            options["rtbufsize"] = "64M"
        if CAMERA_DRIVER == "v4l2" and wish.ffmpeg_format:
            options["input_format"] = wish.ffmpeg_format
        elif wish.ffmpeg_format not in (None, "mjpeg", "h264"):
            options["pixel_format"] = str(wish.ffmpeg_format)
        return options

    def open(self) -> av.container.InputContainer:
        container = av.open(self._device.address, "r", CAMERA_DRIVER, self._options())
        stream = container.streams.video[0]
        codec = stream.codec_context.name
        format = str(stream.pix_fmt) if codec == "rawvideo" else codec
        obtained = Mode(stream.width, stream.height, float(stream.guessed_rate or 0), format)
        if obtained != self._obtained:
            log.info("%s gives %s.", self.name, obtained)
        self._obtained = obtained
        return container

    def packets(self, container: av.container.InputContainer) -> Iterator["av.Packet[Any]"]:
        descriptors = v4l2.stop_blocking(self._device.address) if CAMERA_DRIVER == "v4l2" else []
        return _poll(container, self.timeout, descriptors)


class Microphone:
    def explain(self, error: Exception) -> tuple[str, str]:
        if getattr(error, "errno", None) == errno.EIO:  # ALSA's answer to everything
            return "it is absent, busy or not permitted", "See `unwrap360 cameras`"
        return explain_device_error(error)

    def __init__(self, wanted: str, timeout: float) -> None:
        device = pick(wanted, microphones())
        # ALSA has more names than it lists, such as plughw:1.
        self._address = device.address if device else wanted
        self.name, self.timeout = f"the microphone {device.name if device else wanted}", timeout

    def open(self) -> av.container.InputContainer:
        try:
            return av.open(self._address, "r", MICROPHONE_DRIVER)
        except av.FFmpegError:  # ALSA is asked for stereo, and many microphones are mono
            return av.open(self._address, "r", MICROPHONE_DRIVER, {"ch_layout": "mono"})

    def packets(self, container: av.container.InputContainer) -> Iterator["av.Packet[Any]"]:
        return _poll(container, self.timeout, [], _SOUND_BYTES)

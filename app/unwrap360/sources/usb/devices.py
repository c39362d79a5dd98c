"""USB cameras and microphones."""

import errno
import logging
import select
import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, cast

from unwrap360.libraries import av
from unwrap360.sources.live.endpoint import Feed, as_they_come

from . import v4l2
from .device_list import (
    CAMERA_DRIVER,
    MICROPHONE_DRIVER,
    Device,
    as_it_is_now,
    explain_device_error,
    microphones,
    pick,
    with_modes,
)
from .modes import Mode, RequestedMode, choose, driver_options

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
            if descriptors:
                select.select(descriptors, [], [], 0.1)
            else:
                time.sleep(_POLL)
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
    """An endpoint that is a USB camera."""

    can_reopen = True
    explain = staticmethod(explain_device_error)

    def __init__(self, device: Device, requested: RequestedMode, timeout: float) -> None:
        self.name, self.timeout = device.name, timeout
        self._device, self._requested = device, requested
        self._obtained: Mode | None = None

    def _open_in_mode(self, device: Device) -> av.container.InputContainer:
        requested = self._requested
        if mode := choose(self.name, list(with_modes(device).modes), requested):
            requested = RequestedMode((mode.width, mode.height), mode.rate, mode.format)
        *hopeful, last = driver_options(CAMERA_DRIVER, requested)
        for options in hopeful:
            with suppress(av.FFmpegError):
                return av.open(device.address, "r", CAMERA_DRIVER, options)
        return av.open(device.address, "r", CAMERA_DRIVER, last)

    def open(self) -> Feed:
        container = self._open_in_mode(as_it_is_now(self._device))
        stream = container.streams.video[0]
        codec = stream.codec_context.name
        format = str(stream.pix_fmt) if codec == "rawvideo" else codec
        obtained = Mode(stream.width, stream.height, float(stream.guessed_rate or 0), format)
        if obtained != self._obtained:
            log.info("%s gives %s.", self.name, obtained)
            if self._requested.ffmpeg_format not in (None, format):
                log.warning(
                    "%s was to give %s, but its driver picks the format by size and rate. Choose "
                    "an --input-size and --input-fps that only that format has.",
                    self.name, self._requested.ffmpeg_format,
                )  # fmt: skip
        self._obtained = obtained
        descriptors = v4l2.stop_blocking(self._device.address) if CAMERA_DRIVER == "v4l2" else []
        packets = as_they_come(_poll(container, self.timeout, descriptors))
        return Feed(container, packets, states_rate=True)


class Microphone:
    """An endpoint that is a microphone."""

    can_reopen = True

    def explain(self, error: Exception) -> tuple[str, str]:
        if getattr(error, "errno", None) == errno.EIO:  # ALSA's answer to everything
            return "it is absent, busy or not permitted", "See `unwrap360 cameras`"
        return explain_device_error(error)

    def __init__(self, wanted: str, timeout: float) -> None:
        device = pick(wanted, microphones())
        # ALSA has more names than it lists, such as plughw:1.
        self._device = device or Device(0, wanted, wanted)
        self.name, self.timeout = f"the microphone {device.name if device else wanted}", timeout

    def open(self) -> Feed:
        address = as_it_is_now(self._device, "audio").address
        try:
            container = av.open(address, "r", MICROPHONE_DRIVER)
        except av.FFmpegError:  # ALSA is asked for stereo, and many microphones are mono
            container = av.open(address, "r", MICROPHONE_DRIVER, {"ch_layout": "mono"})
        return Feed(container, as_they_come(_poll(container, self.timeout, [], _SOUND_BYTES)))

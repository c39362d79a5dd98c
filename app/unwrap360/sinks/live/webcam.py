"""A virtual webcam: v4l2loopback on Linux, and OBS's virtual camera on macOS and Windows."""

import errno
import os
import re
import stat
import struct
import sys
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from unwrap360.errors import OutputError
from unwrap360.formats.v4l2_calls import ask, capabilities
from unwrap360.libraries import av
from unwrap360.media import FULL_RANGE, LIMITED_RANGE, Frame, Item, Pixels
from unwrap360.media.images import paste_in_middle, planes

USUAL_SIZE = 1280, 720
_MAKE_ONE = (
    "Install v4l2loopback (Debian, Ubuntu: apt install v4l2loopback-dkms), and make one with: "
    "sudo modprobe v4l2loopback video_nr=9 card_label=unwrap360 exclusive_caps=1"
)
_DEVICES = Path("/dev")
# From linux/videodev2.h. The format's union is aligned like a pointer.
_ALIGNMENT = struct.calcsize("P")
_SET_FORMAT = 0xC0005605 | (200 + _ALIGNMENT) << 16
_SET_PACE, _STREAM_ON = 0xC0CC5616, 0x40045612
_CAN_OUTPUT, _OUTPUT_BUFFER, _PROGRESSIVE, _SRGB = 2, 2, 1, 8
_BT601 = av.video.reformatter.Colorspace.ITU601  # which webcams' readers assume


def names_webcam(target: str) -> bool:
    """Tells whether a target is a virtual webcam."""
    if target == "webcam":
        return not os.path.isdir(target)
    return bool(re.fullmatch(r"/dev/video\d+", os.path.realpath(target)))


class _VirtualCamera(Protocol):
    name: str

    def start(self, width: int, height: int, rate: Fraction) -> None: ...

    def send(self, i420: Pixels) -> None: ...

    def close(self) -> None: ...


class _Loopback:
    def __init__(self, name: str) -> None:
        self.name = name
        try:
            if not stat.S_ISCHR(os.stat(name).st_mode):
                raise FileNotFoundError
            self._descriptor = os.open(name, os.O_RDWR)
        except FileNotFoundError:
            raise OutputError(f"There is no virtual webcam at {name}. {_MAKE_ONE}") from None
        except OSError as error:
            raise self._explain(error) from None
        with suppress(OSError):
            device = capabilities(self._descriptor)
            if "loopback" in device.driver and device.abilities & _CAN_OUTPUT:
                return
            if "loopback" in device.driver:
                self.close()
                raise self._explain(OSError(errno.EBUSY, ""))
        self.close()
        raise OutputError(f"{name} is not a virtual webcam. {_MAKE_ONE}")

    def _explain(self, error: OSError) -> OutputError:
        remedy = {
            errno.EACCES: "permission denied. Join the group video, and log in again",
            errno.EBUSY: (
                "another program writes to it, or it is held at another size or format. Close that "
                f"program, or let go of the format with: v4l2-ctl -d {self.name} -c keep_format=0"
            ),
        }.get(error.errno or 0, f"{error.strerror}. Check the device")
        return OutputError(f"Cannot write to {self.name}: {remedy}.")

    def start(self, width: int, height: int, rate: Fraction) -> None:
        wanted = width, height, b"YU12"
        question = struct.pack("I", _OUTPUT_BUFFER).ljust(_ALIGNMENT, b"\0")
        question += struct.pack(
            "2I4s4I", *wanted, _PROGRESSIVE, width, width * height * 3 // 2, _SRGB
        )
        try:
            answer = ask(self._descriptor, _SET_FORMAT, question)
        except OSError as error:
            raise self._explain(error) from None
        if struct.unpack_from("2I4s", answer, _ALIGNMENT) != wanted:
            raise self._explain(OSError(errno.EBUSY, ""))
        with suppress(OSError):  # readers manage without
            pace = struct.pack("5I", _OUTPUT_BUFFER, 0, 0, rate.denominator, rate.numerator)
            ask(self._descriptor, _SET_PACE, pace)
        # v4l2loopback 0.12 frees the device for the next writer only if this one has announced
        # itself. Later versions refuse the call, and need none.
        with suppress(OSError):
            ask(self._descriptor, _STREAM_ON, struct.pack("I", _OUTPUT_BUFFER))

    def send(self, i420: Pixels) -> None:
        try:
            os.write(self._descriptor, i420.data)
        except OSError as error:
            raise self._explain(error) from None

    def close(self) -> None:
        os.close(self._descriptor)


class _Obs:
    name = "OBS Virtual Camera"

    def __init__(self) -> None:
        try:
            import pyvirtualcam
        except ImportError:
            raise OutputError(
                "A virtual webcam needs OBS Studio here, and the library pyvirtualcam (GPL-2.0). "
                "Install OBS, and run: pip install pyvirtualcam"
            ) from None
        self._library = pyvirtualcam
        self._camera: Any = None

    def start(self, width: int, height: int, rate: Fraction) -> None:
        try:
            i420 = self._library.PixelFormat.I420
            self._camera = self._library.Camera(width, height, float(rate), fmt=i420)
        except RuntimeError as error:
            raise OutputError(
                f"The virtual camera does not start ({' '.join(str(error).split())}). Install OBS "
                "Studio, start and stop its virtual camera once, and close OBS."
            ) from None

    def send(self, i420: Pixels) -> None:
        self._camera.send(i420)

    def close(self) -> None:
        if self._camera:
            self._camera.close()


def _free_loopback() -> _Loopback:
    refusals = []
    for path in sorted(_DEVICES.glob("video*")):
        try:
            return _Loopback(str(path))
        except OutputError as error:
            refusals.append(error)
    in_the_way = [each for each in refusals if _MAKE_ONE not in str(each)]
    raise in_the_way[0] if in_the_way else OutputError(f"There is no virtual webcam. {_MAKE_ONE}")


class WebcamSink:
    """A sink that sends frames to a virtual webcam."""

    def __init__(self, target: str) -> None:
        """Takes the device at once, so that a mistake shows before the camera is opened."""
        self._device: _VirtualCamera
        if target != "webcam":
            self._device = _Loopback(target)
        else:
            self._device = _free_loopback() if sys.platform == "linux" else _Obs()
        self.current = self._device.name
        self._converter = av.video.reformatter.VideoReformatter()

    def start(self, size: tuple[int, int], rate: Fraction) -> None:
        """Starts the device at that size. Smaller pictures get black bars."""
        width, height = size
        self._device.start(width, height, rate.limit_denominator(1001))
        self._i420 = np.full(width * height * 3 // 2, 128, np.uint8)
        luma, chroma = np.split(self._i420, [width * height])
        luma[:] = 16
        self._planes = [luma.reshape(height, width), *chroma.reshape(2, height // 2, width // 2)]

    def write(self, item: Item) -> None:
        if not isinstance(item, Frame):
            return
        image = self._converter.reformat(
            item.image,
            format="yuv420p",
            src_color_range=FULL_RANGE if item.layout.full_range else LIMITED_RANGE,
            dst_color_range=LIMITED_RANGE,
            dst_colorspace=_BT601,
            threads=1,
        )
        paste_in_middle(planes(image), self._planes)
        self._device.send(self._i420)

    def finish(self) -> None:
        self._device.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self._device.close()

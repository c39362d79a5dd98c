"""A USB camera, by its number, its name or its device."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from unwrap360.errors import AwayError

from .base import Name
from .camera import CameraInput

if TYPE_CHECKING:
    from unwrap360.sources.live.endpoint import Endpoint


class UsbInput(CameraInput):
    """A camera that is plugged into this machine."""

    @classmethod
    def claims(cls, name: Name) -> bool:
        """Claims what is no file.

        A file of that name beats a camera of that name, but a number is always a camera.
        """
        if isinstance(name, str) and (name.isdigit() or not os.path.exists(name)):
            return True
        return Path(name).is_char_device()

    @classmethod
    def surely_claims(cls, name: str) -> bool:
        return name.isdigit() and not os.path.exists(name)

    def endpoint(self) -> "Endpoint":
        from unwrap360.sources.usb.device_list import find_camera
        from unwrap360.sources.usb.devices import UsbCamera
        from unwrap360.sources.usb.modes import RequestedMode

        if not (device := find_camera(self.name)):
            raise AwayError(
                f"{self.name} does not exist, as a file or a camera. Check it, or see "
                "`unwrap360 cameras`."
            )
        given = self.options
        requested = RequestedMode(given.input_size, given.input_fps, given.input_format)
        return UsbCamera(device, requested, given.timeout)

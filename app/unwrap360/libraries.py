"""The one place that imports OpenCV and PyAV, because the order matters.

Their Linux wheels carry clashing copies of libxcb: with av loaded first, cv2.imshow hangs.
"""

from typing import TYPE_CHECKING

from unwrap360.errors import Unwrap360Error

try:
    import cv2
except ImportError as error:
    raise Unwrap360Error(
        f"OpenCV cannot load: {error}. Install the system libraries that it needs "
        "(Debian, Ubuntu: apt-get install libgl1 libglib2.0-0), or swap it for the build without "
        "windows: pip uninstall -y opencv-python && pip install opencv-python-headless"
    ) from error

import av

if TYPE_CHECKING:
    import av.codec.hwaccel
    import av.filter
    import av.logging
    import av.sidedata.sidedata

__all__ = ["av", "cv2"]

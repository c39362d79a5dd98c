"""Find out whether a window can open, before Qt aborts the process over it."""

import ctypes
import os
import struct
import sys
from pathlib import Path

from unwrap360.errors import OutputError
from unwrap360.libraries import cv2

_INSTEAD = "Use `unwrap360 record` to record without one, or add --web 8360 to watch in a browser"
_ASSUMED_SCREEN = 1440, 900


class _ScreenIterator(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("remaining", ctypes.c_int), ("index", ctypes.c_int))


def _x_screen() -> tuple[int, int]:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = xcb.xcb_get_setup.restype = ctypes.c_void_p
    xcb.xcb_setup_roots_iterator.restype = _ScreenIterator
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    try:
        if xcb.xcb_connection_has_error(connection):
            raise OutputError(f"The display {os.environ['DISPLAY']} does not open. {_INSTEAD}.")
        screen = xcb.xcb_setup_roots_iterator(ctypes.c_void_p(xcb.xcb_get_setup(connection))).data
        width, height = struct.unpack("20xHH", ctypes.string_at(screen, 24))
    finally:
        xcb.xcb_disconnect(connection)
    return min(width, 2 * height), height  # X reports monitors side by side as one screen


def require_screen() -> tuple[int, int]:
    """Gives the screen's size."""
    if not cv2.currentUIFramework():
        raise OutputError(f"This OpenCV is headless, so there is no display. {_INSTEAD}.")
    if sys.platform == "win32":
        metric = ctypes.windll.user32.GetSystemMetrics
        return metric(0), metric(1)
    if sys.platform == "darwin":
        return _ASSUMED_SCREEN
    if not os.environ.get("DISPLAY"):
        raise OutputError(f"There is no display for a window. {_INSTEAD}.")
    os.environ["QT_QPA_PLATFORM"] = "xcb"  # the only one in OpenCV's wheel
    os.environ.setdefault("QT_LOGGING_RULES", "*=false")
    try:
        for plugin in Path(cv2.__file__).parent.glob("qt/plugins/platforms/libqxcb.so"):
            ctypes.CDLL(str(plugin))
        return _x_screen()
    except OSError as error:
        raise OutputError(
            f"A window needs more system libraries ({error}). Debian, Ubuntu: apt-get install "
            f"libsm6 libxext6. {_INSTEAD}."
        ) from None

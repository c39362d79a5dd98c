"""What OpenCV's windows do differently on Linux, Windows and macOS."""

import ctypes
import sys

from unwrap360.libraries import cv2

_MAC_POINTS_A_NOTCH, _MOST_NOTCHES = 10, 3


def wheel_notches(y: int, flags: int) -> float:
    """Tells how far the wheel has turned.

    Away from the user is positive. macOS puts the movement where the others put the place.
    """
    if sys.platform == "darwin":
        return max(-_MOST_NOTCHES, min(_MOST_NOTCHES, y / _MAC_POINTS_A_NOTCH))
    return 1 if flags > 0 else -1


def _hidden_by_macos() -> bool:
    """Tells whether macOS has only hidden the window.

    Cocoa calls a window invisible also while it is in the Dock, or its program is hidden.
    """
    objc = ctypes.CDLL("/usr/lib/libobjc.A.dylib")
    objc.objc_getClass.restype = objc.sel_registerName.restype = ctypes.c_void_p

    def send(target: int, message: bytes, index: int = 0, answer: type = ctypes.c_void_p) -> int:
        signature = ctypes.CFUNCTYPE(answer, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ulong)
        return signature(("objc_msgSend", objc))(target, objc.sel_registerName(message), index) or 0

    application = send(objc.objc_getClass(b"NSApplication"), b"sharedApplication")
    windows = send(application, b"windows")
    each_window = (send(windows, b"objectAtIndex:", i) for i in range(send(windows, b"count")))
    return bool(send(application, b"isHidden", answer=ctypes.c_bool)) or any(
        send(window, b"isMiniaturized", answer=ctypes.c_bool) for window in each_window
    )


def is_closed(title: str, recording: bool) -> bool:
    """Tells whether the user has closed the window. A minimised window is not closed."""
    try:
        visible = cv2.getWindowProperty(title, cv2.WND_PROP_VISIBLE)
    except cv2.error:
        return True
    if visible or sys.platform != "darwin":
        return not visible
    try:
        return not _hidden_by_macos()
    except (OSError, AttributeError):
        return not recording  # in doubt, footage comes first


def visible_size(title: str) -> tuple[int, int] | None:
    """Gives the window's size, or None while there is nothing to draw on."""
    try:
        _, _, width, height = cv2.getWindowImageRect(title)
    except cv2.error:
        return None
    return (width, height) if width > 0 and height > 0 else None

"""Undo the magnifier that OpenCV's Qt 5 window binds to the mouse wheel.

It would enlarge pixels and push the status line out of sight while the wheel steers the view.
OpenCV has no switch for it, so this calls the window's own resetZoom slot through Qt.
"""

import ctypes
import re
import struct
from collections.abc import Callable
from pathlib import Path

# QApplication::allWidgets, QMetaObject::cast, QGraphicsView's class, QMetaObject::invokeMethod:
# in the namespace that newer wheels give their Qt, and in none.
_SYMBOLS = (
    (
        "_ZN14QtOpenCVPython12QApplication10allWidgetsEv",
        "_ZNK14QtOpenCVPython11QMetaObject4castEPNS_7QObjectE",
        "_ZN14QtOpenCVPython13QGraphicsView16staticMetaObjectE",
        "_ZN14QtOpenCVPython11QMetaObject12invokeMethodEPNS_7QObjectEPKcNS_2Qt14ConnectionTypeE"
        "NS_22QGenericReturnArgumentENS_16QGenericArgumentE" + "S8_" * 9,
    ),
    (
        "_ZN12QApplication10allWidgetsEv",
        "_ZNK11QMetaObject4castEP7QObject",
        "_ZN13QGraphicsView16staticMetaObjectE",
        "_ZN11QMetaObject12invokeMethodEP7QObjectPKcN2Qt14ConnectionTypeE"
        "22QGenericReturnArgument16QGenericArgument" + "S7_" * 9,
    ),
)
_QUEUED = 2  # runs after the wheel's own handler, and before the next paint


class _Argument(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("name", ctypes.c_char_p))


class _List(ctypes.Structure):
    """A list of Qt's. It is padded, so that it is returned through memory as the C++ class is."""

    _fields_ = (("data", ctypes.c_void_p), ("padding", ctypes.c_void_p * 3))


def zoom_resetter() -> Callable[[], None]:
    """Gives a function that undoes Qt's zoom, for the windows that are open now.

    It does nothing where they are not Qt 5's.
    """
    try:
        path = re.findall(r"/.*libQt5Widgets.*", Path("/proc/self/maps").read_text())[0]
        qt = ctypes.CDLL(path)
        names = next(names for names in _SYMBOLS if hasattr(qt, names[0]))
        all_widgets, cast, view_class, invoke = (qt[name] for name in names)
    except (OSError, IndexError, AttributeError, StopIteration):
        return lambda: None
    all_widgets.restype, cast.restype = _List, ctypes.c_void_p
    listing = all_widgets().data
    first, end = struct.unpack("8x2i", ctypes.string_at(listing, 16))
    widgets = (ctypes.c_void_p * end).from_address(listing + 16)[first:]
    views = [ctypes.c_void_p(each) for each in widgets if cast(view_class, ctypes.c_void_p(each))]

    def reset() -> None:
        for view in views:
            invoke(view, b"resetZoom", _QUEUED, *[_Argument()] * 11)

    return reset

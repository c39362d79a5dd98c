"""One table, ready to be applied."""

import numpy as np

from unwrap360.geometry.maps import OUTSIDE, Table
from unwrap360.geometry.view import Interpolation
from unwrap360.libraries import cv2
from unwrap360.media import Pixels

_FLAGS = {"nearest": cv2.INTER_NEAREST, "linear": cv2.INTER_LINEAR, "cubic": cv2.INTER_CUBIC}


class Lookup:
    def __init__(self, table: Table, interp: Interpolation) -> None:
        self._x, self._y = np.ascontiguousarray(table.x), np.ascontiguousarray(table.y)
        self._interp = interp
        unseen = table.x == OUTSIDE if interp == "cubic" else None
        self._unseen = unseen if unseen is not None and unseen.any() else None

    def apply(self, source: Pixels, output: Pixels, black: int) -> None:
        # Cubic reaches past the picture's edge, where a black border would ring.
        border = cv2.BORDER_REPLICATE if self._interp == "cubic" else cv2.BORDER_CONSTANT
        cv2.remap(source, self._x, self._y, _FLAGS[self._interp], output, border, (black,) * 4)
        if self._unseen is not None:
            output[self._unseen] = black

"""Learn the small places that change all the time: a clock's seconds, or a blinking light.

Time is cut into slots, each long enough for a tick. A place ticks if it has changed in nearly all
of them. A person would have to fidget on one small spot, for minutes and without a pause. What
goes round and round may show at the same spots in sparse glimpses. But it soon looks as it did,
as only a tiny light or a colon does, and digits do not.
"""

import math
from collections import deque

import numpy as np

from unwrap360.libraries import cv2
from unwrap360.media import Pixels

from .differences import patches
from .glimpses import Glimpse

_SLOT = 1.4  # seconds
_SLOTS_TO_KNOW, _SLOTS_REMEMBERED = 3, 200
_NEARLY_ALL = 0.8
_SOON, _ALIKE = 8.0, 8.0  # seconds; and levels, in each cell
# Shares of the picture's side. A tick may change only a part of a digit, so it counts further out.
_REACH, _TALLEST, _FEW, _LINE, _TINY = 0.03, 0.07, 0.14, 0.5, 0.04


class Ticking:
    """The cells that change all the time, learnt from glimpse to glimpse."""

    def __init__(self, first: Glimpse) -> None:
        shape, time = first.eye.shape, first.time
        self.places = np.zeros(shape, bool)
        """The cells that tick, as far as that is known."""
        self._side = math.sqrt(shape[0] * shape[1])
        self._reach = max(1, round(_REACH * self._side))
        self._shares = np.zeros(shape, np.float32)
        self._changed, self._since, self._slots = np.zeros(shape, bool), time, 0
        self._earlier: deque[Glimpse] = deque([first])

    @property
    def is_known(self) -> bool:
        return self._slots >= _SLOTS_TO_KNOW

    def could_be_digits(self, width: float, height: float) -> bool:
        """Judges by their size in cells: a line of text, or a few digits that run down the
        picture.
        """
        width, height = width / self._side, height / self._side
        return (height <= _TALLEST and width <= _LINE) or (width <= _TALLEST and height <= _FEW)

    def covers(self, changed: Pixels) -> Pixels:
        """Gives the cells that tick, with the rest of the clock's line, which digits of unlike
        widths push to and fro.
        """
        in_line = self.places.any(axis=1, keepdims=True)
        spread = cv2.dilate(changed.view(np.uint8), np.ones((1, 2 * self._reach + 1), np.uint8))
        labels = patches(spread > 0)[0].reshape(changed.shape)
        text = np.setdiff1d(labels[changed & self.places], labels[changed & ~in_line])
        return self.places | np.isin(labels, text)

    def _leave_out_what_returns(self, glimpse: Glimpse) -> None:
        while self._earlier and glimpse.time - self._earlier[0].time > _SOON:
            self._earlier.popleft()
        labels, boxes = patches(self._changed)
        labels = labels * self._changed.ravel()
        is_large = boxes[:, 2:4].max(axis=1) - 2 > _TINY * self._side
        shape = self._changed.shape
        for each in self._earlier:
            apart = cv2.absdiff(each.planes[0], glimpse.planes[0])
            apart = cv2.resize(apart, shape[::-1], interpolation=cv2.INTER_AREA)
            returns = np.bincount(labels, apart.ravel() > _ALIKE, len(boxes)) == 0
            self._changed &= ~(returns & is_large)[labels].reshape(shape)
        self._earlier.append(glimpse)

    def learn(self, changed: Pixels, glimpse: Glimpse) -> None:
        self._changed |= changed
        if (time := glimpse.time) - self._since < _SLOT:
            return
        self._leave_out_what_returns(glimpse)
        across = 2 * self._reach
        near = cv2.dilate(self._changed.view(np.uint8), np.ones((across + 1,) * 2, np.uint8))
        self._slots = min(self._slots + 1, _SLOTS_REMEMBERED)
        self._shares += (near - self._shares) / self._slots
        self._changed[:], self._since = False, time
        steady = (self._shares >= _NEARLY_ALL).view(np.uint8)
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(steady)
        small = np.array([self.could_be_digits(*box[2:4] - across) for box in boxes])
        self.places = small[labels.astype(int)] & (steady > 0)

"""Of the frames near each tick of a slower rate, pick the one that is blurred least."""

import math
from fractions import Fraction

from unwrap360.libraries import av, cv2

from . import Frame, pixel_format
from .images import planes

_FURTHEST = 1.0  # seconds from its tick
_WORTH_STRAYING = 0.1  # how much sharper a frame must be that is half a step from its tick
_MEASURED_AT_MOST = 1024  # rows; finer detail is mostly noise


def _detail(image: av.VideoFrame) -> float:
    if not pixel_format(image.format.name):
        image = image.reformat(format="gray", threads=1)
    luma = planes(image)[0]
    if min(luma.shape) > _MEASURED_AT_MOST:
        luma = cv2.pyrDown(luma)
    return cv2.norm(cv2.Laplacian(luma, cv2.CV_32F), cv2.NORM_L2SQR)


class Sharpest:
    """A filter that holds the best frame for the tick at hand, until that tick has passed."""

    def __init__(self, rate: Fraction) -> None:
        self._rate, self._tick = rate, 0
        self._best: tuple[float, Frame] | None = None
        self._first: Fraction | None = None
        self._reached = Fraction(0)

    def offer(self, frame: Frame) -> Frame | None:
        """Takes the next frame, and gives the pick of the tick before, if this one is past that."""
        self._first = frame.time if self._first is None else self._first
        ticks, picked = (frame.time - self._first) * self._rate, None
        if (tick := math.floor(ticks + Fraction(1, 2))) != self._tick:
            picked, self._best, self._tick = self._best and self._best[1], None, tick
        self._reached, astray = ticks + frame.duration * self._rate / 2, abs(ticks - tick)
        if astray / self._rate <= _FURTHEST:
            detail = sum(_detail(each) for each in (frame.image, frame.right) if each)
            worth = (detail + 1) / (1 + 2 * _WORTH_STRAYING * float(astray))
        else:
            worth = -float(astray)  # which only counts if a gap leaves nothing nearer
        if not self._best or worth > self._best[0]:
            self._best = worth, frame
        return picked

    def last(self) -> Frame | None:
        """Gives the pick of the last tick, unless the video ends before that."""
        return self._best[1] if self._best and self._reached >= self._tick else None

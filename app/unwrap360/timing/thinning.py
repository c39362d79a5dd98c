"""Choose evenly spaced frames: for a lower frame rate, or for a machine that is behind."""

from fractions import Fraction


class Thinning:
    """A filter that keeps the frame nearest to each tick of a slower rate, and moves it onto the
    tick.
    """

    def __init__(self, rate: Fraction) -> None:
        self.step = 1 / rate
        self._due: Fraction | None = None
        self._last = Fraction(0)

    def place(self, time: Fraction) -> Fraction | None:
        """Gives the frame's time in the result, or None to skip it."""
        gap, self._last = time - self._last, time
        near = min(gap, self.step) / 2
        if self._due is not None and time + near < self._due:
            return None
        if self._due is not None and gap < self.step and time - self._due <= near:
            time = self._due
        self._due = time + self.step
        return time


class Share:
    """A filter that lets a share of the frames through, as evenly as whole frames allow."""

    def __init__(self) -> None:
        self._credit = 0.0

    def admits(self, share: float) -> bool:
        self._credit += share
        if self._credit < 1:
            return False
        self._credit -= 1
        return True

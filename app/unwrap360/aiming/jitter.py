"""Take out the jitter of near things too.

A hand that bobs makes them sweep to and fro, and to the eye that is shake like any other. So quick
changes of the turn that the camera seems to take are undone with its true turn. Their lasting part
is not, or the horizon would drift: a spring pulls back what has been added.
"""

import numpy as np

from unwrap360.geometry.raster import Floats

from .tracker import SeenTurn
from .turns import matrix_of, vector_of

_SPRING = 1.5  # radians a second


class Jitter:
    """A filter that adds the quick part of near things' seeming turn to the true one."""

    def __init__(self) -> None:
        self._added: Floats = np.zeros(3)
        self._lasting: Floats = np.zeros(3)

    def added_to(self, seen: SeenTurn, seconds: float) -> Floats:
        pull = min(_SPRING * seconds, 0.5)
        self._lasting += pull**2 * self._added
        jitter = vector_of(seen.turn.T @ seen.seeming) - self._lasting - 2 * pull * self._added
        self._added += jitter
        return seen.turn @ matrix_of(jitter)

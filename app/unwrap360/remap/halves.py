"""A plane that is two pictures side by side. The kernel reads them where they are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unwrap360.media import Pixels


@dataclass(frozen=True)
class Halves:
    """The two halves of a plane, each in memory of its own."""

    left: Pixels
    right: Pixels

    @cached_property
    def joined(self) -> Pixels:
        return np.hstack([self.left, self.right])


Plane = Pixels | Halves


def whole(plane: Plane) -> Pixels:
    return plane.joined if isinstance(plane, Halves) else plane


def some_of(plane: Plane) -> Pixels:
    """Gives enough of a plane to tell its kind of pixel."""
    return plane.left if isinstance(plane, Halves) else plane

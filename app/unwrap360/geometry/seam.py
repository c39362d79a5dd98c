"""What the footage of two lenses has shown about their seam, beyond their circles.

The seam is the ring between the two lenses' hemispheres, where the body's z is 0.
"""

from dataclasses import dataclass

FALLOFF_POWERS = (2, 4, 8, 16, 32)


@dataclass(frozen=True)
class Seam:
    """The darkening and the parallax that were measured where two lenses meet."""

    falloff: tuple[float, ...] = ()
    """The logarithm of a lens's darkening, as a factor for each of those powers of the radius."""
    parallax: tuple[float, ...] = ()
    """For equal steps round the seam, the degrees by which near things are apart in the two."""

"""Where one segment ends and the next begins."""

from fractions import Fraction

_OUTAGE = 2  # seconds without a picture
_OUTAGE_STEPS = 4  # of the camera's own pace, for a slow one
_CLOCK_JUMP = 1.0  # seconds


def ends_segment(
    length: Fraction, longest: Fraction, gap: Fraction, gap_before: Fraction | None, jump: float
) -> bool:
    """Tells whether a segment ends before a picture that comes `gap` after the last, and `length`
    into the segment.

    `jump` is how far the wall clock has jumped since the last. Within a segment, times count from
    its start, so they would be wrong after a jump.
    """
    # The first gap may be just the pace of a slow camera.
    outage = gap_before is not None and gap > _OUTAGE and gap > _OUTAGE_STEPS * gap_before
    return length >= longest or outage or abs(jump) > _CLOCK_JUMP

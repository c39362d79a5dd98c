"""The one rule for whether footage is missing between two segments."""

EXACT_TOLERANCE = 0.5
"""Seconds that may seem to be missing at a seamless joint, where both times are exact."""
ROUGH_TOLERANCE = 1.2
"""The same, where a start is known only to the second, or a length is an estimate."""


def is_gap(missing: float, exact: bool = False, frame_interval: float = 0) -> bool:
    """Tells whether so many missing seconds are a gap. Half a frame of a slow camera is not."""
    return missing > max(EXACT_TOLERANCE if exact else ROUGH_TOLERANCE, frame_interval / 2)

"""Tell from how late frames reach the encoder whether it must hurry.

It is told to well before a frame is so late that the pipeline drops it. Once frames have been on
time for a while, the usual settings get another try. Each time that fails, the while is doubled.
"""

from unwrap360.timing import latency

_LATE_IN_A_ROW = 3  # frames; a key frame holds up one or two
_FIRST_CALM, _LONGEST_CALM = 10.0, 600.0  # seconds


class Load:
    """A judge of whether frames reach the encoder too late."""

    def __init__(self) -> None:
        self.is_high = False
        self._began: float | None = None
        self._late_frames = 0
        self._calm_needed, self._calm_from = _FIRST_CALM, 0.0

    def note(self, arrived: float, now: float) -> None:
        self._began = now if self._began is None else self._began
        is_late = now - arrived > max(
            latency.HURRY_ENCODER, latency.ENCODER_GRACE - (now - self._began)
        )
        self._late_frames = self._late_frames + 1 if is_late else 0
        if self._late_frames >= _LATE_IN_A_ROW:
            self.is_high, self._calm_from = True, now
        elif self.is_high and now - self._calm_from >= self._calm_needed:
            self.is_high, self._calm_needed = False, min(2 * self._calm_needed, _LONGEST_CALM)

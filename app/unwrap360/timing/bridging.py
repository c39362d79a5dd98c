"""Keep a stream going while its source is silent, by showing the last picture again.

Repeats stay a little behind the clock, so that a picture which is only late still has its place.
Where one has lost it all the same, they keep further behind from then on.
"""

_STEP = 0.1  # seconds between repeats
_LEAST_PATIENCE, _MOST_PATIENCE = 0.25, 2.0
_LEAST_STEP = 0.002


class Bridging:
    """A timer of repeated pictures.

    `moment` is a picture's place in the stream, and `now` the time at which it came.
    """

    def __init__(self, moment: float, now: float) -> None:
        self._last, self._lag = moment, now - moment
        self._patience, self._has_repeated = _LEAST_PATIENCE, False

    def admits(self, moment: float, now: float) -> bool:
        is_in_time = moment >= self._last + _LEAST_STEP
        if self._has_repeated and not is_in_time:
            self._patience = min(self._patience + self._last - moment + _STEP, _MOST_PATIENCE)
        self._last, self._lag = (moment if is_in_time else self._last), now - moment
        self._has_repeated = False
        return is_in_time

    def repeat(self, now: float, spacing: float = 0) -> float | None:
        """Gives the moment of a repeated frame, if one is due. `spacing` is a slow stream's own."""
        if (moment := now - self._lag - self._patience) < self._last + max(_STEP, spacing):
            return None
        self._last, self._has_repeated = moment, True
        return moment

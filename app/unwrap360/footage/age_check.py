"""A second measure of a segment's age, which must agree before the segment is deleted for it.

It knows nothing of notes, runs or their order. A segment is old if the date in its name says so by
the clock as it is now, or if this process has itself watched the file lie unchanged for that long.
"""

import logging
from collections.abc import Iterable
from pathlib import Path

from unwrap360.machine import Machine

from .names import NAME_PRECISION, named_time
from .segment import length_of

log = logging.getLogger(__name__)


class AgeCheck:
    """A second opinion on a segment's age.

    It says once in the log if it finds younger what the order finds old, and once if older.
    """

    def __init__(self, folder: Path, machine: Machine) -> None:
        self._folder, self._clock, self._disk = folder, machine.clock, machine.disk
        self._watched: dict[str, tuple[int, float]] = {}
        """For each file, its size and the time since which it has had that."""
        self._told: set[str] = set()

    def _stopwatch(self) -> float:
        return self._clock.steady() + self._clock.asleep()

    def watch(self, sizes: dict[str, int]) -> None:
        """Takes the size of each segment that is there now."""
        now, earlier, self._watched = self._stopwatch(), self._watched, {}
        for file, size in sizes.items():
            known = earlier.get(file)
            self._watched[file] = known if known and known[0] == size else (size, now)

    def _is_old_by_name(self, file: str, seconds: float) -> bool:
        age = self._clock.wall() - named_time(file)
        return age > seconds and age - length_of(self._folder / file) > seconds

    def _has_lain_for(self, file: str, seconds: float) -> bool:
        size, since = self._watched[file]
        is_long_enough = self._stopwatch() - since > seconds
        return is_long_enough and self._disk.head(self._folder / file, 0).size == size

    def _tell(self, file: str, by_order: str, by_name: str) -> None:
        if by_order not in self._told:
            self._told.add(by_order)
            log.warning(
                "%s stays, as its age is in doubt: it is %s by the order of recording, and %s by "
                "the date in its name. Check this machine's clock.", file, by_order, by_name,
            )  # fmt: skip

    def confirms(self, file: str, seconds: float) -> bool:
        """Tells whether a file that the order takes for older than `seconds` is so."""
        if self._is_old_by_name(file, seconds) or self._has_lain_for(file, seconds):
            return True
        self._tell(file, "old enough to go", "too young")
        return False

    def look_over(self, files: Iterable[str], seconds: float) -> None:
        """Takes the files that the order takes for younger than `seconds`."""
        oldest = min(files, default=None)
        if oldest and self._is_old_by_name(oldest, seconds + NAME_PRECISION):
            self._tell(oldest, "too young to go", "old enough")

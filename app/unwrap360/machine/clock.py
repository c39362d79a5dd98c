"""This machine's clocks."""

import sys
import time


class Clock:
    """The real clocks."""

    def wall(self) -> float:
        """Gives seconds since 1970, as far as the machine knows. It may be set at any time."""
        return time.time()

    def steady(self) -> float:
        """Gives the time by a clock that nobody sets.

        It may stand still while the machine sleeps.
        """
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def asleep(self) -> float:
        """Gives the seconds that `steady` has left out."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()
        elif sys.platform == "darwin":
            return time.clock_gettime(time.CLOCK_MONOTONIC) - time.monotonic()
        else:
            return 0.0

    def busy(self) -> tuple[float, float]:
        """Gives the processor time of the calling thread, and of the whole process."""
        return time.thread_time(), time.process_time()

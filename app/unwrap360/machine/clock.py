"""This machine's clocks."""

import sys
import time


class Clock:
    def wall(self) -> float:
        """Seconds since 1970, as far as the machine knows. It may be set at any time."""
        return time.time()

    def steady(self) -> float:
        """Nobody sets this one. It may stand still while the machine sleeps."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def asleep(self) -> float:
        """The seconds that `steady` has left out."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()
        elif sys.platform == "darwin":
            return time.clock_gettime(time.CLOCK_MONOTONIC) - time.monotonic()
        else:
            return 0.0

    def busy(self) -> tuple[float, float]:
        """The processor time of the calling thread, and of the whole process."""
        return time.thread_time(), time.process_time()

"""The clocks, the disk and the threads that a job is handed. A simulation hands it others.

Only what talks to a real device or socket reads the time by itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from .clock import Clock
from .disk import Disk
from .threads import THREADS, Threads
from .worker import Worker


@dataclass(frozen=True)
class Machine:
    """All through which a running job meets time, the disk and other threads."""

    clock: Clock = field(default_factory=Clock)
    disk: Disk = field(default_factory=Disk)
    worker: Callable[[str], Worker] = Worker
    threads: Threads = THREADS
    jobs: Callable[[], int] = lambda: 1
    """Gives the number of jobs that share this process, and so its processor time."""

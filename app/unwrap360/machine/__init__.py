"""The clocks, the disk and the threads that a recorder is handed. A test can hand it others."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .clock import Clock
from .disk import Disk
from .worker import Worker


@dataclass(frozen=True)
class Machine:
    clock: Clock = field(default_factory=Clock)
    disk: Disk = field(default_factory=Disk)
    worker: Callable[[str], Worker] = Worker

"""How many processors this process may use, which in a container is fewer than there are."""

import os


def cores() -> int:
    """Counts the processors that this process may run on."""
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1

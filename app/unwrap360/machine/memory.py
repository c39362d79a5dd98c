"""How much more memory this process may take, which in a container is less than is free."""

from contextlib import suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_LIMIT_AND_USE = (
    ("memory.max", "memory.current"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes"),
)


def _own_cgroups() -> list[Path]:
    """Lists the folders whose limits hold: that of its unit or container, and those above it."""
    with suppress(OSError, IndexError):
        own = Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()
        return [_CGROUPS / each for each in (Path(own), *Path(own).parents)]
    return []


def available_memory() -> int:
    """Gives the bytes that can be had without swapping, or being killed for it."""
    import psutil  # for which most jobs do not wait

    amounts = [psutil.virtual_memory().available]
    for folder in _own_cgroups():
        for names in _LIMIT_AND_USE:
            with suppress(OSError, ValueError):  # "max" is no limit
                limit, used = (int((folder / name).read_text()) for name in names)
                amounts.append(max(limit - used, limit // 2))  # much of its use is only cache
    return int(min(amounts))

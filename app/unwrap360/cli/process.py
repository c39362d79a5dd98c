"""Settings of the whole process, which only a command may make."""

import sys
from contextlib import suppress

_OPEN_FILES = 8192
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Has all threads share one heap.

    glibc gives each thread a heap, so what calibration frees would be lost to the encoder.
    """
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)


def give_back_free_memory() -> None:
    """glibc keeps what a view that is no longer pulled has freed, unless it is told to trim."""
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)


def allow_many_open_files() -> None:
    """Each reader by UDP takes five, and the usual limit of 1024 must not cost a recording."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def spare_shared_work() -> None:
    """Sets the libraries, once they are loaded, for many cameras side by side."""
    from unwrap360.libraries import av, cv2

    cv2.setNumThreads(1)  # its spare threads spin
    # At any level, each line that FFmpeg might log takes the interpreter's lock: three a datagram.
    av.logging.set_level(None)

"""Settings of the whole process, which only a command may make."""

import sys
from contextlib import suppress

_OPEN_FILES = 8192
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -3, -4, -8
_USUAL_MMAP_MAX, _LARGEST_IN_HEAP, _RESERVED = 65536, 32 << 20, 1800 << 20
_MADV_HUGEPAGE, _HUGE_PAGE = 14, 2 << 20


def share_one_heap() -> None:
    """Has all threads share one heap.

    glibc gives each thread a heap, so what calibration frees would be lost to the encoder.
    """
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)


def use_huge_pages() -> None:
    """Has frames lie in pages of 2 MB, which many Linux systems give only on request.

    A frame in small pages takes thousands of faults to fill, and misses the processor's cache of
    addresses. FFmpeg does not ask, so the heap is grown ahead, marked, and kept. That takes
    addresses, and no memory. So it is left out where addresses are limited.
    """
    import ctypes

    if sys.platform != "linux":
        return
    import resource

    limits = (resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if any(each != resource.RLIM_INFINITY for each in limits):
        return
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        libc.malloc.restype = ctypes.c_size_t
        libc.mallopt(_M_TRIM_THRESHOLD, _RESERVED + 2 * _LARGEST_IN_HEAP)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_IN_HEAP)
        libc.mallopt(_M_MMAP_MAX, 0)
        if start := libc.malloc(_RESERVED):
            aligned = ctypes.c_size_t(start + -start % _HUGE_PAGE)
            libc.madvise(aligned, _RESERVED - _HUGE_PAGE, _MADV_HUGEPAGE)
            libc.free(ctypes.c_size_t(start))
        libc.mallopt(_M_MMAP_MAX, _USUAL_MMAP_MAX)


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

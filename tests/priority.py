"""Let what runs in real time go before the sums of the tests that run beside it.

A thread can lower its priority but never raise it, and a process gets that of the thread that
starts it. So some threads are kept from before.
"""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

_KEPT = 4
_prompt = ThreadPoolExecutor(_KEPT)


def step_back():
    if sys.platform == "linux":  # elsewhere all threads share one priority
        all_there = threading.Barrier(_KEPT)
        list(_prompt.map(lambda _: all_there.wait(), range(_KEPT)))
        os.nice(10)


def promptly(start, *arguments, **options):
    return _prompt.submit(start, *arguments, **options).result()

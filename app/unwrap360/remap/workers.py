"""Share strips among threads. The caller works too, and never waits for a thread to begin."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from unwrap360.machine.cores import cores

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_THREADS = 4  # beyond which memory sets the pace
_CORES_FOR_CODECS = 3


def threads_beside_codecs() -> int:
    """Tells how many threads remapping should use.

    On a small machine, decoding and encoding keep every core busy already.
    """
    return max(1, cores() // _CORES_FOR_CODECS)


class Workers:
    """A few threads that share the strips of a frame."""

    def __init__(self, threads: int = 1) -> None:
        self._helpers = min(threads, _MOST_THREADS) - 1
        self._pool: tuple[int, ThreadPoolExecutor] | None = None

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        if self._helpers < 1 or len(jobs) < 2:
            return [work(job) for job in jobs]
        if self._pool is None or self._pool[0] != os.getpid():  # a fork has none of the threads
            self._pool = os.getpid(), ThreadPoolExecutor(self._helpers, "remap")
        numbers, results = iter(range(len(jobs))), {}

        def work_off() -> None:
            for number in numbers:
                results[number] = work(jobs[number])

        helping = [self._pool[1].submit(work_off) for _ in range(self._helpers)]
        try:
            work_off()
        finally:
            for helper in helping:
                if not helper.cancel():
                    helper.result()
        return [results[number] for number in range(len(jobs))]

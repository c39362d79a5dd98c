"""Locks for a whole module, in a program that may fork."""

import os
import threading


class ForkSafeLock:
    """A re-entrant lock of which a child gets a fresh one.

    A child gets a fresh one, since it lacks the thread that would let go.
    """

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

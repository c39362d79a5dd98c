"""Listen to what FFmpeg logs on one thread, although its log belongs to the whole process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from unwrap360.libraries import av
from unwrap360.machine.locks import ForkSafeLock

Line = tuple[int, str, str]
"""A level, the name of the codec or format that speaks, and the text."""


class _RaisedLevel:
    """A context that keeps the log's level raised for as long as any thread listens."""

    def __init__(self) -> None:
        self._lock, self._listeners, self._restoring = ForkSafeLock(), 0, ExitStack()
        self._of_other_threads: list[Line] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._listeners:
                # Other threads' lines are caught too, or they would be shown.
                capture: Any = av.logging.Capture(local=False)
                self._of_other_threads = self._restoring.enter_context(capture)
                self._restoring.callback(av.logging.set_level, av.logging.get_level())
                self._restoring.callback(
                    av.logging.set_skip_repeated, av.logging.get_skip_repeated()
                )
                av.logging.set_skip_repeated(False)
                av.logging.set_level(av.logging.INFO)
            self._listeners += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._listeners -= 1
            self._of_other_threads.clear()
            if not self._listeners:
                self._restoring.close()


_raised_level = _RaisedLevel()


@contextmanager
def ffmpeg_log() -> Iterator[list[Line]]:
    """Collects the lines that FFmpeg logs on the calling thread."""
    with _raised_level, av.logging.Capture(local=True) as lines:
        yield lines

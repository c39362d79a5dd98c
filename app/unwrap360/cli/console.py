"""Messages, signals and the way out of the process."""

import gc
import io
import logging
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn, TypeVar

from unwrap360.address.redaction import redacted, remember_addresses
from unwrap360.errors import Unwrap360Error
from unwrap360.machine.steps import current_step
from unwrap360.machine.threads import THREADS, Threads, job_name

Result = TypeVar("Result")

_POLL, _SLOW = 0.05, 0.6  # seconds; loading the libraries has taken the rest of the first

stop_requested = threading.Event()


class StopRequestedError(BaseException):
    """The sign that Ctrl-C or SIGTERM came while waiting."""


class _StepLine:
    """A line on the terminal that names a slow step, and gives way to whatever else is written."""

    def __init__(self) -> None:
        self._shown, self._lock = "", threading.RLock()
        self._bars = 0

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Leaves the line to a progress bar."""
        self._bars += 1
        self.show("")
        try:
            yield
        finally:
            self._bars -= 1

    def show(self, words: str) -> None:
        with self._lock, suppress(OSError):
            if (words := "" if self._bars else words) != self._shown:
                print(f"\r{'':{len(self._shown)}}\r{words}", end="", file=sys.stderr, flush=True)
                self._shown = words


step_line = _StepLine()


def say(message: str) -> None:
    say_as_it_is(redacted(message))


def say_as_it_is(message: str) -> None:
    step_line.show("")
    with suppress(OSError):  # a closed log must not end a recording
        print(message, file=sys.stderr, flush=True)


def error(problem: object) -> None:
    say(f"Error: {problem}")


def explained(problem: Exception) -> str:
    """Gives the message for an error. A traceback is shown only on request."""
    if isinstance(problem, Unwrap360Error):
        return str(problem)
    if isinstance(problem, MemoryError):
        return "There is not enough memory. Lower --size, or close other programs."
    if os.environ.get("UNWRAP360_DEBUG"):
        return "".join(traceback.format_exception(problem))
    return (
        f"Something unforeseen went wrong ({type(problem).__name__}: {problem}). "
        "Run again with UNWRAP360_DEBUG=1, and report what that prints."
    )


def result(text: object) -> None:
    with suppress(BrokenPipeError):
        print(text, flush=True)


class _Handler(logging.Handler):
    timestamps = False

    def emit(self, record: logging.LogRecord) -> None:
        prefix = time.strftime("%Y-%m-%d %H:%M:%S ") if self.timestamps else ""
        kind = "Warning: " if record.levelno >= logging.WARNING else ""
        whose = f"[{name}] " if (name := job_name.get()) else ""
        say(f"{prefix}{whose}{kind}{record.getMessage()}")


_handler = _Handler()


def stamp_messages() -> None:
    _handler.timestamps = True


def set_up() -> None:
    """Sends the log to the terminal, and has signals request a stop."""
    logger = logging.getLogger("unwrap360")
    logger.addHandler(_handler)
    logger.setLevel(logging.INFO)
    logging.getLogger().addHandler(logging.NullHandler())  # libraries' logs are not redacted
    remember_addresses(sys.argv[1:])
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A result's name must come out as the file system spells it, whatever the code page.
        encoding, errors = sys.getfilesystemencoding(), sys.getfilesystemencodeerrors()
        sys.stdout.reconfigure(encoding=encoding, errors=errors)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            set_on_signal(stop_requested, number)


def set_on_signal(event: threading.Event, number: int) -> None:
    """Has a signal set an event, on another thread: the interrupted one may hold its lock."""
    signal.signal(number, lambda *_: threading.Thread(target=event.set).start())


def interruptibly(work: Callable[[], Result], threads: Threads = THREADS) -> Result:
    """Runs `work` on a thread, because a long call into a library would put off signals."""
    if not gc.isenabled():  # the command has loaded its libraries by now
        gc.freeze()
        gc.enable()
    task, began = threads.start("work", work), time.monotonic()
    try:
        while not task.wait(_POLL):
            if stop_requested.is_set():
                raise StopRequestedError
            if (seconds := time.monotonic() - began) > _SLOW and sys.stderr.isatty():
                step_line.show((words := current_step()) and f"{words}... {seconds:.0f} s")
    finally:
        step_line.show("")
    return task.result()


def leave(status: int) -> NoReturn:
    """Exits without waiting for threads that may be stuck in a camera or an encoder."""
    if partial := sys.modules.get("unwrap360.paths.atomic"):
        partial.remove_unfinished()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    os._exit(status)

"""Start the command as a fork of a process that has loaded it, which spares half a second.

It is a process of its own, with real signals and a real exit. But whatever is decided while
modules load needs a cold start.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from multiprocessing import connection, forkserver
from pathlib import Path

CAN_FORK = sys.platform == "linux" and not os.environ.get("UNWRAP360_TEST_COLD")
_one_at_a_time = threading.Lock()  # a start asks all others for their status, which comes once


def start_server():
    """With the priority of the thread that calls, and before a test has changed the environment."""
    from unittest import mock

    forkserver.set_forkserver_preload(["preloaded"])
    with mock.patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parent)):
        forkserver.ensure_running()


def _command(arguments, environment, files, niceness):
    from unwrap360.__main__ import main

    os.nice(max(0, niceness - os.nice(0)))
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    for number, name in enumerate(files, 1):
        os.dup2(os.open(name, os.O_WRONLY | os.O_APPEND), number)
    sys.argv = ["unwrap360", *arguments]
    main()


class Forked:
    """As much of Popen as the tests use. `stdout` and `stderr` name files."""

    def __init__(self, arguments, stdout, stderr, variables=None):
        self.args = [*map(str, arguments)]
        work = self.args, os.environ | (variables or {}), (stdout, stderr), os.nice(0)
        self._process = multiprocessing.get_context("forkserver").Process(None, _command, args=work)
        with _one_at_a_time:
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _one_at_a_time:
            return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        if self.poll() is None and not connection.wait([self._process.sentinel], timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run_forked(arguments, variables, timeout):
    """As subprocess.run, with the output captured as text."""
    with tempfile.NamedTemporaryFile("r") as stdout, tempfile.NamedTemporaryFile("r") as stderr:
        process = Forked(arguments, stdout.name, stderr.name, variables)
        try:
            status = process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(process.args, status, stdout.read(), stderr.read())

"""Real cameras and a real screen, on this machine only."""

import os
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from helpers import beeps, frames, free_port, plane, times, wait_for
from priority import promptly
from unwrap360.libraries import cv2

SYSTEM_PYTHON = "/usr/bin/python3"
CYCLE = 25**3


def _has_gstreamer():
    check = "import gi; gi.require_version('GstRtspServer', '1.0')"
    with suppress(OSError):
        return not subprocess.run([SYSTEM_PYTHON, "-c", check], capture_output=True).returncode


needs_rtsp = pytest.mark.skipif(not _has_gstreamer(), reason="needs GStreamer's RTSP server")


class RtspCamera:
    def __init__(self, *options):
        self.port, self._options = free_port(), options
        self.url = f"rtsp://127.0.0.1:{self.port}/cam"

    def start(self, *options):
        script = Path(__file__).with_name("rtsp_server.py")
        command = [SYSTEM_PYTHON, script, str(self.port), *self._options, *options]
        self.process = promptly(subprocess.Popen, command, stdout=subprocess.PIPE)
        assert self.process.stdout.readline() == b"ready\n"
        return self

    def kill(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def be_away(self, seconds, frozen):
        """A frozen camera keeps its connections. Any other is killed, and started again."""
        if frozen:
            self.process.send_signal(signal.SIGSTOP)
            time.sleep(seconds)
            self.process.send_signal(signal.SIGCONT)
        else:
            self.kill()
            time.sleep(seconds)
            self.start()

    __enter__, __exit__ = start, kill


def number_now():
    return int(time.time() * 25) % CYCLE


def number_of(frame):
    return sum(round((plane(frame, i).mean() - 24) / 8) * 25**i for i in range(3))


def numbers(*paths):
    return [number_of(frame) for path in paths for frame in frames(path)]


def after(later, earlier):
    """Frames from one number to another, which may have wrapped."""
    return (later - earlier + CYCLE // 2) % CYCLE - CYCLE // 2


def steps(run):
    return [after(later, earlier) for earlier, later in pairwise(run)]


def check_in_step(path):
    """Each beep begins with a frame whose number divides by 25."""
    run, when = numbers(path), times(path)
    heard = [each for each in beeps(path) if when[0] + 0.1 < each < when[-1] - 0.1]
    assert len(heard) >= 2
    for moment in heard:
        assert abs((np.interp(moment, when, np.unwrap(run, period=25)) + 12) % 25 - 12) < 1.5


@contextmanager
def mjpeg_camera(pace, authorization=None):
    """`pace(seconds)` gives the wait before the next picture, whose grey level is 20 a second."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if authorization and self.headers["Authorization"] != authorization:
                self.send_response(401)
                self.send_header("WWW-Authenticate", 'Basic realm="camera"')
                return self.end_headers()
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            began = time.monotonic()
            with suppress(OSError):
                while (age := time.monotonic() - began) < 12:
                    jpeg = cv2.imencode(".jpg", np.full((64, 64, 3), age * 20, np.uint8))[
                        1
                    ].tobytes()
                    head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}"
                    self.wfile.write(head.encode() + b"\r\n\r\n" + jpeg + b"\r\n")
                    time.sleep(pace(age))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}/video"
        server.shutdown()


@contextmanager
def virtual_screen(size="1280x800"):
    """Gives the environment in which programs use it."""
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", f"{size}x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            environment = os.environ | {"DISPLAY": f":{int(server.stdout.readline())}"}
            quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            subprocess.Popen(["openbox"], **quiet)  # it ends with the screen
            wait_for(lambda: not subprocess.run(["wmctrl", "-m"], **quiet).returncode)
            yield environment
        finally:
            server.terminate()

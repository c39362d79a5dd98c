"""A 30 fps RTSP camera: python benchmarks/live.py record|original|delay|soak [--side N]

Needs what the tests need: GStreamer's RTSP server, and for `delay` Xvfb, openbox and wmctrl.
"""

import argparse
import os
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from common import UNWRAP, clip, print_machine

# isort: split
from cameras import RtspCamera, virtual_screen
from unwrap360 import View
from unwrap360.jobs.job import Job
from unwrap360.jobs.session import Session
from unwrap360.libraries import av
from unwrap360.machine import Machine
from unwrap360.media import Frame
from unwrap360.options.settings import Settings
from unwrap360.sources.inputs import parse_input
from unwrap360.viewers.display import require_screen
from unwrap360.viewers.window import Window

STARTING = 5  # seconds that are not counted


@contextmanager
def recording(camera: RtspCamera, folder: str, *options: str) -> Iterator[psutil.Process]:
    command = [*UNWRAP, "record", camera.url, "-o", folder, *options]
    with subprocess.Popen(command) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.terminate()


def record(camera: RtspCamera, minutes: float, options: tuple[str, ...] = ()) -> None:
    with TemporaryDirectory() as folder:
        with recording(camera, folder, *options) as process:
            time.sleep(STARTING)
            at_first = sum(process.cpu_times()[:2])
            time.sleep(60 * minutes)
            busy = (sum(process.cpu_times()[:2]) - at_first) / (60 * minutes)
        with av.open(min(Path(folder).glob("2*"))) as container:
            times = [
                float(p.pts * p.time_base) for p in container.demux(video=0) if p.pts is not None
            ]
    gaps = np.diff(times)
    print(f"{len(times)} frames, longest gap {1000 * gaps.max():.0f} ms, {busy:.3f} cores busy")


def delay(camera: RtspCamera, minutes: float) -> None:
    """From the arrival of a frame's last packet until the window has painted it."""
    delays: list[float] = []

    def note(frame: Frame) -> None:
        delays.append(1000 * (time.monotonic() - (frame.arrived or 0)))

    with virtual_screen("1920x1080") as environment:
        os.environ.update(environment)
        screen, stop = require_screen(), threading.Event()
        job = Job(parse_input(camera.url), watched=View(), sound=True)
        with closing(Session(job, Machine())) as session:
            threading.Timer(60 * minutes, stop.set).start()
            Window(session, Settings({}), Path()).run(screen, stop, note)
        median, high = np.percentile(delays, (50, 95))
        print(
            f"{len(delays)} frames: median {median:.0f} ms, 95th percentile {high:.0f} ms",
            flush=True,
        )


def soak(camera: RtspCamera, minutes: float) -> None:
    """Each minute the camera is killed or frozen for six seconds."""
    options = "--segment", "20", "--keep", "500MB"
    with TemporaryDirectory() as folder, recording(camera, folder, *options) as process:
        for minute in range(1, round(minutes) + 1):
            time.sleep(24)
            camera.be_away(6, frozen=minute % 2 == 0)
            time.sleep(30)
            memory, threads, files = (
                process.memory_info().rss,
                process.num_threads(),
                process.num_fds(),
            )
            print(f"minute {minute}: {memory / 1e6:.0f} MB, {threads} threads, {files} open files")


if __name__ == "__main__":
    runs = {
        "record": (record, 1),
        "original": (partial(record, options=("--original",)), 1),
        "delay": (delay, 0.5),
        "soak": (soak, 20),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=runs)
    parser.add_argument("--minutes", type=float)
    parser.add_argument("--side", type=int, default=1920)
    parser.add_argument("--size", help="of the recording")
    chosen = parser.parse_args()
    run, usual = runs[chosen.run]
    if chosen.size:
        run = partial(record, options=("--size", chosen.size))
    length = chosen.minutes or usual
    print_machine()
    with RtspCamera(
        "--clip", clip(chosen.side), "--seconds", str(round(70 * length) + 60)
    ) as server:
        run(server, length)

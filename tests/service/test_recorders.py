"""FFmpeg, GStreamer and Motion record a view, as the manual's recipes have them do."""

import re
import shlex
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cameras import check_in_step, needs_rtsp, numbers, steps
from helpers import ROOT, ffmpeg, frames, needs, times, wait_for
from sites import VIEW_TOKEN, served

pytestmark = [pytest.mark.slow, needs_rtsp]
FILE = """[cameras.shop]
source = "{}"
circle = "inscribed"
timeout = 1
views.till = {{view = "ptz", size = "256x144"}}
"""


@pytest.fixture
def site(camera, tokens):
    with served(FILE.format(camera.url), address="127.0.0.1:0") as site:
        yield site


def recipe(program, site):
    """Gives the first block under that heading, with the address of this test's service."""
    page = (ROOT / "docs" / "recorders.md").read_text("utf-8")
    text = re.search(rf"## {program}\n.*?```\w+\n(.*?)```", page, re.S)[1].replace("\\\n", " ")
    return text.replace("rtsp://view:TOKEN@192.0.2.5:8554/", site.rtsp("", VIEW_TOKEN))


def run_until(command, condition):
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: process.poll() is not None or condition())
        finally:
            process.send_signal(signal.SIGINT)


def pulled_frames(site):
    return site.cameras()["shop"]["web_frames"]


@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize("program", ["FFmpeg", "GStreamer"])
@needs("ffmpeg", "gst-launch-1.0")
def test_it_is_recorded_with_its_sound_in_step(site, program, transport):
    command = shlex.split(recipe(program, site).replace("tcp", transport))
    run_until(command, lambda: pulled_frames(site) > 125)
    check_in_step("till.mkv")
    assert (frames("till.mkv")[0].width, frames("till.mkv")[0].height) == (256, 144)
    assert steps(numbers("till.mkv")).count(1) > 70


@needs("motion")
def test_motion_records_it(site):
    own = "daemon off\ntarget_dir .\nwebcontrol_port 0\nstream_port 0\nemulate_motion on\n"
    Path("motion.conf").write_text(own + recipe("Motion", site))
    before = []

    def has_recorded():
        before.extend(pulled_frames(site) for _ in Path().glob("*.mp4"))
        return before and before[-1] > before[0] + 150

    run_until(["motion", "-n", "-c", "motion.conf"], has_recorded)
    [movie] = Path().glob("*.mp4")
    assert len(set(numbers(movie))) > 30


def test_a_stream_goes_on_through_an_outage(site, camera):
    url = site.rtsp("shop/till", VIEW_TOKEN)
    with ThreadPoolExecutor() as pool:
        pulled = pool.submit(
            ffmpeg, f"-rtsp_transport tcp -timeout 3000000 -i {url} -t 13", "o.mkv"
        )
        wait_for(lambda: pulled_frames(site) > 50)
        camera.kill()
        time.sleep(4)
        camera.start()
        run = numbers(pulled.result())
    assert times("o.mkv")[-1] > 12 and max(steps(run)) > 90 and np.median(steps(run)[-25:]) == 1
    check_in_step("o.mkv")

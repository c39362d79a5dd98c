"""Frames for Python programs, and the examples."""

import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import habits
import unwrap360
from cameras import RtspCamera, needs_rtsp
from helpers import (
    OTHER_LETTERING_DB,
    ROOT,
    SAMPLES,
    needs_model,
    psnr,
    times,
    true_band,
    wait_for,
    world_for,
)
from unwrap360 import Camera, View
from unwrap360.libraries import cv2


@needs_model
def test_a_file_gives_every_frame():
    given = list(unwrap360.frames(SAMPLES / "desk.mp4", view=View(size=320)))
    assert [each.time for each in given] == pytest.approx(times(SAMPLES / "desk.mp4"))
    assert (
        psnr(given[0].picture, true_band(world_for("desk"), (320, 80), 90, 0))
        > 27 - OTHER_LETTERING_DB
    )
    assert given[0].picture.flags.writeable and not np.array_equal(
        given[0].picture, given[-1].picture
    )


def test_what_is_not_there_raises():
    with pytest.raises(unwrap360.Unwrap360Error, match="does not exist"):
        next(unwrap360.frames("nothing.mp4"))


@pytest.mark.slow
def test_a_camera_gives_the_newest_and_is_released():
    with habits.camera("rtsp") as url:
        before, lags = set(threading.enumerate()), []
        for frame in unwrap360.frames(url, camera=Camera("inscribed")):
            lags.append(time.monotonic() - frame.time)
            time.sleep(0.4)
            if len(lags) == 6:
                break
        ours = [each.name for each in set(threading.enumerate()) - before]
        assert not [name for name in ours if not name.startswith("Thread-")]  # the camera's own
    assert np.ptp(lags[1:]) < 0.25


@pytest.mark.slow
@needs_rtsp
def test_a_camera_is_reopened():
    with RtspCamera() as camera:
        pictures = unwrap360.frames(camera.url, camera=Camera("inscribed"))
        next(pictures)
        camera.kill()
        camera.start()
        assert wait_for(lambda: next(pictures).time > 2.5)
        pictures.close()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_the_examples_run(path):
    done = subprocess.run(
        [sys.executable, path, SAMPLES / "ceiling.mp4"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert cv2.imread(done.stdout.split()[-1]).std() > 20

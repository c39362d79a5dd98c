"""The virtual webcam, with stand-ins for the driver and for OBS."""

import os
import struct
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from helpers import (
    OTHER_LETTERING_DB,
    SAMPLES,
    linux_only,
    psnr,
    run,
    segments,
    shrunk,
    true_band,
    world_for,
)
from recordings import recorder_of
from unwrap360 import Camera, View
from unwrap360.calibration.locate import camera_of
from unwrap360.errors import OutputError
from unwrap360.formats.v4l2_calls import Capabilities
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.targets import parse_target
from unwrap360.libraries import cv2
from unwrap360.sinks.live import webcam
from unwrap360.sources.files.video_file import VideoFile


def send_one_frame(target, view):
    recorder, source = (
        recorder_of(Output(parse_target(target), view)),
        VideoFile(SAMPLES / "ceiling.mp4"),
    )
    camera = camera_of(Camera(), source)
    recorder.start(camera, source.clip, source.first.layout).offer(source.first)
    recorder.finish()
    source.close()


def as_bgr(i420, width):
    return cv2.cvtColor(np.frombuffer(i420, np.uint8).reshape(-1, width), cv2.COLOR_YUV2BGR_I420)


@linux_only
def test_a_loopback_device_is_found_and_gets_a_letterboxed_720p(monkeypatch):
    asked = []
    for name in ("video0", "video9"):
        Path(name).touch()

    def capabilities(descriptor):
        virtual = os.readlink(f"/proc/self/fd/{descriptor}").endswith("9")
        return Capabilities("v4l2 loopback" if virtual else "uvcvideo", "", 2 if virtual else 1)

    monkeypatch.setattr(webcam, "_DEVICES", Path())
    monkeypatch.setattr(webcam.stat, "S_ISCHR", lambda mode: True)
    monkeypatch.setattr(webcam, "capabilities", capabilities)
    monkeypatch.setattr(webcam, "ask", lambda _, *call: asked.append(call) or call[1])
    send_one_frame("webcam", View("panorama"))
    assert struct.pack("2I4s", 1280, 720, b"YU12") in asked[0][1]
    assert asked[-1] == (0x40045612, struct.pack("I", 2))  # VIDIOC_STREAMON, for output
    picture = as_bgr(Path("video9").read_bytes(), 1280)
    assert picture.shape == (720, 1280, 3) and picture[:200].max() == picture[520:].max() == 0
    truth = true_band(world_for("ceiling"), (320, 80), 0, -90)
    assert psnr(shrunk(picture[200:520], (320, 80)), truth) > 25 - OTHER_LETTERING_DB
    assert not Path("video0").read_bytes()


def test_obs_on_other_systems(monkeypatch):
    sent = []
    monkeypatch.setattr(webcam, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "pyvirtualcam", None)
    with pytest.raises(OutputError, match="pip install pyvirtualcam"):
        send_one_frame("webcam", View())
    device = SimpleNamespace(send=lambda data: sent.append(data.copy()), close=lambda: None)
    formats = SimpleNamespace(I420="i420")
    library = SimpleNamespace(PixelFormat=formats, Camera=lambda *size, fmt: device)
    monkeypatch.setitem(sys.modules, "pyvirtualcam", library)
    send_one_frame("webcam", View())
    upper = true_band(world_for("ceiling"), (160, 45), 0, -90, span=180, pan=-90)
    assert psnr(shrunk(as_bgr(sent[0], 1280)[:360], (160, 45)), upper) > 25


@pytest.mark.slow
def test_a_folder_of_that_name_is_still_a_folder():
    os.mkdir("webcam")
    run("record", SAMPLES / "ceiling.mp4", "-o", "webcam", "--duration", "0.2", "--size", "64")
    assert len(segments("webcam")) == 1

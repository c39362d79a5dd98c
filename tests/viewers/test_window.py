"""The preview, in a real window on a virtual screen."""

import os
import re
import struct
import subprocess
import time
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import scene
from cameras import RtspCamera, needs_rtsp, virtual_screen
from helpers import (
    SAMPLES,
    bgr,
    centres,
    ffmpeg,
    frames,
    linux_only,
    log,
    needs,
    needs_model,
    psnr,
    run,
    running,
    shrunk,
    square_fisheye,
    true_band,
    wait_for,
    world_for,
)
from recordings import forget_activity, record_room
from room import Room, Visit
from unwrap360.libraries import cv2
from unwrap360.viewers.captions import STATUS_HEIGHT

pytestmark = pytest.mark.slow
needs_screen = needs("Xvfb", "xdotool", "openbox", "wmctrl", "xwd")
WORLD = world_for("ceiling")


@pytest.fixture(scope="module")
def display():
    with virtual_screen() as environment:
        yield environment["DISPLAY"]


class Preview:
    def __init__(self, process, environment):
        self.process, self._environment = process, environment
        self.id = wait_for(lambda: self.x("wmctrl", "-l")).split()[0]
        self.x("xdotool", "windowactivate", "--sync", self.id)
        wait_for(lambda: self.shot().shape[1] > 600)

    def x(self, *command):
        command = [str(part) for part in command]
        return subprocess.run(command, env=self._environment, capture_output=True, text=True).stdout

    def settle(self):
        """Until its loop, which sleeps in each round, has gone round a few times."""

        def sleeps():
            return psutil.Process(self.process.pid).num_ctx_switches().voluntary

        time.sleep(0.1)
        with suppress(psutil.NoSuchProcess):
            enough = sleeps() + 25
            wait_for(lambda: self.process.poll() is not None or sleeps() > enough)

    def keys(self, *keys):
        """Of the keys that come while the window is busy, OpenCV keeps only the last."""
        for key in keys:
            self.x("xdotool", "key", key)
            self.settle()

    def shot(self):
        self.x("xwd", "-silent", "-nobdrs", "-id", self.id, "-out", "shot.xwd")
        data = Path("shot.xwd").read_bytes()
        width, height = struct.unpack_from(">2I", data, 16)
        pixels = np.frombuffer(data[-4 * width * height :], np.uint8)
        return pixels.reshape(height, width, 4)[..., :3].copy()

    def picture(self, aspect):
        """The middle of the window, without its black bars."""
        area = self.shot()[:-STATUS_HEIGHT]
        width = min(area.shape[1], round(area.shape[0] * aspect))
        height = round(width / aspect)
        top, left = (area.shape[0] - height) // 2, (area.shape[1] - width) // 2
        return area[top : top + height, left : left + width]

    def shows(self, truth):
        size = truth.shape[1::-1]
        return wait_for(lambda: psnr(shrunk(self.picture(size[0] / size[1]), size), truth) > 22, 8)


@contextmanager
def preview(display, source, *options):
    environment = os.environ | {"DISPLAY": display}
    with running("preview", source, *options, env=environment) as process:
        yield Preview(process, environment)
    wait_for(
        lambda: not subprocess.run(["wmctrl", "-l"], env=environment, capture_output=True).stdout
    )


@pytest.fixture
def window(display):
    cv2.imwrite("in.png", square_fisheye(side=800))
    with preview(display, "in.png") as opened:
        yield opened


def panorama(pan=0):
    return true_band(WORLD, (320, 80), 0, -90, pan=pan)


@needs_screen
@needs_model
def test_it_fits_the_screen_pans_resizes_and_quits_when_closed(window):
    assert window.shows(panorama())
    assert window.shot().shape[1] <= 1280
    window.keys("Right", "Right", "Right", "Left")
    assert window.shows(panorama(20))
    window.x("xdotool", "windowsize", "--sync", window.id, 720, 300)
    window.settle()
    window.x("xdotool", "mousemove", "--window", window.id, 400, 100, "mousedown", 1, "sleep", 0.1)
    window.x("xdotool", "mousemove_relative", "--", -180, 0, "sleep", 0.2, "mouseup", 1)
    assert window.shows(panorama(110))
    window.keys("f")
    wait_for(lambda: window.shot().shape[:2] == (800, 1280))
    window.x("wmctrl", "-i", "-c", window.id)
    assert window.process.wait(10) == 0
    assert Path("log.txt").read_text() == ""


@needs_screen
def test_the_wheel_zooms_the_view_and_not_the_window(window):
    window.keys("5")
    window.x("xdotool", "mousemove", "--window", window.id, 500, 150, "click", "--repeat", 3, 4)
    u, v = centres((160, 90), 3)
    across, down = np.broadcast_arrays((2 * u - 1) / 1.15**3, (2 * v - 1) / 1.15**3 * 9 / 16)
    rays = np.dstack([across, down, np.ones_like(across)]) @ scene.mount_axes("wall", pitch=-45)
    assert window.shows(shrunk(WORLD(rays), (160, 90)))
    assert (window.shot()[-STATUS_HEIGHT + 2 : -2, -50:-2] == 28).all()


@needs_screen
def test_raw_picture_mount_help_snapshot_and_profile(window):
    window.keys("c")
    assert window.shows(shrunk(square_fisheye(side=800), (100, 100)))
    green = window.picture(1).astype(int) - (80, 255, 80)
    assert (abs(green).max(axis=2) < 60).sum() > 200
    window.keys("c", "m")
    assert window.shows(panorama()[::-1, ::-1])
    plain = window.shot().mean()
    window.keys("h")
    wait_for(lambda: window.shot().mean() < plain / 2)
    window.keys("s", "l", "l", "i", "bracketleft", "t", "w", "q")
    assert window.process.wait(10) == 0
    [snapshot] = Path().glob("unwrap360-*.jpg")
    assert bgr(snapshot).shape == (400, 1600, 3)
    profile = tomllib.loads(Path("config/camera.toml").read_text())
    assert (profile["mount"], profile["level"]) == ("desk", [0.5, 0])
    assert profile["circle"] == [{"x": 402, "y": 399, "radius": 399}]


@needs_screen
def test_pause_and_recording_at_full_size(display):
    with preview(display, SAMPLES / "ceiling.mp4", "-o", "out") as window:
        window.keys("space")
        paused = window.picture(4)
        time.sleep(0.4)
        assert np.array_equal(window.picture(4), paused)
        window.keys("space", "r")
        wait_for(lambda: list(Path("out").glob("*.mp4")))
        assert not np.array_equal(window.picture(4), paused)
        window.keys("5", "Escape")
        assert window.process.wait(10) == 0
    [recording] = Path("out").iterdir()
    assert {(frame.width, frame.height) for frame in frames(recording)} == {(1920, 480)}


@needs_screen
@needs_rtsp
def test_it_says_reconnecting_and_still_answers(display):
    def amber_text():
        line = window.shot()[-STATUS_HEIGHT:].astype(int)
        return (line[..., 2] - line[..., 0] > 100).any()

    with RtspCamera() as camera, preview(display, camera.url, "--circle", "inscribed") as window:
        assert not amber_text()
        camera.process.kill()
        wait_for(amber_text)
        window.process.terminate()
        assert window.process.wait(10) == 0


@linux_only
@pytest.mark.parametrize("name", ["", ":4321"])
def test_without_a_display_it_points_to_record(name):
    done = run("preview", SAMPLES / "ceiling.mp4", status=1, env=os.environ | {"DISPLAY": name})
    assert "unwrap360 record" in done.stderr and done.stderr.count("\n") == 1


@needs_screen
def test_level_it(display):
    cv2.imwrite("in.png", scene.fisheye(WORLD, (600, 600), axes=scene.mount_axes("ceiling", 10, 5)))
    with preview(display, "in.png", "--mount", "ceiling") as window:
        window.keys("v", "w")
        saved = wait_for(lambda: list(Path("config").glob("*.toml")))[0]
    assert tomllib.loads(saved.read_text())["level"] == pytest.approx([10, 5], abs=0.5)


@needs_screen
def test_find_the_field_of_view(display):
    cv2.imwrite("in.png", scene.fisheye(WORLD, (600, 600), fov=205))
    with preview(display, "in.png", "--mount", "ceiling") as window:
        window.keys("b", "w")
        saved = wait_for(lambda: list(Path("config").glob("*.toml")))[0]
    assert tomllib.loads(saved.read_text())["fov"] == pytest.approx(205, abs=2)


@needs_screen
def test_keys_seek_in_a_file(display):
    ramp = "-f lavfi -i color=s=64x64:r=5:d=100,geq=16+2*T:128:128 -g 10"
    with preview(display, ffmpeg(ramp, "in.mp4"), "--circle", "inscribed") as window:

        def seconds():
            return window.picture(4)[20:-20, 20:-20].mean() * 219 / 255 / 2

        window.keys("space")
        for keys, moment in ((["Home", "x"], 60), (["d", "d"], 80), (["z", "a"], 10)):
            window.keys(*keys)
            assert wait_for(lambda goal=moment: abs(seconds() - goal) < 1.5, 8)


@needs_screen
def test_aims_are_added_by_a_key(display):
    with preview(display, SAMPLES / "ceiling.mp4", "--circle", "inscribed") as window:
        window.keys("space", "7")
        for keys in (("Right", "d"), ("Left", "Home")):
            window.keys(keys[0])
            before = window.picture(1)
            window.keys(keys[1])
            wait_for(lambda: (window.picture(1) != before).any())  # noqa: B023
            window.keys("p")
        flags = Path("log.txt").read_text().splitlines()[-1]
    aims = r"--aim 0=0,-90 --aim 3(\.\d+)?=7.5,-90"
    assert re.search(rf"--view planet {aims} --circle inscribed$", flags), flags


@needs_screen
def test_keys_go_to_events_and_turn_towards_them(display):
    pink = 255, 0, 255
    visits = [Visit(20, 26, ((-3, 1), (-2, 2)), pink), Visit(45, 51, ((3, -2), (2, -2)), pink)]
    record_room(Room(320, visits), 60)
    forget_activity()
    with preview(display, "out", "--view", "ptz") as window:

        def has_visitor():
            blue, green, red = window.picture(16 / 9).astype(int).T
            across = np.nonzero(np.minimum(blue, red) > green + 100)[0]
            return len(across) > 100 and abs(across.mean() / len(blue) - 0.5) < 0.25

        for number, (key, pan) in enumerate((("e", -70), ("e", 125), ("y", -70)), 1):
            window.keys(key)
            wait_for(lambda n=number: log().count("An event of") == n)
            assert int(re.findall(r"pan of (-?\d+)", log())[-1]) == pytest.approx(pan, abs=10)
            assert wait_for(has_visitor, 5)


@needs_screen
def test_masks_hold_in_the_view_the_raw_picture_and_a_snapshot(display):
    def has_red(picture):
        return (picture[..., 2].astype(int) - picture[..., :2].max(axis=2) > 200).any()

    picture = np.full((800, 800, 3), (0, 200, 0), np.uint8)
    picture[200:300, 450:600] = 0, 0, 255
    cv2.imwrite("in.png", picture)
    options = "--circle", "inscribed", "--mask", "450,200,600,200,600,300,450,300"
    with preview(display, "in.png", *options) as window:
        view = window.picture(4)
        window.keys("Right", "s", "c")
        wait_for(lambda: "Saved" in log() and window.shot()[200, 50].max() == 0)
        for each in (view, window.picture(1), cv2.imread(str(next(Path().glob("*.jpg"))))):
            assert np.median(each[..., 1]) > 180 and not has_red(each)

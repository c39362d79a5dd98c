"""Drivers and systems that are not here, stood in for by what their sources say that they do."""

import errno
import os
import struct
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import pytest

from helpers import PATTERN, ffmpeg, linux_only, run, wait_for
from unwrap360 import Unwrap360Error, cli
from unwrap360.formats import v4l2_calls
from unwrap360.libraries import av, cv2
from unwrap360.paths import atomic
from unwrap360.sources.usb import device_list, v4l2
from unwrap360.sources.usb.devices import UsbCamera
from unwrap360.sources.usb.modes import RequestedMode, choose, driver_options
from unwrap360.viewers import window_system


def v4l2_device(monkeypatch, driver=b"isp", abilities=1, buffer_type=1):
    """Offers YUYV from 32 to 4096 pixels a side, in steps of 2."""

    def ioctl(_, request, question=b""):
        number, question = request & 0xFF, question.ljust(8, b"\0")
        if number == 0:
            return struct.pack("16s32s40xI12x", driver, b"Board camera", abilities)
        if number == 2 and question[:8] == struct.pack("2I", 0, buffer_type):
            return bytes(44) + b"YUYV"
        if number == 74 and question[:4] == bytes(4):
            return bytes(8) + struct.pack("7I", 3, 32, 4096, 2, 32, 4096, 2)
        raise OSError(errno.EINVAL, "no more")

    for module in (v4l2, v4l2_calls):
        monkeypatch.setattr(module, "ask", ioctl)
    Path("video0").touch()
    return v4l2.describe("video0")


@pytest.mark.parametrize("kind", [{}, {"abilities": 0x1000, "buffer_type": 9}])
def test_any_size_of_a_range_in_one_plane_or_several(monkeypatch, kind):
    name, modes = v4l2_device(monkeypatch, **kind)
    assert choose(name, modes, RequestedMode(size=(1280, 960)))[:2] == (1280, 960)
    with pytest.raises(Unwrap360Error, match="no such mode"):
        choose(name, modes, RequestedMode(size=(1281, 960)))


def test_a_pis_sensor_and_codec_are_not_run_as_cameras(monkeypatch):
    assert v4l2_device(monkeypatch, b"bcm2835-codec", abilities=0x5000) is None
    with pytest.raises(Unwrap360Error, match=r"rpicam-vid .*\| unwrap360 record -"):
        v4l2_device(monkeypatch, b"unicam")


def test_macos_never_opens_a_screen(monkeypatch):
    names, opened = ["FaceTime", "Fisheye", "Capture screen 0"], []

    def listing(_):
        pairs = enumerate(names)
        return [
            SimpleNamespace(name=str(i), description=n, media_types=["video"]) for i, n in pairs
        ]

    def refuse(address, *_):
        opened.append(names[int(address.split(":")[0])])
        raise av.InvalidDataError(1, "stand-in")

    monkeypatch.setattr(device_list, "CAMERA_DRIVER", "avfoundation")
    monkeypatch.setattr(av, "enumerate_input_devices", listing)
    monkeypatch.setattr(av, "open", refuse)
    assert [each.name for each in device_list.cameras()] == opened == ["FaceTime", "Fisheye"]
    camera = UsbCamera(device_list.find_camera("fisheye"), RequestedMode(), 1)
    names.remove("Fisheye")
    with pytest.raises(OSError, match="unplugged"):
        camera.open()
    names.insert(0, "Fisheye")
    with pytest.raises(av.InvalidDataError):
        camera.open()
    assert set(opened[2:]) == {"Fisheye"}


@pytest.mark.parametrize("ticks", [166833, 166666, 166667, 333333, 333667, 666666, 666667, 400000])
def test_directshow_gets_back_the_very_interval_that_it_listed(ticks):
    listed = float(f"{1e7 / ticks:g}")
    rates = [each["framerate"] for each in driver_options("dshow", RequestedMode(rate=listed))]
    assert ticks in [
        int(10**7 / Fraction(rate).limit_denominator(int(1001000 / listed))) for rate in rates
    ]


@linux_only
def test_macos_syncs_through_the_drives_cache(monkeypatch):
    import fcntl

    calls = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda *call: calls.append(call))
    atomic.sync(7)
    assert calls == [(7, 51)]


def test_the_wheel_on_macos(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    assert [window_system.wheel_notches(y, flags=0) for y in (10, -10, 0)] == [1, -1, 0]


@pytest.mark.parametrize(
    ("platform", "visible", "in_the_dock", "closed"),
    [("win32", 1, False, False), ("darwin", 0, True, False), ("darwin", 0, False, True)],
)
def test_a_minimised_window_is_not_closed(monkeypatch, platform, visible, in_the_dock, closed):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(cv2, "getWindowProperty", lambda *_: visible)
    monkeypatch.setattr(cv2, "getWindowImageRect", lambda _: (-32000, -32000, 0, 0))
    monkeypatch.setattr(window_system, "_hidden_by_macos", lambda: in_the_dock)
    assert window_system.is_closed("title", recording=True) == closed
    assert window_system.visible_size("title") is None


def test_a_folder_that_refuses_files_is_tried_once(monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(errno.EACCES, "denied")

    with monkeypatch.context() as patch, pytest.raises(Unwrap360Error, match="permission"):
        patch.setattr(os, "open", refuse)
        atomic.check_writable(Path())
    assert len(tries) == 1


def test_a_part_file_that_is_open_goes_after_the_exit(monkeypatch):
    def in_use(*_, **__):
        raise PermissionError

    with atomic.whole_or_nothing(Path("out.mp4"), False) as partial:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "unlink", in_use)
            atomic.remove_unfinished()
        assert wait_for(lambda: not partial.exists())
        partial.touch()


def test_windows_expands_wildcards_and_leaves_passwords_alone(monkeypatch):
    for name in ("a[1].mp4", "b.mp4"):
        Path(name).touch()
    url = "rtsp://admin:pa$$%PATH%*@192.0.2.7/"
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "argv", ["unwrap360", "convert", "*.mp4", "a[1]*", url])
    assert cli._arguments() == ["convert", "a[1].mp4", "b.mp4", "a[1].mp4", url]


def test_a_name_outside_the_code_page_reaches_a_pipe():
    source, environment = ffmpeg(PATTERN, "魚眼.mp4"), os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = run(
        "convert",
        source,
        "--circle",
        "inscribed",
        env=environment,
        text=False,
        stdin=subprocess.DEVNULL,
    )
    assert Path(os.fsdecode(done.stdout.strip())).exists()

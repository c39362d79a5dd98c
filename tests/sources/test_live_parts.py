"""The pieces of live capture whose hard cases take hours, or hardware, to meet for real."""

import errno
import io
import os
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import linux_only, wait_for
from unwrap360.errors import SourceError
from unwrap360.libraries import av
from unwrap360.machine.disk import Disk
from unwrap360.machine.storage import Storage
from unwrap360.machine.worker import Worker
from unwrap360.media import Sound, SoundTrack
from unwrap360.sinks.live.durable import DurableFile
from unwrap360.sinks.sound import SoundEncoder
from unwrap360.sources.timeline.live import TimestampOffset
from unwrap360.sources.usb.device_list import Device, explain_device_error, modes_in_log, pick
from unwrap360.sources.usb.modes import Mode, RequestedMode, choose

HOURS = np.arange(0, 2 * 3600, 0.2)
MINUTE = np.arange(0, 60, 0.04)


def placed(stamps, arrivals):
    clock = TimestampOffset()
    pairs = zip(stamps.tolist(), arrivals.tolist(), strict=True)
    return np.array([stamp + clock.observe(stamp, arrived) for stamp, arrived in pairs])


def jitter(real):
    return np.maximum.accumulate(real + np.random.default_rng(0).exponential(0.01, len(real)))


@pytest.mark.parametrize(
    ("real", "stamps"),
    [
        (HOURS, HOURS * 1.001),
        (HOURS, HOURS * 0.999),
        (MINUTE, MINUTE % 20),
        (MINUTE, MINUTE + 3600 * (MINUTE > 30)),
        (MINUTE, MINUTE + 86400),
    ],
    ids=["fast", "slow", "restarting", "jumping", "uptime"],
)
def test_timestamps_follow_real_time(real, stamps):
    assert abs(placed(stamps, jitter(real)) - real).max() < 0.12


def test_jitter_and_network_stalls_leave_the_spacing_even():
    stalled = np.where((MINUTE > 20) & (MINUTE < 22.5), 22.5, jitter(MINUTE))
    assert np.diff(placed(MINUTE, stalled)) == pytest.approx(0.04, abs=1e-6)


def test_a_camera_that_slows_down_and_stamps_as_before_is_followed():
    real = np.where(MINUTE < 10, MINUTE, 10 + (MINUTE - 10) * 3)
    result = placed(MINUTE, real)
    assert abs(result - real).max() < 0.9
    assert np.diff(result)[-100:] == pytest.approx(0.12, abs=1e-3)


@pytest.mark.parametrize("speed", [0.99, 1.01])
def test_sound_with_a_wrong_clock_stays_at_its_timestamps(speed):
    data = io.BytesIO()
    with av.open(data, "w", "adts") as container:  # no timestamps: only the samples count
        encoder = SoundEncoder(container, SoundTrack(8000, 1), live=True)
        for step in range(300):
            level = np.sin(np.arange(800) * 0.7) * 12000 * (step >= 290)
            block = av.AudioFrame.from_ndarray(level.astype("i2")[None], "s16", "mono")
            block.sample_rate = 8000
            container.mux(list(encoder.encode(Sound(0, block, Fraction(step * speed / 10)))))
        container.mux(list(encoder.drain()))
    with av.open(io.BytesIO(data.getvalue())) as container:
        samples = np.hstack([frame.to_ndarray()[0] for frame in container.decode(audio=0)])
    assert np.argmax(abs(samples) > 0.1) / 48000 == pytest.approx(29 * speed, abs=0.08)


@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=20), st.booleans()), min_size=1
    )
)
def test_a_durable_file_ends_up_as_an_ordinary_one_would(writes):
    worker, model = Worker("sync"), io.BytesIO()
    file = DurableFile([Path("out")], True, Storage(Path(), Disk()), worker)
    for place, data, commit in writes:
        for each in (file, model):
            each.seek(round(place * len(model.getvalue())))
            each.write(data)
        if commit:
            file.commit()
    worker.submit(file.finish)
    worker.finish()
    assert Path("out").read_bytes() == model.getvalue()


def test_a_file_is_synced_before_it_is_named_and_before_it_is_patched(monkeypatch):
    synced, fsync = [], os.fsync

    def spy(descriptor):
        fsync(descriptor)
        synced.append({path.suffix: path.read_bytes() for path in Path().iterdir()})

    monkeypatch.setattr(os, "fsync", spy)
    worker = Worker("sync")
    file = DurableFile([Path("out.mp4")], False, Storage(Path(), Disk()), worker)
    file.write(b"head footage")
    file.commit()
    wait_for(lambda: file.synced_commits)
    file.write(b" index")
    file.seek(0)
    file.write(b"HEAD")
    worker.submit(file.finish)
    worker.finish()
    assert synced[0] == {".part": b"head footage"}
    assert synced[-2:] == [{".mp4": b"head footage index"}, {".mp4": b"HEAD footage index"}]


@linux_only
def test_no_name_of_a_file_is_removed_while_it_is_open(monkeypatch):
    """NFS and FUSE would hide that name instead, and a power cut would leave it."""
    open_then, unlink = [], os.unlink

    def spy(path):
        open_then.extend(each.path for each in psutil.Process().open_files())
        unlink(path)

    monkeypatch.setattr(os, "unlink", spy)
    worker = Worker("sync")
    file = DurableFile([Path("out.mp4")], False, Storage(Path(), Disk()), worker)
    file.write(b"footage")
    file.commit()
    wait_for(lambda: file.synced_commits)
    assert os.listdir() == ["out.mp4"] and not any(each.endswith(".part") for each in open_then)
    assert Disk().is_locked(Path("out.mp4"))
    worker.submit(file.finish)
    worker.finish()
    assert not Disk().is_locked(Path("out.mp4"))


MODES = [
    Mode(3264, 2448, 2, "yuyv422"),
    Mode(2592, 1944, 15, "mjpeg"),
    Mode(2592, 1944, 3, "yuyv422"),
    Mode(3840, 1080, 30, "mjpeg"),
    Mode(640, 480, 120, "mjpeg"),
    Mode(640, 480, 30, "mjpeg"),
    Mode(640, 480, 30, "yuyv422"),
]


@pytest.mark.parametrize(
    ("wish", "expected"),
    [
        (RequestedMode(), 1),
        (RequestedMode(rate=30), 3),
        (RequestedMode(size=(640, 480)), 5),
        (RequestedMode(format="YUYV"), 6),
    ],
)
def test_the_largest_circle_at_a_usable_rate_is_chosen(wish, expected):
    assert choose("camera", random.Random(0).sample(MODES, 7), wish) == MODES[expected]


def test_a_mode_that_is_not_offered_is_refused():
    with pytest.raises(SourceError, match="unwrap360 cameras"):
        choose("camera", MODES, RequestedMode(size=(100, 100)))


def test_modes_are_read_from_the_windows_and_macos_listings():
    listing = (
        "  vcodec=mjpeg  min s=1920x1080 fps=5 max s=1920x1080 fps=30\n"
        "  pixel_format=yuyv422  min s=640x480 fps=5 max s=640x480 fps=29.97\n"
        "  1280x720@[1.000000 30.000000]fps\n"
    )
    expected = (1920, 1080, 30, "mjpeg"), (640, 480, 29.97, "yuyv422"), (1280, 720, 30, "nv12")
    assert modes_in_log(listing) == tuple(Mode(*each) for each in expected)


def test_devices_are_picked_by_number_or_name():
    devices = [
        Device(0, "Laptop Camera", "/dev/video0"),
        Device(2, "Fisheye 360 Camera", "/dev/video2"),
    ]
    assert pick("2", devices) == pick("fisheye", devices) == devices[1]
    assert pick("3", devices) is None
    with pytest.raises(SourceError, match="Give the number"):
        pick("camera", devices)


@pytest.mark.parametrize(
    ("code", "cause"),
    [(errno.EBUSY, "busy"), (errno.EACCES, "permission"), (errno.ENODEV, "plugged")],
)
def test_device_errors_are_named(code, cause):
    assert cause in explain_device_error(OSError(code, "text"))[0]

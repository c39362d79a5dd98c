"""Several outputs from one decode, and the options that shrink them."""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from cameras import RtspCamera, needs_rtsp, numbers, steps
from helpers import (
    FOOTAGE,
    PATTERN,
    THOROUGH,
    TONE,
    ffmpeg,
    frames,
    needs_footage,
    opened,
    plane,
    psnr,
    run,
    running,
    segments,
    times,
    wait_for,
)
from unwrap360.cli.also import further_outputs
from unwrap360.libraries import av
from unwrap360.options.settings import Settings

FLAT = ("--circle", "inscribed")
NOISE = "-f lavfi -i color=gray:s=256x256:r=25:d=3,noise=alls=60:allf=t -preset ultrafast"


def test_each_output_is_what_it_would_be_alone():
    source = ffmpeg(f"{PATTERN} {TONE} -pix_fmt yuv420p", "in.mp4")
    door = "--view ptz --pan -90 --size 64x36 --codec lossless --no-audio --fps 10"
    done = run("convert", source, "-o", "a.mp4", "--also", f"my door.mkv {door}", *FLAT)
    assert done.stdout.splitlines() == ["a.mp4", "my door.mkv"]
    run("convert", source, "-o", "alone.mkv", *door.split(), *FLAT)
    for ours, alone in zip(frames("my door.mkv"), frames("alone.mkv"), strict=True):
        assert np.array_equal(plane(ours, 0), plane(alone, 0))
    assert times("my door.mkv") == pytest.approx(np.arange(10) / 10, abs=2e-3)
    with opened("a.mp4") as first, opened("my door.mkv") as second:
        assert (len(first.streams), len(second.streams)) == (2, 1)


@pytest.mark.parametrize(("there", "missing"), [("o1", "o2"), ("o2", "o1")])
def test_a_batch_makes_just_the_results_that_are_missing(there, missing):
    os.mkdir("in"), os.mkdir(there)
    ffmpeg(PATTERN, "in/a.mp4")
    (kept := Path(there, "a.unwrapped.mp4")).write_text("precious")
    arguments = "convert", "in", "-o", "o1/", "--also", "o2/ --view ptz", *FLAT
    done = run(*arguments)
    assert done.stdout.split() == [str(made := Path(missing, "a.unwrapped.mp4"))]
    assert f"{kept} exists" in done.stderr and missing not in done.stderr
    assert len(frames(made)) == 25 and kept.read_text() == "precious"
    assert "0 converted, 1 skipped" in run(*arguments).stderr


@pytest.mark.parametrize(
    ("text", "target"),
    [
        (r"C:\Videos\new door\a.mp4 --pan -90", r"C:\Videos\new door\a.mp4"),
        (r'"D:\a --b\x.mp4"  --pan=-90', r"D:\a --b\x.mp4"),
        ("rtsp://me:it's#$HOME@cam/1 --pan '-90'", "rtsp://me:it's#$HOME@cam/1"),
        ("- --pan -90", "-"),
    ],
)
def test_the_output_stays_text(text, target):
    [output] = further_outputs([text], Settings({}))
    assert (output.target.name, output.view.pan) == (target, -90)


@pytest.mark.parametrize(
    ("text", "status", "cause"),
    [
        ("b.mp4 --mount desk", 2, "--mount"),
        ("b.mp4 --zoom 900", 2, "zoom"),
        ("b.mp4 --view 'ptz", 2, "quotation"),
        ("--view ptz", 2, "begins with an output"),
        ("./a.mp4", 2, "Two outputs"),
        ("taken.mp4", 1, "--overwrite"),
        ("rtsp://me:s3cret@127.0.0.1/ --nonsense", 2, "--nonsense"),
        ("/dev/video99", 1, "modprobe v4l2loopback"),
    ],
)
@pytest.mark.slow
def test_all_outputs_are_checked_before_the_camera_opens(text, status, cause):
    Path("taken.mp4").write_text("precious")
    with socket.create_server(("127.0.0.1", 0)) as camera:
        url = f"rtsp://127.0.0.1:{camera.getsockname()[1]}/"
        message = run("record", url, "-o", "a.mp4", "--also", text, status=status).stderr
        camera.setblocking(False)
        with pytest.raises(BlockingIOError):
            camera.accept()
    assert cause in message and message.count("\n") == 1 and "s3cret" not in message
    assert os.listdir() == ["taken.mp4"]


@pytest.mark.slow
@needs_rtsp
def test_streams_that_stall_or_are_absent_cost_no_frame():
    late, frozen = RtspCamera("--receive", "late.h264"), RtspCamera("--receive", "frozen.h264")
    with RtspCamera() as camera, frozen, socket.create_server(("127.0.0.1", 0)) as silent:
        targets = late.url, frozen.url, f"rtsp://127.0.0.1:{silent.getsockname()[1]}/"
        also = [word for url in targets for word in ("--also", f"{url} --size 64")]
        with running("record", camera.url, "-o", "out.mp4", *also, *FLAT) as process:
            wait_for(lambda: Path("frozen.h264").exists() and Path("frozen.h264").stat().st_size)
            frozen.process.send_signal(signal.SIGSTOP)
            time.sleep(4)
            with late:
                wait_for(
                    lambda: Path("late.h264").exists() and Path("late.h264").stat().st_size > 999
                )
            process.terminate()
            assert process.wait(20) == 0
    assert set(steps(numbers("out.mp4"))) == set(steps(numbers("late.h264"))) == {1}
    assert "to out.mp4. Dropped: 0." in Path("log.txt").read_text()
    assert re.search(rf"{late.port}/\S+ Dropped: [1-9]", Path("log.txt").read_text())


@pytest.mark.slow
def test_a_pipe_that_nobody_reads_costs_no_frame():
    source = ffmpeg(f"{NOISE} -vf loop=1:75", "in.mp4")
    arguments = "record", source, "-o", "out.mp4", "--also", "-", *FLAT
    with running(*arguments, stdout=subprocess.PIPE) as process:
        wait_for(lambda: "frames to out.mp4" in Path("log.txt").read_text())
        process.stdout.close()
        assert process.wait(10) == 0
    assert len(frames("out.mp4")) == len(frames(source))


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_the_bit_rate_is_a_cap(codec):
    camera, source = unwrap360.Camera("inscribed"), ffmpeg(NOISE, "in.mp4")
    free = unwrap360.convert(source, "free.mp4", camera=camera, codec=codec)
    capped = unwrap360.convert(source, "capped.mp4", camera=camera, codec=codec, bitrate=300_000)
    assert 8 * capped.stat().st_size < (3 + 1) * 300_000 < 8 * free.stat().st_size / 3


@pytest.mark.slow
def test_a_recording_at_a_lower_rate_and_under_a_cap_says_how_long_its_room_lasts(world):
    source = ffmpeg(f"{NOISE} -vf loop=1:75", "in.mp4")
    options = "--fps", "5", "--bitrate", "400k", "--keep", "10GB", *FLAT
    shown = world.run("record", source, "-o", "out/", *options).stderr
    [path] = segments()
    assert times(path) == pytest.approx(np.arange(30) / 5, abs=2e-3)
    assert 8 * path.stat().st_size < (6 + 1) * 400_000
    per_day = float(shown.split("takes about ")[1].split()[0])
    assert per_day == pytest.approx(path.stat().st_size / 6 * 86400 / 1e9, rel=0.2)
    days = float(shown.split(" holds ")[1].split()[0])
    assert days == pytest.approx(min(10, shutil.disk_usage(".").free / 1e9) / per_day, rel=0.05)


@pytest.mark.slow
@pytest.mark.alone
@needs_footage
def test_a_security_camera_is_recorded_about_as_small_as_it_sends():
    source = FOOTAGE / "video" / "lilyth_securitycam_timestamp.mp4"
    if not THOROUGH:
        source = ffmpeg(f"-i {source} -t 6 -c copy", "start.mp4")
    assert "Dropped: 0." in run("record", source, "-o", "out.mp4").stderr
    assert Path("out.mp4").stat().st_size <= 1.3 * source.stat().st_size
    errors = []
    converting = running("convert", source, "-o", "-", stdout=subprocess.PIPE)
    with converting as exact, opened("out.mp4") as recorded:
        pairs = zip(av.open(exact.stdout).decode(video=0), recorded.decode(video=0), strict=True)
        for number, (lossless, ours) in enumerate(pairs):
            if number % 13 == 0:
                errors.append(10 ** (-psnr(plane(lossless, 0), plane(ours, 0)) / 10))
        exact.stdout.close()
    print(Path("out.mp4").stat().st_size / source.stat().st_size, -10 * np.log10(np.mean(errors)))
    assert -10 * np.log10(np.mean(errors)) >= 39

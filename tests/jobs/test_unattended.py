"""The real command, while the clock or the disk misbehaves."""

import os
import re
import shutil
import threading
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest

import unwrap360
from cameras import CYCLE, after, numbers, steps
from helpers import (
    ffmpeg,
    frames,
    linux_only,
    log,
    running,
    segments,
    times,
    wait_for,
)
from recordings import numbered_frame, write_folder
from unwrap360.footage import saved_list
from unwrap360.footage.names import time_name
from unwrap360.footage.notes import read_note
from unwrap360.machine import Machine
from unwrap360.media import Sound
from unwrap360.pipeline import Branch, Capture

pytestmark = [pytest.mark.slow, linux_only]
FLAT = ("--circle", "inscribed")


def stop(process):
    process.terminate()
    assert process.wait(10) == 0, log()


@pytest.mark.parametrize("options", [(), ("--original",)])
def test_a_clock_that_is_put_right(world, options):
    arguments = "record", world.camera.url, "-o", "out/", "--keep", "1h", *options, *FLAT
    world.clock.error = -10800
    with world.running(*arguments) as process:
        world.wait_for(segments)
        moment, number = datetime.fromtimestamp(world.clock.wall() + 10800, UTC), world.number_now()
        world.sleep(1)
        world.clock.error = 0
        world.wait_for(lambda: len(segments()) == 2)
        stop(process)
    assert log().count("The clock was set forward by 3.0 hours") == 1
    joined = numbers(unwrap360.convert("out", "clip.mp4", start=moment, crf=10))
    assert abs(after(joined[0], number)) < 8 and set(steps(joined)) == {1}
    assert joined[-1] == numbers(segments()[1])[-1]


@pytest.mark.parametrize("options", ["--original", ""])
def test_a_stalled_folder_costs_no_output_a_frame(world, options):
    arguments = "record", world.camera.url, "-o", "out/", "--also", f"share/ {options}", *FLAT
    with world.running(*arguments) as process:
        world.wait_for(lambda: segments("share"))
        world.disk.stalled = "share"
        world.sleep(13)  # for more packets than a queue between threads holds
        assert after(world.number_now(), numbers(*segments())[-1]) < 25
        world.disk.stalled = None
        world.wait_for(lambda: "share takes footage again" in log())
        stop(process)
    assert log().count("share is not taking") == 1 and "--size" not in log()
    for folder in ("out", "share"):
        assert set(steps(numbers(*segments(folder)))) == {1}


def test_live_sound_does_not_wait_for_an_output_that_is_stuck():
    freed = threading.Event()
    sink = SimpleNamespace(write=lambda item: freed.wait(), abandon=lambda: None)
    branch = Branch(lambda frame: frame, sink, Machine())
    items = [replace(numbered_frame(0, 0), arrived=time.monotonic()), *[Sound(0, None, 0)] * 5000]
    assert Capture(items, Machine(), [branch]).task.wait(30)
    freed.set()
    branch.abort()


@pytest.mark.parametrize("options", [(), ("--original",)])
@pytest.mark.parametrize("reconnects", [True, False])
def test_one_file_goes_on_after_seven_hours_without_a_picture(world, options, reconnects):
    arguments = "record", world.camera.url, "-o", "out.mp4", *options, *FLAT
    with world.running(*arguments) as process:
        world.wait_for(Path("out.mp4").exists)
        if reconnects:
            world.camera.kill()
            world.wait_for(lambda: "Lost" in log())
        world.clock.jumped = 25200
        if reconnects:
            world.camera.start()
        world.wait_for(Path("out_01.mp4").exists)
        stop(process)
    assert "Going on in out_01.mp4" in log()
    first, second = (read_note(Path(each)).start for each in ("out.mp4", "out_01.mp4"))
    assert second - first == pytest.approx(25200, abs=20)
    assert times("out.mp4")[-1] < 20 and frames("out_01.mp4")


def test_writing_and_stopping_do_not_wait_for_a_large_folder_to_be_read():
    source = ffmpeg("-f lavfi -i testsrc2=s=64x64:d=300:r=5 -preset ultrafast", "in.mp4")
    model = write_folder(range(5), "model", url=str(source))[0].read_bytes()
    old = model[: model.index(b"moof")].replace(b'"run":', b'"___":')
    os.mkdir("out")
    names = [time_name(1e9 + 3000 * number) for number in range(26_000)]
    for name in names:
        Path(f"out/{name}.mp4").write_bytes(old.replace(b"2026-03-29T14-00-00Z", name.encode()))
    arguments = "record", source, "-o", "out/", "--segment", "1", *FLAT
    keep = "--keep", f"{len(old) * 25_000}B"
    # The recorder deletes only when it has read every note, so what comes before did not wait.
    with running(*arguments, *keep, fault="slow=/out/2002") as process:
        wait_for(lambda: len(list(Path("out").glob("202*.mp4"))) >= 3)
        stop(process)
    assert Path(f"out/{names[0]}.mp4").exists()
    with running(*arguments, *keep) as process:
        wait_for(lambda: not Path(f"out/{names[999]}.mp4").exists(), 100)
        stop(process)
    assert Path(f"out/{names[2000]}.mp4").exists() and Path("out", saved_list.NAME).exists()
    shutil.rmtree("out")


def test_a_folder_that_is_deleted_is_made_again(world):
    source = ffmpeg("-f lavfi -i testsrc2=s=64x64:d=30 -g 10", "in.mp4")
    with world.running("record", source, "-o", "out/", "--original", *FLAT) as process:
        world.wait_for(segments)
        shutil.rmtree("out")
        world.wait_for(segments)
        stop(process)


@pytest.fixture
def other_disk():
    """`disk` leads to another file system, until it is made to lead to the folder `below`."""
    if not os.path.ismount("/dev/shm") or os.stat("/dev/shm").st_dev == os.stat(".").st_dev:
        pytest.skip("needs /dev/shm as a second file system")

    def lead_to(target):
        os.symlink(target, "next")
        os.replace("next", "disk")

    with TemporaryDirectory(dir="/dev/shm") as mounted:
        os.mkdir("below")
        lead_to(mounted)
        yield lambda there: lead_to(mounted if there else "below")


@pytest.mark.parametrize("target", ["disk/", "disk/footage/"])
def test_a_disk_that_has_gone_is_waited_for(world, other_disk, target):
    arguments = "record", world.camera.url, "-o", target, "--original", "--segment", "1", *FLAT
    with world.running(*arguments) as process:
        world.wait_for(lambda: segments(target))
        other_disk(False)
        world.wait_for(lambda: "has gone" in log())
        world.sleep(2.5)
        waiting = world.number_now()
        world.sleep(1)
        other_disk(True)
        world.wait_for(lambda: "takes footage again" in log())
        stop(process)
    assert not os.listdir("below") and log().count("Warning") == 1
    recorded = numbers(*segments(target))
    missing = sum(step - 1 for step in steps(recorded))
    assert waiting in [number % CYCLE for number in recorded]
    assert missing <= int(re.search(r"Dropped: (\d+)", log())[1]) < 60


def test_stopping_while_the_disk_is_away_is_an_error(world, other_disk):
    with world.running("record", world.camera.url, "-o", "disk/footage/", *FLAT) as process:
        world.wait_for(lambda: segments("disk/footage"))
        other_disk(False)
        world.wait_for(lambda: "has gone" in log())
        process.terminate()
        assert process.wait(10) == 1
    assert "frames are lost" in log() and not os.listdir("below")


@pytest.fixture
def noisy():
    """About 100 kB a second."""
    return ffmpeg(
        "-f lavfi -i color=gray:s=96x96:d=6,noise=alls=60:allf=t -g 5 -b:v 800k", "in.mp4"
    )


@pytest.mark.parametrize(
    "flags", ["--keep-free 150kB", "--keep-free 1B", "--keep-free 150kB --keep 9d"]
)
def test_a_full_disk_need_not_end_a_recording(world, noisy, flags):
    arguments = "record", noisy, "-o", "out/", "--original", "--segment", "0.4", *flags.split()
    world.disk.size = 400000
    with world.running(*arguments, *FLAT) as process:
        assert process.wait(30) == 0, log()
    assert "Recorded 150 frames. Dropped: 0." in log() and "so --keep-free holds" in log()
    used = sum(each.stat().st_size for each in segments())
    assert 150_000 < used <= (400_000 if "1B" in flags else 250_000)
    kept = [frame.to_ndarray().tobytes() for path in segments() for frame in frames(path)]
    assert {*kept} == {frame.to_ndarray().tobytes() for frame in frames(noisy)[-len(kept) :]}


@pytest.mark.parametrize("flags", [(), ("--keep", "1GB")])
def test_without_the_flag_a_full_disk_is_an_error_that_names_it(world, noisy, flags):
    arguments = "record", noisy, "-o", "out/", "--original", "--segment", "0.4", *flags, *FLAT
    world.disk.size = 450000
    with world.running(*arguments) as process:
        assert process.wait(30) == 1
    forecast, error = log().splitlines()[1], log().splitlines()[-1]
    assert "--keep-free" in forecast and "disk is full" in error and "--keep-free" in error
    kept = [frame.to_ndarray().tobytes() for path in segments() for frame in frames(path)]
    assert frames(noisy)[0].to_ndarray().tobytes() in kept

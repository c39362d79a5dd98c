"""/stream.mp4 and /stream.ts, as FFmpeg, GStreamer and Chromium take them."""

import json
import shlex
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from cameras import RtspCamera, check_in_step, needs_rtsp, numbers, steps
from helpers import (
    FOOTAGE,
    SAMPLES,
    THOROUGH,
    bgr,
    ffmpeg,
    frames,
    log,
    needs,
    needs_footage,
    opened,
    psnr,
    shrunk,
    times,
    true_band,
    wait_for,
    world_for,
)
from recordings import write_folder
from sites import JSON, serving

pytestmark = pytest.mark.slow
CLIP = SAMPLES / "ceiling.mp4"
ROUND = "--circle", "inscribed", "--mount", "ceiling"
PATHS = "/stream.mp4", "/stream.ts"


def pull(stream, seconds, name):
    """Through FFmpeg, which leaves out the packet that was cut short."""
    data, end = stream.read1(), time.monotonic() + seconds
    while time.monotonic() < end:
        data += stream.read1()
    Path(f"{name}.cut").write_bytes(data)
    return ffmpeg(f"-v quiet -i {name}.cut -t {seconds - 0.5} -c copy", name)


def by_ffmpeg(url, name):
    ffmpeg(f"-i {url} -t 4 -c copy", name)


def by_gstreamer(url, name):
    pipeline = f"""souphttpsrc location={url} ! decodebin name=in
        in. ! video/x-raw ! queue ! out. in. ! audio/x-raw ! queue ! audioconvert ! out.
        matroskamux name=out ! filesink location={name}"""
    with subprocess.Popen(["gst-launch-1.0", "-qe", *shlex.split(pipeline)]) as process:
        try:
            wait_for(lambda: Path(name).exists() and Path(name).stat().st_size > 3_500_000)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


@needs_rtsp
@needs("gst-launch-1.0")
def test_ffmpeg_and_gstreamer_pull_both_with_sound_in_step_from_one_encoder(camera):
    jobs = [(by, path) for by in (by_ffmpeg, by_gstreamer) for path in PATHS]
    with serving("preview", camera.url, *ROUND) as site, ThreadPoolExecutor(4) as pool:
        done = [
            pool.submit(by, f"{site.url[:-1]}{path}", f"{number}.mkv")
            for number, (by, path) in enumerate(jobs)
        ]
        assert wait_for(lambda: (each := site.report())["viewers"] > 2 and each)["encoders"] == 1
        [each.result() for each in done]
        before = wait_for(lambda: (each := site.report())["encoders"] == 0 and each)
        wait_for(lambda: site.report()["frames"] > before["frames"] + 10)
        assert site.report()["web_frames"] == before["web_frames"]
    for number in range(4):
        check_in_step(f"{number}.mkv")
    with opened("0.mkv") as container:
        assert [each.codec_context.name for each in container.streams] == ["h264", "aac"]


@needs_rtsp
def test_it_goes_on_through_an_outage_and_can_be_joined_in_one(camera):
    with (
        serving("preview", camera.url, *ROUND, "--timeout", "1") as site,
        ThreadPoolExecutor() as pool,
    ):
        pulled = pool.submit(pull, site.open(PATHS[0]), 14, "out.mp4")
        time.sleep(2)
        camera.kill()
        wait_for(lambda: site.report()["reconnecting"])
        assert len(set(numbers(pull(site.open(f"{PATHS[1]}?size=64"), 2, "away.mkv")))) == 1
        camera.start()
        pulled.result()
    run = numbers("out.mp4")
    assert np.diff(times("out.mp4")).max() < 0.8 and steps(run).count(0) > 15
    assert max(steps(run)) > 50 and steps(run)[-25:].count(1) > 20
    check_in_step("out.mp4")


@needs_rtsp
def test_eight_readers_of_two_views_and_a_stalled_one_cost_an_original_no_frame():
    def watch(number):
        path = f"{PATHS[number % 2]}?view={('ptz', 'double')[number // 4]}"
        return numbers(pull(site.open(path), 4, f"{number}.mkv"))

    with (
        RtspCamera("--size", "512") as camera,
        serving("record", camera.url, "-o", "out.mp4", "--original", *ROUND) as site,
        socket.socket() as stalled,
        ThreadPoolExecutor(8) as pool,
    ):
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", site.port))
        stalled.sendall(b"GET /stream.ts?view=ptz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        watched = pool.map(watch, range(8))
        assert wait_for(lambda: (each := site.report())["viewers"] == 9 and each)["encoders"] == 2
        assert min(len(set(each)) for each in watched) > 40
        assert site.report()["dropped"] == 0
        site.process.terminate()
        assert site.process.wait(10) == 0
    assert set(steps(numbers("out.mp4"))) == {1}


@needs_rtsp
def test_an_old_picture_is_not_sent_for_a_live_one():
    options = "-o", "out.mp4", "--original", "--timeout", "1", *ROUND
    with RtspCamera() as camera, serving("record", camera.url, *options) as site:
        wait_for(lambda: site.report()["frames"] > 150)
        camera.kill()
        wait_for(lambda: site.report()["reconnecting"])
        assert bgr(pull(site.open(PATHS[0]), 1.5, "pulled.mp4")).max() < 5


def test_past_four_encoders_a_new_view_is_refused_and_a_running_one_is_not():
    with serving("preview", CLIP) as site, ExitStack() as stack:
        sizes = 64, 80, 96, 112, 128, 64
        streams = [stack.enter_context(site.open(f"/stream.ts?size={size}")) for size in sizes]
        assert [each.status for each in streams] == [200] * 4 + [503, 200]
        assert b"4 views" in streams[4].read()
        streams[1].close()
        wait_for(lambda: site.status_of("/stream.mp4?size=128") == 200)


def test_it_follows_the_page_also_while_paused_and_keeps_its_size():
    with serving("preview", CLIP) as site, ThreadPoolExecutor() as pool:
        assert site.status_of("/page/time", '{"paused": true}', JSON) == 200
        pulled = pool.submit(pull, site.open("/stream.mp4?size=400"), 6, "out.mp4")
        for change in ({"drag": [-0.25, 0]}, {"view": "planet"}):
            time.sleep(1.8)
            site.steer(**change)
        pictures = [each.to_ndarray(format="bgr24") for each in frames(pulled.result())]
    for pan in (0, 90):
        true = true_band(world_for("ceiling"), (200, 50), 0, -90, pan=pan)
        assert max(psnr(shrunk(each, (200, 50)), true) for each in pictures) > 22
    last = pictures[-1]
    assert last.shape == (100, 400, 3) and last[:, :140].max() < 20 < 60 < last[:, 160:240].mean()


@pytest.mark.parametrize("source", ["folder", "two lenses", "six channels"])
def test_other_sources_play_on_past_their_end(source):
    if source == "folder":
        write_folder([*range(25), *range(100, 125)])
    elif source == "two lenses":
        ffmpeg("-f lavfi -i testsrc2=s=128x128:d=1:r=60 -map 0 -map 0", "out.mp4")
    else:
        ffmpeg("-f lavfi -i testsrc2=s=128x128:d=1 -f lavfi -i sine=d=1 -ac 6", "out.mp4")
    given = ["out"] if source == "folder" else ["out.mp4", "--level", "0,0"]
    with serving("preview", *given) as site:
        # A stream gives way to all else, so beside a browser its last seconds may come late.
        when = times(pull(site.open("/stream.ts"), 7, "pulled.mkv"))
    assert when[-1] > 4 and len(when) < 35 * when[-1] and "stopped" not in log()
    if source == "folder":
        check_in_step("pulled.mkv")


def test_masks_hold_in_the_raw_stream_and_cannot_be_lifted():
    with serving("preview", CLIP, "--mask", "480,0,960,0,960,480,480,480") as site:
        for request in ({"remove": 0}, {"remove": -1}, {"remove": True}, {"raw": [[0, 0]] * 3}):
            assert site.status_of("/page/masks", json.dumps(request), JSON) == 400
        raw = bgr(pull(site.open("/stream.mp4?view=raw&size=480"), 1.5, "raw.mp4"))
    assert raw[:230, 250:].max() < 20 and raw[250:400, 100:400].mean() > 60


@pytest.mark.parametrize("original", [True, False])
def test_a_clip_of_a_folder_has_the_masks_of_the_flags_and_of_the_page(original):
    write_folder(range(7810, 7850), original=original)
    width, height = (64, 64) if original else (128, 32)
    left_half = f"0,0,{width // 2},0,{width // 2},{height},0,{height}"
    right_half = {"raw": [[0.5, 0], [1, 0], [1, 1], [0.5, 1]]}
    with serving("preview", "out", "--mask", left_half) as site:
        course, dark = json.loads(site.get("/page/time")), []
        span = json.dumps({key: course[key] for key in ("start", "end")})
        for _ in range(2):
            Path("clip.mp4").write_bytes(site.open("/page/clip", span, JSON).read())
            dark.append((bgr("clip.mp4").max(axis=2) < 30).mean())
            assert site.status_of("/page/masks", json.dumps(right_half), JSON) == 200
    assert 0.5 <= dark[0] < 0.75 and dark[1] == 1


@needs_footage
def test_a_security_camera_takes_a_fifth_of_motion_jpegs_bytes():
    """Over the whole clip or its start, and for as many pictures as Motion JPEG would send."""
    seconds = 16.5 if THOROUGH else 6.5
    with serving("preview", FOOTAGE / "video" / "lilyth_securitycam_timestamp.mp4") as site:
        pull(site.open("/stream.mp4"), seconds, "out.mp4")
        jpegs = [time.sleep(0.5) or len(site.get("/snapshot.jpg?size=1600")) for _ in range(8)]
    assert Path("out.mp4.cut").stat().st_size / seconds < 12.5 * np.mean(jpegs) / 5

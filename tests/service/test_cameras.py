"""Several cameras in one process: each goes its own way, and each is tried again."""

import asyncio
import json
import os
import re
import shutil
import signal
import socket
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import Mock
from urllib.parse import quote

import numpy as np
import pytest

from cameras import RtspCamera, needs_rtsp, numbers, steps
from helpers import (
    SAMPLES,
    bgr,
    ffmpeg,
    free_port,
    linux_only,
    log,
    psnr,
    run,
    segments,
    shrunk,
    true_band,
    wait_for,
    world_for,
)
from recordings import numbered_frame, write_folder
from sites import decoded, served
from unwrap360 import Camera, Circle, View
from unwrap360.decoding.video import VideoDecoder
from unwrap360.service.cameras import Cameras
from unwrap360.service.file import read_service_file
from unwrap360.service.overload import Overload
from unwrap360.sinks.live.parts import Parts
from unwrap360.viewers.gestures import Gestures
from unwrap360.viewers.pulled.jpegs import Jpegs
from unwrap360.viewers.pulled.wanted import Wanted

pytestmark = pytest.mark.slow
CLIP = SAMPLES / "ceiling.mp4"


def table(name, source, more=""):
    return f"[cameras.{json.dumps(name)}]\nsource = '{source}'\ncircle = 'inscribed'\n{more}\n"


def originals(folder):
    return f"record = {{output = '{folder}/', original = true}}"


def still_by_rtsp(site, path):
    return bgr(
        ffmpeg(f"-rtsp_transport tcp -i {site.rtsp(path)} -an -ss 1 -frames:v 1", "still.mkv")
    )


def test_sources_need_no_file_and_play_in_a_loop():
    shutil.copy(CLIP, "ceiling.mp4")
    with served(None, CLIP, "ceiling.mp4", SAMPLES / "two_lenses.mp4") as site:
        printed = dict(re.findall(r"(rtsp://\S+)  (http://\S+)", log()))
        assert len(printed) == 6 and site.rtsp("ceiling-2/raw") in printed
        wait_for(lambda: site.cameras()["ceiling"]["frames"] > 110)
        true = true_band(world_for("ceiling"), (200, 50), 0, -90)
        for shown in (still_by_rtsp(site, "ceiling/default"), site.picture("/ceiling/default.jpg")):
            assert psnr(shrunk(shown, (200, 50)), true) > 22
        assert site.picture("/two_lenses/default/small.jpg").shape == (320, 640, 3)
        assert site.picture("/ceiling/raw.jpg?size=100").shape == (100, 100, 3)
        assert site.status_of("/ceiling/till.jpg") == site.status_of("/ceiling.jpg") == 404


def test_a_folder_a_still_and_two_lenses_are_cameras_too():
    write_folder(range(7810, 7850))
    ffmpeg(f"-i {CLIP} -frames 1", "still.jpg")
    ffmpeg("-f lavfi -i testsrc2=s=128x128:d=1 -map 0 -map 0", "pair.mp4")
    with served(None, "out", "still.jpg", "pair.mp4", "--size", "256", "--level", "0,0") as site:
        wait_for(lambda: all(each["frames"] for each in site.cameras().values()))
        for name in ("out", "still", "pair"):
            assert still_by_rtsp(site, f"{name}/default").mean() > 5  # the folder has dark frames
        assert all(each["moving"] is not None for each in site.cameras().values())
    assert "tried again" not in log()


def test_a_file_is_recorded_round_after_round():
    with served(table("a", CLIP, originals("out"))) as site:
        wait_for(lambda: site.cameras()["a"]["frames"] > 130)
        site.picture("/a/default.jpg")
        site.process.terminate()
        assert site.process.wait(20) == 0
    [segment] = segments()
    run = numbers(segment)
    assert len(run) > 130 and run[:30] == run[100:130] == numbers(CLIP)[:30]


@pytest.mark.parametrize("rotation", [0, 90])
def test_masks_hold_in_every_view_and_in_an_events_snapshot(rotation):
    ffmpeg(f"-display_rotation {rotation} -i {CLIP} -c copy", "clip.mp4")
    but_a_strip = "mask = ['0,0,960,0,960,420,0,420', '0,540,960,540,960,960,0,960']"
    views = "views.aside = {view = 'ptz', pan = 90, tilt = -20, zoom = 2}"
    with served(table("a", "clip.mp4", f"{but_a_strip}\n{views}")) as site:
        for raw in (still_by_rtsp(site, "a/raw/small"), site.picture("/a/raw.jpg?size=480")):
            assert max(raw[:200].max(), raw[280:].max()) < 20 and raw[220:260].mean() > 60
        assert max(still_by_rtsp(site, "a/aside").max(), site.picture("/a/aside.jpg").max()) < 20
    upper_half = "mask = ['0,0,960,0,960,480,0,480']"
    with served(table("a", "clip.mp4", upper_half)) as site:
        event = wait_for(site.events)[0]
        turned = f"view=ptz&pan={event['pan']}&tilt={event['tilt']}&size=960x540"
        snapshot, live = site.picture(event["snapshot"]), site.picture(f"/a/default.jpg?{turned}")
    # They are of different moments, so the mover is elsewhere. All else must agree.
    blank = live.max(axis=2) < 10
    assert blank.mean() > 0.02 and (blank != (snapshot.max(axis=2) < 10)).mean() < 0.005
    assert np.median(abs(snapshot.astype(int) - live)[~blank]) < 3


def test_names_stay_text():
    name, view = '<img src=x> & "50%"/ü #?', "a.b {c}"
    with served(table(name, CLIP, f"views.'{view}' = {{size = 64}}")) as site:
        path = f"{quote(name, '')}/{quote(view, '')}"
        assert site.rtsp(path) in log() and [*site.cameras()] == [name]
        assert site.picture(f"/{path}.jpg").shape == still_by_rtsp(site, path).shape == (16, 64, 3)
        assert b"<img src=x" not in site.get("/")
        assert [each["name"] for each in site.ask("/page/cameras")["cameras"]] == [name]
        event = wait_for(lambda: site.events(f"camera={quote(name, '')}"))[0]
        assert event["camera"] == name and site.picture(event["snapshot"]).any()


@contextmanager
def bad_camera(answer):
    """It takes connections, and sends each of them that and no more."""

    def serve():
        held = []
        with suppress(OSError):
            while True:
                held.append(server.accept()[0])
                with suppress(OSError):
                    held[-1].sendall(answer)
        [each.close() for each in held]

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"rtsp://admin:hunter2@127.0.0.1:{server.getsockname()[1]}/a"
        with suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)


@needs_rtsp
def test_cameras_that_are_off_hang_or_send_rubbish_cost_another_nothing(camera, monkeypatch):
    late = RtspCamera("--login", "admin:hunter2")
    monkeypatch.setenv("LATE_PASSWORD", "hunter2")
    Path("rubbish.mp4").write_bytes(os.urandom(9999))
    Path("taken").touch()
    with bad_camera(b"") as hanging, bad_camera(os.urandom(9999)) as rubbish:
        text = (
            table("hanging", hanging, originals("hanging"))
            + table("rubbish", rubbish)
            + table("file", "rubbish.mp4")
            + table("late", late.url.replace("//", "//admin@"), "password_env = 'LATE_PASSWORD'")
            + table("no disk", camera.url, originals("taken/out"))
            + table("good", camera.url, originals("out"))
        )
        with served(text) as site:
            report = wait_for(lambda: (each := site.cameras())["good"]["frames"] > 75 and each)
            assert all(report[each]["reconnecting"] for each in ("hanging", "rubbish", "late"))
            assert report["late"].keys() == report["good"].keys()
            assert (
                site.status_of("/file/raw.jpg") == 503 and site.picture("/no%20disk/raw.jpg").size
            )
            assert report["no disk"]["outputs"][0]["state"] == "failed"
            assert "taken" in report["no disk"]["problem"]
            Path("taken").unlink()
            shutil.copy(CLIP, "rubbish.mp4")
            with late:
                wait_for(lambda: all(site.cameras()[each]["frames"] for each in ("late", "file")))
                wait_for(lambda: segments("taken/out"))
                said = json.dumps(site.report())
                site.process.terminate()
                assert site.process.wait(10) == 0
    assert set(steps(numbers(*segments()))) == {1} and "hunter2" not in log() + said
    assert re.search(r"\[late\] Warning: Cannot open .* refused", log())


@linux_only
@needs_rtsp
def test_sighup_restarts_only_what_has_changed_and_a_wrong_file_nothing(camera):
    def reread(text, said):
        Path("home.toml").write_text(text)
        site.process.send_signal(signal.SIGHUP)
        wait_for(lambda: said in log())

    same = table("same", camera.url, originals("out"))
    changed = table("changed", camera.url, originals("changed"))
    with served(same + changed + table("gone", CLIP)) as site, site.open("/same/raw.ts") as stream:
        wait_for(lambda: segments("changed"))
        reread(f"{same}sorce = 1", "All goes on as it was")
        assert len(site.cameras()) == 3
        with site.open("/gone/raw.mjpg") as ending:
            later = f"# a note\n{same}{changed}views.door.size = 64\n{table('new', CLIP)}"
            reread(later, "Started anew: changed, new. Stopped: gone.")
            with suppress(Exception):
                ending.read()
        assert site.picture("/changed/door.jpg").shape == (16, 64, 3)
        wait_for(lambda: len(segments("changed")) == 2)
        assert site.rtsp("new/default") in log() and site.status_of("/gone/raw.jpg") == 404
        assert site.cameras()["same"]["viewers"] == 1 and stream.read1()
        site.process.terminate()
        assert site.process.wait(10) == 0
    assert len(segments()) == 1 and set(steps(numbers(*segments()))) == {1}


def test_the_service_keeps_its_tokens_and_the_view_token_only_watches():
    printed = []
    for _ in range(2):
        with served(table("a", CLIP), address="127.0.0.1:0") as site:
            full, view = site.url.split("token=")[1], re.search(r"view:(\S+)@", log())[1]
            printed.append((full, view))
            snapshot = wait_for(site.events)[0]["snapshot"].removeprefix(site.url.split("/?")[0])
            site.token = None
            for path in ("/a/raw.jpg", "/a/default/small.mp4", "/", "/status", "/events", snapshot):
                answers = [site.status_of(f"{path}?token={each}") for each in ("", view, full)]
                assert answers == [401, 200 if re.match("/a/[rd]", path) else 403, 200]
    assert printed[0] == printed[1] and full != view
    if os.name == "posix":
        assert {each.stat().st_mode & 0o777 for each in Path("config/tokens").iterdir()} == {0o600}


def test_a_port_that_is_taken_is_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ports = "--web", free_port(), "--rtsp", taken.getsockname()[1]
        [line] = run("serve", CLIP, *ports, status=1).stderr.splitlines()
    assert "in use. Give --rtsp another" in line


def test_a_view_that_the_camera_cannot_give_costs_no_other():
    write_folder(range(7810, 7850))
    text = table("a", SAMPLES / "two_lenses.mp4", "views.near = {zoom = 2, view = 'sphere'}")
    with served(text) as site:
        assert [site.status_of(f"/a/{each}.jpg") for each in ("near", "default")] == [400, 200]
    assert "The view near cannot be served" in log()
    with served(text.replace("near", "default")) as site:
        assert site.status_of("/a/raw.jpg") == site.status_of("/page/look?camera=a") == 200


@contextmanager
def simulated(world, text):
    Path("home.toml").write_text(text)
    cameras = Cameras(world.machine, lambda *_: None)
    cameras.run_only(read_service_file(Path("home.toml")).cameras)
    yield cameras.by_name
    assert cameras.stop() == []


@pytest.mark.parametrize("source", ["camera", "file"])
def test_only_key_frames_are_decoded_while_nobody_pulls(world, source, monkeypatch):
    decode, packets = VideoDecoder.decode, []
    monkeypatch.setattr(VideoDecoder, "decode", lambda *a: packets.append(1) or decode(*a))
    name = world.camera.url if source == "camera" else ffmpeg(f"-i {CLIP} -s 96x96 -g 25", "a.mp4")
    with simulated(world, table("a", name)) as cameras:
        world.sleep(5)
        packets.clear()
        world.sleep(20)
        assert len(packets) < 20 and cameras["a"].status()["fps"] == pytest.approx(25, abs=2)
        session = cameras["a"].live.session
        assert not session.is_stale(session.watch())


def test_a_full_disk_stops_one_recording_until_there_is_room(world):
    other = world.new_camera("simulated://other")
    world.disk.size = 400_000
    keeps = "record = {output = 'other/', original = true, segment = 2, keep_free = '100kB'}"
    text = table("a", world.camera.url, originals("out")) + table("b", other.url, keeps)
    with simulated(world, text) as cameras:
        world.wait_for(lambda: "disk is full" in (cameras["a"].status()["problem"] or ""), 300)
        world.sleep(100)
        assert cameras["a"].status()["fps"] > 20 and cameras["b"].status()["dropped"] == 0
        world.disk.size, full = None, segments()
        world.sleep(40)
        assert cameras["a"].status()["problem"] is None
    assert len(numbers(*(each for each in segments() if each not in full))) > 200
    assert len([each for each in world.threads.tasks if each.is_alive()]) < 6


def test_a_recording_that_starts_again_does_not_go_to_the_disk_below(world, monkeypatch):
    with simulated(world, table("a", world.camera.url, originals("disk/out"))) as cameras:
        world.sleep(3)
        cameras["a"].live.session.source.close()
        world.wait_for(lambda: not cameras["a"].live)
        world.sleep(1)
        Path("disk").rename("unmounted")
        Path("disk").mkdir()
        world.sleep(60)
        assert cameras["a"].live and not Path("disk/out").exists()
        Path("disk").rmdir()
        Path("unmounted").rename("disk")
        world.wait_for(lambda: len(segments("disk/out")) == 2, 60)


@pytest.mark.parametrize(("cores", "is_told"), [(1.5, True), (0.2, False)])
def test_cameras_that_a_busy_service_reads_too_slowly_are_named(world, caplog, cores, is_told):
    world.clock.busy = lambda: (0, cores * world.threads.now)
    overload = Overload(world.clock)
    for second in range(60):
        world.sleep(1)
        overload.judge(
            {
                name: Mock(recorders=[], **{"capture.count": fps * second, "source.clip.rate": 15})
                for name, fps in {"slow": 8, "well": 15, "away": 0}.items()
            }
        )
    assert caplog.text.count("too few frames from slow. ") == len(caplog.records) == is_told


@pytest.mark.parametrize("short_of", ["processor", "disk"])
def test_views_give_way_to_footage_that_waits_for_the_processor_alone(world, short_of, caplog):
    overload, is_short = Overload(world.clock), True
    world.disk.stalled = "out" if short_of == "disk" else None
    world.slow_down(Parts, "write_picture", lambda *_: 0.08 * (is_short and short_of != "disk"))
    text = table("a", world.camera.url, originals("out")) + table("b", world.camera.url)
    with simulated(world, text) as cameras:
        world.sleep(3)
        sessions = {name: each.live.session for name, each in cameras.items()}
        for is_short in (True, False):
            for _ in range(300 if is_short else 30):
                sessions["b"].keep_decoding()
                overload.judge(sessions)
                world.sleep(0.1)
            is_held = sessions["b"].is_stale(sessions["b"].newest)
            assert is_held == (is_short and short_of == "processor")
            world.disk.stalled = None
    assert set(steps(numbers(*segments()))) == {1}
    assert ("is not taking" if short_of == "disk" else "the processor or its disk") in caplog.text


@pytest.mark.parametrize("is_stale", [False, True])
def test_a_picture_from_long_before_the_views_were_held_is_not_shown(is_stale):
    frame = numbered_frame(0, 0)
    session = Mock(newest=frame, holds_views=True, **{"source.reconnecting": False})
    session.is_stale.return_value = is_stale
    jpegs = Jpegs(session, Gestures(lambda _: Camera(Circle(32, 32, 32)), View(), frame))
    assert decoded(asyncio.run(jpegs.newest(Wanted(64, raw=True)))).any() != is_stale

"""Jobs that run in one process know nothing of one another."""

import random
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

import habits
import unwrap360
from cameras import numbers, steps
from helpers import ffmpeg, segments
from unwrap360.jobs.job import Job
from unwrap360.jobs.outputs import Output
from unwrap360.jobs.session import Session
from unwrap360.jobs.targets import parse_target
from unwrap360.libraries import av
from unwrap360.sources.inputs import parse_input

PLAIN = {"camera": unwrap360.Camera("inscribed", mount="ceiling")}


@pytest.mark.parametrize("coding", ["libx264 good.mp4", "mjpeg good.avi"])
def test_a_good_file_is_not_blamed_for_the_damage_in_another(coding, caplog):
    codec, name = coding.split()
    good = ffmpeg(f"-f lavfi -i testsrc2=s=128x128:d=4 -g 25 -c:v {codec}", name)
    data, chance = bytearray(good.read_bytes()), random.Random(1)
    for place in range(len(data) // 4, len(data) // 2, 1500):
        data[place : place + 60] = chance.randbytes(60)
    (bad := good.with_stem("bad")).write_bytes(data)
    with unwrap360.frames(good, **PLAIN) as pictures, ThreadPoolExecutor() as pool:
        next(pictures)
        pool.submit(unwrap360.convert, bad, "out.mp4", **PLAIN).result()
        av.logging.log(av.logging.ERROR, av.Codec(codec, "w").canonical_name, "broken picture")
        assert len(list(pictures)) == 99
    assert f"{bad} is damaged" in caplog.text and str(good) not in caplog.text
    assert Path("out.mp4").exists()


def test_a_camera_is_not_given_the_cause_of_another_ones_failure():
    def cause(url):
        with pytest.raises(unwrap360.Unwrap360Error) as raised:
            next(unwrap360.frames(url, **PLAIN))
        return str(raised.value)

    def log_for_another_camera():
        while not all(each.done() for each in causes):
            av.logging.log(av.logging.ERROR, "rtsp", "method PLAY failed: 500 Another camera")
            time.sleep(0)  # or this loop keeps the interpreter, and the others time out

    with habits.camera("rtsp") as url, ThreadPoolExecutor(2) as pool:
        causes = [pool.submit(cause, f"{url}/full") for _ in range(6)]
        log_for_another_camera()
    assert [each.result() for each in causes if "453" not in each.result()] == []


def output(name, **options):
    return Output(parse_target(name), sound=False, **options)


def session_of(world, camera, *outputs):
    return closing(Session(Job(parse_input(camera.url), PLAIN["camera"], outputs), world.machine))


def test_a_running_job_takes_on_and_drops_outputs(world):
    with session_of(world, world.camera, output("all.mp4", original=True)) as session:
        world.sleep(2)
        added = world.number_now()
        door = session.add(output("door.mp4", view=unwrap360.View("ptz", size=(64, 36))))
        world.sleep(2)
        assert [each.state for each in session.status().outputs] == ["recording"] * 2
        for refused, cause in (
            (output("./door.mp4"), "Two outputs"),
            (output("b.mp4", view=unwrap360.View(follow=True)), "at the start"),
        ):
            with pytest.raises(unwrap360.Unwrap360Error, match=cause):
                session.add(refused)
        dropped = world.number_now()
        session.drop(door)
        part = numbers("door.mp4")
        world.sleep(2)
    assert (part[0], part[-1]) == pytest.approx((added, dropped), abs=2)
    assert set(steps(part)) == set(steps(numbers("all.mp4"))) == {1}
    assert numbers("all.mp4")[-1] == pytest.approx(dropped + 50, abs=2)


def test_one_jobs_outage_and_stalled_disk_are_nothing_to_another(world):
    other = world.new_camera("simulated://other")
    with (
        session_of(world, world.camera, output("good/")) as good,
        session_of(world, other, output("bad/")) as bad,
    ):
        world.disk.stalled = "bad"
        world.sleep(2)
        other.kill()
        world.sleep(4)
        good.tick(), bad.tick()
        assert (bad.status().outages, bad.status().outputs[0].state) == (1, "waiting")
        assert (good.status().outages, good.status().outputs[0].state) == (0, "recording")
        world.disk.stalled = None
    recorded = numbers(*segments("good"))
    assert set(steps(recorded)) == {1} and len(recorded) > 6 * 25


def test_a_session_that_fails_to_start_leaves_no_thread_behind(world):
    world.camera.kill()
    job = Job(parse_input(world.camera.url), PLAIN["camera"], (output("out/"),))
    with pytest.raises(unwrap360.Unwrap360Error, match="refused"):
        Session(job, world.machine)
    world.sleep(1)
    assert [each.name for each in world.threads.tasks if each.is_alive()] == []


def test_a_listener_that_has_left_is_not_kept_alive(world):
    with closing(Session(Job(parse_input(world.camera.url), **PLAIN), world.machine)) as session:
        session.capture.listeners.add(listener := lambda item: None)
        world.sleep(1)
        session.capture.listeners.clear()
        kept, listener = weakref.ref(listener), None
        world.sleep(1)
        assert kept() is None

"""The library inside other programs: workers, threads, event loops, and no garbage collection."""

import asyncio
import gc
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import habits
import unwrap360
from cameras import needs_rtsp
from helpers import PATTERN, SAMPLES, STORED, TONE, ffmpeg, linux_only, wait_for
from unwrap360 import Camera, View
from unwrap360.libraries import av

PLAIN = {"camera": Camera("inscribed", mount="ceiling")}
HOST = """
import asyncio, gc, multiprocessing, sys, zlib
from concurrent.futures import ThreadPoolExecutor
import unwrap360

kind, source = sys.argv[1:]
camera, view = unwrap360.Camera(mount="ceiling"), unwrap360.View(size=160)

def work(number):
    gc.collect()  # which hangs in a child, if the parent has left it a codec with threads
    circle = unwrap360.detect(source, camera).camera.circles[0]
    sums = [zlib.crc32(each.picture) for each in unwrap360.frames(source, camera=camera, view=view)]
    result = unwrap360.convert(source, f"{number}.mkv", camera=camera, view=view, codec="lossless")
    return circle, sums, len([*unwrap360.frames(result, camera=unwrap360.Camera("inscribed"))])

async def in_a_loop():
    return [work(1), *await asyncio.gather(*(asyncio.to_thread(work, n) for n in (2, 3)))]

if __name__ == "__main__":
    gc.disable()
    alone = work(0)
    next(unwrap360.frames(source, camera=camera))
    still_open = unwrap360.frames(source, camera=camera)
    next(still_open)
    if kind == "asyncio":
        results = asyncio.run(in_a_loop())
    elif kind == "threads":
        results = list(ThreadPoolExecutor(3).map(work, (1, 2, 3)))
    else:
        with multiprocessing.get_context(kind).Pool(2) as pool:
            results = pool.map(work, (1, 2, 3))
    assert results == [alone] * 3, results
    print(len(alone[1]), alone[2], len(list(still_open)) + 1)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", [pytest.param("fork", marks=linux_only), "spawn", "threads", "asyncio"]
)
def test_workers_get_what_the_program_gets_alone(kind):
    ffmpeg(f"-i {SAMPLES / 'ceiling.mp4'} -frames:v 10 -t 0.4 -vf scale=400:-2", "in.mp4")
    Path("host.py").write_text(HOST)
    command = [sys.executable, "host.py", kind, "in.mp4"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["10"] * 3, done.stderr


def codecs():
    return {id(each) for each in gc.get_objects() if isinstance(each, av.CodecContext)}


@contextmanager
def leaving_nothing_behind():
    """With no collection: neither ours, nor Python's."""
    gc.collect()
    gc.disable()
    collections = []
    gc.callbacks.append(lambda *_: collections.append(1))
    try:
        before, threads = codecs(), psutil.Process().num_threads()
        yield
        wait_for(lambda: psutil.Process().num_threads() <= threads, 5)
        assert not codecs() - before
        assert not collections
    finally:
        gc.callbacks.pop()
        gc.enable()


def sources():
    clip = ffmpeg(f"{PATTERN} {TONE} -c:v libx264", "clip.mp4")
    Path("chapters").mkdir()
    for name in ("a.mp4", "b.mp4", "c.mp4"):
        shutil.copy(clip, Path("chapters", name))
    return [
        clip,
        "chapters",
        shutil.copytree(next(STORED.glob("**/2*.mp4")).parent, "recording"),
        ffmpeg(f"{PATTERN} {TONE} -flags +ildct -vf setfield=tff -c:v mpeg2video", "fields.ts"),
        ffmpeg(f"{PATTERN} -map 0 -map 0 -c:v libx264", "lenses.mkv"),
    ]


def use(source):
    view = View(size=128)
    unwrap360.convert(source, "out.mp4", view=view, overwrite=True, **PLAIN)
    unwrap360.convert(source, "%d.png", view=view, fps=1, overwrite=True, **PLAIN)
    assert list(unwrap360.frames(source, view=view, **PLAIN))
    next(unwrap360.frames(source, view=view, **PLAIN))
    with suppress(ZeroDivisionError):
        unwrap360.convert(source, "failed.mp4", progress=lambda *_: 1 / 0, overwrite=True, **PLAIN)
    with suppress(unwrap360.Unwrap360Error):
        unwrap360.convert(source, "late.mp4", start=1000, **PLAIN)


@pytest.mark.slow
def test_codecs_and_their_threads_go_when_the_job_ends():
    for source in sources():
        use(source)  # which starts the pools that OpenCV and NumPy keep
        with leaving_nothing_behind():
            use(source)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rtsp", "http"])
def test_so_do_a_cameras(kind):
    with habits.camera(kind) as url:
        next(unwrap360.frames(url, **PLAIN))
        with leaving_nothing_behind(), unwrap360.frames(url, **PLAIN) as pictures:
            next(pictures)


@pytest.mark.slow
@needs_rtsp
@pytest.mark.parametrize("frozen", [False, True])
def test_so_do_those_of_a_connection_that_was_lost(camera, frozen):
    next(unwrap360.frames(camera.url, **PLAIN))
    with leaving_nothing_behind(), unwrap360.frames(camera.url, **PLAIN) as pictures:
        next(pictures)
        camera.be_away(6 if frozen else 1, frozen=frozen)
        next(each for each in pictures if each.time > (7 if frozen else 2))


def test_a_with_block_closes_the_frames():
    with unwrap360.frames(ffmpeg(PATTERN, "in.mp4"), **PLAIN) as pictures:
        assert next(pictures).time == 0
        assert iter(pictures) is pictures
    assert not list(pictures)
    assert not [each for each in psutil.Process().open_files() if each.path.endswith("in.mp4")]


def ends_when_closed(pictures):
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(list, pictures)
        time.sleep(1)
        assert not reading.done()
        pictures.close()
        return reading.result(10)


@pytest.mark.slow
def test_another_thread_closes_the_frames_during_an_outage():
    with habits.camera("http") as url:
        pictures = unwrap360.frames(url, **PLAIN)
        next(pictures)
    ends_when_closed(pictures)
    wait_for(lambda: not {"receive", "capture"} & {each.name for each in threading.enumerate()}, 5)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_another_thread_closes_the_frames_of_a_camera_that_never_answers(scheme):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        pictures = unwrap360.frames(f"{scheme}://127.0.0.1:{silent.getsockname()[1]}/", **PLAIN)
        assert ends_when_closed(pictures) == []  # and not the error of its time-out


def test_an_event_loop_closes_the_frames():
    async def first_few():
        with unwrap360.frames(ffmpeg(PATTERN, "in.mp4"), **PLAIN) as pictures:
            return [(await asyncio.to_thread(next, pictures)).time for _ in range(3)]

    assert asyncio.run(first_few()) == pytest.approx([0, 0.04, 0.08])

"""What `serve` costs: python benchmarks/service.py cameras|view|onvif|soak [--cameras N...]

The cameras are 1920×1920 at 15 fps, with sound, and run on the same machine. They need what the
tests need: GStreamer's RTSP server.
"""

import argparse
import os
import random
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from common import CLIPS, FFMPEG, print_machine

# isort: split
from cameras import RtspCamera
from onvif_client import OnvifClient, onvif_client
from room import Room, Visit
from sites import ServiceSite, served
from unwrap360.footage.reader import FolderReader
from unwrap360.libraries import av

RATE, SECONDS = 15, 40
MOVED = 3.5  # grey levels on average, which the noise stays below
VISIT = Visit(8.3, 13.3, ((4, -3), (4, 3)))
CAMERA = """
[cameras.c{number}]
source = "{url}?{number}"
record = {{output = "footage/{number}/", original = true, segment = "20s", keep = "{keep}"}}
views.door = {{view = "ptz", pan = 90, tilt = -30, size = "1280x720"{more}}}
"""
V360 = "v360=fisheye:flat:ih_fov=180:iv_fov=180:pitch=60:h_fov=90:v_fov=58.7:w=1280:h=720"
COPY = "-c:v copy -c:a aac -ar 48000"
X264 = "-c:v libx264 -preset superfast -tune zerolatency -crf 25 -g 30 -c:a aac -ar 48000"


def room_clip(key_seconds: int) -> Path:
    """A still room with noise, and a visitor every 20 s, at 4 Mbit/s."""
    master, path = CLIPS / "room-15fps.mp4", CLIPS / f"room-15fps-{key_seconds}.mp4"
    CLIPS.mkdir(exist_ok=True)
    if not master.exists():
        partial = Room(1920, [VISIT]).write(CLIPS / "unfinished.mp4", 20, RATE, crf="20")
        partial.rename(master)
    if not path.exists():
        coding = f"-preset veryfast -g {key_seconds * RATE} -bf 0 -b:v 4M -sc_threshold 0".split()
        subprocess.run([*FFMPEG, "-i", master, *coding, CLIPS / "unfinished.mp4"], check=True)
        (CLIPS / "unfinished.mp4").rename(path)
    return path


def camera_server(key_seconds: int) -> RtspCamera:
    return RtspCamera("--clip", room_clip(key_seconds), "--rate", str(RATE), "--seconds", "9000")


@contextmanager
def service_of(urls: list[str], keep: str = "1GB", more: str = "") -> Iterator[ServiceSite]:
    """`more` are further keys of each camera's view."""
    tables = (CAMERA.format(number=n, url=url, keep=keep, more=more) for n, url in enumerate(urls))
    text = "".join(tables)
    with TemporaryDirectory() as folder, chdir(folder), served(text, env=os.environ) as site:
        while not all(each["frames"] for each in site.cameras().values()):
            time.sleep(1)
        time.sleep(15)
        yield site


def cores_of(process: psutil.Process) -> float:
    process.cpu_percent()
    time.sleep(SECONDS)
    return process.cpu_percent() / 100


def peak_memory(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024


def cameras(counts: list[int], key_seconds: int) -> None:
    print(f"Recorded as originals, with activity, and a key frame every {key_seconds} s")
    for count in counts:
        with camera_server(key_seconds) as server, service_of([server.url] * count) as site:
            process = psutil.Process(site.process.pid)
            with ffmpeg_reading(server.url, COPY) as peer:
                time.sleep(3)
                peer.cpu_percent()
                cores, theirs = cores_of(process), peer.cpu_percent() / 100
            memory, peak = process.memory_info().rss, peak_memory(process)
            report, is_told = site.cameras().values(), "too few" in Path("log.txt").read_text()
            site.process.terminate()
            site.process.wait(60)
            found = [FolderReader(each).happenings() for each in Path("footage").iterdir()]
        print(
            f"  {count:2} cameras: {cores:.2f} cores, or {cores / count / theirs:.1f} times as many"
            f" FFmpegs; {memory / 1e6:.0f} MB ({peak / 1e6:.0f} at most);"
            f" {sum(e['dropped'] for e in report)} of {sum(e['frames'] for e in report)} dropped;"
            f" {sum(len(e.events) for e in found)} events;"
            f" {sum(end - start for e in found for start, end in e.unmeasured):.0f} s not measured;"
            f" {sum(e['fps'] for e in report) / count:.0f} fps{', with a warning' * is_told}"
        )


@contextmanager
def ffmpeg_reading(url: str, options: str, transport: str = "tcp") -> Iterator[psutil.Popen]:
    command = [
        *FFMPEG,
        "-rtsp_transport",
        transport,
        "-i",
        url,
        *options.split(),
        "-f",
        "null",
        "-",
    ]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def seconds_to_a_picture(url: str) -> float:
    """From connecting until a picture that is not black has been decoded."""
    began, options = time.monotonic(), {"rtsp_transport": "tcp", "probesize": "32"}
    with av.open(url, options=options | {"analyzeduration": "1"}) as container:
        next(each for each in container.decode(video=0) if each.to_ndarray()[:720].max() > 40)
        return time.monotonic() - began


def view(_: list[int], key_seconds: int) -> None:
    print("A 1280×720 ptz view with sound, beside one recording, in cores")
    with (
        camera_server(key_seconds) as server,
        service_of([server.url]) as site,
        ExitStack() as stack,
    ):
        process, url = psutil.Process(site.process.pid), site.rtsp("c0/door")
        starts = [time.sleep(8.3) or seconds_to_a_picture(url) for _ in range(6)]
        print(f"  the first reader has a picture after {min(starts):.2f} to {max(starts):.2f} s")
        time.sleep(8)
        idle = cores_of(process)
        for readers in (1, 7):
            for _ in range(readers):
                stack.enter_context(ffmpeg_reading(url, "-c copy"))
            time.sleep(5)
            print(f"  {site.cameras()['c0']['viewers']} reading: {cores_of(process) - idle:+.2f}")
        print(f"  one more has a picture after {max(map(seconds_to_a_picture, [url] * 6)):.2f} s")
        stack.close()
        with ffmpeg_reading(server.url, f"-vf {V360} {X264}") as peer:
            time.sleep(10)
            print(f"  FFmpeg with v360 and the same x264 settings: {cores_of(peer):.2f}")


def seconds_to_a_move(client: OnvifClient, frames: Iterator[av.VideoFrame], step: float) -> float:
    """From sending an order until a picture that has moved has been decoded."""

    def next_picture() -> np.ndarray:
        return next(frames).to_ndarray()[:720:4, ::4].astype(int)

    for _ in range(2 * RATE + 1):
        before = next_picture()
    time.sleep(random.random() / RATE)
    began = time.monotonic()
    client.ptz.RelativeMove(Translation={"PanTilt": {"x": step, "y": 0}})
    while abs(next_picture() - before).mean() < MOVED:
        pass
    return time.monotonic() - began


def onvif(_: list[int], key_seconds: int) -> None:
    print("The same view as an ONVIF camera, beside one recording")
    with (
        camera_server(key_seconds) as server,
        service_of([server.url], more=", onvif = 0") as site,
        onvif_client("c0-door") as client,
    ):
        process, url = psutil.Process(site.process.pid), client.stream()
        print(f"  the whole service, with no reader: {cores_of(process):.2f} cores")
        client.move("AbsoluteMove", Position={"PanTilt": {"x": -0.5, "y": 0}})  # from the visitor
        options = {"rtsp_transport": "tcp", "fflags": "nobuffer", "flags": "low_delay"}
        with av.open(url, options=options) as container:
            frames = container.decode(video=0)
            delays = sorted(seconds_to_a_move(client, frames, e) for e in (0.1, -0.1) * 10)
        print(f"  a move shows after {delays[10]:.2f} s, and {delays[-1]:.2f} s at most")
        with ffmpeg_reading(url, "-c copy"):
            time.sleep(3)
            print(f"  with a reader, at rest: {cores_of(process):.2f} cores")
            client.ptz.ContinuousMove(Velocity={"PanTilt": {"x": 0.5, "y": 1}}, Timeout="PT60S")
            print(f"  and turning along the rim: {cores_of(process):.2f} cores")


def soak(counts: list[int], key_seconds: int, minutes: int = 30) -> None:
    """Each minute half of the cameras are killed or frozen for six seconds, and readers come."""
    chance, [count] = random.Random(1), counts
    with camera_server(key_seconds) as steady, camera_server(key_seconds) as failing:
        urls = [(steady, failing)[number % 2].url for number in range(count)]
        with service_of(urls, "100MB") as site:
            process, ended_early, refused = psutil.Process(site.process.pid), 0, 0
            for minute in range(1, minutes + 1):
                with ExitStack() as stack:
                    paths = [f"c{chance.randrange(count)}/{e}" for e in ("door", "default/small")]
                    readers = [
                        stack.enter_context(ffmpeg_reading(site.rtsp(path), "-c copy", transport))
                        for path in paths
                        for transport in ("tcp", "udp")
                    ]
                    time.sleep(12)
                    failing.be_away(6, frozen=minute % 2 == 0)
                    time.sleep(14)
                    refused += site.status_of(f"/c{chance.randrange(count)}/raw.jpg") != 200
                    site.get("/events")
                    ended_early += sum(each.poll() is not None for each in readers)
                time.sleep(27)
                report = site.cameras().values()
                held = Path("log.txt").read_text().count("views hold still")
                print(
                    f"minute {minute}: {process.memory_info().rss / 1e6:.0f} MB,"
                    f" {process.num_threads()} threads, {process.num_fds()} open files,"
                    f" {sum(e['outages'] for e in report)} outages,"
                    f" {sum(e['dropped'] for e in report)} of {sum(e['frames'] for e in report)}"
                    f" dropped, {ended_early} streams ended, {sum(e['viewers'] for e in report)}"
                    f" viewers left, views held {held} times, {refused} stills refused,"
                    f" {peak_memory(process) / 1e6:.0f} MB at most",
                    flush=True,
                )


if __name__ == "__main__":
    runs = {"cameras": cameras, "view": view, "onvif": onvif, "soak": soak}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=runs)
    parser.add_argument("--cameras", type=int, nargs="+", default=[8])
    parser.add_argument("--keys", type=int, default=2, help="seconds between key frames")
    chosen = parser.parse_args()
    print_machine()
    runs[chosen.run](chosen.cameras, chosen.keys)

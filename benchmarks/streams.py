"""The page and the pulled streams: python benchmarks/streams.py page|readers [CLIP]

CLIP is an H.264 MP4, and by default a rendered one of 1920×1920. Needs what the tests need:
GStreamer's RTSP server and Chromium.
"""

import argparse
import os
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPResponse
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from common import clip, print_machine

# isort: split
from cameras import RtspCamera
from sites import Site, launched, serving, visiting

SECONDS = 20
# The clock's last digit changes at each whole second of a frame's arrival.
CHANGES = """async ([left, top, width, height, seconds]) => {
  const context = new OffscreenCanvas(16, 16).getContext("2d", { willReadFrequently: true });
  const [moments, end] = [[], Date.now() + 1000 * seconds];
  for (let last; Date.now() < end; await new Promise((done) => setTimeout(done, 15))) {
    const [shown, side] = video.hidden ? [view, view.naturalWidth] : [video, video.videoWidth];
    context.drawImage(shown, left * side, top * side, width * side, height * side, 0, 0, 16, 16);
    const { data } = context.getImageData(0, 0, 16, 16);
    if (last && data.some((level, at) => Math.abs(level - last[at]) > 90)) moments.push(Date.now());
    last = data;
  }
  return moments;
}"""
# From a move of the pointer until a picture that differs is on show.
DRAG = """async () => {
  const context = new OffscreenCanvas(16, 16).getContext("2d", { willReadFrequently: true });
  const look = () => {
    context.drawImage(video.hidden ? view : video, 0, 0, 16, 16);
    return context.getImageData(0, 0, 16, 16).data;
  };
  const before = look();
  await new Promise((done) => addEventListener("pointermove", done, { once: true }));
  const moved = performance.now();
  const change = (sum, level, at) => sum + Math.abs(level - before[at]);
  while (look().reduce(change, 0) < 8000) await new Promise((done) => setTimeout(done, 5));
  return performance.now() - moved;
}"""


def first_picture(stream: HTTPResponse) -> None:
    """Of an MP4."""
    data = b""
    while b"mdat" not in data:
        data += stream.read1()


def megabits(site: Site, path: str) -> float:
    with site.open(path) as stream:
        count, started = len(stream.read1()), time.monotonic()
        while time.monotonic() < started + SECONDS:
            count += len(stream.read1())
    return count * 8 / SECONDS / 1e6


def drag_delays(page) -> list[float]:
    box, delays = page.locator("#stage").bounding_box(), []
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for number in range(20):
        page.mouse.move(x, y)
        time.sleep(2.5)
        page.evaluate(f"void (window.dragged = ({DRAG})())")
        page.mouse.down()
        time.sleep(0.08)
        page.mouse.move(x + 150 * (-1) ** number, y)
        delays.append(page.evaluate("dragged"))
        page.mouse.up()
    return delays


def page(camera: RtspCamera, source: str) -> None:
    with serving("preview", source) as site:
        video, jpeg = (megabits(site, path) for path in ("/stream.mp4", "/stream.mjpg"))
    print(f"video {video:.2f} Mbit/s, Motion JPEG {jpeg:.2f}: {video / jpeg:.2f} times")
    with serving("preview", camera.url, "--clock") as site, launched() as browser:
        for name, script in (("video", ""), ("Motion JPEG", "delete window.MediaSource")):
            with visiting(browser, site) as shown:
                shown.add_init_script(script)
                shown.reload(wait_until="domcontentloaded")
                time.sleep(5)
                assert shown.evaluate("video.hidden") == bool(script)
                delays = np.array(shown.evaluate(CHANGES, [0.2, 0, 0.03, 0.015, SECONDS])) % 1000
                print(
                    f"{name}: {np.median(delays):.0f} ms behind the arrival, at most "
                    f"{delays.max():.0f}; a drag shows in {np.median(drag_delays(shown)):.0f} ms"
                )


def readers(camera: RtspCamera, source: str) -> None:
    paths = [
        f"/stream.{kind}?view={view}" for view in ("ptz", "panorama") for kind in ("mp4", "ts")
    ]
    with serving("record", camera.url, "-o", "out/", "--original") as site:
        starts = []
        for _ in range(5):
            time.sleep(8.3)  # after which nothing is being decoded
            began = time.monotonic()
            with site.open(paths[0]) as stream:
                first_picture(stream)
            starts.append(time.monotonic() - began)
        process, before = psutil.Process(site.process.pid), site.report()
        process.cpu_percent()
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda path: megabits(site, path), 2 * paths))
        busy, after = process.cpu_percent() / 100, site.report()
    rate = (after["web_frames"] - before["web_frames"]) / SECONDS / 2
    print(f"the first picture comes after {max(starts):.2f} s at most")
    print(
        f"{after['dropped']} of {after['frames']} dropped, {rate:.0f} fps a view, {busy:.2f} cores"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["page", "readers"])
    parser.add_argument("clip", nargs="?")
    options = parser.parse_args()
    print_machine()
    path = os.path.abspath(options.clip or clip(1920))
    with TemporaryDirectory() as folder, RtspCamera("--clip", path) as server:
        os.chdir(folder)
        {"page": page, "readers": readers}[options.what](server, path)

"""The page and the pulled streams: python benchmarks/streams.py cost|page|readers [CLIP]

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
from helpers import wait_for
from sites import Site, drawer, launched, serving, visiting

SECONDS = 20
TINY = {"width": 420, "height": 240}
ORIGINALS = "-o", "out/", "--original"
WAYS = {
    "unwrapped in the browser": "",
    "the server's video": "delete HTMLVideoElement.prototype.requestVideoFrameCallback",
    "the server's JPEGs": "delete window.MediaSource",
}
# The numbered camera turns dark at each whole second.
CHANGES = """async (seconds) => {
  const context = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const [moments, end] = [[], Date.now() + 1000 * seconds];
  for (let last; Date.now() < end; await new Promise((done) => setTimeout(done, 15))) {
    context.drawImage(drawn.checkVisibility() ? drawn : video, 0, 0, 1, 1);
    const [red, green, blue] = context.getImageData(0, 0, 1, 1).data;
    if (red + green + blue < last - 200) moments.push(Date.now());
    last = red + green + blue;
  }
  return moments;
}"""
# From a move of the pointer until a picture that differs is on show.
DRAG = """async () => {
  const context = new OffscreenCanvas(16, 16).getContext("2d", { willReadFrequently: true });
  const look = () => {
    context.drawImage(drawn.hidden ? video : drawn, 0, 0, 16, 16);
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


def cores(site: Site) -> float:
    time.sleep(8)  # after which nothing is being decoded for an earlier viewer
    process = psutil.Process(site.process.pid)
    process.cpu_percent()
    time.sleep(SECONDS)
    return process.cpu_percent() / 100


def cost(camera: RtspCamera, source: str) -> None:
    """The page is tiny, since it is drawn without a graphics card, on the recorder's cores."""
    with serving("record", camera.url, *ORIGINALS) as site, launched() as browser:
        alone = [cores(site)]
        for name, script in [*WAYS.items()][:2]:
            with visiting(browser, site, script=script, viewport=TINY) as shown:
                busy = cores(site)
                assert drawer(shown) == ("server" if script else "browser")
            alone.append(cores(site))
            base = np.mean(alone[-2:])
            print(f"{name}: {busy - base:.3f} cores more than {base:.3f}, {busy / base:.2f} times")
        print(f"{site.report()['dropped']} frames dropped")


def page(camera: RtspCamera, source: str) -> None:
    with serving("record", camera.url, *ORIGINALS) as site:
        for path in ("/page/original", "/stream.mp4", "/stream.mjpg"):
            wait_for(lambda path=path: site.status_of(path) == 200)
            print(f"{path}: {megabits(site, path):.1f} Mbit/s")
    with (
        serving("preview", camera.url) as site,
        launched(webgl=False) as browser,
        visiting(browser, site, "#view=ptz&zoom=2", WAYS["the server's video"]) as shown,
    ):
        drawer(shown)
        print(f"the server shows a drag in {np.median(drag_delays(shown)):.0f} ms")
    with (
        RtspCamera("--size", "960") as numbered,
        serving("preview", numbered.url, "--circle", "inscribed") as site,
    ):
        for name, script in WAYS.items():
            with (
                launched(webgl=not script) as browser,
                visiting(browser, site, script=script, viewport=TINY) as shown,
            ):
                time.sleep(8)
                delays = np.array(shown.evaluate(CHANGES, SECONDS)) % 1000
                print(f"{name}: {np.median(delays):.0f} ms behind, at most {delays.max():.0f}")


def readers(camera: RtspCamera, source: str) -> None:
    paths = [
        f"/stream.{kind}?view={view}" for view in ("ptz", "panorama") for kind in ("mp4", "ts")
    ]
    with serving("record", camera.url, *ORIGINALS) as site:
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
    parser.add_argument("what", choices=["cost", "page", "readers"])
    parser.add_argument("clip", nargs="?")
    options = parser.parse_args()
    print_machine()
    path = os.path.abspath(options.clip or clip(1920))
    with TemporaryDirectory() as folder, RtspCamera("--clip", path) as server:
        os.chdir(folder)
        {"cost": cost, "page": page, "readers": readers}[options.what](server, path)

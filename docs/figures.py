"""Make the pictures in docs/images from the sample videos: python docs/figures.py

The screenshots need Chromium.
"""

import re
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from unwrap360 import Camera, Circle, Unwrapper, View, frames
from unwrap360.libraries import av, cv2
from unwrap360.media import Pixels

IMAGES = Path(__file__).with_name("images")
SAMPLES = Path(__file__).resolve().parent.parent / "sample_videos"
sys.path.append(str(SAMPLES))

import scene  # noqa: E402
import steadiness  # noqa: E402
import walk  # noqa: E402
from render import write_clip  # noqa: E402
from room import Room, Visit  # noqa: E402

CEILING = Camera(mount="ceiling")
WHITE = 255, 255, 255


def first_frame(name: str) -> Pixels:
    with av.open(SAMPLES / f"{name}.mp4") as container:
        return next(container.decode(video=0)).to_ndarray(format="bgr24")


def save(name: str, picture: Pixels) -> None:
    cv2.imwrite(str(IMAGES / f"{name}.jpg"), picture, [cv2.IMWRITE_JPEG_QUALITY, 84])


def gallery() -> None:
    ceiling, two = first_frame("ceiling"), first_frame("two_lenses")
    before = cv2.resize(ceiling, (300, 300), interpolation=cv2.INTER_AREA)
    after = Unwrapper(view=View(size=1200))(ceiling)
    save("before-after", np.hstack([before, np.full((300, 16, 3), 255, np.uint8), after]))
    for kind in ("panorama", "cylinder", "double", "quad", "ptz"):
        tilt = -31 if kind in ("quad", "ptz") else None
        save(kind, Unwrapper(view=View(kind, size=640, tilt=tilt))(ceiling))
    save("sphere", Unwrapper(view=View(size=640))(two))
    save("planet", Unwrapper(view=View("planet", size=(640, 360)))(two))
    save(
        "wide",
        Unwrapper(Camera(mount="wall", fov=195), View("wide", size=(640, 360)))(two[:, :720]),
    )
    save("cubemap", Unwrapper(view=View("cubemap", size=640))(two))
    save("desk", Unwrapper(Camera(mount="desk"), View(size=640))(first_frame("desk")))
    save("wall", Unwrapper(Camera(mount="wall", fov=195), View(size=640))(two[:, :720]))


def nadir() -> None:
    """The ground under a tripod: as it is, covered, and with a logo."""

    def with_tripod(rays: Pixels) -> Pixels:
        picture, around = scene.square(1.7)(rays), np.arctan2(rays[..., 1], rays[..., 0])
        out = np.hypot(rays[..., 0], rays[..., 1]) / np.maximum(-rays[..., 2], 1e-6)
        is_leg = (abs(np.sin(1.5 * around)) * out < 0.03) & (out < 0.55)
        picture[is_leg | (out < 0.08)] = 30
        return picture

    logo = cv2.circle(np.zeros((400, 400, 4), np.uint8), (200, 200), 198, (120, 70, 20, 255), -1)
    cv2.putText(logo, "360", (70, 245), 0, 4.2, (*WHITE, 255), 12, cv2.LINE_AA)
    source = scene.two_lenses(with_tripod, 720)
    with TemporaryDirectory() as folder:
        cv2.imwrite(file := str(Path(folder, "logo.png")), logo)
        down = View("ptz", tilt=-70, hfov=120, size=(400, 280))
        views = down, replace(down, nadir=30), replace(down, nadir=30, nadir_logo=file)
        panes = [Unwrapper(view=each)(source) for each in views]
    save(
        "nadir",
        np.hstack([cv2.copyMakeBorder(x, 0, 0, 0, 9, 0, value=WHITE) for x in panes])[:, :-9],
    )


def steadied() -> None:
    """One pane at five moments of a walk, as the camera is held and with --stabilise."""
    world = walk.panorama(scene.square(1.7)(steadiness.rays(4096) @ scene.mount_axes("wall")))
    rig, count, rows = walk.Rig(720), 60, []
    with TemporaryDirectory() as folder:
        path = Path(folder, "walk.mp4")
        pictures = (rig(world, axes) for axes in walk.carried(count, sway=20))
        write_clip(path, pictures, 30, count / 30, {"crf": "14", "preset": "veryfast"})
        for label, stabilise in (("as held", False), ("--stabilise", True)):
            view = View("ptz", size=(296, 166), tilt=8, stabilise=stabilise)
            panes = [each.picture for each in frames(path, view=view)][:: count // 5]
            cv2.rectangle(panes[0], (0, 140), (112, 166), WHITE, -1)
            cv2.putText(panes[0], label, (6, 159), 0, 0.55, (0, 0, 0), 1, cv2.LINE_AA)
            framed = [cv2.copyMakeBorder(x, 8, 0, 0, 9, 0, value=WHITE) for x in panes]
            rows.append(np.hstack(framed)[:, :-9])
    save("steadied", np.vstack(rows)[8:])


def symptoms() -> None:
    ceiling, square = first_frame("ceiling"), scene.square(scene.EYE_HEIGHTS["ceiling"])
    askew = scene.fisheye(square, (720, 720), axes=scene.mount_axes("ceiling", 9, 6))
    wide = scene.fisheye(square, (720, 720), fov=235)
    cases = {
        "upside-down": (first_frame("desk"), CEILING, View()),
        "mirrored": (ceiling[::-1], CEILING, View()),
        "swirl": (first_frame("two_lenses")[:, :720], CEILING, View()),
        "off-centre": (ceiling, Camera(Circle(540, 500, 480)), View()),
        "askew": (askew, CEILING, View()),
        "bites": (ceiling[110:-110], Camera(), View()),
        "bent": (wide, CEILING, View("ptz", tilt=-30, zoom=0.8)),
    }
    for name, (picture, camera, view) in cases.items():
        result = Unwrapper(camera, view)(picture)
        scale = 480 / result.shape[1] * (0.6 if view.kind else 1)
        save(f"wrong-{name}", cv2.resize(result, None, None, scale, scale, cv2.INTER_AREA))


SERVICE = f"""
[cameras.square]
source = "square.mp4"
mount = "ceiling"
record = {{output = "square/", original = true}}

[cameras.table]
source = '{SAMPLES / "desk.mp4"}'

[cameras.street]
source = '{SAMPLES / "two_lenses.mp4"}'
views.default = {{view = "ptz"}}
"""
WALKS = [
    Visit(4, 9, ((-3, 1), (-2, 2)), (60, 60, 200)),
    Visit(16, 22, ((3, -2), (2, -2)), (190, 110, 40)),
    Visit(28, 34, ((1, 3), (2, 2)), (60, 150, 60)),
    Visit(41, 46, ((-2, -3), (-2, -1)), (40, 160, 230)),
]


def page_on(browser: Browser, url: str, width: int, height: int) -> Page:
    page = browser.new_page(viewport={"width": width, "height": height}, locale="en-GB")
    page.goto(url)
    return page


def screenshot(page: Page) -> Pixels:
    page.wait_for_timeout(3000)
    return cv2.imdecode(np.frombuffer(page.screenshot(), np.uint8), cv2.IMREAD_COLOR)


def pages_of(browser: Browser, url: str) -> None:
    phone = page_on(browser, url, 360, 720)
    cameras = screenshot(phone)
    phone.close()
    page = page_on(browser, f"{url}#camera=square&view=ptz", 1200, 720)
    page.get_by_role("button", name="Events").click()
    page.locator("#events button").nth(2).click()
    page.wait_for_timeout(2500)
    page.get_by_role("button", name="Pause").click()
    save("page", np.hstack([screenshot(page), np.full((720, 16, 3), WHITE, np.uint8), cameras]))
    page.close()
    page = page_on(browser, f"{url}#camera=table", 1200, 800)
    page.get_by_role("button", name="Set-up").click()
    page.get_by_role("button", name="Draw a mask").click()
    for x, y in ((250, 110), (310, 90), (320, 150), (270, 170)):
        page.locator("#raw").click(position={"x": x, "y": y})
    page.get_by_role("button", name="Finish").click()
    save("web", screenshot(page))


def pages() -> None:
    command = [sys.executable, "-m", "unwrap360", "serve", "home.toml", "--web", "0", "--rtsp", "0"]
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        Room(1440, WALKS, clock=False).write(Path(folder, "square.mp4"), 56)
        Path(folder, "home.toml").write_text(SERVICE)
        arguments = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=arguments)
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE) as server:
            try:
                found = (re.search(rb"Watch at (\S+)", line) for line in server.stderr or ())
                url = next(filter(None, found))[1].decode()
                time.sleep(48)
                pages_of(browser, url)
            finally:
                server.terminate()


if __name__ == "__main__":
    gallery()
    nadir()
    steadied()
    symptoms()
    pages()

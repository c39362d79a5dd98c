"""Make the pictures in docs/images from the sample videos: python docs/figures.py

The screenshot needs Chromium.
"""

import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import sync_playwright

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
    save("desk", Unwrapper(Camera(mount="desk"), View(size=640))(first_frame("desk")))
    save("wall", Unwrapper(Camera(mount="wall", fov=195), View(size=640))(two[:, :720]))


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


def screenshot() -> None:
    command = [sys.executable, "-m", "unwrap360", "record", SAMPLES / "ceiling.mp4"]
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 760})
        arguments = ["-o", "footage/", "--web", "0", "--mask", "700,130,830,290,640,370,580,250"]
        with subprocess.Popen([*command, *arguments], cwd=folder, stderr=subprocess.PIPE) as server:
            found = (re.search(rb"http://\S+", line) for line in server.stderr or ())
            page.goto(next(filter(None, found))[0].decode(), wait_until="domcontentloaded")
            page.get_by_role("tab", name="Set-up").click()
            time.sleep(3)
            page.screenshot(path=IMAGES / "web.jpg", quality=85)


if __name__ == "__main__":
    gallery()
    steadied()
    symptoms()
    screenshot()

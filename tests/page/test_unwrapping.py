"""The browser's own unwrapping: that it matches the server's, and when the server draws instead."""

import base64
import io
import json
import time
from http.client import IncompleteRead
from pathlib import Path

import numpy as np
import pytest

import scene
from cameras import RtspCamera, needs_rtsp
from helpers import SAMPLES, bgr, ffmpeg, needs, psnr, run, times, wait_for, world_for
from sites import decoded, drag, drawer, page_state, press, served, serving, shown, visiting
from unwrap360.libraries import av, cv2

pytestmark = [pytest.mark.slow, needs("chromium")]
CLIP = SAMPLES / "ceiling.mp4"
TAGGED = "-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p"
SMALL = {"width": 780, "height": 520}
AIMS = {
    "panorama": "pan=40&tilt=10&zoom=1.5",
    "cylinder": "pan=-20&tilt=5&zoom=1.3",
    "double": "pan=70&tilt=0&zoom=1",
    "quad": "pan=15&tilt=-35&zoom=1.2",
    "ptz": "pan=25&tilt=-30&zoom=2",
    "sphere": "pan=30&tilt=20&zoom=1",
    "planet": "pan=50&tilt=-80&zoom=1.2",
    "wide": "pan=10&tilt=-52&zoom=1.8",
}


def video_of(picture):
    cv2.imwrite("in.png", picture)
    return ffmpeg(f"-loop 1 -i in.png -t 1 {TAGGED} -crf 12", "in.mp4")


def canvas(page):
    """Gives the canvas's own pixels, within the view."""
    url, box = page.evaluate("""async () => {
      const { viewBox } = await import("./stage.js");
      await new Promise(requestAnimationFrame);
      return [unwrapped.toDataURL(), viewBox()];
    }""")
    left, top = round(box["left"]), round(box["top"])
    picture = decoded(base64.b64decode(url.partition(",")[2]))
    return picture[top : top + round(box["height"]), left : left + round(box["width"])]


def open_view(page, view, aim, by="browser"):
    page.evaluate("link => { location.hash = link }", f"at=0&paused=1&view={view}&{aim}")
    wait_for(lambda: page_state(page, "state.isShown && state.look.view") == view)
    if view in ("ptz", "quad", "planet", "wide"):
        shapes = "[state.stageSize, state.look.view_size].map(([x, y]) => x / y)"
        wait_for(lambda: np.ptp(page_state(page, shapes)) < 0.03)
    assert drawer(page) == by


@pytest.mark.parametrize("camera", ["ceiling", "askew wall", "clipped"])
def test_every_view_matches_a_conversion_at_35_db(browser, camera):
    source, flags = CLIP, []
    if camera == "askew wall":
        lens = {"axes": scene.mount_axes("wall", 9, -6), "lens": "equisolid", "fov": 200}
        source = video_of(scene.fisheye(world_for("wall"), (800, 800), **lens))
        flags = "--mount wall --lens equisolid --fov 200 --level 9,-6 --circle inscribed".split()  # noqa: SIM905
    elif camera == "clipped":
        source = video_of(bgr(CLIP)[90:-90])
        flags = "--mount ceiling --circle 480,390,470 --inner 60 --mirror".split()  # noqa: SIM905
    scores = {}
    with serving("preview", source, *flags) as site, visiting(browser, site) as page:
        *in_browser, by_server = site.ask("/page/look")["views"]
        open_view(page, by_server, "pan=0", "server")
        for view in in_browser:
            open_view(page, view, AIMS[view])
            mine = canvas(page)
            options = [word for e in AIMS[view].split("&") for word in f"--{e}".split("=")]
            with page.expect_download() as download:
                page.evaluate("snapshot.click()")
            full = decoded(Path(download.value.path()).read_bytes())
            for name, picture in (("screen", mine), ("snapshot", full)):
                size = "{1}x{0}".format(*picture.shape)
                if picture.shape[0] % 2 or picture.shape[1] % 2:
                    continue  # a conversion has even sides
                given = "--view", view, "--size", size, "--duration", "0.04", "--codec", "lossless"
                run("convert", source, "-o", "out.mkv", "--overwrite", *given, *options, *flags)
                scores[view, name] = round(float(psnr(picture, bgr("out.mkv"))), 1)
    print(scores)
    assert min(scores.values()) >= 35, scores


def test_a_link_is_followed_although_the_page_writes_its_address_at_that_moment(browser):
    with serving("preview", CLIP) as site, visiting(browser, site) as page:
        drawer(page)
        page.evaluate("location.hash = 'view=ptz'; history.replaceState(null, '', '#at=1')")
        wait_for(lambda: page_state(page, "state.look?.view") == "ptz")


def dotted(pan, tilt):
    """A ceiling camera's grey picture, with a white dot in that direction."""
    centre = scene.directions(np.array(scene.AHEAD + pan), np.array(tilt))

    def world(rays):
        cosine = (rays * centre).sum(axis=-1) / np.linalg.norm(rays, axis=-1)
        return np.repeat(np.where(cosine > np.cos(0.03), 255, 90)[..., None], 3, -1).astype("u1")

    return scene.fisheye(world, (600, 600), axes="ceiling")


def dot_on(page):
    """Gives the dot's place on the screen, nearest to the view's left top."""
    box = page.locator("#view").bounding_box()
    _, _, _, middles = cv2.connectedComponentsWithStats((shown(page)[..., 0] > 200).astype("u1"))
    return middles[1] + (box["x"], box["y"]) if len(middles) > 1 else np.zeros(2)


@pytest.mark.parametrize("by", ["browser", "server"])
def test_the_grabbed_point_stays_under_the_hand_in_every_view(browser, by):
    drags = {
        "panorama&pan=20&tilt=0&zoom=2": (60, 25),
        "cylinder&pan=20&tilt=-20&zoom=2": (-60, 20),
        "double&pan=70&tilt=0&zoom=2": (60, -20),
        "quad&pan=10&tilt=-55&zoom=1": (-40, 20),
        "ptz&tilt=-50&zoom=1": (90, -40),
        "sphere&pan=20&tilt=0&zoom=1": (50, -30),
        "planet&pan=160&tilt=-75&zoom=1.6": (40, 0),
        "wide&pan=10&tilt=-40&zoom=2.5": (70, -30),
    }
    script = "delete window.MediaSource" * (by == "server")
    flags = "--circle", "inscribed", "--mount", "ceiling"
    with (
        serving("preview", video_of(dotted(0, -45)), *flags) as site,
        visiting(browser, site, script=script, viewport=SMALL) as page,
    ):
        for link, move in drags.items():
            open_view(page, *link.split("&", 1), by)
            time.sleep(0.7 * (by == "server"))  # for the JPEG of that shape
            drag(page, *(before := dot_on(page)), *move)
            wait_for(lambda goal=before + move: abs(dot_on(page) - goal).max() < 3, 10)


@pytest.mark.parametrize("mount", ["ceiling", "wall"])
def test_a_drag_stops_at_the_lenss_edge(browser, mount):
    source = video_of(np.full((400, 400, 3), 200, np.uint8))
    flags = "--circle", "inscribed", "--mount", mount
    with (
        serving("preview", source, *flags) as site,
        visiting(browser, site, viewport=SMALL) as page,
    ):
        for view in ("ptz", "panorama", "cylinder"):
            tilt = -30 if (view, mount) == ("ptz", "ceiling") else 0
            open_view(page, view, f"pan=0&tilt={tilt}&zoom=2")
            for right, down in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                for _ in range(3):
                    drag(page, 390 - 350 * right, 200 - 70 * down, 700 * right, 200 * down, steps=1)
                assert (canvas(page)[2:-2, 2:-2] < 100).mean() < 0.001, (view, right, down)
            assert page_state(page, "state.choice.tilt") != tilt


def test_a_drag_shows_in_the_next_frame_and_is_that_pages_own(browser):
    next_frame = """async () => {
      const before = unwrapped.toDataURL();
      stage.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowLeft", bubbles: true }));
      await null;
      await new Promise(requestAnimationFrame);
      return unwrapped.toDataURL() !== before;
    }"""
    with (
        serving("preview", CLIP) as site,
        visiting(browser, site, "#at=1&paused=1") as page,
        visiting(browser, site, "#at=1&paused=1") as other,
    ):
        assert drawer(page) == drawer(other) == "browser"
        before = canvas(other)
        assert page.evaluate(next_frame)
        wait_for(lambda: site.ask("/page/look")["aim"]["pan"] == -10)  # which the streams follow
        time.sleep(1.5)
        assert (canvas(other) == before).all()
        report = site.report()
        assert (report["viewers"], report["web_frames"], report["encoders"]) == (2, 0, 0)


@pytest.mark.parametrize(
    ("source", "flags", "script"),
    [
        (SAMPLES / "two_lenses.mp4", [], ""),
        (CLIP, ["--fixed-heading"], ""),
        (CLIP, ["--mask", "0,0,500,0,0,400"], ""),
        ("-c:v mpeg4", [], ""),
        (CLIP, [], "HTMLCanvasElement.prototype.getContext = (get => function (kind) { return kind === '2d' ? get.call(this, kind) : null })(HTMLCanvasElement.prototype.getContext)"),  # noqa: E501
    ],
    ids=["two lenses", "stabilised", "masked", "another codec", "no WebGL"],
)  # fmt: skip
def test_otherwise_the_server_draws_as_video_and_steers_by_jpegs(browser, source, flags, script):
    def plays():
        return page.evaluate("drawn.hidden && video.currentTime > 1")

    source = (
        source if isinstance(source, Path) else ffmpeg(f"-i {CLIP} -s 320x320 {source}", "a.mp4")
    )
    with serving("preview", source, *flags) as site, visiting(browser, site, script=script) as page:
        assert drawer(page) == "server"
        wait_for(plays, 60)
        assert page.evaluate("video.muted") and site.report()["viewers"] == 1
        page.keyboard.press("ArrowRight")
        page.locator("#drawn").wait_for()
        press(page, "Pause")
        wait_for(lambda: site.report()["encoders"] == 0)


def test_a_browser_that_takes_the_stream_and_fails_gets_jpegs(browser):
    script = "MediaSource.prototype.addSourceBuffer = () => { throw new Error() }"
    with serving("preview", CLIP) as site, visiting(browser, site, script=script) as page:
        assert drawer(page) == "server"
        first = shown(page)
        wait_for(lambda: cv2.absdiff(shown(page), first).max() > 100)
        assert page.is_visible("#drawn")


def test_a_stream_that_a_proxy_holds_back_is_given_up(browser):
    script = """const real = fetch; window.fetch = async (url, ...rest) => {
      const answer = await real(url, ...rest);
      return `${url}`.includes("original") ? new Response(new ReadableStream(), answer) : answer;
    }"""
    with served(None, CLIP) as site, visiting(browser, site, "#camera=ceiling", script) as page:
        page.locator("#stage[data-drawer=browser]").wait_for()
        page.locator("#stage[data-drawer=server]:not(.empty)").wait_for(timeout=60_000)


def test_no_packet_is_sent_once_there_is_a_mask(browser):
    source = ffmpeg(f"-stream_loop 29 -i {CLIP} -c copy", "long.mp4")
    with (
        serving("record", source, "-o", "out/", "--original", "--segment", "2s") as site,
        visiting(browser, site) as page,
    ):
        page.locator("#stage[data-drawer=browser]:not(.empty)").wait_for()
        at = wait_for(lambda: (course := site.ask("/page/time"))["end"] and course["start"])
        paths = "/page/original", f"/page/piece?past=1&at={at}"
        wait_for(lambda: [site.status_of(each) for each in paths] == [200, 200])
        with site.open(paths[0]) as stream:
            assert site.post("/page/masks", raw=[[0, 0], [1, 0], [1, 1], [0, 1]])[0] == 200
            with pytest.raises((IncompleteRead, ConnectionResetError)):
                stream.read()
        assert [site.status_of(each) for each in paths] == [400, 400]
        thumbnail = site.get(f"/page/thumbnail?event={at},0,-45")
        assert decoded(thumbnail).max() < 20 and decoded(site.get("/page/tile")).max() < 20
        for step in ("live", "past"):
            page.locator("#stage[data-drawer=server]").wait_for()
            wait_for(lambda: shown(page)[60:].max() < 20)
            if step == "live":
                page.locator("#bar").press("Home")
                wait_for(lambda: page_state(page, "state.report.position"))


@needs_rtsp
def test_a_live_camera_is_not_decoded_for_a_page_and_has_its_sound(browser):
    options = "-o", "out/", "--original", "--circle", "inscribed"
    with (
        RtspCamera() as camera,
        serving("record", camera.url, *options) as site,
        visiting(browser, site) as page,
    ):
        page.locator("#stage[data-drawer=browser]:not(.empty)").wait_for()
        press(page, "Sound")
        wait_for(lambda: page.evaluate("!video.muted && video.webkitAudioDecodedByteCount > 0"))
        work = site.report()["web_frames"]
        camera.kill()
        camera.start("--size", "192")
        wait_for(lambda: page.evaluate("video.videoWidth === 192 && video.currentTime > 1"))
        assert drawer(page) == "browser" and canvas(page).mean() > 5
        assert site.report()["web_frames"] - work < 30 and site.report()["encoders"] == 0


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
def test_pieces_hold_every_frame_once_and_at_its_time(ending):
    source = ffmpeg(f"-stream_loop 2 -i {CLIP} -s 96x96 -g 20 -bf 3 -c:a aac -t 9", f"in.{ending}")
    found, at = [], 0
    with serving("preview", source, "--circle", "inscribed") as site:
        while (response := site.open(f"/page/piece?at={at}&sound=1")).status == 200:
            about = json.loads(response.headers["X-About"])
            with av.open(io.BytesIO(response.read())) as piece:
                shown_at = [each.time for each in piece.decode(video=0)]
                assert len(piece.streams.audio) == 1
            found += [about["start"] + each - shown_at[0] for each in shown_at]
            at = about["end"] + 0.002
    assert np.diff(found) == pytest.approx(np.diff(times(source)), abs=0.002) and found[0] < 0.05

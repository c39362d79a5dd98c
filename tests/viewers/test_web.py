"""The page in a real browser, and the server's refusals. Everything stays on this machine."""

import json
import os
import re
import shutil
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import scene
from cameras import CYCLE, RtspCamera, needs_rtsp, number_now, numbers, steps
from helpers import (
    SAMPLES,
    bgr,
    ffmpeg,
    frames,
    linux_only,
    needs,
    psnr,
    run,
    shrunk,
    true_band,
    wait_for,
    world_for,
)
from recordings import numbered_frame, write_folder
from sites import JSON, decoded, serving, shown, spans_on_the_bar, visiting
from unwrap360 import load_profile
from unwrap360.libraries import cv2

pytestmark = pytest.mark.slow
STREAMS = "/stream.mjpg", "/stream.mp4", "/stream.ts"
CLIP = SAMPLES / "ceiling.mp4"


@pytest.fixture
def site():
    with serving("preview", CLIP, "--save", "square") as served:
        yield served


@pytest.fixture(scope="module")
def unchanging_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with serving("preview", CLIP, "--save", "p.toml", log=folder / "log.txt", cwd=folder) as served:
        yield served
    assert os.listdir(folder) == ["log.txt"]


def is_panorama(picture, pan=0):
    return (
        psnr(
            shrunk(picture, (200, 50)), true_band(world_for("ceiling"), (200, 50), 0, -90, pan=pan)
        )
        > 22
    )


def drag(page, x, y, right, down):
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=5)
    page.mouse.up()


def middle(box):
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@needs("chromium")
def test_the_picture_moves_and_pans_by_mouse_and_keyboard(browser, site):
    with visiting(browser, site) as page:
        first = shown(page)
        assert is_panorama(first)
        wait_for(lambda: cv2.absdiff(shown(page), first).max() > 100)
        box = page.locator("#stage").bounding_box()
        drag(page, *middle(box), -box["width"] / 4, 0)
        wait_for(lambda: is_panorama(shown(page), 90))
        for _ in range(4):
            page.keyboard.press("ArrowLeft")
        wait_for(lambda: is_panorama(shown(page), 50))
        page.mouse.wheel(0, -300)
        wait_for(lambda: not is_panorama(shown(page), 50))
        page.get_by_role("button", name="PTZ").press("Enter")
        wait_for(lambda: decoded(site.get("/snapshot.jpg")).shape == (540, 960, 3))
        wait_for(
            lambda: re.search(
                r"Playback\s+2\d fps\s+0 dropped\s+0 outages", page.inner_text("footer")
            )
        )


@needs("chromium")
def test_a_dragged_circle_is_saved_and_convert_uses_it(browser, site):
    with visiting(browser, site) as page:
        page.get_by_role("tab", name="Set-up").click()
        wait_for(lambda: page.locator("#raw").evaluate("image => image.naturalWidth"))
        rim = page.locator(".rim").bounding_box()
        scale = rim["width"] / 960
        drag(page, *middle(rim), 40 * scale, -20 * scale)
        inward = -80 * scale / 2**0.5
        drag(page, *middle(page.locator(".handle").bounding_box()), inward, inward)
        page.locator("#circles g").press("Shift+ArrowDown")
        page.get_by_label("Mount").select_option("desk")
        page.get_by_label("Level: roll").fill("2.5")
        page.get_by_role("button", name="Save profile").click()
        page.get_by_role("status").filter(has_text="Saved").wait_for()
        live = decoded(site.get("/snapshot.jpg"))
    camera = load_profile("square")
    [circle] = camera.circles
    assert (circle.x, circle.y, circle.radius) == pytest.approx((520, 470, 400), abs=4)
    assert (camera.mount, camera.level) == ("desk", (0, 2.5))
    run("convert", CLIP, "--profile", "square", "--duration", "0.1", "-o", "out.mp4")
    assert psnr(bgr("out.mp4"), live) > 22


@needs("chromium")
def test_masks_are_drawn_on_either_picture_removed_and_saved(browser):
    def draw(on, *corners):
        page.get_by_role("button", name="Draw a mask").click()
        sheet = page.locator(f"#{on}-sheet")
        for x, y in (*corners, corners[0]):
            sheet.scroll_into_view_if_needed()
            to_screen = """(sheet, [x, y]) => new DOMPoint(x * sheet.viewBox.baseVal.width,
                y * sheet.viewBox.baseVal.height).matrixTransform(sheet.getScreenCTM()).toJSON()"""
            place = sheet.evaluate(to_screen, [x, y])
            page.mouse.click(place["x"], place["y"])

    cv2.imwrite("in.png", np.full((400, 400, 3), 255, np.uint8))
    options = "--circle", "inscribed", "--mask", "190,190,210,190,200,210", "--save", "p.toml"
    with serving("preview", "in.png", *options) as site, visiting(browser, site) as page:
        page.get_by_role("tab", name="Set-up").click()
        assert page.get_by_role("button", name="Mask 1 stays").is_disabled()
        draw("raw", (0.1, 0.4), (0.3, 0.4), (0.3, 0.6))
        page.get_by_role("button", name="Remove mask 2").wait_for()
        assert decoded(site.get("/snapshot.jpg?view=raw"))[170:190, 90:115].max() < 20
        page.get_by_role("button", name="Remove mask 2").click()
        wait_for(lambda: decoded(site.get("/snapshot.jpg?view=raw"))[170:190, 90:115].min() > 230)
        draw("view", (0.25, 0.2), (0.5, 0.2), (0.5, 0.6), (0.25, 0.6))
        page.get_by_role("button", name="Remove mask 2").wait_for()
        page.get_by_role("button", name="Save profile").click()
        page.get_by_role("status").filter(has_text="Saved").wait_for()
    run("convert", "in.png", "--profile", "p.toml", "-o", "out.png")
    result = cv2.imread("out.png")
    assert result[40:120, 200:400].max() == 0
    result[30:130, 175:425] = 255
    assert result[2:165].min() == 255


@needs("chromium")
def test_level_it(browser):
    cv2.imwrite(
        "in.png", scene.fisheye(world_for("wall"), (500, 500), axes=scene.mount_axes("wall", 9, -6))
    )
    with serving("preview", "in.png", "--mount", "wall") as site, visiting(browser, site) as page:
        page.click("#setup-tab")
        page.click("#level")
        wait_for(lambda: "Levelled" in page.inner_text("#message"))
        angles = [float(page.input_value(f"[name={name}]")) for name in ("pitch", "roll")]
    assert angles == pytest.approx([9, -6], abs=0.5)


@needs("chromium")
def test_find_the_field_of_view(browser):
    picture = scene.fisheye(world_for("wall"), (700, 700), axes="wall", lens="equisolid", fov=215)
    cv2.imwrite("in.png", picture)
    with serving("preview", "in.png", "--mount", "wall") as site, visiting(browser, site) as page:
        page.click("#setup-tab")
        page.click("#find-fov")
        wait_for(lambda: "lines give" in page.inner_text("#message"))
        assert float(page.input_value("[name=fov]")) == pytest.approx(215, abs=2)
        assert page.input_value("[name=lens]") == "equisolid"


@needs("chromium")
def test_a_phone_with_a_token_fits_the_page_and_pinches(browser):
    phone = {
        "viewport": {"width": 375, "height": 700},
        "device_scale_factor": 2,
        "has_touch": True,
        "is_mobile": True,
    }
    with (
        serving("preview", CLIP, address="127.0.0.1:0") as site,
        visiting(browser, site, **phone) as page,
    ):
        assert "token" in site.url and "token" not in page.url
        x, y = middle(page.locator("#stage").bounding_box())
        touch = page.context.new_cdp_session(page)
        for kind, apart in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60)):
            fingers = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        snapshot = f"/snapshot.jpg?size=200&{site.url.split('?')[1]}"
        doubled = true_band(world_for("ceiling"), (200, 50), -22.5, -67.5, span=180)
        wait_for(lambda: psnr(decoded(site.get(snapshot)), doubled) > 22)
        page.get_by_role("tab", name="Set-up").tap()
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def next_picture(stream):
    while not (line := stream.readline()).startswith(b"Content-Length"):
        assert line
    stream.readline()
    return decoded(stream.read(int(line.split()[1])))


def test_other_programs_get_the_chosen_view_or_one_of_their_own(site):
    assert decoded(site.get("/snapshot.jpg")).shape == (480, 1920, 3)
    site.steer(drag=[-0.25, 0])
    with (
        site.open("/stream.mjpg") as following,
        site.open("/stream.mjpg?view=panorama&size=400") as fixed,
    ):
        assert is_panorama(next_picture(following), 90)
        assert is_panorama(picture := next_picture(fixed)) and picture.shape == (100, 400, 3)
    wait_for(lambda: site.report()["viewers"] == 0)
    before = site.report()
    wait_for(lambda: site.report()["frames"] > before["frames"] + 10)
    assert site.report()["web_frames"] == before["web_frames"]


@pytest.mark.parametrize(
    ("path", "body", "headers", "status"),
    [
        ("/snapshot.jpg", None, {"Host": "attacker.example"}, 403),
        ("/", None, {"Host": "localhost.attacker.example"}, 403),
        ("/status", None, {"Host": "localhost:9"}, 200),
        ("/status", None, {"Origin": "http://attacker.example"}, 403),
        ("/page/save", "{}", JSON | {"Origin": "http://127.0.0.1:1"}, 403),
        ("/page/save", "{}", JSON | {"Origin": "null"}, 403),
        ("/page/save", "{}", {"Content-Type": "text/plain"}, 415),
        ("/page/save", '{"path": "elsewhere.toml"}', JSON, 400),
        ("/page/save", None, {}, 405),
        ("/page/look", json.dumps({"view": "x" * 5000}), JSON, 413),
        ("/status", None, {"X-Long": "x" * 20000}, 400),
        ("/../pyproject.toml", None, {}, 404),
        ("/snapshot.jpg?size=99999", None, {}, 400),
        ("/snapshot.jpg?pan=nan", None, {}, 400),
        *((f"{path}?view=sideways", None, {}, 400) for path in STREAMS),
        *((path, None, {"Origin": "http://attacker.example"}, 403) for path in STREAMS),
        *(
            ("/page/look", body, JSON, 400)
            for body in (
                "{",
                "[" * 2000,
                "[]",
                '{"zoom": "2"}',
                '{"zoom": NaN}',
                '{"drag": [1]}',
                '{"view": {}}',
                '{"mount": ["desk"]}',
                '{"fov": 1e999}',
                '{"lens": "equirectangular"}',
                '{"mirror": 1}',
                '{"circle": {"index": 1}}',
                '{"circle": {"radius": 30000}}',
                '{"circle": {"x": null}}',
                '{"circle": {"rotation": 1}}',
                '{"picture_size": [1, 1]}',
            )
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_change_nothing(unchanging_site, path, body, headers, status):
    before = unchanging_site.get("/page/look")
    assert unchanging_site.status_of(path, body, headers) == status
    assert unchanging_site.get("/page/look") == before


@linux_only
def test_a_size_may_be_a_width_and_a_height_and_a_slip_is_named_once(site):
    for query, shape in (("view=ptz&", (480, 640)), ("", (480, 640)), ("view=raw&", (480, 480))):
        assert decoded(site.get(f"/snapshot.jpg?{query}size=640x480")).shape[:2] == shape
    assert site.status_of("/snapshot.jpg?size=640x") == 400
    for _ in range(2):
        site.get("/snapshot.jpg?size=64&pam=90&_=1234")
    [line] = (each for each in Path("log.txt").read_text().splitlines() if "parameter" in each)
    assert "'pam'" in line and "Did you mean pan?" in line


def test_without_a_host_it_listens_on_loopback_alone(unchanging_site):
    import psutil

    connections = psutil.Process(unchanging_site.process.pid).net_connections()
    assert {each.laddr.ip for each in connections} == {"127.0.0.1"}


def test_with_a_host_everything_needs_the_token():
    with serving("preview", CLIP, address="127.0.0.1:0") as site:
        token = site.url.split("token=")[1]
        for path in ("/", "/page.js", "/status", "/snapshot.jpg", "/page/look", *STREAMS):
            assert site.status_of(path) == site.status_of(f"{path}?token=%C3%A9{token[1:]}") == 401
            assert site.status_of(f"{path}?token={token}") == 200
        assert site.status_of("/page/save", "{}", JSON) == 401
        assert site.status_of("/status", headers={"Authorization": f"Bearer {token}"}) == 200
    assert Path("log.txt").read_text().count(token) == 1


def test_a_valid_token_works_under_any_name_and_behind_a_proxy():
    token = "a-lasting-token-for-tests"
    environment = os.environ | {"UNWRAP360_TOKEN": token}
    with serving("preview", CLIP, address="127.0.0.1:0", env=environment) as site:
        bearer, cookie = (
            {"Authorization": f"Bearer {token}"},
            {"Cookie": f"unwrap360-{site.port}={token}"},
        )
        named, proxied = {"Host": "camera.test:9000"}, {"Origin": "https://camera.test:9000"}
        rewritten = proxied | {"Sec-Fetch-Site": "same-origin"}
        for headers, status in [
            (named | bearer, 200),
            (named | proxied | cookie, 200),
            (rewritten | cookie, 200),
            (named, 403),
            (named | {"Authorization": "Bearer wrong"}, 403),
            (rewritten, 403),
            (
                named | cookie | {"Origin": "https://camera.test", "Sec-Fetch-Site": "same-site"},
                403,
            ),
        ]:
            assert site.status_of("/status", headers=headers) == status, headers


def test_a_token_of_ones_own_is_used_and_not_printed():
    environment = os.environ | {"UNWRAP360_TOKEN": "my-own-long-token"}
    with serving("preview", CLIP, address="127.0.0.1:0", env=environment) as site:
        assert site.status_of("/status?token=my-own-long-token") == 200
    assert "my-own" not in Path("log.txt").read_text()


def test_streams_and_connections_are_capped(site):
    with ExitStack() as stack:
        streams = [stack.enter_context(site.open("/stream.mjpg?size=64")) for _ in range(9)]
        assert [each.status for each in streams] == [200] * 8 + [503]
        for _ in range(70):
            last = stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 10))
            time.sleep(0.005)
        assert last.recv(1) == b""
    time.sleep(0.5)
    wait_for(lambda: site.report()["viewers"] == 0)


@pytest.mark.parametrize(
    ("address", "status", "cause"), [("eighty", 2, "8360"), ("{port}", 1, "in use")]
)
def test_a_bad_address_gets_one_message(address, status, cause):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = address.format(port=taken.getsockname()[1])
        assert cause in run("preview", CLIP, "--web", address, status=status).stderr


@needs_rtsp
def test_five_viewers_one_of_them_stalled_do_not_disturb_a_recording():
    def watch(path):
        with site.open(path) as stream:
            return len({next_picture(stream).tobytes() for _ in range(40)})

    # So small that even a busy machine drops a frame only if something waits.
    with RtspCamera("--size", "256", "--login", "admin:hunter2") as camera:
        url = camera.url.replace("//", "//admin:hunter2@")
        with (
            serving("record", url, "-o", "out.mp4", "--circle", "inscribed") as site,
            socket.socket() as stalled,
        ):
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stalled.connect(("127.0.0.1", site.port))
            stalled.sendall(b"GET /stream.mjpg?size=4096 HTTP/1.1\r\nHost: localhost\r\n\r\n")
            site.steer(view="ptz")
            site.steer(circle={"radius": 80})
            with ThreadPoolExecutor(4) as pool:
                paths = ["/stream.mjpg"] * 3 + ["/stream.mjpg?view=raw&size=640"]
                assert min(pool.map(watch, paths)) > 30
            report = site.report()
            served = b"".join(site.get(path) for path in ("/", "/status", "/page/look"))
            site.process.terminate()
            assert site.process.wait(10) == 0
    assert (report["dropped"], report["recording"], report["file"]) == (0, True, "out.mp4")
    assert report["free_bytes"] == pytest.approx(shutil.disk_usage(".").free, rel=0.2)
    assert set(steps(numbers("out.mp4"))) == {1}
    assert {(frame.width, frame.height) for frame in frames("out.mp4")} == {(512, 128)}
    assert b"hunter2" not in served + Path("log.txt").read_bytes()


def number_shown(page):
    """Of a frame from `write_folder`: its luma counts frames, and its blue counts seconds."""
    blue, green, red = shown(page)[20:-20, 20:-20].mean(axis=(0, 1))
    light = 0.299 * red + 0.587 * green + 0.114 * blue
    return (128 + (blue - light) / 1.772 * 224 / 255 - 24) / 8


@needs("chromium")
def test_dragging_to_a_time_in_a_folder_with_a_gap(browser):
    middle_tones = 12 * 625 + 10 * 25  # numbers whose colours a screen can show
    write_folder([middle_tones + n for n in (*range(50), *range(125, 175))])
    with (
        serving("preview", "out") as site,
        visiting(browser, site, timezone_id="Europe/Berlin", locale="en-GB") as page,
    ):
        page.get_by_role("button", name="Pause").click()
        page.get_by_role("button", name="Play").wait_for()
        assert page.inner_text("#first-time") == "29 Mar 2026, 16:05:10"
        [(left, right)] = spans_on_the_bar(page, "gaps")
        assert (left, right - left) == pytest.approx((2 / 7, 3 / 7), abs=0.01)
        bar = page.locator("#gaps").bounding_box()
        for seconds, second_shown in ((6.5, 16), (1.5, 11)):
            x, y = middle(bar)
            drag(page, x, y, bar["width"] * (seconds / 7 - 0.5), 0)
            wait_for(lambda n=second_shown: abs(number_shown(page) - n) < 0.5)
            assert page.inner_text("#time").endswith(f"16:05:{second_shown}")
        page.fill("#go-to", "2026-03-29T16:05")
        wait_for(lambda: page.inner_text("#time").endswith("16:05:10"))


@needs("chromium")
def test_the_view_is_copied_as_flags(browser, site):
    with visiting(browser, site, permissions=["clipboard-read", "clipboard-write"]) as page:
        page.get_by_role("button", name="Pause").click()
        page.locator("#time-bar").press("ArrowLeft")
        page.get_by_role("button", name="PTZ").click()
        drag(page, *middle(page.locator("#stage").bounding_box()), 200, 40)
        page.click("#zoom-in")
        page.click("#copy")
        wait_for(lambda: "Copied" in page.inner_text("#message"))
        flags = page.evaluate("navigator.clipboard.readText()").split()
    run("convert", CLIP, "-o", "out.mp4", "--duration", "0.1", *flags)
    on_page, converted = decoded(site.get("/snapshot.jpg")), bgr("out.mp4")
    assert psnr(shrunk(on_page, (160, 90)), shrunk(converted, (160, 90))) > 30


@needs_rtsp
def test_an_original_recording_decodes_only_for_viewers_and_cannot_seek():
    options = "-o", "out/", "--original", "--keep", "2d", "--circle", "inscribed"
    with RtspCamera() as camera, serving("record", camera.url, *options) as site:
        wait_for(lambda: site.report()["gb_per_day"])
        before = number_now()
        picture = decoded(site.get("/snapshot.jpg"))
        report = site.report()
        assert site.status_of("/page/time", '{"seek": 0}', JSON) == 400
    colours = [
        numbered_frame(n % CYCLE, 0).image.to_ndarray(format="bgr24")
        for n in range(before - 2, before + 15)
    ]
    assert min(abs(each[0, 0] - picture.mean(axis=(0, 1))).max() for each in colours) < 4
    assert report["days_held"] == 2 and report["fps"] > 20
    [output] = report["outputs"]
    assert (output["state"], output["original"], output["dropped"]) == ("recording", True, 0)


def test_an_address_takes_the_view_options_and_a_mistake_is_named_as_written():
    with serving("preview", ffmpeg(f"-i {CLIP} -frames:v 1", "in.png")) as site:
        plain, clocked = (decoded(site.get(f"/snapshot.jpg?clock={on}")) for on in ("0", "true"))
        assert clocked[:3, :40].max() < 40 < plain[:3, :40].mean()
        assert site.get("/snapshot.jpg?interp=nearest") != site.get("/snapshot.jpg?interp=cubic")
        with site.open("/snapshot.jpg?zoom=900") as refusal:
            assert refusal.read().startswith(b"zoom cannot be '900'. Give a number from 0.25")


@needs("chromium")
def test_aims_are_added_copied_and_played(browser):
    def aim_at(seconds, *keys):
        shown = site.report()["frames"]
        assert site.status_of("/page/time", json.dumps({"seek": seconds}), JSON) == 200
        wait_for(lambda: site.report()["frames"] > shown)
        for key in keys:
            page.locator("#stage").press(key)
        page.get_by_role("button", name="Add aim").click()
        page.get_by_text(f"at {seconds} s").wait_for()

    with serving("preview", CLIP, "--fixed-heading") as site, visiting(browser, site) as page:
        assert site.status_of("/page/time", '{"paused": true}', JSON) == 200
        wait_for(lambda: not site.report()["fps"] and site.report()["frames"])
        aim_at(1, "ArrowRight", "ArrowRight")
        aim_at(3, "ArrowLeft")
        aim_at(2)
        page.locator("#stage").press("u")
        page.get_by_text("Removed the aim at 2 s").wait_for()
        flags = json.loads(site.get("/page/look"))["flags"]
        assert flags == "--view panorama --fixed-heading --aim 1=20,0 --aim 3=10,0"
        page.get_by_role("button", name="Reset").click()
        wait_for(lambda: is_panorama(decoded(site.get("/snapshot.jpg")), pan=15))
        assert site.status_of("/page/aims", '{"aim": [1]}', JSON) == 400

"""Watching on the page: the grid, true states, phones, the keyboard, and Firefox."""

import os
import time
from unittest.mock import Mock

import pytest

from cameras import RtspCamera, needs_rtsp
from firefox import PROGRAM, firefox
from helpers import (
    SAMPLES,
    ffmpeg,
    free_port,
    needs,
    psnr,
    running,
    shrunk,
    true_band,
    wait_for,
    world_for,
)
from room import Room, Visit
from sites import (
    PHONE,
    PHONE_ON_ITS_SIDE,
    decoded,
    drawer,
    page_state,
    press,
    served,
    serving,
    shown,
    told,
    touch,
    visiting,
)
from unwrap360.jobs.status import AWAY, OutputStatus
from unwrap360.libraries import cv2
from unwrap360.viewers.page.states import describe_state
from visitors import PINK, is_in_the_middle

pytestmark = pytest.mark.slow
CLIP = SAMPLES / "ceiling.mp4"
OVERLAPS = """() => {
  const controls = "header :is(button, a, h1), #transport button, #looking > *";
  const boxes = [...document.querySelectorAll(controls)]
    .filter((each) => each.checkVisibility()).map((each) => [each, each.getBoundingClientRect()]);
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  return boxes.filter(([, box], place) => box.right > innerWidth || box.bottom > innerHeight
    || boxes.slice(0, place).some(([, other]) => meet(box, other))).map(([each]) => each.outerHTML);
}"""


def is_panorama(picture, pan=0):
    true = true_band(world_for("ceiling"), (200, 50), 0, -90, pan=pan)
    return psnr(shrunk(picture, (200, 50)), true) > 20


@needs("chromium")
def test_the_service_opens_on_its_cameras_with_their_states_and_events(browser, tokens):
    Room(320, [Visit(3, 7, ((3, -2), (2, -2)) * 2, PINK)]).write("room.mp4", 60)
    odd = "<b>a/b & #c"
    text = f"""
        cameras.page = {{source = '{CLIP}'}}
        cameras.gate = {{source = 'rtsp://admin:hunter2@127.0.0.1:{free_port()}/x'}}
        [cameras."{odd}"]
        source = 'room.mp4'
        mount = 'ceiling'
        record = {{output = 'out/', original = true}}
    """
    with served(text, address="127.0.0.1:0") as site, visiting(browser, site) as page:
        states = ["Playback", "Camera away", "Recording"]
        wait_for(lambda: page.locator("#grid .chip").all_inner_texts() == states)
        assert page.locator("#grid h2").all_inner_texts() == ["page", "gate", odd]
        assert "Check its power" in page.inner_text("#grid") and "token" not in page.url
        tile = "document.querySelector('#grid canvas')"
        wait_for(lambda: page.evaluate(f"{tile}.width") == 800)
        assert is_panorama(decoded(site.get("/page/tile?camera=page")))
        assert site.cameras()["page"]["viewers"] == 1 and site.status_of("/page/raw.jpg") == 200
        press(page, "Events")
        page.select_option("#events-of", odd)
        card = page.locator("#events canvas").first
        wait_for(lambda: is_in_the_middle(decoded(card.screenshot())))
        card.click()
        told(page, odd, "h1")
        wait_for(
            lambda: (
                page_state(page, "state.moment && state.choice.pan") == pytest.approx(128, abs=15)
            )
        )
        page.wait_for_url("**/#camera=*&at=*")
        page.reload()
        assert drawer(page) == "browser" and page.inner_text("h1") == odd
        page.click("#home")
        page.get_by_role("link", name="gate").click()
        told(page, "The camera is away.", "#alarm")
        assert "hunter2" not in page.content() + str(page_state(page, "state"))
        page.go_back()
        page.locator("#grid").wait_for()


@needs("chromium")
@needs_rtsp
def test_faults_of_the_camera_the_disk_and_the_connection_show_on_the_picture(browser):
    port, options = free_port(), ("-o", "disk/out/", "--original", "--circle", "inscribed")
    with (
        RtspCamera() as camera,
        serving("record", camera.url, *options, address=f"127.0.0.1:{port}") as site,
        visiting(browser, site) as page,
    ):
        drawer(page)
        camera.kill()
        told(page, "The camera is away. Check its power", "#alarm")
        assert page.inner_text("#state") == "Camera away"
        blue, _, red = cv2.split(shown(page)[60:])
        assert cv2.absdiff(blue, red).max() < 3  # which no live picture of this camera is
        press(page, "Export")
        press(page, "Snapshot")
        told(page, "There is no picture to take")
        camera.start()
        page.locator("#alarm").wait_for(state="hidden")
        os.rename("disk", "elsewhere")
        told(page, "Footage cannot be written", "#alarm")
        assert page.inner_text("#state") == "Not recording"
        os.rename("elsewhere", "disk")
        page.locator("#alarm").wait_for(state="hidden")
        press(page, "Recording")
        told(page, "1 outage", "#figures")
        site.process.kill()
        told(page, "There is no connection to unwrap360.", "#alarm")
        assert page.inner_text("#state") == "No connection" and not page.inner_text("#figures")
        with running("preview", CLIP, "--web", f"127.0.0.1:{port}", log="second.txt"):
            told(page, "Open the address, with its token,", "#alarm")


@pytest.mark.parametrize(
    ("output", "state", "free", "dropping", "word", "fault"),
    [
        ("out/a.mp4", "waiting", 0, True, "Not recording", "The disk is full"),
        ("out/a.mp4", "failed", 10**9, False, "Not recording", "Nothing goes to out/a.mp4"),
        ("out/a.mp4", "recording", 10**9, True, "Losing frames", "Frames are being lost"),
        ("rtmp://host/a", "connecting", None, False, "Live", "Nothing reaches rtmp://host/a"),
    ],
)
def test_the_first_outputs_trouble_is_an_alarm(output, state, free, dropping, word, fault):
    outputs = (OutputStatus(output, state, 2, 2, True, 0, 0, None, None),)
    status = AWAY._replace(reconnecting=False, outputs=outputs, free_bytes=free).as_json()
    watched = Mock(status=lambda: status, is_dropping=lambda _: dropping)
    watched.job.input.is_still = False
    described = describe_state(watched)
    assert described["state"] == word and fault in described["faults"][0]


@needs("chromium")
def test_a_still_is_not_called_live_and_no_failure_speaks_of_flags(browser):
    still = ffmpeg(f"-i {CLIP} -frames:v 1", "in.png")
    with serving("preview", still) as site, visiting(browser, site) as page:
        assert drawer(page) == "server" and is_panorama(shown(page))
        assert page.inner_text("#state") == "Still picture" and page.is_hidden("#past")
        press(page, "Set-up")
        page.get_by_label("Centre x").fill("9000")
        page.keyboard.press("Tab")
        told(page, "lies outside the 960x960 picture.")
        assert "--" not in page.inner_text("body")


@needs("chromium")
@pytest.mark.parametrize(
    ("device", "share"),
    [
        (PHONE, 0.6),
        (PHONE_ON_ITS_SIDE, 1),
        (PHONE | {"viewport": {"width": 320, "height": 568}}, 0.5),
    ],
    ids=["upright", "on its side", "narrow"],
)
def test_the_picture_fills_a_phone_and_pinches(browser, device, share):
    def filled():
        box, stage = (page.locator(each).bounding_box() for each in ("#view", "#stage"))
        sides = (min(box[each], stage[each]) / size[each] for each in ("width", "height"))
        return next(sides) * next(sides)

    size = device["viewport"]
    with (
        serving("preview", CLIP, address="127.0.0.1:0") as site,
        visiting(browser, site, "#at=0&paused=1", **device) as page,
    ):
        assert drawer(page) == "browser" and "token" not in page.url
        page.locator("#footage > *").wait_for()
        assert filled() >= share - 0.01 and page.evaluate(OVERLAPS) == []
        x, y = size["width"] / 2, size["height"] / 3
        touch(page, *([(x - apart, y), (x + apart, y)] for apart in (30, 45, 60)))
        assert page_state(page, "state.choice.zoom") == pytest.approx(2, abs=0.05)
        for _ in range(3):
            touch(page, *([(x - apart, y), (x + apart, y)] for apart in (120, 60, 20)))
        assert page.locator("#view").bounding_box()["width"] == pytest.approx(size["width"], abs=1)
        page.get_by_role("button", name="PTZ").tap()
        page.get_by_role("button", name="Full screen").tap()
        wait_for(lambda: filled() > 0.98)


@needs("chromium")
def test_every_control_is_reached_by_the_keyboard_and_has_a_name(browser):
    unreached = """() => [...document.querySelectorAll("button, a, input, select, [tabindex='0']")]
      .filter((each) => each.checkVisibility() && !each.disabled)
      .filter((e) => !e.wasFocused || !(e.ariaLabel || e.innerText || e.labels.length))
      .map((each) => each.outerHTML)"""
    script = "addEventListener('focusin', ({ target }) => (target.wasFocused = true))"
    with (
        serving("preview", CLIP) as site,
        visiting(browser, site, "#at=0&paused=1", script) as page,
    ):
        drawer(page)
        for _ in range(9):  # with no click before
            page.keyboard.press("ArrowRight")
        wait_for(lambda: is_panorama(shown(page), 90))
        for panel in ("Events", "Export", "Set-up"):
            page.get_by_role("button", name=panel).press("Enter")
            time.sleep(0.5)
            for _ in range(60):
                page.keyboard.press("Tab")
            assert page.evaluate(unreached) == []
        page.focus("#undo")
        page.keyboard.press("Escape")
        assert page.evaluate("document.activeElement.innerText") == "Set-up"


@pytest.mark.skipif(not PROGRAM, reason="needs Firefox")
@needs("Xvfb", "openbox", "wmctrl")
def test_firefox_opens_a_camera_unwraps_it_goes_back_and_falls_back():
    def draws(by):
        return browser.evaluate("state.isShown && stage.dataset.drawer") == by

    def shows(pan):
        return is_panorama(browser.screenshot("#view"), pan)

    small = ffmpeg(f"-i {CLIP} -s 480x480 -g 25", "small.mp4")
    text = f"cameras.shop = {{source = '{small}', record = {{output = 'out/', original = true}}}}"
    with served(text) as site, firefox() as browser:
        browser.open(site.url)
        wait_for(lambda: browser.evaluate("document.querySelector('#grid canvas')?.width") == 800)
        browser.click("#grid a")
        wait_for(lambda: draws("browser") and shows(0))
        browser.drag("#view", -0.25)
        wait_for(lambda: shows(90))
        wait_for(lambda: browser.evaluate("state.timelines.shop?.end"))
        browser.click("[data-key=a]")
        began = wait_for(lambda: browser.evaluate("state.storedPicture && state.moment"))
        wait_for(lambda: browser.evaluate("state.moment") > began + 3)
        assert began < time.time() - 5 and draws("browser") and shows(90)
        browser.click("#now")
        site.post("/page/masks?camera=shop", raw=[[0, 0], [0.1, 0], [0, 0.1]])
        wait_for(lambda: draws("server") and browser.evaluate("drawn.hidden") and shows(90), 60)
        assert browser.evaluate("state.failures") < 2

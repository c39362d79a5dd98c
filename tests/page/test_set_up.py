"""Setting a camera up on the page, undoing that, and saving it as a profile."""

import shlex
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import scene
from helpers import SAMPLES, bgr, ffmpeg, needs, psnr, run, shrunk, wait_for, world_for
from recordings import TWO_O_CLOCK, record_room, write_folder
from room import Room
from sites import (
    PHONE,
    decoded,
    drag,
    middle,
    page_state,
    press,
    serving,
    told,
    touch,
    visiting,
)
from unwrap360 import load_profile
from unwrap360.libraries import cv2

pytestmark = pytest.mark.slow
CLIP = SAMPLES / "ceiling.mp4"
TRIANGLE = [[0.1, 0.4], [0.3, 0.4], [0.3, 0.6]]
in_chromium = needs("chromium")


@pytest.fixture
def white():
    cv2.imwrite("in.png", np.full((400, 400, 3), 255, np.uint8))
    return "in.png", "--circle", "inscribed", "--save", "p.toml"


def set_up_of(site):
    return site.ask("/page/look")["set_up"]


def open_set_up(page):
    press(page, "Set-up")
    page.locator("#stage[data-drawer=set-up]:not(.empty)").wait_for()
    wait_for(lambda: page.evaluate("raw.width") != 300)


def press_corners(page, on, *corners):
    box = page.locator(on).bounding_box()
    for x, y in corners:
        page.mouse.click(box["x"] + x * box["width"], box["y"] + y * box["height"])


def handle(page, name):
    return page.get_by_role("button", name=name, exact=True)


def save(page, words="Saved"):
    press(page, "Save")
    told(page, words, "#saved")


@in_chromium
def test_a_dragged_circle_is_saved_and_convert_uses_it(browser):
    with serving("preview", CLIP, "--save", "square") as site, visiting(browser, site) as page:
        open_set_up(page)
        scale = page.locator("#raw").bounding_box()["width"] / 960
        drag(page, *middle(handle(page, "Centre of the circle")), 40 * scale, -20 * scale)
        wait_for(lambda: page_state(page, "!state.moving"))
        inward = -80 * page.locator("#raw").bounding_box()["width"] / 960 / 2**0.5
        drag(page, *middle(handle(page, "Rim of the circle")), inward, inward)
        wait_for(lambda: page_state(page, "!state.moving"))
        handle(page, "Centre of the circle").press("Shift+ArrowDown")
        wait_for(lambda: page_state(page, "!state.moving"))
        page.get_by_label("Mount").select_option("desk")
        page.get_by_label("Level: roll").fill("2.5")
        save(page)
        live = decoded(site.get("/snapshot.jpg"))
    camera = load_profile("square")
    [circle] = camera.circles
    assert (circle.x, circle.y, circle.radius) == pytest.approx((520, 470, 400), abs=5)
    assert (camera.mount, camera.level) == ("desk", (0, 2.5))
    run("convert", CLIP, "--profile", "square", "--duration", "0.1", "-o", "out.mp4")
    assert psnr(bgr("out.mp4"), live) > 22


@in_chromium
def test_polygons_are_drawn_on_either_picture_moved_removed_and_saved(browser, white):
    def raw():
        return decoded(site.get("/snapshot.jpg?view=raw"))

    with (
        serving("preview", *white, "--mask", "190,190,210,190,200,210") as site,
        visiting(browser, site) as page,
    ):
        open_set_up(page)
        told(page, "so it stays", "#polygons")
        for number in (2, 3):
            press(page, "Draw a mask")
            press_corners(page, "#raw", *TRIANGLE, TRIANGLE[0])
            handle(page, f"Remove mask {number}").wait_for()
        side = page.locator("#raw").bounding_box()["width"]
        drag(page, *middle(handle(page, "Corner 3 of mask 3")), 0, 0.2 * side)
        wait_for(lambda: raw()[260:270, 105:115].max() < 20)
        handle(page, "Remove mask 2").dblclick(delay=200)
        time.sleep(0.5)
        assert len(set_up_of(site)["polygons"]["mask"]) == 2
        press(page, "Remove mask 2")
        wait_for(lambda: raw()[170:190, 90:115].min() > 230)
        press(page, "Draw a mask")
        press_corners(page, "#view", (0.25, 0.2), (0.5, 0.2))
        page.mouse.wheel(0, -300)
        site.steer(drag=[0.3, 0])  # another viewer
        press_corners(page, "#view", (0.5, 0.6), (0.25, 0.6))
        press(page, "Finish")
        handle(page, "Remove mask 2").wait_for()
        handle(page, "Ignore a part").press("Enter")
        page.keyboard.press("Enter")  # which takes a box
        handle(page, "Corner 1 of ignored part 1").press("Shift+ArrowLeft")
        wait_for(lambda: page_state(page, "!state.moving"))
        save(page)
    assert load_profile("p.toml").ignore == (((150, 160), (240, 160), (240, 240), (160, 240)),)
    run("convert", "in.png", "--profile", "p.toml", "-o", "out.png")
    result = cv2.imread("out.png")
    assert result[42:118, 202:398].max() == 0
    result[30:130, 175:425] = 255
    assert result[2:165].min() == 255


@in_chromium
def test_everything_is_undone_and_there_is_a_way_back_to_what_was_detected(browser):
    still = ffmpeg(f"-i {CLIP} -frames:v 1", "in.png")
    given = "--circle", "400,400,300", "--mount", "desk"
    with serving("preview", still, *given) as site, visiting(browser, site) as page:
        open_set_up(page)
        states = [set_up_of(site)]
        for change in (
            lambda: page.get_by_label("Mirror").check(),
            lambda: page.get_by_label("Lens").select_option("equisolid"),
            lambda: drag(page, *middle(handle(page, "Centre of the circle")), 30, 0),
            lambda: (press(page, "Draw a mask"), press(page, "Use a box")),
            lambda: press(page, "Remove mask 1"),
            lambda: press(page, "Back to detected"),
        ):
            change()
            wait_for(lambda: page_state(page, "state.look.set_up.steps") == len(states))
            states.append(set_up_of(site))
        found = states.pop()
        assert (found["mount"], found["mirror"], found["lens"]) == ("ceiling", False, "equidistant")
        assert [*found["circles"][0].values()][:3] == pytest.approx([480] * 3, abs=2)
        page.focus("#undo")
        while states:
            page.keyboard.press("Control+z")
            wait_for(lambda: set_up_of(site) == states[-1])
            states.pop()


@in_chromium
def test_save_says_what_it_has_left_out(browser, white):
    with serving("preview", *white) as site, visiting(browser, site) as page:
        open_set_up(page)
        press(page, "Draw a mask")
        press_corners(page, "#raw", *TRIANGLE)
        page.get_by_label("Field of view").fill("400")
        save(page, "Left out: field of view 400, which was refused; the unfinished mask.")
        told(page, "from 10 to 360", "#wrong-fields")


@in_chromium
def test_on_a_phone_the_raw_picture_scrolls_and_a_thin_box_is_a_box(browser, white):
    with serving("preview", *white) as site, visiting(browser, site, **PHONE) as page:
        open_set_up(page)
        page.get_by_role("button", name="Draw a mask").tap()
        x, y = middle(page.locator("#raw"))
        for right, down in ((0, 0), (40, 0), (40, 11), (0, 11), (0, 0)):
            page.touchscreen.tap(x + right - 80, y + down)
            time.sleep(0.1)
        [box] = wait_for(lambda: set_up_of(site)["polygons"]["mask"])
        assert len(box) == 4
        touch(page, *([(x + 60, y + 60 - 20 * step)] for step in range(6)))
        wait_for(lambda: page.evaluate("document.querySelector('main').scrollTop") > 40)
        assert set_up_of(site)["steps"] == 1
        assert page.evaluate("document.querySelector('main').scrollWidth") <= 390


@in_chromium
def test_level_it_shows_that_it_works_and_waits_however_long(browser):
    axes = scene.mount_axes("wall", 9, -6)
    cv2.imwrite("in.png", scene.fisheye(world_for("wall"), (500, 500), axes=axes))
    with serving("preview", "in.png", "--mount", "wall") as site, visiting(browser, site) as page:
        open_set_up(page)
        held = []
        page.route("**/page/level*", lambda route: held.append(route))
        press(page, "Level it")
        told(page, "Levelling", "#work")
        wait_for(lambda: page.wait_for_timeout(10) or held)[0].continue_()
        told(page, "Levelled")
        angles = [float(page.input_value(f"[name={name}]")) for name in ("pitch", "roll")]
    assert angles == pytest.approx([9, -6], abs=0.5)


@in_chromium
def test_find_the_field_of_view(browser):
    picture = scene.fisheye(world_for("wall"), (700, 700), axes="wall", lens="equisolid", fov=215)
    cv2.imwrite("in.png", picture)
    with serving("preview", "in.png", "--mount", "wall") as site, visiting(browser, site) as page:
        open_set_up(page)
        press(page, "Find the field of view")
        told(page, "lines give")
        assert float(page.input_value("[name=fov]")) == pytest.approx(215, abs=2)
        assert page.input_value("[name=lens]") == "equisolid"


@in_chromium
def test_a_circle_that_lies_round_the_picture_is_seen_with_its_handle(browser, white):
    with (
        serving("preview", "in.png", "--circle", "200,200,330") as site,
        visiting(browser, site) as page,
    ):
        open_set_up(page)
        pane, rim = (page.locator(each).bounding_box() for each in ("#raw-pane", ".rim"))
        assert pane["y"] <= rim["y"] and rim["y"] + rim["height"] <= pane["y"] + pane["height"]
        drag(page, *middle(handle(page, "Rim of the circle")), -20, -20)
        wait_for(lambda: set_up_of(site)["circles"][0]["radius"] < 300)


def test_no_mask_is_lost_while_another_viewer_drags(white):
    def keep_dragging():
        while not done.is_set():
            site.steer(drag=[0.01, 0])

    done = threading.Event()
    with serving("preview", *white) as site, ThreadPoolExecutor() as pool:
        dragging = pool.submit(keep_dragging)
        masks = [[[number / 100, 0.3], [0.7, 0.4], [0.7, 0.6]] for number in range(60)]
        answers = [*pool.map(lambda each: site.post("/page/masks", raw=each)[0], masks)]
        done.set()
        dragging.result()
        assert answers == [200] * 60 and len(set_up_of(site)["polygons"]["mask"]) == 60


@pytest.fixture
def two_lenses():
    still = ffmpeg(f"-i {SAMPLES / 'two_lenses.mp4'} -frames:v 1", "in.png")
    right = "--circle", "360,360,352.8,1083.9,357,352.8"
    run("convert", still, "-o", "right.png", *right)
    return still


def matches_the_right_sphere(*flags):
    run("convert", "in.png", "-o", "out.png", "--overwrite", *flags)
    return psnr(*(shrunk(bgr(each), (700, 350)) for each in ("out.png", "right.png"))) > 30


def test_two_lenses_are_aligned_anew_when_a_circle_is_corrected(two_lenses):
    wrong = "--circle", "360,360,352.8,1075,357,345"
    assert not matches_the_right_sphere(*wrong)
    with serving("preview", two_lenses, *wrong, "--save", "p.toml") as site:
        site.steer(circle={"index": 1, "x": 1083.9, "radius": 352.8})
        assert set_up_of(site)["steps"] == 1 and site.post("/page/save")[0] == 200
    assert matches_the_right_sphere("--profile", "p.toml")


def test_a_second_lens_is_added_and_taken_away(two_lenses):
    with serving("preview", two_lenses, "--circle", "360,360,352.8") as site:
        look = site.post("/page/lenses")[1]["look"]
        centres = [each["x"] for each in look["set_up"]["circles"]]
        assert centres == pytest.approx([360, 1084], abs=3) and look["set_up"]["mount"] == "wall"
        assert matches_the_right_sphere(*shlex.split(look["flags"]), "--view", "sphere")
        assert len(site.post("/page/lenses")[1]["look"]["set_up"]["circles"]) == 1


def test_a_mount_that_is_returned_to_has_its_level_again(white):
    with serving("preview", *white, "--mount", "wall", "--level", "3,180") as site:
        levels = []
        for mount in ("ceiling", "wall"):
            site.steer(mount=mount)
            levels.append(set_up_of(site)["level"])
    assert levels == [[0, 0], [3, 180]]


def test_a_correction_holds_in_a_segment_of_another_run():
    for side, since in ((64, 0), (128, 60)):
        record_room(Room(side, clock=False), 2, since=since)
    with serving("preview", "out") as site:
        site.post("/page/time", seek=TWO_O_CLOCK, paused=True)
        site.steer(circle={"radius": 24})
        site.post("/page/time", seek=TWO_O_CLOCK + 61)
        wait_for(lambda: set_up_of(site)["size"] == [128, 128])
        assert set_up_of(site)["circles"][0]["radius"] == 48


def test_a_mask_is_not_saved_into_the_profile_of_an_original_recording():
    run("detect", CLIP, "--save", "p.toml")
    before = Path("p.toml").read_bytes()
    with serving("record", CLIP, "-o", "out/", "--original", "--profile", "p.toml") as site:
        assert site.ask("/page/look")["saving"]["obstacle"] is None
        saving = site.post("/page/masks", raw=TRIANGLE)[1]["saving"]
        assert "would not start again" in saving["obstacle"] and site.post("/page/save")[0] == 400
    assert Path("p.toml").read_bytes() == before


def test_a_profile_keeps_its_lens_when_unwrapped_footage_is_saved():
    write_folder(range(50), original=False)
    run("detect", CLIP, "--save", "p.toml")
    before = Path("p.toml").read_bytes()
    with serving("preview", "out", "--profile", "p.toml") as site:
        assert "p-2.toml" in site.ask("/page/look")["saving"]["effect"]
        assert "p-2.toml" in site.post("/page/save")[1]["outcome"]
    assert Path("p.toml").read_bytes() == before

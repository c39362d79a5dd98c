"""Going back on the page: the time bar, events, links, clips and aims."""

import shlex
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from cameras import RtspCamera, after, needs_rtsp, number_now, numbers
from helpers import SAMPLES, beeps, bgr, frames, needs, psnr, run, segments, shrunk, wait_for
from recordings import TWO_O_CLOCK, forget_activity, record_room, write_folder
from room import Room, Visit
from sites import (
    DESKTOP,
    PHONE,
    decoded,
    drag,
    drawer,
    middle,
    page_state,
    press,
    serving,
    shown,
    spans_on_the_bar,
    told,
    visiting,
)
from visitors import PINK, TWO_VISITS, is_in_the_middle, visitor_in

pytestmark = [pytest.mark.slow, needs("chromium")]
CLIP = SAMPLES / "ceiling.mp4"
CLIPBOARD = {"permissions": ["clipboard-read", "clipboard-write"]}
BY = {"browser": "", "server": "delete window.MediaSource"}
MIDDLE_TONES = 12 * 625 + 10 * 25  # numbers whose colours a screen can show


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "out"
    record_room(Room(320, TWO_VISITS), 70, folder)
    return folder


@pytest.fixture
def folder(recorded):
    return shutil.copytree(recorded, Path("out"))


def moment(page):
    return page_state(page, "state.moment")


def paused_at(second, view=""):
    return f"#at={TWO_O_CLOCK + second}&paused=1{view}"


def copied(page, button):
    page.evaluate("navigator.clipboard.writeText('')")
    press(page, button)
    return wait_for(lambda: page.evaluate("navigator.clipboard.readText()"))


def second_shown(page):
    """Of a frame from `write_folder`: its luma counts frames, and its blue counts seconds."""
    blue, green, red = shown(page)[-60:-20, 20:-20].mean(axis=(0, 1))
    light = 0.299 * red + 0.587 * green + 0.114 * blue
    return (128 + (blue - light) / 1.772 * 224 / 255 - 24) / 8


@pytest.mark.parametrize("by", BY)
def test_seeking_in_a_folder_with_a_gap_says_what_is_on_show(browser, by):
    write_folder([MIDDLE_TONES + n for n in (*range(50), *range(125, 175))])
    with (
        serving("preview", "out") as site,
        visiting(browser, site, paused_at(310), BY[by], timezone_id="Europe/Berlin") as page,
    ):
        assert drawer(page) == by and page.inner_text("#state") == "Playback"
        assert spans_on_the_bar(page, "footage") * 7 == pytest.approx(
            np.array([[0, 2], [5, 7]]), abs=0.05
        )
        assert page.get_by_label("Go to", exact=True).input_value() == "2026-03-29T16:05:10"
        width = page.locator("#track").bounding_box()["width"]
        for seconds, second in ((6.5, 16), (1.5, 11), (3, 15)):
            drag(page, *middle(page.locator("#track")), width * (seconds / 7 - 0.5), 0)
            wait_for(lambda n=second: abs(second_shown(page) - n) < 0.6)
            told(page, f"16:05:{second}", "#time")
        told(page, "The next begins at 29 Mar 2026, 16:05:15.", "#notice")
        assert page.inner_text("#hint") == "No footage from 29 Mar 2026, 16:05:12 to 16:05:15"
        page.fill("#go-to", "2026-03-29T16:05:11")
        page.keyboard.press("Enter")
        told(page, "16:05:11", "#time")
        assert page.is_hidden("#notice")
        press(page, "Play")
        told(page, "16:05:16", "#time")  # over the gap
        told(page, "16:05:10", "#time")  # and over again


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_events_are_on_the_bar_and_in_a_list_and_are_faced(browser, folder, device):
    with (
        serving("preview", folder, "--view", "ptz") as site,
        visiting(browser, site, paused_at(0), **device) as page,
    ):
        assert abs(spans_on_the_bar(page, "activity") * 70 - [[13, 17], [45, 49]]).max() < 1
        assert not len(spans_on_the_bar(page, "unmeasured"))
        for button, second in (("Next", 12), ("Next", 44), ("Previous", 12)):
            press(page, f"{button} event")
            told(page, f":00:{second}", "#time")
        press(page, "Events")
        assert page.locator("#events time").all_inner_texts() == ["14:00:44", "14:00:12"]
        assert page.inner_text("#day") == "Sun 29 Mar (2)"
        card = page.locator("#events canvas").first
        wait_for(lambda: is_in_the_middle(decoded(card.screenshot())))
        card.click()
        press(page, "Play")
        wait_for(lambda: is_in_the_middle(shown(page)), 10)
        press(page, "Pause")
        told(page, "Movement at 12", "#moving")
        press(page, "On ten seconds")
        page.locator("#moving").wait_for(state="hidden")


def test_two_visits_at_once_and_one_just_after_are_each_faced(browser):
    ways = ((3, -2), (2, -2)), ((-3, 2), (-2, 2)), ((2, 3), (2, 2))
    visits = [Visit(start, start + 4, way) for start, way in zip((8, 8, 11), ways, strict=True)]
    record_room(Room(320, visits), 24)
    with (
        serving("preview", "out", "--view", "ptz") as site,
        visiting(browser, site, paused_at(0)) as page,
    ):
        drawer(page)
        pans = [0]
        for _ in visits:
            page.keyboard.press("e")
            pan = "state.choice.pan ?? null"
            wait_for(lambda: page_state(page, pan) not in (None, pans[-1]))  # noqa: B023
            pans.append(page_state(page, pan))
        expected = sorted(each.direction(each.start)[0] for each in visits)
        assert sorted(pans[1:]) == pytest.approx(expected, abs=15)
        # The window's keys go by the server's own search.
        site.post("/page/time", seek=TWO_O_CLOCK)
        found = {site.post("/page/events", find="next")[1]["outcome"] for _ in visits}
        assert len(found) == 3 and all("An event" in each for each in found)


def test_what_is_not_measured_is_shown_so_and_measured_when_it_is_needed(browser, folder):
    forget_activity()
    with serving("preview", folder) as site, visiting(browser, site, paused_at(30)) as page:
        assert abs(spans_on_the_bar(page, "unmeasured") * 70 - [[0, 70]]).max() < 0.5
        press(page, "Next event")
        wait_for(lambda: 42 < moment(page) - TWO_O_CLOCK < 45)
        press(page, "Events")
        press(page, "Measure the rest")
        told(page, "Events found: 2.")
        assert page.locator("#events button").count() == 2
        assert not len(spans_on_the_bar(page, "unmeasured"))


def test_a_month_zooms_to_a_minute_and_each_short_recording_is_found(browser):
    days = 0, 1, 2, 9, 20, 21, 29
    for day in days:
        record_room(Room(64, clock=False), 2, since=86400 * day)
    with serving("preview", "out") as site, visiting(browser, site, paused_at(0)) as page:
        spans, bar = spans_on_the_bar(page, "footage"), page.locator("#track").bounding_box()
        assert page.inner_text("#span") == "29 days" and len(spans) == len(days)
        for day, (left, right) in zip(days, spans, strict=True):
            assert (right - left) * bar["width"] > 2.9
            page.mouse.click(min(bar["x"] + left * bar["width"] + 6, 1085), bar["y"] + 10)
            wait_for(lambda d=day: abs(moment(page) - TWO_O_CLOCK - 86400 * d) < 3)
        for _ in range(10):
            press(page, "Show a shorter time")
        assert page.inner_text("#span") == "42 s" and page.is_visible("#playhead")
        [(left, right)] = spans_on_the_bar(page, "footage")
        assert right - left == pytest.approx(2 / 42, abs=0.01)


def test_a_link_keeps_the_moment_the_view_and_the_marks(browser, folder):
    with serving("preview", folder) as site:
        with visiting(browser, site, paused_at(46), **CLIPBOARD) as page:
            drawer(page)
            press(page, "Quad")
            page.locator("#views [aria-pressed=true]", has_text="Quad").wait_for()
            drag(page, 300, 150, -90, 10)
            press(page, "Export")
            press(page, "Mark start")
            link = copied(page, "Copy link")
            page.keyboard.press("Escape")
            page.evaluate("news.hidden = true")  # which lies over the picture
            time.sleep(1)
            before = shown(page)
        with visiting(browser, site, link[link.index("#") :]) as page:
            wait_for(lambda: (now := shown(page)).shape == before.shape and psnr(now, before) > 35)
            press(page, "Export")
            told(page, "Start: 29 Mar 2026, 14:00:46", "#marks")
            press(page, "Remove start")
            wait_for(lambda: not len(spans_on_the_bar(page, "marked")))


def test_a_marked_stretch_is_downloaded_in_the_view_on_show(browser, folder):
    link = paused_at(38, "&view=ptz&pan=130&tilt=-30&zoom=1")
    with serving("preview", folder) as site, visiting(browser, site, link) as page:
        drawer(page)
        press(page, "Export")
        assert page.is_disabled("#download")
        press(page, "Mark start")
        press(page, "On ten seconds")
        press(page, "Mark end")
        assert abs(spans_on_the_bar(page, "marked") * 70 - [[38, 48]]).max() < 0.5
        with page.expect_download() as download:
            page.dblclick("#download")
        assert download.value.suggested_filename == "unwrap360-2026-03-29T14-00-38Z.mp4"
        download.value.save_as("clip.mp4")
    pictures = [each.to_ndarray(format="bgr24") for each in frames("clip.mp4")]
    assert len(pictures) == 50 and len(beeps("clip.mp4")) == 10
    assert visitor_in(pictures[33]) is None and all(map(is_in_the_middle, pictures[36:]))


def test_a_clip_round_a_long_gap_is_made_and_says_what_it_lacks(browser):
    for since in (0, 3600):
        record_room(Room(64, clock=False), 4, since=since)
    link = paused_at(0, f"&from={TWO_O_CLOCK - 60}&to={TWO_O_CLOCK + 3602}")
    with serving("preview", "out") as site, visiting(browser, site, link) as page:
        press(page, "Export")
        words = "6 s of footage. It begins at 29 Mar 2026, 14:00:00, as there is none before. It "
        told(page, f"{words}leaves out 1 gap.", "#marked-words")
        with page.expect_download() as download:
            press(page, "Download")
        assert len(frames(download.value.path())) == 30


def test_aims_from_several_views_keep_their_directions_and_times(browser):
    with (
        serving("preview", CLIP) as site,
        visiting(browser, site, "#at=1&paused=1&view=panorama&pan=20", **CLIPBOARD) as page,
    ):
        drawer(page)
        page.keyboard.press("p")
        told(page, "at 1 s")
        press(page, "PTZ")
        press(page, "Export")
        for second in (2, 3):
            page.locator("#bar").press("Shift+ArrowRight")
            press(page, "Add aim")
            told(page, f"at {second} s")
        assert page.locator("#aims .plain").all_inner_texts()[1] == "Aim 2: 0:00:02"
        page.get_by_role("button", name="Remove aim 2").dblclick()
        told(page, "Removed the aim at 2 s.")
        assert spans_on_the_bar(page, "aimed")[:, 0] == pytest.approx([0.25, 0.75], abs=0.01)
        assert copied(page, "Copy aims").endswith("--aim 1=20,-45 --aim 3=20,-45")
        assert "--aim" not in copied(page, "Copy flags")
        press(page, "Play aims")
        page.locator("#stage[data-drawer=server]").wait_for()
        press(page, "Reset the view")
        page.locator("#stage[data-drawer=browser]").wait_for()


def test_the_copied_flags_give_the_picture_on_show(browser):
    with (
        serving("preview", CLIP, "--mount", "desk") as site,
        visiting(browser, site, "#at=0&paused=1&view=ptz", **CLIPBOARD) as page,
    ):
        drawer(page)
        drag(page, 400, 200, 200, 40)
        press(page, "Zoom in")
        press(page, "Export")
        time.sleep(1)
        picture, flags = shown(page), shlex.split(copied(page, "Copy flags"))
    run("convert", CLIP, "-o", "out.mp4", "--duration", "0.1", *flags)
    assert psnr(shrunk(picture, (160, 90)), shrunk(bgr("out.mp4"), (160, 90))) > 30


@needs_rtsp
@pytest.mark.parametrize("original", [True, False], ids=["original", "unwrapped"])
def test_a_recorders_page_goes_back_plays_on_and_returns_to_now(browser, original):
    options = "-o", "out/", "--segment", "4s", "--circle", "inscribed", *["--original"] * original
    with (
        RtspCamera() as camera,
        serving("record", camera.url, *options) as site,
        visiting(browser, site) as page,
    ):
        wait_for(lambda: len(segments()) > 1)
        assert page.inner_text("#state") == "Recording" and moment(page) is None
        wait_for(lambda: page_state(page, "Object.values(state.timelines)[0]?.end"))
        pressed = time.time()
        press(page, "Back ten seconds")
        page.locator(f"#stage[data-drawer={'browser' if original else 'server'}]").wait_for()
        assert moment(page) < pressed - 2
        wait_for(lambda: moment(page) > pressed + 3, 60)  # into what was recorded since
        press(page, "Pause")
        press(page, "Export")
        press(page, "Mark end")
        page.locator("#bar").press("Shift+ArrowLeft")
        press(page, "Mark start")
        start = page_state(page, "state.markStart")
        with page.expect_download() as download:
            press(page, "Download")
        ago = after(number_now(), numbers(download.value.path())[0]) / 25
        assert ago == pytest.approx(time.time() - start, abs=1)
        press(page, "Live")
        page.locator("#stage[data-drawer=browser]").wait_for()
        assert moment(page) is None and site.report()["dropped"] == 0
        press(page, "Back ten seconds")
        page.wait_for_timeout(1000)
        site.process.terminate()
        assert site.process.wait(15) == 0


@pytest.mark.parametrize("by", BY)
def test_a_folder_that_is_being_recorded_plays_on_and_is_measured_to_its_end(browser, by):
    Room(160, [Visit(1, 5, ((3, -2), (2, -2)) * 2, PINK)], clock=False).write("room.mp4", 60)
    options = "-o", "out/", "--original", "--circle", "inscribed"
    with serving("record", "room.mp4", *options, log="recorder.txt") as recorder:
        wait_for(lambda: recorder.report()["frames"] > 80)
        with serving("preview", "out") as site, visiting(browser, site, script=BY[by]) as page:
            assert drawer(page) == by
            press(page, "Events")
            press(page, "Measure the rest")
            told(page, "Events found: 1.")
            assert len(spans_on_the_bar(page, "activity")) == 1
            page.locator("#bar").press("End")
            end = moment(page)
            while (now := moment(page)) < end + 8:
                assert now > end - 3 and time.time() < end + 60
                time.sleep(0.2)

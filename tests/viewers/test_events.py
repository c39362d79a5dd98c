"""Events and clips on the page, and movement in the status."""

import json
import os
import re
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest

from helpers import beeps, ffmpeg, frames, needs, times, wait_for
from recordings import TWO_O_CLOCK, forget_activity, record_room
from room import Room, Visit
from sites import JSON, decoded, serving, shown, spans_on_the_bar, visiting

pytestmark = pytest.mark.slow
PINK = 255, 0, 255
VISITS = [Visit(13, 17, ((-3, 1), (-2, 2)), PINK), Visit(45, 49, ((3, -2), (2, -2)), PINK)]
ROUND = "--circle", "inscribed", "--mount", "ceiling"
DEVICES = {
    "desktop": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True},
}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "out"
    record_room(Room(320, VISITS), 70, folder)
    return folder


@pytest.fixture
def folder(recorded):
    return shutil.copytree(recorded, Path("out"))


def visitor_in(picture):
    """Across and down, from -1 to 1. None if there is none."""
    blue, green, red = np.moveaxis(picture.astype(int), 2, 0)
    places = np.argwhere(np.minimum(blue, red) > green + 100)
    return (2 * places.mean(axis=0) / picture.shape[:2] - 1)[::-1] if len(places) > 20 else None


def is_in_the_middle(picture):
    return (place := visitor_in(picture)) is not None and abs(place).max() < 0.5


def spans(page, name):
    return spans_on_the_bar(page, name) * 70  # seconds


def post(site, path, **request):
    with site.open(path, json.dumps(request), JSON) as response:
        return response.status, response.read()


@needs("chromium")
@pytest.mark.parametrize("device", DEVICES)
def test_the_bar_shows_events_and_the_buttons_turn_to_them(browser, folder, device):
    with (
        serving("preview", folder, "--view", "ptz") as site,
        visiting(browser, site, timezone_id="UTC", **DEVICES[device]) as page,
    ):
        assert abs(spans(page, "events") - [[13, 17], [45, 49]]).max() < 1
        assert not len(spans(page, "unmeasured")) and page.locator("#measure").is_hidden()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        for button, second in (("Next", 12), ("Next", 44), ("Previous", 12)):
            page.get_by_role("button", name=f"{button} event").click()
            page.locator("#time", has_text=re.compile(f":00:({second}|{second + 1})")).wait_for()
            wait_for(lambda: is_in_the_middle(shown(page)), 10)
        page.screenshot(path=f"{device}.png", full_page=True)


@needs("chromium")
def test_what_is_not_measured_is_shown_so_and_measured_when_asked(browser, folder):
    forget_activity()
    with serving("preview", folder) as site, visiting(browser, site) as page:
        assert abs(spans(page, "unmeasured") - [[0, 70]]).max() < 0.5
        assert not len(spans(page, "events"))
        page.get_by_role("button", name="Measure").click()
        page.get_by_text("Events found: 2.").wait_for()
        wait_for(lambda: len(spans(page, "events")) == 2 and not len(spans(page, "unmeasured")))


def test_going_to_an_event_measures_what_lies_before_it(folder):
    forget_activity()
    with serving("preview", folder) as site:

        def go(where):
            answer = json.loads(post(site, "/page/events", find=where)[1])
            while not answer["outcome"]:
                answer = json.loads(site.get("/page/time"))
            return answer["outcome"], json.loads(site.get("/page/time"))["position"] - TWO_O_CLOCK

        post(site, "/page/time", paused=True)
        post(site, "/page/time", seek=TWO_O_CLOCK + 65)
        assert 43 < go("previous")[1] < 45 and 11 < go("previous")[1] < 13
        assert go("previous")[0] == "There is no earlier event."
        assert 43 < go("next")[1] < 45 and go("next")[0] == "There is no later event."
        assert post(site, "/page/events", find="out")[0] == 400


@needs("chromium")
def test_a_marked_stretch_is_downloaded_in_the_view_on_show(browser, folder):
    with serving("preview", folder) as site, visiting(browser, site) as page:
        page.get_by_role("button", name="Pause").click()
        page.get_by_role("button", name="PTZ").click()
        wait_for(lambda: b'"ptz",' in site.get("/page/look")[:16])
        site.steer(drag=[-1.5, 0.3])
        assert page.locator("#download").is_disabled()
        for name, second in (("Mark start", 38), ("Mark end", 48)):
            post(site, "/page/time", seek=TWO_O_CLOCK + second)
            page.get_by_role("button", name=name).click()
            wait_for(lambda n=second: len(at := spans(page, "marked")) and abs(at[0, 1] - n) < 0.5)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert download.value.suggested_filename == "unwrap360-2026-03-29T14-00-38Z.mp4"
        download.value.save_as("clip.mp4")
    pictures = [each.to_ndarray(format="bgr24") for each in frames("clip.mp4")]
    assert len(pictures) == 50 and pictures[0].shape == (180, 320, 3)
    assert visitor_in(pictures[34]) is None and all(map(is_in_the_middle, pictures[35:]))
    assert len(beeps("clip.mp4")) == 10


def test_the_work_for_a_clip_is_bounded(tmp_path):
    Room(320).write("part.mp4", 10)
    ffmpeg("-stream_loop 69 -i part.mp4 -c copy", "long.mp4")
    (temporary := tmp_path / "temporary").mkdir()
    with serving("preview", "long.mp4", *ROUND, env=os.environ | {"TMPDIR": temporary}) as site:
        for request in (
            {"start": 0, "end": 601}, {"start": 5, "end": 4}, {"start": -1, "end": 4},
            {"start": "part.mp4", "end": 4}, {"start": 0, "end": 1, "output": "a.mp4"}, {},
            {"start": 800, "end": 801},
        ):  # fmt: skip
            assert post(site, "/page/clip", **request)[0] == 400
        body = b'{"start": 0, "end": 600}'
        with socket.create_connection(("127.0.0.1", site.port)) as client:
            head = "POST /page/clip HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json"
            client.sendall(f"{head}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
            wait_for(lambda: json.loads(site.get("/page/time"))["clipping"])
            assert post(site, "/page/clip", start=0, end=1)[0] == 503
        wait_for(lambda: json.loads(site.get("/page/time"))["clipping"] is None, 3)
        status, data = post(site, "/page/clip", start=100, end=101)
        Path("clip.mp4").write_bytes(data)
        assert status == 200 and len(times("clip.mp4")) == 10
        wait_for(lambda: not os.listdir(temporary))


@pytest.mark.parametrize(
    "command",
    [["preview"], ["record", "-o", "out/", "--original"], ["record", "-o", "a.mp4", "--original"],
     ["record", "-o", "out/", "--pan", "90"]],
    ids=" ".join,
)  # fmt: skip
def test_the_status_says_whether_and_where_something_moves(command):
    Room(320, [Visit(4, 8, ((3, -2), (2, -2)) * 2)]).write("room.mp4", 20)
    with serving(command[0], "room.mp4", *command[1:], *ROUND) as site:
        wait_for(lambda: site.report()["moving"] is False)
        moving = wait_for(lambda: (report := site.report())["moving"] and report["moving_at"])
        assert 115 < moving["pan"] < 145 and -45 < moving["tilt"] < -20
        wait_for(lambda: site.report()["moving_at"] is None)


def test_a_preview_and_a_recording_follow_until_the_view_is_steered():
    Room(320, [Visit(1, 30, ((3, -2), (2, -3)) * 9, PINK)]).write("room.mp4", 30)
    with serving("record", "room.mp4", "-o", "a.mp4", "--follow", *ROUND) as site:

        def has_visitor():
            return is_in_the_middle(decoded(site.get("/snapshot.jpg")))

        wait_for(has_visitor, 10)
        assert b"--follow" in site.get("/page/look")
        site.steer(drag=[0.01, 0])
        assert has_visitor() and b"--follow" not in site.get("/page/look")
        site.steer(drag=[2, 0])
        assert not has_visitor()
        site.steer(reset=True)
        assert has_visitor()
        wait_for(lambda: site.report()["frames"] > 50)
        site.process.terminate()
        site.process.wait()
    assert is_in_the_middle(frames("a.mp4")[-1].to_ndarray(format="bgr24"))

"""Save in a service: its file, and what is running."""

import os
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from helpers import SAMPLES, bgr, needs, segments, wait_for
from sites import VIEW_TOKEN, drawer, press, served, told, visiting
from unwrap360 import View
from unwrap360.geometry.masks import mask_from
from unwrap360.options.table import CAMERA, VIEW
from unwrap360.service.editing import change_options, edited, set_view
from unwrap360.service.file import plan_in

CLIP = SAMPLES / "ceiling.mp4"
HOME = f"""# Our cameras
[cameras.shop]   # over the door
source = '{CLIP}'
Mount = "ceiling"  # checked
record = {{output = "out/", size = 256}}

# The yard
[cameras.yard]
source = '{CLIP}'
record = {{output = "yard/", original = true}}
"""
TRIANGLE = [[0.1, 0.4], [0.3, 0.4], [0.3, 0.6]]
slow = pytest.mark.slow


def home():
    return Path("home.toml").read_text()


def has_started(site):
    return wait_for(lambda: all(each["frames"] for each in site.cameras().values()))


@slow
@needs("chromium")
def test_a_set_up_and_a_view_take_effect_at_once_and_save_is_undone(browser):
    with served(HOME) as site, visiting(browser, site, "#camera=shop") as page:
        Path("home.toml").chmod(0o600)
        drawer(page)
        press(page, "Set-up")
        page.get_by_label("Mount").select_option("desk")
        press(page, "Draw a mask")
        press(page, "Use a box")
        told(page, "Mask 1", "#polygons")
        assert site.picture("/shop/raw.jpg")[400:560, 400:560].max() > 100  # until it is saved
        press(page, "Save")
        told(page, "Saved.", "#saved")
        assert 'Mount = "desk"  # checked' in home()
        assert [each for each in HOME.splitlines() if each not in home()] == [
            'Mount = "ceiling"  # checked'
        ]
        assert home().index("mask") < home().index("# The yard")
        assert os.name != "posix" or Path("home.toml").stat().st_mode & 0o777 == 0o600
        assert site.picture("/shop/raw.jpg")[400:560, 400:560].max() < 20
        told(page, "so it stays", "#polygons")
        with_mask = home()
        press(page, "Export")
        press(page, "PTZ")
        page.locator("#views [aria-pressed=true]", has_text="PTZ").wait_for()
        page.keyboard.press("ArrowRight")
        page.get_by_label("Name").fill("the till")
        press(page, "Save view")
        told(page, "Saved the view the till.")
        view = tomllib.loads(home())["cameras"]["shop"]["views"]["the till"]
        assert (view["view"], view["pan"]) == ("ptz", 10)
        assert "{1}x{0}".format(*site.picture("/shop/the%20till.jpg").shape) == view["size"]
        page.get_by_label("Saved views").select_option("the till")
        wait_for(lambda: len(segments()) == 2)
        time.sleep(1)
        assert bgr(segments()[1])[:6].max() < 30 < bgr(segments()[0])[:6].mean()
        assert len(segments()) == 2 and len(segments("yard")) == 1  # neither was restarted for it
        press(page, "Set-up")
        page.keyboard.press("Control+z")
        told(page, "There is nothing to undo.")
        for text in (with_mask, HOME):
            press(page, "Undo Save")
            wait_for(lambda t=text: home() == t)
            time.sleep(0.6)
        assert site.status_of("/shop/the%20till.jpg") == 404


@slow
def test_what_cannot_work_is_said_beforehand_and_not_saved(tokens):
    text = f"{HOME}views.both = {{view = 'double'}}\n"
    with served(text, address="127.0.0.1:0") as site:
        has_started(site)
        for route, change, words in (
            ("masks", {"raw": TRIANGLE}, "cannot be masked"),
            ("look", {"mount": "wall"}, "The view both would stop working."),
        ):
            saving = site.post(f"/page/{route}?camera=yard", **change)[1]["saving"]
            status, refusal = site.post("/page/save?camera=yard")
            assert words in saving["obstacle"] and (status, refusal) == (400, saving["obstacle"])
            assert site.post("/page/undo?camera=yard")[0] == 200
        for name in ("raw", " ", "..", "a\nb", "\ud800", "x" * 101):
            assert site.post("/page/save?camera=yard", view=name)[0] == 400
        for key in ("source", "notify", "output", "profile"):
            assert site.post("/page/save?camera=yard", **{key: "0"})[0] == 400
            assert site.post("/page/look?camera=yard", **{key: "0"})[0] == 400
        Path("home.toml").write_text(f"{text}sorce = 1")
        assert "sorce" in site.post("/page/save?camera=yard", view="a")[1]
        Path("home.toml").write_text(text)
        site.token = VIEW_TOKEN
        assert site.post("/page/save?camera=yard", view="a")[0] == 403
        for route in ("original", "piece?at=0&", "jpeg", "tile", "time", "thumbnail"):
            assert site.status_of(f"/page/{route}{'?' * ('?' not in route)}camera=yard") == 403
    assert home() == text


@slow
def test_two_saves_at_once_write_a_mask_once():
    with served(HOME) as site, ThreadPoolExecutor() as pool:
        has_started(site)
        site.post("/page/masks?camera=shop", raw=TRIANGLE)
        list(pool.map(site.post, ["/page/save?camera=shop"] * 4))
        assert len(tomllib.loads(home())["cameras"]["shop"]["mask"]) == 1


@slow
def test_a_service_without_a_file_says_so():
    with served(None, CLIP) as site:
        has_started(site)
        assert "no file" in site.ask("/page/look?camera=ceiling")["saving"]["obstacle"]
        assert site.post("/page/save?camera=ceiling", view="a")[0] == 400


@pytest.mark.parametrize(
    "text",
    [
        "[cameras.a]\nsource = '0'\nmask = '1,1,50,1,1,50'\n[cameras.b]\nsource = '1'",
        "[cameras.a]\nsource = '0'\nMASK = [[1, 1], [50, 1], [1, 50]]\nviews.v.crf = 30",
        "[cameras.a]\nsource = '0'\nmask = [\n  '1,1,50,1,1,50',  # the door\n]\n[cameras.a.record]\noutput = 'o/'",  # noqa: E501
        "[cameras]\na = {source = '0', mask = [1, 1, 50, 1, 1, 50], views = {v = {crf = 30}}}",
        "cameras.a.source = '0'\ncameras.b.source = '1'\ncameras.a.mask = '1,1,50,1,1,50'",
        "cameras = {a = {source = '0', mask = '1,1,50,1,1,50'}}",
        "[cameras.a.views.v]\ncrf = 30\ntilt = 5\n[cameras.b]\nsource = '1'\n[cameras.a]\nsource = '0'\nmask = '1,1,50,1,1,50'",  # noqa: E501
    ],
)
def test_a_table_is_edited_however_it_is_written(text):
    old, added = (mask_from([1, 1, side, 1, 1, side], None) for side in (50, 90))

    def change(table):
        new = {"mask": [old, added], "mount": "desk", "level": (1.5, 0), "fov": 190.0}
        change_options(table, CAMERA, {"mask": [old]}, new)
        for name in ("v", "w"):
            set_view(table, name, VIEW, {"kind": "ptz", "pan": 90.0, "size": (640, 360)})

    after = edited(text, "a", change)
    before, plans = (plan_in(Path("home.toml"), each.encode()).cameras for each in (text, after))
    camera, views = plans["a"].camera, plans["a"].views
    assert (camera.mask, camera.mount, camera.level, camera.fov) == (
        (old, added),
        "desk",
        (1.5, 0),
        190,
    )
    assert views["v"].view == views["w"].view == View("ptz", pan=90, size=(640, 360))
    assert views["v"].encoding.crf == (30 if "crf" in text else None)
    assert plans.get("b") == before.get("b") and ("# the door" in after) == ("# the door" in text)

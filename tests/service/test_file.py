"""A service file is checked whole, and reads the same however it is typed or saved."""

import codecs
import re
import shutil
from pathlib import Path

import pytest

from helpers import ROOT, SAMPLES, run
from unwrap360 import Circle, View
from unwrap360.errors import UsageError
from unwrap360.service.file import read_service_file

SHOP = '[cameras.shop]\nsource = "rtsp://admin:hunter2@127.0.0.1:9/stream"\n'
TILL = f"{SHOP}[cameras.shop.views.till]\n"
CLEAN = """rtsp = "127.0.0.1:8554"
[cameras."Café"]
source = "rtsp://admin@127.0.0.1:9/stream"
mount = "ceiling"
circle = "480,480,470"
ignore = ["0,0,40,0,0,30"]
record = {output = "footage/", original = true, keep_free = "2GB"}
[cameras."Café".views.till]
view = "ptz"
pan = 90
size = "1280x720"
no_audio = true
"""


def read(text, name="home.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_service_file(Path(name))


def test_keys_are_the_flags_and_paths_are_relative_to_the_file(tmp_path):
    plan = read(CLEAN, "etc/home.toml")
    assert (plan.web, plan.rtsp) == ((None, 8360), ("127.0.0.1", 8554))
    [(name, camera)] = plan.cameras.items()
    assert (name, [*camera.views]) == ("Café", ["default", "till", "raw"])
    assert camera.views["till"].view == View("ptz", pan=90, size=(1280, 720))
    assert camera.camera.circle == Circle(480, 480, 470) and not camera.views["till"].sound
    [output] = camera.outputs
    assert Path(output.target.name) == tmp_path / "etc" / "footage" and output.target.is_folder
    assert output.original and output.keep.free == 2e9
    assert [each.name for each in Path("etc").iterdir()] == ["home.toml"]


def test_a_source_and_a_profile_lie_beside_the_file(tmp_path):
    Path("etc").mkdir()
    shutil.copy(SAMPLES / "desk.mp4", "etc")
    run(
        "detect", "etc/desk.mp4", "--circle", "inscribed", "--mount", "desk", "--save", "etc/p.toml"
    )
    text = '[cameras.a]\nsource = "desk.mp4"\nprofile = "p.toml"\nrecord = "out"'
    camera = read(text, "etc/home.toml").cameras["a"]
    assert camera.input.file == tmp_path / "etc" / "desk.mp4" and camera.camera.mount == "desk"
    assert camera.outputs[0].target.is_folder


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("rtsp =", "version = 1\nrtsp ="),
        ("\n", "\r\n"),
        (" = ", "\xa0=\t"),
        ("keep_free", "keep-free"),
        ("mount", "Mount"),
        ('"ceiling"', '" Ceiling "'),
        ("90", '"90"'),
        ("90", "90.0"),
        ("true", '"true"'),
        ('"1280x720"', "[1280, 720]"),
        ('"480,480,470"', "[480, 480, 470]"),
        ('["0,0,40,0,0,30"]', '"0,0 40,0 0,30"'),
        ('["0,0,40,0,0,30"]', "[0, 0, 40, 0, 0, 30]"),
        ('["0,0,40,0,0,30"]', "[[0, 0], [40, 0], [0, 30]]"),
        ('["0,0,40,0,0,30"]', "[[[0, 0], [40, 0], [0, 30]]]"),
        ('"footage/"', "'./footage'"),
    ],
)
def test_a_file_as_people_type_it_reads_like_a_clean_one(clean, typed):
    assert clean in CLEAN and read(CLEAN.replace(clean, typed)) == read(CLEAN)


def test_a_value_may_be_longer_than_a_file_name():
    corners = ",".join(f"{100 + n},{n * n}" for n in range(60))
    camera = read(f'{SHOP[:-2]}?token={"x" * 300}"\nmask = "{corners}"').cameras["shop"]
    assert len(camera.camera.mask[0]) == 60


@pytest.mark.parametrize("coding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_so_does_one_as_editors_save_it(coding):
    assert read(CLEAN.encode(coding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "0 cameras"),
        ("version = 2\n" + SHOP, "version 2"),
        ("wbe = 8360\n" + SHOP, "wbe is not known. Did you mean web?"),
        ("web = 99999\n" + SHOP, "web cannot be '99999'"),
        (SHOP + "web = 8360", "cameras.shop.web is not known. It belongs at the top"),
        (SHOP.replace("cameras", "camera"), "camera is not known. Did you mean cameras?"),
        ('[[cameras]]\nsource = "0"', "[cameras.NAME]"),
        ('[cameras]\nsource = "0"', "[cameras.NAME]"),
        (SHOP + "onvif = 8361", "It belongs under [cameras.NAME.views.NAME]"),
        (SHOP + "views.a.onvif = true", "cameras.shop.views.a.onvif: Give a port"),
        (SHOP + "views.a.onvif = 1\nviews.b.ONVIF = ' 1'", "b.onvif is the same as cameras.shop"),
        ("[cameras.shop]", "cameras.shop.source is missing"),
        (SHOP.replace("source", "url"), "Did you mean source?"),
        (SHOP.replace("rtsp", "rstp"), "cameras.shop.source: Cannot read rstp"),
        ('[cameras.a]\nsource = "lobby.mp4"', "There is no file"),
        ('[cameras.a]\nsource = "admin:hunter2@127.0.0.1/stream"', "rtsp://"),
        ('[cameras.a]\nsource = "-"', "A pipe"),
        (SHOP + 'password = "hunter2"', "Did you mean password_env?"),
        (SHOP + 'password_env = "hunter2"', "password_env is not set"),
        (SHOP + 'password_env = "SHOP_PASSWORD"', "SHOP_PASSWORD, is not set"),
        (SHOP + 'mount = "celing"', "cameras.shop.mount cannot be 'celing'. Choose one of: ceil"),
        (SHOP + 'mont = "desk"', "cameras.shop.mont is not known. Did you mean mount?"),
        (SHOP + "pan = 90", "It belongs under [cameras.NAME.views.NAME]"),
        (SHOP + "fov = true", "cameras.shop.fov cannot be 'true'"),
        (SHOP + "input_fps = 5\ninput-fps = 6", "is the same as input_fps"),
        (SHOP + 'profile = "lobby"', "cameras.shop: There is no profile"),
        (SHOP + 'notify = "mqtt://me:hunter2@127.0.0.1"', "cameras.shop.notify must be an http"),
        (SHOP + "record = true", "cameras.shop.record must be a table"),
        (SHOP + "record = {}", "cameras.shop.record.output is missing"),
        (SHOP + 'record = {output = "one.mp4"}', "cameras.shop.record.output must be a folder"),
        (SHOP + 'record = {output = "-"}', "must be a folder"),
        (SHOP + 'record = {output = "a/", keep = 14}', "cameras.shop.record.keep cannot be '14'"),
        (SHOP + 'record = {output = "a/", crf = 99}', "cameras.shop.record: crf"),
        (SHOP + 'record = {output = "C:\\temp\\new"}', "'single quotes'"),
        (SHOP + 'record = {output = "C:\\Videos"}', "'single quotes'"),
        (SHOP + 'record = ["a/", "./a"]', "Two outputs"),
        (SHOP + 'mask = "0,0,9,0,0,9"\nrecord = {output = "a/", original = true}', "masked"),
        (SHOP + "mount = ceiling", 'line 3, column 9). Put text in "quotes"'),
        (SHOP + "mount = “ceiling”", "straight"),
        (SHOP + "[cameras.shop.view.till]", "cameras.shop.view is not known. Did you mean views?"),
        (SHOP + "[cameras.shop.views.raw]", "Rename it"),
        (SHOP + '[cameras.shop.views.".."]', "cannot be part of an address"),
        (SHOP.replace("shop", '"a\\u001b[2J"'), "cameras holds"),
        (TILL + "zom = 2", "cameras.shop.views.till.zom is not known. Did you mean zoom?"),
        (TILL + "zoom = 900", "cameras.shop.views.till.zoom cannot be '900'"),
        (TILL + 'mask = "0,0,9,0,0,9"', "It belongs under [cameras.NAME]"),
        (TILL + 'codec = "hevc"', "H.264"),
        (TILL + 'follow = true\nview = "quad"', "cameras.shop.views.till: follow moves"),
        (
            SHOP + 'mount = "wall"\ncircle = "9,9,9"\nviews.all = {view = "quad"}',
            "a wall camera sees one side",
        ),
        (codecs.encode(SHOP + 'record = "Büro/"', "cp1252"), "not UTF-8"),
        ("a = " + "[" * 9999, "not valid TOML"),
        ("#" * 1_100_000, "over 1 MB"),
    ],
    ids=lambda each: repr(each[-30:]),
)
def test_a_mistake_gets_its_key_and_its_remedy(text, said):
    with pytest.raises(UsageError) as raised:
        read(text)
    assert said in str(raised.value) and "home.toml" in str(raised.value)
    assert "hunter2" not in str(raised.value) and not re.search(r"--\w", str(raised.value))


def test_nothing_starts_before_the_whole_file_is_right():
    Path("home.toml").write_text(f'{SHOP}record = "out/"\n[cameras.yard]\nsorce = "0"')
    [line] = run("serve", "home.toml", status=2).stderr.splitlines()
    assert "cameras.yard.sorce" in line and not Path("out").exists()
    assert "into the file" in run("serve", "home.toml", "--pan", "9", status=2).stderr


def test_the_manuals_files_are_right(monkeypatch):
    monkeypatch.setenv("SHOP_PASSWORD", "hunter2")
    pages = "".join((ROOT / "docs" / e).read_text("utf-8") for e in ("service.md", "onvif.md"))
    texts = re.findall(r"```toml\n(.*?)```", pages, re.S)
    assert texts and all(read(each).cameras for each in texts)

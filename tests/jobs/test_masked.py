"""Masks through whole commands, where the camera is found from the picture too."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import scene
import unwrap360
from helpers import (
    ROOT,
    SAMPLES,
    bgr,
    ffmpeg,
    frames,
    needs_footage,
    photograph,
    plane,
    run,
    square_fisheye,
    world_for,
)
from recordings import record_room
from room import Room, Visit
from unwrap360 import Camera, Circle, Unwrap360Error, View, load_profile
from unwrap360.geometry.framing import CLOCKWISE, Framing
from unwrap360.libraries import cv2

BOX = np.s_[40:160, 240:400]
MASK = "--mask", "240,40,400,40,400,160,240,160"
ROUND = "--circle", "inscribed", "--mount", "ceiling"
LOSSLESS = "--codec", "lossless"


def twins(picture, ending="png"):
    """Two stills that differ only in the box."""
    for name, seed in (("a", 1), ("b", 2)):
        own = picture.copy()
        most = np.iinfo(own.dtype).max // seed
        own[BOX] = np.random.default_rng(seed).integers(0, most, own[BOX].shape)
        cv2.imwrite(f"{name}.{ending}", own)


@pytest.mark.slow
@pytest.mark.parametrize(
    "picture",
    [
        square_fisheye,
        lambda: square_fisheye("wall").astype(np.uint16) * 100,
        lambda: scene.two_lenses(world_for("wall"), 300),
    ],
    ids=["one lens", "16 bits", "two lenses"],
)
def test_stills_the_overlay_and_the_profile_owe_nothing_to_what_is_masked(picture):
    twins(picture())
    for name in "ab":
        run("convert", f"{name}.png", "-o", f"{name}-out.png", "--level", "auto", *MASK)
        run("detect", f"{name}.png", "--overlay", f"{name}-o.png", "--save", f"{name}.toml", *MASK)
    for ending in ("-out.png", "-o.png", ".toml"):
        assert Path(f"a{ending}").read_bytes() == Path(f"b{ending}").read_bytes()
    assert cv2.imread("a-o.png")[45:65, 290:310].max() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("format", "options"),
    [
        ("yuv420p", "--size 200"),
        ("yuyv422", "--interp cubic"),
        ("nv12", "--view ptz --aim 0=0,-40 --aim 1=300,-20"),
        ("yuv420p", "--stabilise"),
        ("yuv420p", "--follow"),
    ],
)
def test_nor_does_video(format, options):
    swaying = f"-i {SAMPLES / 'ceiling.mp4'} -f lavfi -i {{}}=s=152x112 -t 1.5 -filter_complex "
    swaying += "[0]scale=400:400,rotate=sin(9*t)/40[a];[a][1]overlay=244:44"
    for name, secret in (("a", "testsrc2"), ("b", "life")):
        ffmpeg(f"{swaying.format(secret)} -an -c:v rawvideo -pix_fmt {format}", f"{name}.nut")
        run("convert", f"{name}.nut", "-o", f"{name}.mkv", *LOSSLESS, *MASK, *options.split())
    for first, second in zip(frames("a.mkv"), frames("b.mkv"), strict=True):
        assert all(np.array_equal(plane(first, n), plane(second, n)) for n in range(3))


def test_the_rim_is_found_although_a_third_of_it_is_masked(caplog):
    picture = scene.fisheye(world_for("wall"), (640, 480), circle=(330, 236, 220), axes="wall")
    mask = [(0, 0), (640, 0), (640, 140), (0, 140)]
    [circle] = unwrap360.detect(picture, Camera(mount="wall", mask=[mask])).camera.circles
    assert (circle.x, circle.y, circle.radius) == pytest.approx((330, 236, 220), abs=0.5)
    assert "can mislead" in caplog.text


@needs_footage
def test_an_untagged_sphere_is_known_with_a_mask_over_one_edge():
    picture = cv2.resize(photograph()[0], (1024, 512), interpolation=cv2.INTER_AREA)
    camera = Camera(mask=[(700, 0), (1024, 0), (1024, 400), (700, 400)])
    assert unwrap360.detect(picture, camera).camera.lens == "equirectangular"


@pytest.mark.slow
def test_a_profile_has_version_2_only_with_masks_and_flags_add_to_them():
    cv2.imwrite("in.png", square_fisheye())
    cv2.imwrite("double.png", square_fisheye(side=800))
    run("detect", "in.png", *ROUND, "--save", "plain.toml")
    run("detect", "in.png", *ROUND, *MASK, "--save", "masked.toml")
    more = "--mask", "10,10 90,10 10,70", "--circle", "400,400,390"
    run("detect", "double.png", "--profile", "masked.toml", *more, "--save", "both.toml")
    plain, masked, both = (
        tomllib.loads(Path(f"{name}.toml").read_text()) for name in ("plain", "masked", "both")
    )
    assert (plain["version"], "mask" in plain, masked["version"]) == (1, False, 2)
    assert both["mask"] == [[480, 80, 800, 80, 800, 320, 480, 320], [10, 10, 90, 10, 10, 70]]


def test_a_stored_profile_with_masks_opens():
    camera = load_profile(ROOT / "tests" / "stored" / "profile_2.toml")
    assert camera.mask == (
        ((240, 40), (400, 40), (400, 160), (240, 160)),
        ((10, 10), (90.5, 10), (10, 70)),
    )
    assert (camera.circle, camera.picture_size) == (Circle(200, 200, 200), (400, 400))


def test_a_stored_profile_with_ignored_parts_and_a_rotation_tag_opens():
    camera = load_profile(ROOT / "tests" / "stored" / "profile_3.toml")
    assert camera.mask == (((20, 40), (120, 40), (120, 160)),)
    assert camera.ignore == (((180, 170), (270, 170), (270, 260.5)),) and camera.deinterlace
    assert camera.mask[0].framing == Framing((300, 400), CLOCKWISE)


def test_masks_follow_the_circle_into_a_cropped_mode_and_in_doubt_cover_every_place(caplog):
    mask = ((240, 40), (300, 40), (300, 160))
    camera = Camera(Circle(200, 200, 200), picture_size=(400, 400), mask=[mask])
    wide = np.pad(square_fisheye(), ((0, 0), (100, 100), (0, 0)))
    moved, squeezed = (((340, 40), (400, 40), (400, 160)), ((360, 40), (450, 40), (450, 160)))
    assert unwrap360.detect(wide, camera).camera.mask == (moved,)
    assert {moved, squeezed} <= set(unwrap360.detect(0 * wide, camera).camera.mask)
    assert "Draw them again" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        ("1,2,3,4", "three corners"),
        ("1,2,3,4,5,6,7", "three corners"),
        ("1,2,3,4,5,nan", "three corners"),
        ("0,0,10,10,20,20", "one line"),
        ("0,0,0.5,0,0.5,0.5", "pixels"),
        ("500,0,600,0,600,90", "outside the 400x400"),
    ],
)
def test_a_mask_that_would_hide_nothing_is_refused(mask, cause):
    cv2.imwrite("in.png", square_fisheye())
    assert cause in run("convert", "in.png", "-o", "out.png", "--mask", mask, status=2).stderr
    assert not Path("out.png").exists()


@pytest.mark.parametrize("mask", ["1,2,3,4,5,6", 5, [[(1, 2), (3, 4)]], [[1, 2, 30, 4, 5, None]]])
def test_the_library_refuses_what_is_no_polygon(mask):
    with pytest.raises(Unwrap360Error, match="mask"):
        Camera(mask=mask)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        ("--original", *MASK),
        ("--original", "--profile", ROOT / "tests" / "stored" / "profile_2.toml"),
        (*MASK, "--also", "more/ --original"),
        ("--also", f"more/ --original {' '.join(MASK)}"),
    ],
)
def test_an_original_cannot_be_masked(options):
    said = run("record", SAMPLES / "ceiling.mp4", "-o", "out/", *options, status=2).stderr
    assert "cannot be masked" in said and not list(Path().iterdir())


def test_a_further_output_can_have_masks_of_its_own():
    twins(square_fisheye())
    for name in "ab":
        also = f"{name}-public.png {' '.join(MASK)}"
        run("convert", f"{name}.png", "-o", f"{name}-own.png", *ROUND, "--also", also)
    assert Path("a-public.png").read_bytes() == Path("b-public.png").read_bytes()
    assert Path("a-own.png").read_bytes() != Path("b-own.png").read_bytes()


# The first visitor is in the picture's upper half, and the second in its lower.
VISITS = [Visit(8, 11, ((3, -1), (3, 1))), Visit(28, 31, ((-3, -1), (-3, 1)))]
UPPER_HALF = "--mask", "0,0,320,0,320,160,0,160"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "out"
    record_room(Room(320, VISITS, lamp=lambda time: 16 < time < 23), 40, folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("as_file", [False, True])
def test_what_is_masked_is_not_activity_and_a_folders_lists_stay(recorded, as_file):
    source = folder = shutil.copytree(recorded, Path("out"))
    if as_file:
        source = Room(320, VISITS, lamp=lambda time: 16 < time < 23).write("room.mp4", 40, rate=5)
    lists = {each: each.read_bytes() for each in folder.glob(".unwrap360-activity-*")}
    arguments = "convert", source, "--active-only", *ROUND, "--size", 160, "-o"
    assert run(*arguments, "one.mp4", *UPPER_HALF).stderr.count("Activity from") == 1
    assert lists and all(each.read_bytes() == data for each, data in lists.items())
    assert run(*arguments, "both.mp4").stderr.count("Activity from") == 2


@pytest.mark.slow
def test_a_masked_recording_stays_masked_and_takes_more_only_in_its_own_pixels():
    cv2.imwrite("white.png", np.full((400, 400, 3), 255, np.uint8))
    run("detect", "white.png", *ROUND, *MASK, "--save", "p.toml")
    run("record", "white.png", "-o", "out/", "--duration", "0.5", "--profile", "p.toml")
    said = run("convert", "out", "-o", "no.mp4", "--profile", "p.toml", status=2).stderr
    assert "unwrapped already" in said
    run("convert", "out", "-o", "more.mp4", "--mask", "0,100,200,100,200,200,0,200")
    picture = bgr("more.mp4")
    assert picture[20:60, 710:720].max() < 20 and picture[110:, :190].max() < 20
    assert picture[20:180, 250:550].min() > 230


@pytest.mark.slow
def test_a_folder_of_round_and_unwrapped_footage_is_refused_with_masks():
    record_room(Room(160), 2)
    record_room(Room(160), 2, since=2, original=False, view=View())
    assert "unwrapped already" in run("convert", "out", "-o", "o.mp4", *UPPER_HALF, status=2).stderr
    assert not Path("o.mp4").exists()

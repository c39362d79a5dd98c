"""The mount and the level are found from the picture, and what was given keeps its meaning."""

import json
import logging
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import scene
import unwrap360
from dataset import HELD_OUT
from helpers import (
    CAMERAS,
    FOOTAGE,
    HARDER,
    OTHER_LETTERING_DB,
    SAMPLES,
    SCENES,
    STORED,
    bgr,
    ffmpeg,
    labelled,
    needs_footage,
    needs_model,
    photograph,
    psnr,
    run,
    sampled,
    square_fisheye,
    true_band,
    world_for,
)
from unwrap360 import Camera, Unwrapper, View, load_profile
from unwrap360.libraries import cv2

pytestmark = needs_model
MOUNTS = ["ceiling", "desk", "wall"]
SMALL = View(size=480)


def apart(first, second):
    return np.degrees(np.arccos(min(1, first @ second)))


def up_for(mount, level):
    """In the axes of the lens."""
    return scene.mount_axes(mount, *level)[:, 2]


@pytest.mark.parametrize("mount", MOUNTS)
def test_each_mount_is_found_and_only_the_unusual_ones_are_mentioned(mount, caplog):
    caplog.set_level(logging.INFO)
    detection = unwrap360.detect(square_fisheye(mount))
    assert (detection.camera.mount, detection.mount_found) == (mount, True)
    assert len(caplog.records) == caplog.text.count("--mount") == (mount != "ceiling")


def test_the_desk_sample_is_upright_with_no_flags():
    run("convert", SAMPLES / "desk.mp4", "--duration", "0.1", "--size", "480", "-o", "out.mp4")
    assert (
        psnr(bgr("out.mp4"), true_band(world_for("desk"), (480, 120), 90, 0))
        > 26 - OTHER_LETTERING_DB
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "mount", "found"),
    [
        ((), "desk", True),
        (("--circle", "668,474,460"), "ceiling", False),
        (("--circle", "inscribed"), "ceiling", False),
        (("--level", "0,0"), "ceiling", False),
        (("--profile", STORED / "no_mount.toml"), "ceiling", False),
        (("--profile", STORED / "no_mount.toml", "--circle", "auto"), "ceiling", False),
        (("--profile", STORED / "no_mount.toml", "--mount", "auto"), "desk", True),
        (("--circle", "668,474,460", "--mount", "auto"), "desk", True),
        (("--mount", "wall"), "wall", True),
    ],
)
def test_the_mount_is_guessed_only_where_nothing_is_given(options, mount, found):
    done = run("detect", SAMPLES / "desk.mp4", "--json", "--save", "p", *options)
    report = json.loads(done.stdout)
    assert (report["mount"], report["mount_found"], report["level"]) == (mount, found, [0, 0])
    assert load_profile("p").mount == (mount if found else None)


def test_a_dark_picture_keeps_the_founding_formula_and_says_so(caplog):
    caplog.set_level(logging.INFO)
    detection = unwrap360.detect(
        square_fisheye("desk") // 16 + (square_fisheye("desk") > 0) * np.uint8(30)
    )
    assert (detection.found, detection.mount_found) == (True, False)
    assert "--mount desk" in caplog.text


def test_it_is_decided_once():
    unwrapper = Unwrapper(view=SMALL)
    unwrapper(square_fisheye("desk"))
    assert np.array_equal(
        unwrapper(square_fisheye("ceiling")),
        Unwrapper(Camera("inscribed", mount="desk"), SMALL)(square_fisheye("ceiling")),
    )


@pytest.mark.slow
def test_a_recorder_that_restarts_in_the_dark_keeps_its_camera():
    def record(filters):
        ffmpeg(f"-i {SAMPLES / 'desk.mp4'} -t 0.3 -an -vf scale=640:480,{filters}", "camera.mp4")
        return run("record", "camera.mp4", "-o", "out/").stderr

    assert "920x230" in record("null")
    assert "920x230" in record(
        "geq=lum=16+4*random(1)+60*lt(hypot(X-334\\,Y-237)\\,20):cb=128:cr=128"
    )
    lamp_at_the_zenith = bgr(max(Path("out").iterdir()))
    assert lamp_at_the_zenith[:10].mean() > lamp_at_the_zenith[-10:].mean() + 30


@pytest.mark.slow
@needs_footage
def test_the_mounts_of_real_cameras():
    by_folder = {"ceiling": "ceiling", "planet": "ceiling", "sky": "desk", "wall": "wall"}
    rows = labelled(CAMERAS) + [row for row in labelled(HARDER) if "two_lenses" not in row["file"]]
    rows = [row for row in rows if row["path"].suffix != ".webm"]  # a sphere
    rows += [row | {"mount": by_folder.get(row["path"].parent.name)} for row in labelled(FOOTAGE)]
    rows = [row for row in rows if row["mount"] in MOUNTS]
    wrong = [
        r for r in rows if (unwrap360.detect(r["path"]).camera.mount or "ceiling") != r["mount"]
    ]
    print(f"{len(rows) - len(wrong)} of {len(rows)}; wrong: {[row['file'] for row in wrong]}")
    assert len(rows) >= 50 and len(wrong) <= 0.05 * len(rows)
    assert not [row for row in wrong if row["mount"] == "ceiling"]


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("mount", MOUNTS)
def test_level_auto_has_the_meaning_of_the_flag(mount, mirror):
    picture = scene.fisheye(
        world_for(mount), (500, 500), axes=scene.mount_axes(mount, 11, -7), samples=1
    )
    camera = Camera("inscribed", mount=mount, mirror=mirror, level="auto")
    found = unwrap360.detect(picture, camera).camera.level
    assert found == pytest.approx((11, 7 if mirror else -7), abs=0.5)


def test_with_nothing_to_go_by_nothing_changes(caplog):
    caplog.set_level(logging.INFO)
    foliage = cv2.resize(
        np.random.default_rng(0).integers(0, 255, (70, 70, 3), np.uint8),
        (500, 500),
        interpolation=cv2.INTER_CUBIC,
    )
    assert unwrap360.detect(foliage, Camera("inscribed", level="auto")).camera.level == (0, 0)
    assert "nothing to level it by" in caplog.text


@pytest.mark.slow
@needs_footage
@pytest.mark.parametrize("mount", MOUNTS)
def test_level_auto_on_held_out_scenes(mount):
    errors = []
    for seed, name in enumerate(HELD_OUT):
        tilt, way, facing = np.random.default_rng(seed).uniform((8, 0, 0), (20, 7, 7))
        level = tilt * np.cos(way), tilt * np.sin(way)
        axes = scene.mount_axes(mount, *level) @ cv2.Rodrigues(np.array([0, 0, facing]))[0]
        picture = scene.fisheye(
            photograph(SCENES / f"{name}.jpg")[1], (720, 720), axes=axes, samples=1
        )
        found = unwrap360.detect(picture, Camera("inscribed", mount=mount, level="auto")).camera
        errors.append(apart(up_for(mount, found.level), up_for(mount, level)))
    print(f"median {np.median(errors):.1f}°, worst {max(errors):.1f}°")
    assert np.median(errors) < 2


def two_lenses(world, axes, side=400):
    circle = side / 2, side / 2, 0.49 * side
    lenses = axes, scene.turned(axes, yaw=180)
    return np.hstack(
        [scene.fisheye(world, (side, side), circle, each, fov=195, samples=1) for each in lenses]
    )


def found_up(camera):
    """In the axes of the first lens."""
    first = scene.turned(np.eye(3), *camera.circles[0].rotation)
    return first @ up_for("wall", camera.level)


@pytest.mark.slow
@needs_footage
def test_two_lenses_in_any_pose_on_held_out_scenes():
    errors = []
    for seed, name in sampled([*enumerate(HELD_OUT * 2)], 5):
        axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
        axes *= np.linalg.det(axes)
        picture = two_lenses(photograph(SCENES / f"{name}.jpg")[1], axes, 560)
        errors.append(apart(found_up(unwrap360.detect(picture).camera), axes[:, 2]))
    print(f"{sum(error < 4 for error in errors)} of {len(errors)} within 4°")
    assert np.mean(np.array(errors) < 4) >= 7 / 8


@cache
def held(pitch, roll):
    return two_lenses(world_for("wall"), scene.mount_axes("wall", pitch, roll))


def test_two_lenses_come_out_level_and_the_reported_level_does_the_same():
    found = Unwrapper(view=SMALL)
    result = found(held(14, 160))
    assert psnr(result, true_band(world_for("wall"), (480, 240), 90, -90), np.s_[20:-20]) > 26
    assert np.array_equal(Unwrapper(Camera(level=found.camera.level), SMALL)(held(14, 160)), result)


@pytest.mark.slow
def test_a_sphere_is_levelled_only_when_asked():
    tipped = Unwrapper(Camera(level=(0, 0)), View(size=800))(held(12, -9))
    assert unwrap360.detect(tipped, Camera(lens="equirectangular")).camera.level == (0, 0)
    found = unwrap360.detect(tipped, Camera(lens="equirectangular", level="auto")).camera
    assert found.level == pytest.approx((12, -9), abs=0.7)


def test_a_level_that_was_given_before_gives_the_same_picture():
    source, stored = bgr(SAMPLES / "two_lenses.mp4"), load_profile(STORED / "two_lenses.toml")
    assert (
        psnr(Unwrapper(Camera(level=(0, -90)), SMALL)(source), Unwrapper(stored, SMALL)(source))
        > 35
    )


@pytest.mark.slow
def test_a_moving_camera_gets_only_a_quarter_turn():
    for number, pose in enumerate([(10, 170), (-15, 195), (5, 160), (20, 185)]):
        cv2.imwrite(f"{number}.png", held(*pose))
    camera = unwrap360.detect(ffmpeg("-r 1 -i %d.png -g 1 -crf 10", "in.mp4")).camera
    assert apart(found_up(camera), np.array([0, 1, 0])) < 0.5


@pytest.mark.slow
def test_it_is_noticed_with_a_single_key_frame_too(caplog):
    caplog.set_level(logging.INFO)
    for number, pose in enumerate([(10, 170), (-15, 195), (5, 160), (20, 185)]):
        cv2.imwrite(f"{number}.png", held(*pose))
    unwrap360.detect(ffmpeg("-r 2 -i %d.png -g 250 -sc_threshold 0 -crf 10", "in.mp4"))
    assert "moving camera" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_a_wall_camera_that_hangs_turned_comes_out_upright(quarters, mirror, caplog):
    caplog.set_level(logging.INFO)
    upright = Unwrapper(Camera(mount="wall", mirror=mirror), SMALL)(square_fisheye("wall"))
    turned = np.rot90(square_fisheye("wall"), quarters).copy()
    assert psnr(Unwrapper(Camera(mirror=mirror), SMALL)(turned), upright) > 35
    assert "--mount wall --level" in caplog.text


def test_it_is_levelled_from_there_and_a_given_level_stays():
    picture = scene.fisheye(world_for("wall"), (500, 500), axes=scene.mount_axes("wall", 9, 172))
    found = unwrap360.detect(picture, Camera(level="auto")).camera
    assert found.mount == "wall" and found.level == pytest.approx((9, 172), abs=0.5)
    assert unwrap360.detect(picture, Camera(mount="auto", level=(1, 2))).camera.level == (1, 2)


@pytest.mark.slow
@needs_footage
def test_real_cameras_that_hang_turned():
    found = unwrap360.detect(HARDER / "one_lens" / "office_upside_down.jpg").camera
    assert (found.mount, found.level) == ("wall", (0, 180))
    # The floor is at the right of the first lens's picture.
    found = unwrap360.detect(HARDER / "two_lenses" / "dual_insta_grey.png").camera
    assert apart(found_up(found), np.array([-1, 0, 0])) < 25


@pytest.mark.slow
def test_a_sphere_that_lies_on_its_side_is_stood_up_when_asked():
    turn = scene.mount_axes("wall").T @ scene.mount_axes("wall", 10, 100)
    tipped = true_band(lambda rays: world_for("wall")(rays @ turn), (800, 400), 90, -90)
    found = unwrap360.detect(tipped, Camera(lens="equirectangular", level="auto")).camera
    assert found.level == pytest.approx((10, 100), abs=1)


FAULTS = FOOTAGE.with_name("faults") / "pictures"


@pytest.mark.slow
@needs_model
@pytest.mark.skipif(not FAULTS.is_dir(), reason="needs real footage: set UNWRAP360_FOOTAGE")
@pytest.mark.parametrize(
    ("name", "mount", "flag"),
    [
        ("zongtai_car_garage.png", "wall", "--circle"),
        ("wang_robot_lab.png", "wall", "--lens equirectangular"),
        ("shuyun_ring_lab.jpg", "ceiling", "--mount desk"),
        ("shuyun_ring_park.jpg", "desk", "--circle"),
    ],
)
def test_a_picture_that_may_be_misread_gets_a_warning_with_the_flag(name, mount, flag, caplog):
    camera = unwrap360.detect(FAULTS / name).camera
    [warning] = (each.message for each in caplog.records if each.levelname == "WARNING")
    assert flag in warning and (camera.mount, camera.level) == (mount, (0, 0))


@pytest.mark.slow
@needs_model
@needs_footage
def test_a_level_that_is_asked_for_says_if_it_found_nothing():
    said = run("detect", CAMERAS / "dual" / "gear360_c200_street.jpg", "--level", "auto").stderr
    assert "too few lines" in said and "--level PITCH,ROLL" in said

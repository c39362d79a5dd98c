"""`--fov auto`, and cameras that show no rim, get their scale from the scene's lines."""

import json
import logging

import numpy as np
import pytest

import scene
import unwrap360
from dataset import HELD_OUT
from helpers import (
    HARDER,
    SAMPLES,
    SCENES,
    STORED,
    labelled,
    needs_footage,
    needs_model,
    photograph,
    run,
    sampled,
    world_for,
)
from unwrap360 import Camera, load_profile
from unwrap360.libraries import cv2


def round_picture(fov, lens="equidistant", mount="wall"):
    return scene.fisheye(world_for(mount), (700, 700), axes=mount, lens=lens, fov=fov)


def facing(chance, mount, tilt=6):
    turn = cv2.Rodrigues(np.array([0, 0, chance.uniform(0, 7)]))[0]
    return scene.mount_axes(mount, chance.normal(0, tilt), chance.normal(0, 2)) @ turn


def pixels_a_degree(circle):
    return 2 * circle.radius / (circle.fov or 180)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fov", "lens"), [(150, "equidistant"), (215, "equisolid"), (200, "stereographic")]
)
def test_the_field_of_view_and_the_law_are_found_said_and_saved(fov, lens):
    cv2.imwrite("in.png", round_picture(fov, lens))
    done = run("detect", "in.png", "--fov", "Auto", "--mount", "wall", "--json", "--save", "p")
    found = json.loads(done.stdout)["lenses"][0]["fov"]
    assert found == pytest.approx(fov, abs=2) and f"--fov {found:g} --lens {lens}" in done.stderr
    assert (load_profile("p").fov, load_profile("p").lens) == (found, lens)


def test_a_law_that_is_given_stays_and_a_found_rim_alone_measures_nothing():
    picture = round_picture(215, "equisolid")
    given = Camera(mount="wall", lens="stereographic", fov="auto")
    assert unwrap360.detect(picture, given).camera.lens == "stereographic"
    assert unwrap360.detect(picture, Camera(mount="wall")).camera.fov is None


def test_the_level_is_found_through_the_lens_that_was_found():
    picture = scene.fisheye(
        world_for("wall"), (700, 700), axes=scene.mount_axes("wall", 15, -5), fov=225
    )
    found = unwrap360.detect(picture, Camera(mount="wall", fov="auto", level="auto")).camera
    assert found.level == pytest.approx((15, -5), abs=0.5)


def test_with_nothing_to_go_by_it_stays_180(caplog):
    caplog.set_level(logging.INFO)
    noise = np.random.default_rng(0).integers(0, 255, (70, 70, 3), np.uint8)
    foliage = cv2.resize(noise, (500, 500), interpolation=cv2.INTER_CUBIC)
    boxes = np.full((500, 500, 3), 90, np.uint8)
    for step in range(60, 200, 25):
        cv2.rectangle(boxes, (step, step + 20), (520 - step, 480 - step), (0, 255, 0), 2)
    for picture in (foliage, boxes, boxes[:9, :9]):
        assert unwrap360.detect(picture, Camera("inscribed", fov="auto")).camera.fov is None
    assert caplog.text.count("nothing to go by") == 3


@pytest.mark.slow
def test_two_lenses_and_profiles_take_it_too():
    done = run("detect", SAMPLES / "two_lenses.mp4", "--fov", "auto", "--level", "0,0", "--json")
    plain = run("detect", SAMPLES / "two_lenses.mp4", "--level", "0,0", "--json")
    assert "overlap" in done.stderr and done.stdout == plain.stdout
    done = run(
        "detect", SAMPLES / "desk.mp4", "--profile", STORED / "no_mount.toml", "--fov", "auto"
    )
    assert "lines give" in done.stderr


@pytest.mark.slow
@needs_footage
def test_on_held_out_scenes():
    errors = []
    for seed, name in sampled([*enumerate(HELD_OUT * 2)], 5):
        chance, mount = np.random.default_rng(500 + seed), ("wall", "ceiling", "desk")[seed // 8]
        fov, world = chance.uniform(140, 230), photograph(SCENES / f"{name}.jpg")[1]
        picture = scene.fisheye(world, (800, 800), axes=facing(chance, mount), fov=fov, samples=1)
        found = unwrap360.detect(picture, Camera("inscribed", fov="auto")).camera.fov
        errors.append(abs((found or 180) - fov))
    print(f"median {np.median(errors):.1f}°, worst {max(errors):.1f}°")
    assert np.median(errors) < 2


@pytest.mark.slow
@needs_footage
def test_on_calibrated_real_cameras():
    errors = [
        abs(
            unwrap360.detect(row["path"], Camera(mount="wall", fov="auto")).camera.fov
            - float(row["fov"])
        )
        for row in labelled(HARDER)
        if row["fov"]
    ]
    print(errors)
    assert len(errors) >= 4 and np.median(errors) < 5


@pytest.mark.slow
@needs_model
@pytest.mark.parametrize(("radius", "bars"), [(560, 0), (530, 0), (560, 90)])
def test_a_wall_camera_with_no_rim_or_only_its_corners(radius, bars):
    picture = scene.fisheye(world_for("wall"), (960, 540), (487, 264, radius), "wall", fov=165)
    found = unwrap360.detect(np.pad(picture, ((bars, bars), (0, 0), (0, 0))))
    circle = found.camera.circle
    assert (found.found, found.camera.mount) == (False, "wall")
    assert pixels_a_degree(circle) == pytest.approx(2 * radius / 165, rel=0.02)
    assert (circle.x, circle.y - bars) == pytest.approx((487, 264), abs=2 if radius == 530 else 9)


def test_a_centre_well_off_the_middle_is_found_by_the_lines():
    picture = scene.fisheye(world_for("wall"), (960, 540), (520, 250, 620), "wall", fov=190)
    circle = unwrap360.detect(picture, Camera(mount="wall")).camera.circle
    assert (circle.x, circle.y) == pytest.approx((520, 250), abs=8)


@needs_model
@pytest.mark.parametrize("mount", ["ceiling", "wall"])
def test_a_square_with_no_rim_keeps_the_founding_formula_unless_it_looks_ahead(mount):
    picture = scene.fisheye(world_for(mount), (600, 600), (300, 300, 440), mount, fov=210)
    found = unwrap360.detect(picture).camera
    assert (found.mount or "ceiling") == mount
    assert (found.circle == unwrap360.Circle(300, 300, 300)) == (mount == "ceiling")


def test_a_field_of_view_that_is_given_is_still_that_of_the_inscribed_circle():
    picture = scene.fisheye(world_for("wall"), (640, 360), (320, 180, 380), "wall")
    found = unwrap360.detect(picture, Camera(mount="wall", fov=90)).camera
    assert (found.circle, found.fov) == (unwrap360.Circle(320, 180, 180), 90)


@pytest.mark.slow
@needs_footage
@needs_model
def test_rimless_wall_cameras_on_held_out_scenes(caplog):
    right, cases = 0, sampled([*enumerate(HELD_OUT * 2)], 5)
    for seed, name in cases:
        chance, size = np.random.default_rng(700 + seed), [(960, 540), (800, 600)][seed // 12]
        circle = (
            *chance.normal(np.array(size) / 2, 8),
            np.hypot(*size) / 2 * chance.uniform(0.95, 1.1),
        )
        fov, world = chance.uniform(140, 210), photograph(SCENES / f"{name}.jpg")[1]
        picture = scene.fisheye(world, size, circle, facing(chance, "wall"), fov=fov, samples=1)
        found = unwrap360.detect(picture).camera
        error = pixels_a_degree(found.circle) / (2 * circle[2] / fov) - 1
        right += found.mount == "wall" and found.level == (0, 0) and abs(error) < 0.1
    print(f"{right} of {len(cases)}")
    assert right >= 0.75 * len(cases)


def flat(world, across, yaw=0):
    x, y = np.meshgrid(np.arange(960) - 479.5, np.arange(540) - 269.5)
    rays = np.dstack([x, y, np.full_like(x, 480 / np.tan(np.radians(across / 2)))])
    return world(rays @ scene.turned(scene.mount_axes("wall"), yaw, 8, 3))


@pytest.mark.parametrize("model", [True, False])
def test_an_ordinary_lens_gets_a_warning(model, caplog, monkeypatch):
    if not model:
        monkeypatch.setenv("UNWRAP360_MODEL", "nowhere")
    assert not unwrap360.detect(flat(world_for("wall"), 80, 25)).found
    assert "does not look like a fisheye" in caplog.text


@pytest.mark.slow
@needs_footage
@needs_model
def test_so_do_photographs_and_a_real_action_camera(caplog):
    cases = sampled([*enumerate(HELD_OUT)], 3)
    for number, name in cases:
        unwrap360.detect(flat(photograph(SCENES / f"{name}.jpg")[1], 60 + 3 * number, 50 * number))
    unwrap360.detect(HARDER / "moving" / "max-heromode.mp4")
    assert caplog.text.count("does not look like a fisheye") == len(cases) + 1

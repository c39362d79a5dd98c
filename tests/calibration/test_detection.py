import json
import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import scene
import unwrap360
from helpers import (
    CAMERAS,
    FOOTAGE,
    HARDER,
    SAMPLES,
    SCENES,
    bgr,
    ffmpeg,
    footage,
    frames,
    labelled,
    needs_footage,
    photograph,
    run,
    sampled,
    square_fisheye,
    world_for,
)
from unwrap360 import Camera, Unwrapper, View
from unwrap360.libraries import cv2

SIZES = [(640, 480), (960, 540), (720, 720), (540, 800)]
SURROUNDS = [(0, 0, 0), (0, 0, 0), (45, 45, 45), (70, 25, 55), (255, 255, 255)]


@cache
def content(mount):
    """A picture with no rim of its own."""
    return scene.fisheye(world_for(mount), (500, 500), (250, 250, 360), mount, fov=250, samples=1)


def night_sky(chance, size):
    clouds = cv2.resize(chance.normal(48, 7, (9, 9, 1)) + np.zeros(3), size, interpolation=2)
    stars = cv2.GaussianBlur(1500.0 * (chance.random(size[::-1]) < 0.001), (0, 0), 1)
    return clouds + stars[..., None]


def hard_case(seed):
    """A picture, and its circle's x, y, radius, stretch and inner radius."""
    chance = np.random.default_rng(seed)
    size = width, height = SIZES[chance.integers(len(SIZES))]
    stretch = chance.choice([1, 1, 1, 0.75, 0.9, 1.125, 1.33])
    clipped = width > 1.3 * height and chance.random() < 0.5
    radius = (
        min(width, height / stretch) / 2 * chance.uniform(*(1.05, 1.3) if clipped else (0.65, 0.97))
    )
    radius = min(radius, 0.49 * width)
    x0, y0 = np.array(size) / 2 + chance.uniform(-0.05, 0.05, 2) * min(size)
    night = chance.random() < 0.25
    mount = chance.choice(["ceiling", "desk", "wall"])
    inside = (
        night_sky(chance, size)
        if night
        else cv2.resize(content(mount), size) * chance.uniform(0.4, 0.9)
    )
    surround = np.array((8, 8, 8) if night else SURROUNDS[chance.integers(len(SURROUNDS))], float)

    x, y = np.meshgrid(np.arange(width) + 0.5 - x0, (np.arange(height) + 0.5 - y0) / stretch)
    beyond = (np.hypot(x, y) - radius)[..., None]
    lit = 0.5 - np.tanh(beyond.clip(-40, 40) / chance.choice([0.5, 1, 2.5])) / 2
    if chance.random() < 0.4:
        surround = (
            surround + 14 * np.exp(-abs(beyond) / 25) + 12 * np.exp(-(((beyond - 30) / 5) ** 2))
        )
    inner = radius * chance.uniform(0.2, 0.4) if not night and chance.random() < 0.2 else 0
    if inner:
        inside = inside * (0.5 + np.tanh((beyond + radius - inner).clip(-20, 20)) / 2)
    picture = (
        inside * lit + surround * (1 - lit) + chance.normal(0, chance.uniform(0, 4), inside.shape)
    )
    picture = picture.clip(0, 255).astype(np.uint8)
    if chance.random() < 0.6:
        for place in ((8, 30), (width // 2, height - 14)):
            cv2.putText(picture, "2031-04-05 21:07:44", place, 0, 0.8, (255, 255, 255), 2)
    jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 85])[1]
    return cv2.imdecode(jpeg, cv2.IMREAD_COLOR), (x0, y0, radius, stretch, inner)


@pytest.mark.slow
@pytest.mark.parametrize("seed", sampled(range(60), 3))
def test_random_hard_cases_to_half_a_pixel(seed):
    picture, (x, y, radius, stretch, inner) = hard_case(seed)
    detection = unwrap360.detect(picture, Camera(mount="ceiling"))
    [circle] = detection.camera.circles
    assert detection.found
    assert (circle.x, circle.y, circle.radius) == pytest.approx((x, y, radius), abs=0.5)
    assert circle.stretch == pytest.approx(stretch, abs=0.005)
    assert circle.inner_radius == pytest.approx(inner, abs=0.5)


def is_right(row):
    detection = unwrap360.detect(row["path"], Camera(mount="ceiling"))
    [circle], radius = detection.camera.circles, float(row["radius"])
    off_centre = math.dist((circle.x, circle.y), (float(row["x"]), float(row["y"])))
    return (
        detection.found and off_centre <= 0.025 * radius and abs(circle.radius / radius - 1) <= 0.04
    )


@pytest.mark.slow
@needs_footage
def test_labelled_real_circles():
    rows = [row for folder in (FOOTAGE, CAMERAS) for row in labelled(folder) if row["x"]]
    missed = [row["file"] for row in sampled(rows, 2) if not is_right(row)]
    assert len(rows) >= 50 and not missed, missed


@needs_footage
@pytest.mark.parametrize(
    "name", ["ankit_car_garage.png", "ankit_car_street.png", "ocam_kaidan.jpg"]
)
def test_dead_centres_that_dark_things_touch(name):
    [circle] = unwrap360.detect(CAMERAS / "mirror" / name).camera.circles
    assert 0.15 < circle.inner_radius / circle.radius < 0.3


@pytest.mark.slow
@needs_footage
def test_detect_and_convert_agree_on_two_lenses_that_touch():
    source = CAMERAS / "vendor" / "exifast_oners_preview_frame.png"
    assert len(json.loads(run("detect", source, "--json", "--save", "p").stdout)["lenses"]) == 2
    run("convert", source, "-o", "found.png")
    run("convert", source, "-o", "saved.png", "--profile", "p")
    assert cv2.PSNR(bgr("found.png"), bgr("saved.png")) > 50


def test_the_horizon_of_a_wide_lens_is_not_its_rim():
    x, y = np.meshgrid(np.arange(800) - 399.5, np.arange(640) - 319.5)
    distance = np.hypot(x, y)[..., None]
    gravel = cv2.GaussianBlur(np.random.default_rng(0).normal(70, 40, x.shape), (0, 0), 1.5)
    picture = np.where(distance < 280, (230, 190, 150), gravel[..., None])
    picture = (picture * np.clip((440 - distance) / 24, 0, 1)).astype(np.uint8)
    [circle] = unwrap360.detect(picture).camera.circles
    assert (circle.x, circle.y, circle.radius) == pytest.approx((400, 320, 430), abs=12)


@pytest.mark.slow
@pytest.mark.parametrize("row", footage("circle", "look"))
def test_real_mirrors_have_a_dead_centre_and_other_lenses_none(row):
    [circle] = unwrap360.detect(FOOTAGE / row["file"], Camera(mount="ceiling")).camera.circles
    assert (circle.inner_radius > 0.1 * circle.radius) == row["file"].startswith("mirror/")


@pytest.mark.slow
@pytest.mark.parametrize("row", footage("none"))
def test_real_pictures_without_a_circle(row):
    assert not unwrap360.detect(bgr(FOOTAGE / row["file"])).found
    assert not unwrap360.detect(FOOTAGE / row["file"]).found or row["expect"] == "scene"


@pytest.mark.parametrize(
    "picture",
    [
        np.zeros((300, 400), np.uint8),
        np.full((1, 1, 3), 9, np.uint8),
        np.full((30, 3000), 99, np.uint16),
        np.random.default_rng(0).integers(0, 255, (300, 600, 3), np.uint8),
        np.pad(np.random.default_rng(0).integers(0, 255, (200, 200), np.uint8), 80),
    ],
    ids=["black", "one pixel", "a sliver", "noise", "a square"],
)
def test_it_knows_when_it_does_not_know(picture, caplog):
    detection = unwrap360.detect(picture)
    [circle] = detection.camera.circles
    assert not detection.found
    assert (circle.x, circle.radius) == (picture.shape[1] / 2, min(picture.shape[:2]) / 2)
    assert "--circle" in caplog.text


def test_a_circle_next_to_the_inscribed_one_gives_exactly_4l_by_l():
    picture = scene.fisheye(world_for("ceiling"), (400, 400), (200.6, 199.5, 199))
    assert Unwrapper()(picture).shape == (200, 800, 3)


@pytest.mark.slow
@pytest.mark.parametrize("group", ["-g 5", "-g 999 -sc_threshold 0"])
def test_a_clip_that_fades_in_from_black(group):
    ffmpeg(f"-i {SAMPLES / 'desk.mp4'} -t 3 -an -vf scale=640:480,fade=in:20:20 {group}", "in.mp4")
    [circle] = unwrap360.detect("in.mp4").camera.circles
    assert (circle.x, circle.y, circle.radius) == pytest.approx((334, 237, 230), abs=0.5)


def test_a_stretched_circle_gives_the_same_panorama():
    squeezed = cv2.resize(square_fisheye(), (300, 400), interpolation=cv2.INTER_AREA)
    ours, truth = Unwrapper()(squeezed), Unwrapper()(square_fisheye())
    assert cv2.PSNR(ours, truth) > 27


def test_a_dead_centre_is_left_out_and_can_be_kept():
    picture = square_fisheye().copy()
    cv2.circle(picture, (1596, 1596), 480, (12, 12, 12), -1, cv2.LINE_AA, 3)
    whole = Unwrapper(Camera(inner=0))(picture)
    assert whole.shape[0] == 200
    assert cv2.PSNR(Unwrapper()(picture)[:130], whole[:130]) > 30
    assert Unwrapper()(picture).shape[0] == 140


def test_complete_rows():
    picture = np.full((300, 400), 200, np.uint8)
    camera = Camera(unwrap360.Circle(200, 140, 200))
    whole, complete = (Unwrapper(camera, View(rows=rows))(picture) for rows in ("all", "complete"))
    assert whole.shape == (200, 800) and (whole[:55] == 0).any(axis=1).all()
    assert complete.shape == (140, 800) and (complete == 200).all()


@pytest.mark.slow
def test_the_command_prints_draws_and_saves():
    done = run(
        "detect",
        SAMPLES / "desk.mp4",
        "--json",
        "--overlay",
        "o.png",
        "--save",
        "Desk",
        "--mount",
        "desk",
    )
    report = json.loads(done.stdout)
    assert (report["width"], report["height"], report["found"]) == (1280, 960, True)
    [lens] = report["lenses"]
    expected = {"x": 668, "y": 474, "radius": 460, "inner_radius": 0}
    assert {key: lens[key] for key in expected} == pytest.approx(expected, abs=0.5)
    assert bgr("o.png")[474, 668 + 460 - 1, 1] > 150

    ffmpeg(f"-i {SAMPLES / 'desk.mp4'} -t 0.1 -s 640x480", "half.mp4")
    assert "centre 334.0,237.0  radius 2" in run("detect", "half.mp4", "--profile", "desk").stdout
    run("convert", "half.mp4", "--profile", "desk", "-o", "out.mp4")
    sky = frames("out.mp4")[0].to_ndarray(format="bgr24")[:40].mean(axis=(0, 1))
    assert sky[0] > sky[2] + 50
    assert "--overwrite" in run("detect", "half.mp4", "--save", "desk", status=1).stderr


def test_not_found_is_no_failure():
    cv2.imwrite("flat.png", np.full((100, 200), 90, np.uint8))
    done = run("detect", "flat.png", "--json")
    report = json.loads(done.stdout)
    assert not report["found"]
    assert [(lens["x"], lens["y"], lens["radius"]) for lens in report["lenses"]] == [(100, 50, 50)]
    assert "--circle" in done.stderr
    assert not Path("config").exists()


@pytest.mark.slow
@needs_footage
def test_a_housing_ring_is_not_the_rim():
    """The stands end about 1040 px from the centre, and the housing 1270 px."""
    circle = unwrap360.detect(
        HARDER / "one_lens" / "ice_rink.jpg", Camera(mount="ceiling")
    ).camera.circle
    assert circle.radius == pytest.approx(1040, rel=0.04)


@pytest.mark.slow
@needs_footage
@pytest.mark.parametrize("name", ["approaching_storm", "quarry_01", "snowy_field"])
def test_nor_is_the_horizon_above_dim_plain_ground(name):
    world = photograph(SCENES / f"{name}.jpg")[1]
    picture = scene.fisheye(world, (800, 800), (400, 400, 450), "desk", fov=240, samples=1)
    distance = np.hypot(*(np.indices((800, 800)) - 400))[..., None] / 450
    picture = picture * np.clip((1 - distance) / 0.08, 0, 1) * np.where(distance > 0.75, 0.45, 1)
    picture += np.random.default_rng(0).normal(3, 1.5, picture.shape)
    found = unwrap360.detect(picture.clip(0, 255).astype(np.uint8), Camera(mount="desk"))
    assert found.camera.circle.radius == pytest.approx(440, rel=0.04)

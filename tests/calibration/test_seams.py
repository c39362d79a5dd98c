"""Two lenses that darken towards the rim, differ in colour, and see near things apart."""

from functools import cache

import numpy as np
import pytest

import scene
import unwrap360
from helpers import (
    CAMERAS,
    SCENES,
    bgr,
    ffmpeg,
    luma,
    needs_footage,
    photograph,
    psnr,
    sampled,
    true_band,
    world_for,
)
from unwrap360 import Camera, Circle, Unwrapper, View
from unwrap360.libraries import cv2

SIDE, SIZE = 480, (720, 360)
VIEW = View(size=SIZE[0])
LENSES = Camera(
    tuple(Circle(x, SIDE / 2, SIDE / 2, fov=200, rotation=(0, 0, 0)) for x in (240, 720))
)
TINT = np.array((1.0, 0.92, 0.85))
SQUARE = world_for("wall")


def as_lenses_see(world, loss=0.35, power=3, tint=TINT, gain=1.0):
    picture = scene.two_lenses(world, SIDE, 200) * gain
    y, x = (np.indices((SIDE, SIDE)) + 0.5) / (SIDE / 2) - 1
    picture *= np.tile(1 - loss * np.hypot(x, y).clip(0, 1) ** power, 2)[..., None]
    picture[:, SIDE:] *= tint
    return (picture + 0.5).clip(0, 255).astype(np.uint8)


def worst_band(result, truth):
    """In any colour, for bands 10° wide that run from 60° above the horizon to 60° below."""
    ours, true = (
        each[60:-60].reshape(240, 36, 20, 3).mean(axis=(0, 2)) for each in (result, truth)
    )
    return abs(ours / true - 1).max()


@cache
def faulty_square():
    return as_lenses_see(SQUARE)


@cache
def square():
    return true_band(SQUARE, SIZE, 90, -90)


@pytest.mark.slow
@pytest.mark.parametrize("power", [2, 3, 4])
def test_no_band_is_left(power):
    result = Unwrapper(LENSES, VIEW)(as_lenses_see(SQUARE, power=power))
    print(f"{worst_band(result, square()):.1%}")
    assert worst_band(result, square()) < 0.04


@pytest.mark.slow
@needs_footage
def test_no_band_is_left_in_a_photograph():
    _, world = photograph()
    result = Unwrapper(Camera(level=(0, 0)), VIEW)(as_lenses_see(world))
    print(f"{worst_band(result, true_band(world, SIZE, 90, -90)):.1%}")
    assert worst_band(result, true_band(world, SIZE, 90, -90)) < 0.04


@pytest.mark.slow
@needs_footage
def test_bands_in_many_scenes():
    errors = []
    for path in sampled(sorted(SCENES.rglob("*.jpg"))[::4], 4):
        _, world = photograph(path)
        result = Unwrapper(LENSES, VIEW)(as_lenses_see(world))
        errors.append(worst_band(result, true_band(world, SIZE, 90, -90)))
    print(f"median {np.median(errors):.1%}, worst {max(errors):.1%}", np.round(sorted(errors), 3))
    assert np.median(errors) < 0.04 and max(errors) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("format", ["yuv420p", "yuv420p10le", "gbrp"])
@pytest.mark.parametrize("kernel", ["", "opencv"])
def test_no_band_is_left_in_video(format, kernel, monkeypatch):
    monkeypatch.setenv("UNWRAP360_KERNEL", kernel)
    cv2.imwrite("in.png", faulty_square())
    ffmpeg(f"-loop 1 -i in.png -t 0.1 -c:v ffv1 -pix_fmt {format}", "in.mkv")
    result = bgr(unwrap360.convert("in.mkv", camera=LENSES, view=VIEW, codec="lossless"))
    assert worst_band(result, square()) < 0.04


@pytest.mark.slow
@needs_footage
@pytest.mark.parametrize("name", ["insta360_air_street.png", "theta_layout_snow_small.jpg"])
def test_a_real_overcast_sky_has_no_bands(name):
    result = Unwrapper(view=VIEW)(bgr(CAMERAS / "dual" / name))
    sky = np.median(luma(result)[20:50], axis=0)
    for seam in (180, 540):
        beside = (sky[seam - 70 : seam - 50].mean() + sky[seam + 50 : seam + 70].mean()) / 2
        print(f"{sky[seam - 8 : seam + 8].mean() / beside - 1:.1%}")
        assert sky[seam - 8 : seam + 8].mean() == pytest.approx(beside, rel=0.06)


def test_lenses_without_faults_are_left_as_they_are():
    result = Unwrapper(LENSES, VIEW)(as_lenses_see(SQUARE, loss=0, tint=1))
    assert worst_band(result, square()) < 0.01


def test_a_clipped_sky_stays_white():
    def glaring(rays):
        high = rays[..., 2] > 0.75 * np.linalg.norm(rays, axis=-1)
        return np.where(high[..., None], 255, SQUARE(rays) // 4).astype(np.uint8)

    picture = as_lenses_see(glaring, tint=np.array((1.3, 1.2, 1.25)), gain=2.5)
    assert Unwrapper(LENSES, VIEW)(picture)[:60].min() >= 253


@pytest.mark.slow
def test_noise_does_not_make_it_flicker():
    unwrapper, picture = Unwrapper(LENSES, VIEW), faulty_square()
    noise = np.random.default_rng(0).integers(0, 9, (SIDE + 20, 2 * SIDE, 3), np.uint8)
    results = [unwrapper(cv2.add(picture, noise[shift : shift + SIDE])) for shift in range(20)]
    bands = np.array([each.reshape(360, 36, 20, 3).mean(axis=(0, 2)) for each in results])
    assert abs(np.diff(bands, axis=0)).max() < 0.5


LENS_OFFSET = 0.015  # metres from the middle of the camera
BALL = np.array((0, 0.55, 0)), 0.09  # at the seam
RED = 40, 40, 230


def with_ball(eye):
    """Red, with white stripes that run along the seam."""

    def world(rays):
        picture, centre = SQUARE(rays), BALL[0] - eye
        rays = rays / np.linalg.norm(rays, axis=-1, keepdims=True)
        along = rays @ centre
        inside = BALL[1] ** 2 - (centre @ centre - along**2)
        hit = (inside > 0) & (along > 0)
        east = (rays[hit] * (along[hit] - np.sqrt(inside[hit]))[:, None] - centre)[:, 0]
        white = (abs(east + 0.01) < 0.006) | (abs(east - 0.04) < 0.004)
        picture[hit] = np.where(white[:, None], 255, RED)
        return picture

    return world


@cache
def near_ball():
    front, back = (
        scene.two_lenses(with_ball(np.array((east, 0, 0))), SIDE, 200)
        for east in (-LENS_OFFSET, LENS_OFFSET)
    )
    return np.hstack([front[:, :SIDE], back[:, SIDE:]])


def stripes_on_the_ball(result):
    """How white each is. A doubled one is spread out, and pale."""
    green = result[178:182, 527:553, 1].mean(axis=0)
    return [green[start:end].max() for start, end in edges_of(green > 110)]


def edges_of(marked):
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


@pytest.mark.slow
def test_a_thing_at_arms_length_is_single():
    stripes = stripes_on_the_ball(Unwrapper(LENSES, VIEW)(near_ball()))
    assert len(stripes) == 2 and min(stripes) > 230
    unaligned = Unwrapper(LENSES, VIEW)
    unaligned(scene.two_lenses(SQUARE, SIDE, 200))
    assert min(stripes_on_the_ball(unaligned(near_ball()))) < 170


def test_the_tables_straighten_when_the_near_thing_has_left():
    unwrapper, empty = Unwrapper(LENSES, VIEW), scene.two_lenses(SQUARE, SIDE, 200)
    unwrapper(near_ball())
    results = [unwrapper(empty) for _ in range(6)]
    where = np.s_[150:210, 510:570]
    assert psnr(results[-1], square(), where) > psnr(results[0], square(), where) + 5


def test_points_follow_the_bent_tables():
    unwrapper = Unwrapper(LENSES, VIEW)
    unwrapper(near_ball())
    points = np.column_stack([np.arange(500, 580) + 0.5, np.full(80, 180.5)])
    assert abs(unwrapper.to_view(unwrapper.to_source(points)) - points).max() < 0.05


@pytest.mark.slow
@needs_footage
def test_a_scene_that_was_right_is_never_bent():
    points = np.array([(x, y) for x in (175, 185, 535, 545) for y in range(2, 360, 2)])
    straight = Unwrapper(LENSES, VIEW).to_source(points)
    for path in sampled(sorted(SCENES.rglob("*.jpg"))[1::4], 4):
        unwrapper = Unwrapper(LENSES, VIEW)
        unwrapper(as_lenses_see(photograph(path)[1]))
        assert abs(unwrapper.to_source(points) - straight).max() < 0.01, path.name


@pytest.mark.parametrize("kernel", ["", "opencv"])
def test_evening_out_leaves_a_bright_ceiling_its_pattern(kernel, monkeypatch):
    def bright(rays):
        high = rays[..., 2] > 0.6 * np.linalg.norm(rays, axis=-1)
        planks = 215 + 30 * (np.sin(40 * rays[..., 1]) > 0)
        return np.where(high[..., None], planks[..., None], SQUARE(rays) * 0.7).astype(np.uint8)

    monkeypatch.setenv("UNWRAP360_KERNEL", kernel)
    picture = as_lenses_see(bright, loss=0.45, tint=1, gain=1.3)
    at_the_seam = Unwrapper(LENSES, VIEW)(picture)[10:60, 160:200]
    assert at_the_seam.max() < 250 and np.ptp(np.percentile(at_the_seam, (10, 90))) > 15


@pytest.mark.slow
@needs_footage
def test_a_real_ceiling_is_not_burnt_and_a_cable_not_kinked():
    picture, unwrapper = bgr(CAMERAS / "dual" / "rubin_insta360_4k.mp4"), Unwrapper(view=VIEW)
    result = unwrapper(picture)
    x, y = np.meshgrid(np.arange(SIZE[0]) + 0.5, np.arange(SIZE[1]) + 0.5)
    places = unwrapper.to_source(np.column_stack([x.ravel(), y.ravel()])).reshape(*x.shape, 2)
    untouched = cv2.remap(picture, places.astype("f4") - 0.5, None, cv2.INTER_LINEAR)
    burnt = [(each[:120].min(axis=2) >= 250).mean() for each in (result, untouched)]
    assert burnt[0] < burnt[1] + 0.01
    shifts = unwrapper.camera._seam.parallax
    assert max(map(abs, shifts)) > 3 and abs(np.diff(shifts)).max() < 0.75  # degrees a degree

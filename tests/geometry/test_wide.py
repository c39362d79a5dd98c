"""The wide view, in rendered worlds that have no black, upright stripes, or round balls."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scene
import unwrap360
import walk
from compass import black_share, compass, degrees_between, degrees_off, filmed, ray_at
from helpers import FOOTAGE, bgr, needs_footage, needs_model, psnr, run, world_for
from unwrap360 import Camera, Circle, Unwrapper, View
from unwrap360.libraries import cv2
from walks import clip

# The sensor's size, the circle, the mount, the field of view, and the degrees that the view spans.
LENSES = {
    "round doorbell": ((400, 400), (200, 200, 200), "wall", 180, 166),
    "narrow lens": ((400, 400), (200, 200, 200), "wall", 120, 100),
    "cropped doorbell": ((400, 300), (200, 150, 250), "wall", 170, 125),
    "tall doorbell": ((300, 400), (150, 200, 250), "wall", 180, 95),
    "rimless ceiling": ((400, 300), (185, 150, 250), "ceiling", 150, 100),
    "round desk": ((400, 400), (200, 200, 200), "desk", 180, 166),
}


def filmed_by(name, world=compass, pitch=0):
    size, circle, mount, fov, _ = LENSES[name]
    picture = scene.fisheye(world, size, circle, scene.mount_axes(mount, pitch), fov=fov)
    return picture, Camera(Circle(*circle), mount=mount, fov=fov, level=(pitch, 0))


def wide(name, world=compass, pitch=0, **options):
    picture, camera = filmed_by(name, world, pitch)
    return Unwrapper(camera, View("wide", **options))(picture)


def degrees_across(picture):
    """By Panini's formula, from the rays that are nine tenths of the way out."""
    out = sum(degrees_between(ray_at(picture, x), ray_at(picture)) for x in (-0.9, 0.9))
    return 4 * np.degrees(np.arctan(np.tan(np.radians(out / 4)) / 0.9))


@pytest.mark.parametrize("name", LENSES)
def test_it_shows_much_of_the_lens_and_no_black(name):
    picture = wide(name)
    assert black_share(picture) == 0
    assert degrees_across(picture) > LENSES[name][-1] - 2
    width, height = LENSES[name][0]
    assert picture.shape[:2] == ((400, 300) if height > width else (300, 400))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["round doorbell", "cropped doorbell", "rimless ceiling"])
@given(
    pan=st.floats(-180, 180),
    tilt=st.none() | st.floats(-90, 90),
    zoom=st.floats(0.25, 4),
    height=st.sampled_from([40, 90, 240]),
)
def test_no_aim_and_no_shape_shows_black(name, pan, tilt, zoom, height):
    _, circle, mount, fov, _ = LENSES[name]
    camera = Camera(Circle(*circle), mount=mount, fov=fov)
    view = View("wide", pan=pan, tilt=tilt, zoom=zoom, size=(160, height))
    assert Unwrapper(camera, view)(np.full(LENSES[name][0][::-1], 200, np.uint8)).min() == 200


def test_it_keeps_the_direction_that_it_is_given_and_narrows():
    picture = wide("round doorbell", pan=40, tilt=-15)
    assert degrees_off(picture, 40, -15) < 1 and 80 < degrees_across(picture) < 100


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("mount", ["ceiling", "desk"])
def test_from_overhead_the_picture_lies_as_on_the_sensor(mount, mirror):
    picture = scene.fisheye(world_for(mount), (400, 300), (200, 150, 250), mount, fov=150)
    camera = Camera(Circle(200, 150, 250), mount=mount, fov=150, mirror=mirror)
    unwrapper = Unwrapper(camera, View("wide"))
    unwrapper(picture)
    (top_x, top_y), (right_x, right_y) = unwrapper.to_source([(200, 0), (400, 150)])
    assert top_x == pytest.approx(200, abs=0.1) and top_y < 30
    assert right_y == pytest.approx(150, abs=0.1) and abs(right_x - 200) > 170
    assert (right_x < 200) == mirror


def stripes(rays):
    bearing = np.arctan2(rays[..., 0], rays[..., 1])
    return np.repeat((150 + 90 * np.sin(12 * bearing))[..., None], 3, axis=-1).astype("u1")


@pytest.mark.parametrize(("pitch", "tilt"), [(0, None), (-20, None), (0, 25), (-20, -40)])
def test_upright_lines_stay_upright(pitch, tilt):
    picture = wide("round doorbell", stripes, pitch, tilt=tilt, size=(320, 180))
    assert picture.std() > 40
    assert psnr(picture, np.broadcast_to(picture[90], picture.shape)) > 32


@pytest.mark.parametrize(("pan", "tilt"), [(0, 0), (40, 0), (72, 0), (0, -45), (60, -15)])
def test_a_ball_stays_round(pan, tilt):
    def ball(rays):
        near = rays @ scene.directions(scene.AHEAD + pan, tilt) > np.cos(np.radians(5))
        return np.repeat(np.where(near, 255, 60)[..., None], 3, axis=-1).astype("u1")

    places = np.argwhere(wide("round doorbell", ball, size=800)[..., 0] > 160)
    short, long = np.sqrt(np.linalg.eigvalsh(np.cov(places.T)))
    assert long / short < (1.2 if pan and tilt else 1.03)


@pytest.mark.parametrize(("hfov", "expected"), [(None, 150), (100, 100), (220, 220)])
def test_two_lenses_give_a_16_to_9_film_of_any_width(hfov, expected):
    camera = Camera(
        (Circle(150, 150, 150, rotation=(0, 0, 0)), Circle(450, 150, 150, rotation=(0, 0, 0))),
        fov=195,
    )
    view = View("wide", hfov=hfov, pan=70, size=480)
    picture = Unwrapper(camera, view)(scene.two_lenses(compass, 300))
    assert picture.shape[:2] == (270, 480) and degrees_off(picture, 70, 0) < 2
    assert degrees_across(picture) == pytest.approx(expected, abs=4)


@pytest.mark.slow
def test_it_has_no_black_while_it_is_aimed_past_the_edge():
    picture, camera = filmed_by("cropped doorbell")
    view = View("wide", aim=[(0, 0, 0), (2, 30, 5), (4, 120, -60)], size=160)
    pictures = [e.picture for e in unwrap360.frames(filmed(picture), camera=camera, view=view)]
    assert max(map(black_share, pictures)) == 0
    assert degrees_off(pictures[50], 30, 5) < 2


@pytest.mark.slow
@pytest.mark.parametrize("sway", [0, 50])
def test_steadied_it_gives_way_before_it_shows_black(sway):
    def world(rays):
        return world_for("wall")(rays) // 2 + 100

    rig, axes = walk.Rig(320, lenses=1, fov=180), walk.carried(45, sway=sway, shake=2)
    path = clip([rig(world, each) for each in axes])
    camera = Camera(Circle(160, 160, 160), mount="wall")

    def film(**options):
        view = View("wide", size=240, **options)
        return np.array([e.picture for e in unwrap360.frames(path, camera=camera, view=view)], int)

    steady = film(fixed_heading=True)
    assert max(map(black_share, steady)) == 0
    if not sway:
        assert abs(np.diff(steady, axis=0)).mean() < 0.5 * abs(np.diff(film(), axis=0)).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("cropped doorbell", (), "--view wide has no black"),
        ("cropped doorbell", ("--view", "panorama"), ""),
        ("round doorbell", (), ""),
        ("cropped doorbell", ("--view", "wide", "--hfov", 160), "does not see 160° there"),
        ("cropped doorbell", ("--view", "wide", "--hfov", 100), ""),
    ],
)
def test_one_line_says_what_the_lens_cannot_give(name, options, words):
    _, circle, mount, fov, _ = LENSES[name]
    cv2.imwrite("in.png", filmed_by(name)[0])
    described = "--circle", "{},{},{}".format(*circle), "--mount", mount, "--fov", fov
    said = run("convert", "in.png", *described, *options).stderr
    assert words in said and len(said.splitlines()) == bool(words)


@pytest.mark.slow
@needs_footage
@needs_model
def test_a_real_rimless_ceiling_camera_needs_no_other_flag():
    source = FOOTAGE.with_name("faults") / "pictures" / "datacom_meeting_a.jpg"
    assert "--view wide" in run("convert", source, "-o", "default.png").stderr
    run("convert", source, "-o", "wide.png", "--view", "wide")
    assert (bgr("default.png").max(axis=2) == 0).mean() > 0.1
    assert (bgr("wide.png").max(axis=2) == 0).mean() < 0.001

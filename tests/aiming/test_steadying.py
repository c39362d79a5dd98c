"""What is left of a rendered camera's turns, which are known."""

import logging
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import scene
import steadiness
import walk
from helpers import needs_model
from unwrap360 import Camera, Circle
from unwrap360.aiming import steadying
from unwrap360.decoding.video import VideoDecoder
from unwrap360.libraries import cv2
from walks import FINE_RIG, FIXED, RIG, SIDE, UPRIGHT, blotches, clip, left_over, square

pytestmark = pytest.mark.slow
AXES = walk.carried(90)


def filmed(axes, world=None, rig=RIG):
    return [rig(world or square(), each) for each in axes]


@cache
def the_walk():
    return filmed(AXES)


def assert_steady_and_level(left):
    assert left.shake < 0.05 and left.tilts.max() < 2


def test_the_walk_shakes_by_a_degree_and_the_measure_says_so():
    level = square()(steadiness.rays(1024) @ UPRIGHT)
    turns = [UPRIGHT @ each.T for each in walk.carried(150, sway=0)]
    known = [steadiness.degrees(a.T @ b) for a, b in pairwise(turns)]
    assert steadiness.shake(known) == pytest.approx(1, abs=0.1)
    measured = steadiness.steps(steadiness.turned(level, each) for each in turns[:6])
    assert measured == pytest.approx(np.array(known[:5]), abs=0.02)


def test_the_heading_follows_the_camera_or_stays():
    turn = np.interp(np.arange(90), [35, 55], [0, 200])
    axes = [scene.turned(UPRIGHT, each) for each in turn]
    path = clip(filmed(axes), rate=10)
    following, fixed = left_over(path, axes), left_over(path, axes, FIXED)
    assert following.headings[[0, 45, -1]] == pytest.approx([0, 100, 200], abs=2)
    assert np.diff(following.headings).min() > -0.05 and abs(following.steps).max() < 7
    assert abs(fixed.headings).max() < 1


@pytest.mark.parametrize("ahead", [True, False], ids=["file", "pipe"])
@pytest.mark.parametrize("speed", [15, 60])
def test_a_sped_up_film_turns_gently(speed, ahead):
    """The walker looks 25° to each side every 8 s, and turns a corner after half a minute."""
    time = np.arange(240) / 4
    turn = 25 * np.sin(time * np.pi / 4) + np.interp(time, [30, 34], [0, 20])
    axes = [scene.turned(UPRIGHT, each) for each in turn]
    left = left_over(clip(filmed(axes), rate=4), axes, ahead=ahead, speed=speed)
    at_ten_a_second = left.headings[:: 4 * speed // 10]
    assert abs(np.diff(at_ten_a_second)).max() < 1.5 and left.tilts.max() < 2
    if speed == 15 and ahead:
        assert left.headings[-1] > left.headings[0] + 8


@pytest.mark.parametrize("speed", [1, 4])
def test_a_file_is_decoded_once_if_it_fits_in_memory_and_the_result_is_the_same(monkeypatch, speed):
    path, decode, results = clip(the_walk(), rate=10), VideoDecoder.decode, []

    def counting(self, packet):
        counts[-1] += packet is not None
        return decode(self, packet)

    counts = []
    monkeypatch.setattr(VideoDecoder, "decode", counting)
    for free in (10**10, 10**6):
        counts.append(0)
        monkeypatch.setattr(steadying, "available_memory", lambda free=free: free)
        results.append(left_over(path, AXES, speed=speed).steps)
    assert counts == [90, 180] and np.array_equal(*results)


def test_a_camera_that_rolls_over_does_not_spin_the_view():
    axes = [scene.turned(UPRIGHT, 0, 6 * each, 2) for each in range(60)]
    left = left_over(clip(filmed(axes)), axes)
    assert left.tilts.max() < 2 and abs(left.headings).max() < 10


@pytest.mark.parametrize("mount", ["ceiling", "wall", "desk"])
def test_one_lens(mount):
    rig, axes = walk.Rig(400, 1), walk.carried(45, sway=15, mount=mount)
    camera = Camera(Circle(200, 200, 200), fov=195, mount=mount)
    assert_steady_and_level(left_over(clip(rig(square(), x) for x in axes), axes, camera=camera))


def test_a_mirror():
    rig, axes = walk.Rig(400, 1), walk.carried(40, sway=15, mount="ceiling")
    axes = [each * [[-1], [1], [1]] for each in axes]
    camera = Camera(Circle(200, 200, 200), fov=195, mount="ceiling", mirror=True)
    assert_steady_and_level(left_over(clip(rig(square(), x) for x in axes), axes, camera=camera))


def test_a_sphere():
    path = clip(square()(steadiness.rays(768) @ each) for each in AXES[:40])
    assert_steady_and_level(left_over(path, AXES[:40], camera=Camera(lens="equirectangular")))


@needs_model
def test_a_camera_that_is_held_upside_down():
    axes = [each * [[-1], [-1], [1]] for each in AXES[:40]]
    assert_steady_and_level(left_over(clip(filmed(axes)), axes))


@pytest.mark.parametrize("sway", [30, 2])
def test_a_roof_that_fills_half_the_view(sway):
    """It has the sharper corners, and straight lines of its own."""
    axes = walk.carried(60, sway=sway, shake=sway / 30)
    roof, below = RIG(square(), scene.turned(UPRIGHT, 40, 0, 180)), RIG.rays[..., 1:2] > 0
    pictures = (np.where(below, roof, each // 2 + 60) for each in filmed(axes))
    left = left_over(clip(pictures), axes, FIXED)
    left = left[10:]  # slow turns take that long to show what is carried
    assert_steady_and_level(left)
    assert np.ptp(left.headings) < 1


def test_the_person_who_holds_it():
    wobbles = walk.carried(60, sway=3, shake=0.3, seed=5)
    near = (RIG.rays @ (0, 0.6, -0.8) > 0.5)[..., None]
    pictures = map(np.where, [near] * 60, filmed(wobbles, blotches()), the_walk())
    assert_steady_and_level(left_over(clip(pictures), AXES[:60]))


def test_traffic_does_not_move_a_tripod():
    lorry = (RIG.rays[..., :1] > 0.35) & (abs(RIG.rays[..., 1:2]) < 0.7)
    still = RIG(square(), UPRIGHT)
    path = clip(np.where(lorry, RIG(walk.street(n / 8), UPRIGHT), still) for n in range(60))
    left = left_over(path, [UPRIGHT] * 60, FIXED)
    assert left.shake < 0.02 and left.tilts.max() < 1 and np.ptp(left.headings) < 0.3


@pytest.mark.parametrize(("degrees_a_frame", "shake"), [(0.6, 1), (3, 1), (1.2, 0)])
def test_a_large_thing_that_goes_round_the_camera_does_not_drag_the_world(degrees_a_frame, shake):
    """It is 140° long, and has more corners than the world."""

    def world_at(number):
        def world(rays):
            own = rays @ scene.turned(UPRIGHT, degrees_a_frame * number - 60).T.astype("f4")
            is_long_side = abs(np.arctan2(own[..., 0], own[..., 2])) < np.radians(70)
            is_lorry = is_long_side & (abs(own[..., 1]) < 0.55)
            return np.where(is_lorry[..., None], blotches()(own), square()(rays))

        return world

    axes = walk.carried(45, sway=5 * shake, shake=shake)
    left = left_over(clip(RIG(world_at(n), each) for n, each in enumerate(axes)), axes, FIXED)
    assert left.shake < 0.03 and np.ptp(left.headings) < 0.5


def test_travel_does_not_pass_for_a_turn():
    path = clip(FINE_RIG(walk.street(n / 10), each) for n, each in enumerate(AXES))
    left = left_over(path, AXES, FIXED)
    assert left.tilts.max() < 2 and np.ptp(left.headings) < 2
    assert left.shake < 0.07  # the walls' jitter is taken out too, and here that counts as a miss


def test_a_cut_is_level_at_once():
    axes = AXES[:45] + [scene.turned(each, 100, 25) for each in AXES[45:]]
    left = left_over(clip(the_walk()[:45] + filmed(axes[45:], walk.street(3))), axes)
    assert_steady_and_level(left[:44])
    assert_steady_and_level(left[45:])
    assert abs(left.steps[45:]).max() < 0.5


@pytest.mark.parametrize("ahead", [True, False])
def test_a_dark_stretch(ahead):
    noise = np.random.default_rng(0).integers(0, 8, (SIDE, 2 * SIDE, 1), np.uint8)
    light = np.interp(np.arange(90), [30, 35, 60, 65], [1, 0, 0, 1])
    pictures = (
        cv2.convertScaleAbs(each, alpha=light[n]) | np.roll(noise, n * n, 1)
        for n, each in enumerate(the_walk())
    )
    left = left_over(clip(pictures), AXES, FIXED, ahead=ahead)
    lit = left[64:]
    assert lit.shake < 0.05 and lit.tilts.max() < 2
    assert lit.headings == pytest.approx(left.headings[30], abs=2)


@pytest.mark.parametrize(
    ("seed", "pattern", "rig", "preset"), [(0, 0, RIG, "ultrafast"), (4, 1, FINE_RIG, "veryfast")]
)
def test_a_covered_lens(seed, pattern, rig, preset):
    """In these walks, noise passes for travel just as the thumb comes."""
    axes = walk.carried(90, seed=seed)
    pictures, thumb = filmed(axes, rig=rig), rig(blotches(pattern), UPRIGHT) // 4
    front_lens = np.s_[:, : thumb.shape[1] // 2]
    for picture in pictures[25:65]:
        picture[front_lens] = thumb[front_lens]
    assert_steady_and_level(left_over(clip(pictures, preset=preset), axes))


def test_frames_that_are_far_apart():
    axes = [scene.turned(UPRIGHT, 35 * n, 10 * np.sin(n), 10 * np.cos(n)) for n in range(12)]
    left = left_over(clip(filmed(axes, rig=FINE_RIG), rate=2), axes, FIXED)
    assert left.tilts.max() < 2 and np.ptp(left.headings) < 4


def test_from_the_past_alone():
    left = left_over(clip(the_walk()), AXES, ahead=False)
    assert_steady_and_level(left)


def test_with_nothing_to_level_by_it_stays_as_the_camera_is_held(caplog, monkeypatch, tmp_path):
    monkeypatch.setenv("UNWRAP360_MODEL", str(tmp_path))
    axes = walk.carried(90, sway=0)
    with caplog.at_level(logging.INFO):
        assert_steady_and_level(left_over(clip(filmed(axes, blotches())), axes))
    assert caplog.text.count("is steadied by its picture.") == 1


@pytest.mark.parametrize("size", [(2, 2), (16, 8), (64, 32)])
def test_a_picture_with_nothing_to_follow(size):
    path = clip([np.zeros((*size[::-1], 3), np.uint8)] * 5)
    left = left_over(path, [UPRIGHT] * 5, camera=Camera(lens="equirectangular"))
    assert left.shake == 0 and left.tilts.max() < 0.01

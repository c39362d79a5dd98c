"""--aim and --stabilise with each kind of source, judged by the pictures that come out."""

import threading
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import scene
import steadiness
import unwrap360
import walk
from cameras import mjpeg_camera
from dataset import HELD_OUT
from helpers import (
    HARDER,
    SAMPLES,
    SCENES,
    THOROUGH,
    bgr,
    centres,
    ffmpeg,
    frames,
    needs_footage,
    needs_model,
    psnr,
    run,
    sampled,
    segments,
    shrunk,
    sound,
    square_fisheye,
    world_for,
)
from unwrap360 import Camera, Unwrapper, View
from unwrap360.geometry.cube import CubeHalf
from unwrap360.libraries import cv2
from walks import PAIR, RIG, SIDE, UPRIGHT, clip, level_sphere, square

CEILING = SAMPLES / "ceiling.mp4"
PANE = "--circle inscribed --view ptz --size 320x180 --codec lossless"
AIMS = "--aim 1=170,-40 --aim 2=-120,-20,2 --aim 0:03=-90,-60"
CIRCLES = ",".join(f"{each.x:g},{each.y:g},{each.radius:g}" for each in PAIR.circles)
LENSES = f"--circle {CIRCLES} --fov 195 --level 0,0 --size {2 * SIDE}".split()
AXES = walk.carried(35)
# A sample passes over the second, a tunnel: its start alone shakes more than the limit.
MOST_SHAKE = {"cepdof_people.mp4": 0.06, "eq_car_factory.webm": 0.06, "handheld_window.mp4": 0.2}


def pictures(*paths):
    return [frame.to_ndarray(format="bgr24") for path in paths for frame in frames(path)]


def converted(source, name, flags):
    run("convert", source, "-o", name, *flags.split())
    return pictures(name)


def assert_steady_and_level(spheres, world=None):
    level = level_sphere(world or square())
    assert steadiness.shake(steadiness.steps(spheres)) < 0.05
    assert max(steadiness.tilt(steadiness.pose(each, level)) for each in spheres[::17]) < 2


@pytest.fixture(scope="module")
def shaky(tmp_path_factory):
    path = tmp_path_factory.mktemp("shaky") / "in.mp4"
    return clip((RIG(square(), each) for each in AXES), path, preset="veryfast")


@pytest.mark.parametrize(("mount", "down"), [("ceiling", -90), ("desk", 90)])
def test_the_planet_is_stereographic(mount, down):
    u, v = centres((200, 200), 3)
    x, y = np.broadcast_arrays(2 * u - 1, 2 * v - 1)
    rays = np.dstack([2 * x, 2 * y, 1 - x * x - y * y]) @ scene.turned(UPRIGHT, 30, down)
    truth = shrunk(world_for(mount)(rays), (200, 200))
    unwrapper = Unwrapper(Camera("inscribed", mount=mount), View("planet", size=200, pan=30))
    planet = unwrapper(square_fisheye(mount))
    assert psnr(planet, truth, np.hypot(*np.mgrid[-99.5:100, -99.5:100]) < 97) > 27
    assert unwrapper.to_view(unwrapper.to_source([(60, 130)])) == pytest.approx(
        np.array([(60, 130)]), abs=0.01
    )


@pytest.mark.slow
def test_at_each_aim_it_equals_the_fixed_view():
    moving = converted(CEILING, "moving.mkv", f"{PANE} {AIMS}")
    cases = {
        "170 --tilt -40": [0, 25],
        "-120 --tilt -20 --zoom 2": [50],
        "-90 --tilt -60": [75, 99],
    }
    for count, (flags, numbers) in enumerate(cases.items()):
        fixed = converted(CEILING, f"{count}.mkv", f"{PANE} --pan {flags}")
        assert min(psnr(moving[each], fixed[each]) for each in numbers) > 42
    assert psnr(moving[37], fixed[37]) < 20


@pytest.mark.slow
def test_aims_keep_to_the_sources_time_whatever_is_taken_from_it():
    whole = converted(CEILING, "whole.mkv", f"{PANE} {AIMS}")
    also = f"few/%d.png {AIMS} {PANE.removeprefix('--circle inscribed')} --fps 5".replace(
        "--codec lossless", ""
    )
    flags = f"{PANE} {AIMS} --start 1.2 --duration 1".split()
    run("convert", CEILING, "-o", "part.mkv", *flags, "--also", also)
    assert min(map(psnr, pictures("part.mkv"), whole[30:55])) > 50
    assert psnr(bgr(sorted(Path("few").iterdir())[2]), whole[40]) > 27


@pytest.mark.slow
def test_aims_count_from_a_recording_folders_start(world):
    world.run(
        "record", CEILING, "-o", "out/", "--original", "--segment", "2", "--circle", "inscribed"
    )
    whole = converted(CEILING, "whole.mkv", f"{PANE} {AIMS}")
    part = converted("out", "part.mkv", f"{PANE} {AIMS} --start 1.19 --duration 1.6")
    assert min(map(psnr, part, whole[30:])) > 35


def test_a_still_takes_the_first_aim():
    cv2.imwrite("in.png", square_fisheye())
    camera, view = Camera("inscribed"), View("ptz", stabilise=True, aim=[(2, 50, -30), (3, 0, 0)])
    aimed = unwrap360.convert("in.png", "a.png", camera=camera, view=view)
    fixed = unwrap360.convert("in.png", "b.png", camera=camera, view=View("ptz", pan=50, tilt=-30))
    assert (bgr(aimed) == bgr(fixed)).all()


@pytest.mark.slow
def test_a_file_keeps_its_frames_and_sound_beside_an_output_that_shakes(shaky):
    done = run("convert", shaky, "-o", "a.mp4", *LENSES, "--also", "b.mp4 --stabilize --crf 12")
    assert done.stderr.count("is steadied by its picture.") == 1
    assert steadiness.shake(steadiness.steps(pictures("a.mp4"))) > 0.8
    assert_steady_and_level(pictures("b.mp4"))
    assert len(frames("b.mp4")) == len(AXES) and (sound("b.mp4")[1] == sound(shaky)[1]).all()


@pytest.mark.slow
def test_a_pipe(shaky):
    stream = ffmpeg(f"-i {shaky} -c copy", "in.ts")
    with stream.open("rb") as piped:
        run("convert", "-", "-o", "a.mp4", *LENSES, "--fixed-heading", "--crf", "12", stdin=piped)
    assert_steady_and_level(pictures("a.mp4"))


@pytest.mark.slow
def test_chapters_with_a_file_for_each_lens_in_ten_bits(shaky):
    for lens, left in (("00", 0), ("10", SIDE)):
        for chapter, span in enumerate(("0:end_frame=20", "20"), 1):
            cut = f"-vf crop={SIDE}:{SIDE}:{left}:0,trim=start_frame={span},setpts=PTS-STARTPTS"
            name = f"card/VID_20260101_120000_{lens}_00{chapter}.insv"
            Path("card").mkdir(exist_ok=True)
            ffmpeg(f"-i {shaky} {cut} -an -r 30 -crf 10 -pix_fmt yuv420p10le -f mp4", name)
    run("convert", "card", "-o", "a.mkv", *LENSES, "--stabilise", "--codec", "lossless")
    assert_steady_and_level(pictures("a.mkv"))


@pytest.mark.slow
def test_a_recording_and_its_folder(shaky):
    steadied = "steady.mp4 --stabilise --crf 12"
    run(
        "record",
        shaky,
        "-o",
        "out/",
        "--original",
        "--segment",
        "0.5",
        *LENSES[:-2],
        "--also",
        steadied,
    )
    assert len(segments()) > 1
    assert (
        max(
            steadiness.tilt(steadiness.pose(x, level_sphere(square())))
            for x in pictures("steady.mp4")[::17]
        )
        < 2
    )
    assert_steady_and_level(converted("out", "a.mp4", "--stabilise --crf 12"))


@pytest.mark.slow
def test_a_cube_map():
    size = 1136, 184
    x, y = (each.ravel() + 0.5 for each in np.meshgrid(*map(np.arange, size)))
    rays = CubeHalf(size, 0).directions(x, y).T.reshape(*size[::-1], 3)
    path = clip(square()(rays @ each) for each in AXES)
    camera, view = Camera(lens="cubemap", level=(0, 0)), View(stabilise=True, size=768)
    assert_steady_and_level([x.picture for x in unwrap360.frames(path, camera=camera, view=view)])


@pytest.mark.slow
def test_a_camera_gives_each_picture_at_once():
    with mjpeg_camera(lambda _: 0.5) as address:
        view = View("ptz", stabilise=True, aim=[(0, 0, -90), (9, 90, -90)])
        with unwrap360.frames(f"http://{address}", camera=Camera("inscribed"), view=view) as live:
            seen = [*islice(live, 4)]
    assert seen[-1].picture.mean() == pytest.approx(20 * seen[-1].time, abs=15)


@pytest.mark.slow
def test_damage_is_reported_once_and_nothing_stays_behind(shaky, caplog):
    data = ffmpeg(f"-i {shaky} -c copy -movflags faststart", "cut.mp4").read_bytes()
    Path("cut.mp4").write_bytes(data[: len(data) * 2 // 3])
    unwrap360.convert("cut.mp4", "a.mp4", camera=PAIR)
    warnings, threads = caplog.messages[:], threading.active_count()
    unwrap360.convert("cut.mp4", "b.mp4", camera=PAIR, view=View(stabilise=True))
    assert warnings and [x for x in caplog.messages if x in warnings] == 2 * warnings
    for _ in unwrap360.frames(shaky, camera=PAIR, view=View(stabilise=True)):
        break
    assert threading.active_count() <= threads


@pytest.mark.slow
@needs_footage
@needs_model
@pytest.mark.parametrize("name", sampled(HELD_OUT, 7))
def test_walks_in_held_out_scenes(name):
    world, rig = walk.panorama(cv2.imread(str(SCENES / f"{name}.jpg"))), walk.Rig(512)
    path = clip(rig(world, each) for each in walk.carried(40, seed=len(name)))
    spheres = [x.picture for x in unwrap360.frames(path, view=View(size=768, stabilise=True))]
    shake, level = steadiness.shake(steadiness.steps(spheres)), level_sphere(world)
    tilt = max(steadiness.tilt(steadiness.pose(each, level)) for each in spheres[::13])
    print(f"{name}: {shake:.3f}° of shake, {tilt:.1f}° off level")
    assert shake < 0.05 and tilt < 2


@pytest.mark.slow
@needs_footage
@pytest.mark.parametrize(("name", "most"), sampled([*MOST_SHAKE.items()], 2))
def test_real_clips_with_shake_added(name, most):
    with unwrap360.frames(HARDER / "moving" / name, view=View("sphere", size=1280)) as spheres:
        turns = (UPRIGHT @ each.T for each in walk.carried(75 if THOROUGH else 20, sway=10))
        path = clip(
            steadiness.turned(x.picture, turn) for turn, x in zip(turns, spheres, strict=False)
        )
    camera, view = Camera(lens="equirectangular"), View("sphere", size=1024, stabilise=True)
    shake = steadiness.shake(
        steadiness.steps(x.picture for x in unwrap360.frames(path, camera=camera, view=view))
    )
    print(f"{name}: {shake:.3f}° of shake")
    assert shake < most

"""Files as Insta360 and GoPro cameras write them, and stereo pairs."""

import json
import shutil
import struct
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scene
import unwrap360
from helpers import (
    CAMERAS,
    TONE,
    bgr,
    ffmpeg,
    needs_footage,
    needs_model,
    psnr,
    run,
    sound,
    true_band,
    world_for,
)
from unwrap360 import Unwrapper, View
from unwrap360.calibration.two_lenses.insta360 import read_trailer
from unwrap360.libraries import cv2

WORLD = world_for("wall")
SMALL = View(size=480)
VENDOR = CAMERAS / "vendor"
MAGIC = b"8db42d694ccc418790edff439fe026bf"


@cache
def sphere():
    return true_band(WORLD, (480, 240), 90, -90)


def is_the_sphere(path):
    return psnr(bgr(path), sphere(), np.s_[20:-20]) > 26


def field(number, text):
    return bytes([number << 3 | 2, len(text)]) + text.encode()


def trailer(force=None, model="Insta360 OneRS", second_centre="1208_394", more=b""):
    """For sensors of 800 × 800. `force` is what the accelerometer reads throughout."""
    lenses = f"2_388_400_400_0_0_0_388_{second_centre}_0_0_180_1600_800_3105"
    records = {1: field(2, model) + field(5, lenses) + more}
    if force:
        records[3] = b"".join(struct.pack("<Q6d", time, *force, 0, 0, 0) for time in range(300))
    data = b"".join(each + struct.pack("<BBI", 0, key, len(each)) for key, each in records.items())
    return data + bytes(32) + struct.pack("<II", len(data) + 72, 3) + MAGIC


def insp(picture, ending):
    Path("in.insp").write_bytes(cv2.imencode(".jpg", picture)[1].tobytes() + ending)
    return "in.insp"


@cache
def pair(roll=0):
    return scene.two_lenses(WORLD, 400, 193, (4, -3), roll=roll, fill=0.97)


def test_a_dark_picture_gets_the_trailers_circles(caplog):
    front, back = unwrap360.detect(insp(0 * pair(), trailer())).camera.circles
    assert (front.x, front.y, front.radius) == pytest.approx((200, 200, 194))
    assert (back.x, back.y, back.radius) == pytest.approx((604, 197, 194))
    assert "Warning" not in caplog.text


def reversed_tracks(picture, force=None):
    for number, half in enumerate(np.hsplit(picture, 2)[::-1]):
        cv2.imwrite(f"{number}.png", half)
    video = ffmpeg("-i 0.png -i 1.png -map 0 -map 1 -crf 12 -pix_fmt yuv420p", "in.mp4")
    field_131_is_4 = b"\x98\x08\x04"
    Path("in.insv").write_bytes(video.read_bytes() + trailer(force, more=field_131_is_4))
    return "in.insv"


def test_reversed_tracks_each_get_their_own_circle():
    back, front = unwrap360.detect(reversed_tracks(0 * pair())).camera.circles
    assert (back.x, back.y, front.x, front.y) == pytest.approx((204, 197, 600, 200))


@pytest.mark.slow
@pytest.mark.parametrize(("roll", "reverse"), [(0, 0), (25, 0), (180, 0), (25, 1)])
def test_up_is_taken_from_gravity(roll, reverse):
    def sky_over_ground(rays):
        return np.where(rays[..., 2:] > 0, (200, 160, 120), (90, 120, 90)).astype(np.uint8)

    picture = scene.two_lenses(sky_over_ground, 400, 193, (4, -3), roll=roll, fill=0.97)
    right, down, ahead = scene.mount_axes("wall", 0, roll)[:, 2]
    force = -down, right, ahead
    source = reversed_tracks(picture, force) if reverse else insp(picture, trailer(force))
    result = bgr(unwrap360.convert(source, view=SMALL))
    assert result[:117, :, 0].min() > 170 and result[123:, :, 0].max() < 120


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending",
    [
        trailer((0, 0, 1), model="Insta360 X99"),
        trailer(second_centre="1208_nan"),
        trailer(second_centre="1270_394"),
        trailer()[40:],
        bytes(200) + MAGIC,
    ],
    ids=["unknown model", "no number", "other circles", "cut", "blank"],
)
def test_a_trailer_that_is_no_help_leaves_it_to_the_picture(ending):
    assert is_the_sphere(unwrap360.convert(insp(pair(), ending), view=SMALL))


@given(st.lists(st.tuples(st.integers(33, 200), st.integers(0, 255)), max_size=5), st.booleans())
def test_no_damage_to_a_trailer_raises(changes, with_motion):
    data = bytearray(bytes(100) + trailer((1, 0, 0) if with_motion else None))
    for from_the_end, byte in changes:
        data[-from_the_end] = byte
    Path("in.insv").write_bytes(data)
    read = read_trailer(Path("in.insv"))
    assert (read is None and changes) or len(read.lenses.circles) == 2


@pytest.mark.slow
@needs_footage
def test_a_real_insv_of_a_blank_scene_has_two_lenses():
    report = json.loads(run("detect", VENDOR / "insvtools_sample.insv", "--json").stdout)
    assert report["found"] and report["mount_found"] and len(report["lenses"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "front, back",
    [
        ("GPFR0001.MP4", "GPBK0001.MP4"),
        ("GF010001.JPG", "GB010001.JPG"),
        ("100GFRNT/GPFR0001.JPG", "100GBACK/GPBK0001.JPG"),
        ("a/DCIM/100GFRNT/GF010001.JPG", "b/DCIM/100GBACK/GB010001.JPG"),
    ],
)
def test_a_fusion_pair_is_joined_by_name_and_once(front, back):
    for name, half in zip((front, back), np.hsplit(pair(), 2), strict=True):
        Path("cards", name).parent.mkdir(parents=True, exist_ok=True)
        cv2.imwrite("half.png", half)
        ffmpeg("-i half.png -q 2 -crf 10 -pix_fmt yuvj420p", f"cards/{name}")
    done = run("convert", "cards", "-o", "out/", "--size", "480")
    assert "1 converted" in done.stderr and is_the_sphere(done.stdout.strip())
    assert is_the_sphere(unwrap360.convert(f"cards/{back}", view=SMALL))


def test_a_lone_fusion_file_names_its_partner(caplog):
    cv2.imwrite("GPBK0001.JPG", pair()[:, :400])
    assert unwrap360.convert("GPBK0001.JPG").exists()
    assert "GPFR0001.JPG is missing" in caplog.text


@pytest.mark.slow
@needs_footage
@pytest.mark.parametrize("name", ["fusion_5k_GPBK7152.jpg", "fusion_photo_GF064364.jpg"])
@needs_model
def test_real_fusion_pairs_are_aligned(name, caplog):
    assert len(unwrap360.detect(VENDOR / name).camera.circles) == 2
    assert not caplog.text


@cache
def large_sphere():
    return true_band(WORLD, (1440, 720), 90, -90)


def max_file(face=736, overlap=32):
    """v360's equi-angular cube, with the outer faces split and overlapped as the camera does."""
    cv2.imwrite("sphere.bmp", large_sphere())
    drawn = min(face, 960)  # which holds all that the sphere does
    cube = bgr(ffmpeg(f"-i sphere.bmp -vf v360=e:eac:w={3 * drawn}:h={2 * drawn}", "cube.bmp"))
    for number, row in enumerate(np.vsplit(cube, 2)):
        left, middle, right = (
            cv2.resize(each, (face, face), interpolation=cv2.INTER_CUBIC)
            for each in np.hsplit(row, 3)
        )
        half = (face + overlap) // 2
        parts = left[:, :half], left[:, -half:], middle, right[:, :half], right[:, -half:]
        cv2.imwrite(f"{number}.bmp", np.hstack(parts))
    tracks = f"-i 0.bmp -i 1.bmp {TONE} -map 0 -map 2 -map 1 -preset ultrafast -crf 12"
    return ffmpeg(f"{tracks} -pix_fmt yuv420p -f mp4", "GS010001.360")


@pytest.mark.slow
def test_a_gopro_max_file_works_in_every_view():
    path = max_file()
    result = unwrap360.convert(path, view=SMALL)
    assert is_the_sphere(result) and sound(result)[1].max() > 0.05
    assert "a cube map" in run("detect", path).stdout
    level = unwrap360.Camera(level=(0, 0))
    for kind in ("panorama", "cylinder", "double", "quad", "ptz"):
        view = View(kind, size=240, pan=70)
        truth = Unwrapper(unwrap360.Camera(lens="equirectangular"), view)(large_sphere())
        result = unwrap360.convert(path, f"{kind}.mkv", camera=level, view=view, crf=5)
        assert psnr(bgr(result), truth) > 26


@pytest.mark.slow
@pytest.mark.parametrize(("face", "overlap"), [(960, 64), (1920, 64), (1920, 96)])
def test_the_modes_of_the_max2(face, overlap):
    path, view = max_file(face, overlap), View("sphere", size=1440)
    camera = unwrap360.Camera(level=(0, 0))
    with unwrap360.frames(path, camera=camera, view=view) as frames:
        assert psnr(next(frames).picture, large_sphere()) > 29


def test_points_on_a_cube_map_survive_a_round_trip():
    camera = unwrap360.Camera(lens="cubemap", level=(0, 0), picture_size=(4544, 736))
    unwrapper = Unwrapper(camera, SMALL)
    points = np.random.default_rng(0).uniform((1, 5), (479, 235), (500, 2))
    assert abs(unwrapper.to_view(unwrapper.to_source(points)) - points).max() < 0.05


@pytest.mark.slow
@needs_footage
def test_the_real_max_frame_has_no_steps_where_its_faces_meet():
    for number in (0, 5):
        shutil.copy(VENDOR / f"max_3k_track{number}.jpg", f"{number}.jpg")
    ffmpeg("-i 0.jpg -i 5.jpg -map 0 -map 1 -c copy -f mov", "real.360")
    camera, view = unwrap360.Camera(level=(0, 0)), View(size=1440)
    result = bgr(unwrap360.convert("real.360", camera=camera, view=view, codec="lossless"))
    steps = abs(np.diff(result[200:520].astype(int), axis=1)).mean(axis=(0, 2))
    for edge in range(180, 1440, 180):
        beside = np.r_[steps[edge - 8 : edge - 2], steps[edge + 1 : edge + 7]]
        assert steps[edge - 2 : edge + 1].max() < 1.25 * beside.max()


def test_a_stereo_pair_gives_its_left_eye(caplog):
    caplog.set_level("INFO")
    eyes = [scene.fisheye(scene.square(h), (400, 400), axes="wall") for h in (1.7, 1.72)]
    expected = Unwrapper(unwrap360.Camera("inscribed", mount="wall"), SMALL)(eyes[0])
    assert psnr(Unwrapper(view=SMALL)(np.hstack(eyes)), expected) > 35
    assert "stereo pair" in caplog.text


@pytest.mark.slow
@needs_footage
def test_the_real_stereo_pair_is_one_lens():
    detection = unwrap360.detect(CAMERAS / "stereo" / "shun_room.jpg")
    [circle] = detection.camera.circles
    assert circle.x < detection.camera.picture_size[0] / 2 and detection.camera.mount == "wall"

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import scene
import unwrap360
from helpers import (
    FOOTAGE,
    SAMPLES,
    bgr,
    ffmpeg,
    footage,
    frames,
    luma,
    needs_footage,
    needs_model,
    photograph,
    plane,
    psnr,
    run,
    sampled,
    shrunk,
    sound,
    true_band,
    world_for,
)
from unwrap360 import Camera, Circle, Unwrap360Error, Unwrapper, View, load_profile
from unwrap360.libraries import cv2

WORLD = world_for("wall")
SAMPLE = SAMPLES / "two_lenses.mp4"
SMALL = View(size=480)


@cache
def pair(fov=195, roll=0, fill=0.97, back_roll=1.2):
    return scene.two_lenses(WORLD, 400, fov, (3, -2), (0.9, -1.1, back_roll), roll, fill)


@cache
def found_in_pair():
    return unwrap360.detect(pair()).camera


@cache
def sphere():
    return true_band(WORLD, (480, 240), 90, -90)


def sphere_psnr(result):
    return psnr(result, sphere(), np.s_[20:-20])


@pytest.mark.slow
@pytest.mark.parametrize(
    "picture",
    [
        lambda: pair(fill=1),
        lambda: pair(fov=186),
        lambda: pair(fov=210, fill=0.85),
        lambda: np.pad(pair(), ((0, 110), (0, 0), (0, 0))),
        lambda: cv2.resize(pair(), (800, 450)),
        lambda: np.vstack(np.hsplit(pair(), 2)),
        lambda: np.pad(pair(fov=188, roll=90), ((0, 50), (0, 0), (0, 0))),
        lambda: np.pad(pair(), ((0, 50), (0, 0), (0, 0))),
        lambda: pair(roll=-90),
        lambda: pair(roll=90, back_roll=181),
    ],
    ids=[
        "touching",
        "narrow",
        "apart",
        "band",
        "stretched",
        "stacked",
        "theta",
        "theta unturned",
        "turned",
        "turned alike",
    ],
)
@needs_model
def test_layouts_come_out_upright_and_whole_with_no_settings(picture, caplog):
    assert sphere_psnr(Unwrapper(view=SMALL)(picture())) > 28
    assert not caplog.text


def test_the_solved_values_are_the_true_ones_and_are_stored():
    run("detect", SAMPLE, "--save", "two")
    front, back = load_profile("two").circles
    assert (front.x, front.y, back.x, back.y) == pytest.approx((360, 360, 1084, 357), abs=0.5)
    assert (front.fov, back.fov) == pytest.approx((195, 195), abs=0.4)
    assert back.rotation == pytest.approx((0.8, -0.6, 1.1), abs=0.1)


@pytest.mark.slow
@needs_footage
def test_the_photograph_with_no_flags():
    truth, world = photograph()
    cv2.imwrite("in.png", scene.two_lenses(world, 1024, 195, (5, -4), (1.0, -0.8, 1.2)))
    result = bgr(unwrap360.convert("in.png"))
    score = psnr(luma(result), luma(shrunk(truth, (2048, 1024))), np.s_[86:-86])
    print(f"{score:.1f} dB")
    assert score > 28


@pytest.mark.slow
@pytest.mark.parametrize("row", sampled(footage("dual"), 2))
@needs_model
def test_real_lenses_agree_at_the_seam_and_stand_upright(row, caplog):
    camera, picture = unwrap360.detect(FOOTAGE / row["file"]).camera, bgr(FOOTAGE / row["file"])
    assert len(camera.circles) == 2 and not caplog.text
    result = Unwrapper(camera, SMALL)(picture)
    assert result[:60].mean() > result[120:180].mean()

    def likeness(circles):
        """Of the two lenses' pictures of the upper seam, each seen with the other painted black."""
        halves = []
        for dark in np.s_[picture.shape[1] // 2 :, : picture.shape[1] // 2]:
            one = picture.copy()
            one[:, dark] = 0
            ring = Unwrapper(replace(camera, circle=circles), View("sphere", size=1440))(one)
            seams = luma(ring)[100:400, np.r_[358:362, 1078:1082]]
            halves.append(np.diff(seams, axis=0).ravel())
        return np.corrcoef(*halves)[0, 1]

    unsolved = tuple(replace(each, fov=190) for each in camera.circles)
    assert likeness(camera.circles) > max(0.4, likeness(unsolved) + 0.15)


def test_a_blank_overlap_keeps_sane_values_and_says_so(caplog):
    picture = scene.two_lenses(lambda rays: np.full(rays.shape, 150, np.uint8), 300, fill=0.95)
    unwrapper = Unwrapper()
    assert abs(unwrapper(picture).astype(int) - 150).max() <= 2
    assert [(each.fov, each.rotation) for each in unwrapper.camera.circles] == [
        (190, (0, 0, 0))
    ] * 2
    assert "too little texture" in caplog.text


@pytest.mark.slow
def test_a_capped_lens_is_not_passed_over_in_silence(caplog):
    picture = pair().copy()
    picture[:, 400:] = 0
    assert len(unwrap360.detect(picture).camera.circles) == 2
    assert "only one shows its rim" in caplog.text


def dimmed(factor):
    return np.hstack([pair()[:, :400], (pair()[:, 400:] * factor).astype(np.uint8)])


def test_brightness_is_matched_and_does_not_flicker():
    unwrapper = Unwrapper(view=SMALL)
    assert sphere_psnr(unwrapper(dimmed(0.75))) > 28
    passer_by = dimmed(0.75)
    passer_by[:, :400] = passer_by[:, :400] * 0.6
    levels = [unwrapper(each)[:, :80].mean() for each in (dimmed(0.75), passer_by, dimmed(0.75))]
    assert np.ptp(levels) < 0.03 * levels[0]
    settled = [unwrapper(pair()) for _ in range(120)][-1]
    assert sphere_psnr(settled) > 28


def test_the_seam_is_feathered():
    picture = np.zeros((400, 800, 3), np.uint8)
    picture[:, :400, 0] = picture[:, 400:, 2] = 200
    circles = tuple(Circle(x, 200, 200, fov=195, rotation=(0, 0, 0)) for x in (200, 600))
    horizon = Unwrapper(Camera(circles))(picture)[200].astype(int)
    assert abs(horizon.sum(axis=1) - 200).max() <= 1
    assert abs(np.diff(horizon[:, 0])).max() < 25
    assert (horizon[220:580, 0] == 200).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["panorama", "cylinder", "double", "quad", "ptz"])
def test_every_view_works_on_two_lenses_as_on_a_sphere(kind):
    view = View(kind, size=240, pan=70)
    from_sphere = Unwrapper(Camera(lens="equirectangular"), view)(
        true_band(WORLD, (800, 400), 90, -90)
    )
    assert psnr(Unwrapper(found_in_pair(), view)(pair()), from_sphere) > 28


@pytest.mark.slow
@pytest.mark.parametrize("format", ["yuv420p", "yuv420p10le"])
def test_video_is_matched_in_brightness_too(format):
    cv2.imwrite("in.png", dimmed(0.8))
    ffmpeg(f"-loop 1 -i in.png -t 0.1 -crf 5 -pix_fmt {format}", "in.mp4")
    assert sphere_psnr(bgr(unwrap360.convert("in.mp4", view=SMALL, crf=5))) > 26


def halves():
    return [
        ffmpeg(
            f"-i {SAMPLE} -t 0.4 -vf crop=720:720:{left}:0 -crf 12 -f mp4",
            f"VID_20240101_120000_{lens}_001.insv",
        )
        for left, lens in ((0, "00"), (720, "10"))
    ]


def assert_whole_sphere(path):
    whole = frames(unwrap360.convert(SAMPLE, "whole.y4m", view=SMALL, duration=0.4, overwrite=True))
    pairs = zip(frames(path), whole, strict=True)
    assert min(psnr(plane(ours, 0), plane(truth, 0)) for ours, truth in pairs) > 32
    assert sound(path)[1].max() > 0.05


@pytest.mark.slow
def test_one_stream_for_each_lens():
    front, back = halves()
    ffmpeg(f"-i {front} -i {back} -map 0:v -map 1:v -map 0:a -c copy -f mp4", "both.insv")
    assert_whole_sphere(unwrap360.convert("both.insv", view=SMALL))


@pytest.mark.slow
def test_one_file_for_each_lens():
    front, back = halves()
    assert "1 converted" in run("convert", ".", "--size", "480").stderr
    assert_whole_sphere(f"{front.stem}.unwrapped.mp4")
    assert_whole_sphere(unwrap360.convert(back, "from the back.mp4", view=SMALL))
    back.rename("other.mp4")
    with pytest.raises(Unwrap360Error, match="one lens of two"):
        unwrap360.convert(front, "half.mp4")
    run(
        "record",
        front,
        "--second-lens",
        "other.mp4",
        "-o",
        "recorded.mp4",
        "--size",
        "480",
        "--crf",
        "15",
    )
    assert_whole_sphere("recorded.mp4")
    assert not Path("half.mp4").exists()

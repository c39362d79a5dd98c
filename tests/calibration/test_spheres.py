"""A finished sphere is known for one without its tag, and nothing else is."""

import json

import numpy as np
import pytest

import scene
import unwrap360
from helpers import (
    CAMERAS,
    FOOTAGE,
    HARDER,
    SCENES,
    bgr,
    ffmpeg,
    labelled,
    needs_footage,
    photograph,
    psnr,
    run,
    square_fisheye,
    true_band,
    world_for,
)
from unwrap360 import Camera
from unwrap360.calibration.spheres import is_sphere
from unwrap360.libraries import cv2


@pytest.mark.slow
@pytest.mark.parametrize("size", [(640, 320), (640, 360)])
def test_it_comes_out_as_it_is(size):
    cv2.imwrite("in.png", true_band(world_for("wall"), size, 90, -90, pan=20))
    assert json.loads(run("detect", "in.png", "--json").stdout)["projection"] == "equirectangular"
    assert "whole sphere" in run("convert", "in.png", "--view", "sphere", "-o", "out.png").stderr
    assert psnr(bgr("out.png"), true_band(world_for("wall"), (640, 320), 90, -90, pan=20)) > 28


@pytest.mark.parametrize(
    "camera", [Camera("inscribed"), Camera(lens="equidistant"), Camera(fov=180)]
)
def test_whoever_describes_a_fisheye_gets_one(camera):
    sphere = true_band(world_for("wall"), (640, 320), 90, -90, pan=20)
    assert unwrap360.detect(sphere, camera).camera.circles


@pytest.mark.slow
@needs_footage
def test_most_scenes_are_known_and_no_lens_is_taken_for_one():
    photographs = [photograph(path) for path in sorted(SCENES.glob("*.jpg"))]
    known = sum(is_sphere([np.roll(picture, 300, axis=1)]) for picture, _ in photographs)
    print(f"{known} of {len(photographs)}")
    assert known >= 0.9 * len(photographs)
    for picture, world in photographs[::4]:
        others = [scene.two_lenses(world, 256, fill=fill, samples=1) for fill in (1, 1.06, 1.2)]
        others += [
            scene.fisheye(world, (480, 270), (240, 135, 290), samples=1),
            picture[:288, :512],
        ]
        assert not any(is_sphere([other]) for other in others)
    for row in labelled(CAMERAS) + labelled(FOOTAGE) + labelled(HARDER):
        if "dual" in row["file"]:
            assert not is_sphere([bgr(row["path"])]), row["file"]


@pytest.mark.slow
@needs_footage
@pytest.mark.parametrize("duration", ["0.1", "2"])
def test_a_real_one_whatever_the_duration(duration):
    source = HARDER / "moving" / "eq_car_factory.webm"
    assert unwrap360.detect(source).camera.lens == "equirectangular"
    assert "whole sphere" in run("convert", source, "--duration", duration, "-o", "out.mp4").stderr


@pytest.mark.slow
def test_a_short_duration_finds_the_camera_that_detect_finds():
    """The first second shows a smaller circle than the rest."""
    for number in range(6):
        early = np.pad(square_fisheye(side=300), ((50, 50), (50, 50), (0, 0)))
        cv2.imwrite(f"{number}.png", square_fisheye() if number else early)
    ffmpeg("-r 1 -i %d.png -g 1 -crf 10", "in.mp4")
    radius = unwrap360.detect("in.mp4").camera.circle.radius
    run("convert", "in.mp4", "--duration", "0.5", "-o", "out.mp4")
    assert bgr("out.mp4").shape[1] == pytest.approx(4 * radius, abs=2) and radius > 190

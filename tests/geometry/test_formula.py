"""The founding formula, read back from pictures whose values are their own coordinates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unwrap360
from helpers import bgr, ffmpeg, frames, plane, psnr, square_fisheye, true_band, world_for
from unwrap360 import Camera, Circle, Unwrapper, View
from unwrap360.libraries import cv2

INSCRIBED = Camera("inscribed")


def formula(x, y, cx, cy, radius):
    theta = (4 * radius - x) / (4 * radius) * 2 * np.pi
    return cx + (radius - y) * np.cos(theta), cy - (radius - y) * np.sin(theta)


def coordinates(width, height):
    return np.dstack(np.meshgrid(np.arange(width) + 0.5, np.arange(height) + 0.5)).astype("f4")


@given(
    st.integers(4, 60), st.floats(-9, 9), st.floats(-9, 9), st.integers(-400, 400), st.booleans()
)
def test_every_pixel_follows_the_formula(half, dx, dy, pan, desk):
    radius = 2 * half
    circle = Circle(radius + 15 + dx, radius + 10 + dy, radius)
    camera = Camera(circle, mount="desk" if desk else "ceiling")
    read = Unwrapper(camera, View(pan=pan))(coordinates(2 * radius + 30, 2 * radius + 20))
    x, y = coordinates(4 * radius, radius).astype(float).transpose(2, 0, 1)
    x = x + pan / 360 * 4 * radius
    if desk:
        x, y = 4 * radius - x, radius - y
    assert read.shape == (radius, 4 * radius, 2)
    assert np.abs(read - np.dstack(formula(x, y, circle.x, circle.y, radius))).max() < 0.05


SITES = {"left": (0.5, 1), "center": (1, 1), "topleft": (0.5, 0.5)}


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("sampling", "siting"),
    [("420", "left"), ("420", "center"), ("420", "topleft"), ("422", "left"), ("444", "left")],
)
def test_luma_and_chroma_of_video_follow_the_formula(sampling, siting, axis):
    side, scale = 128, 256
    steps = {"420": (2, 2), "422": (2, 1), "444": (1, 1)}[sampling]
    origin = [site if step == 2 else 0.5 for site, step in zip(SITES[siting], steps, strict=True)]
    chroma = np.meshgrid(*(o + np.arange(0, side, s) for o, s in zip(origin, steps, strict=True)))
    with open("in.raw", "wb") as file:
        for values in (coordinates(side, side)[..., axis], *chroma):
            file.write((values * scale).astype("<u2").tobytes())
    raw = f"-f rawvideo -pix_fmt yuv{sampling}p16le -s {side}x{side} -i in.raw"
    ffmpeg(f"{raw} -vf setparams=chroma_location={siting} -c:v ffv1", "in.mkv")
    unwrap360.convert("in.mkv", "out.y4m", camera=Camera(Circle(64, 64, 60)))

    [frame] = frames("out.y4m")
    x, y = coordinates(240, 60).transpose(2, 0, 1)
    assert np.abs(plane(frame, 0) / scale - formula(x, y, 64, 64, 60)[axis]).max() < 0.1
    x, y = np.meshgrid(0.5 + np.arange(0, 240, 2), 1.0 + np.arange(0, 60, 2))
    for index, expected in enumerate(formula(x, y, 64, 64, 60), 1):
        assert np.abs(plane(frame, index) / scale - expected).max() < 0.1


@pytest.mark.parametrize(("mount", "top"), [("ceiling", 0), ("desk", 90)])
def test_writing_reads_left_to_right(mount, top):
    result = Unwrapper(Camera("inscribed", mount=mount))(square_fisheye(mount))
    truth = true_band(world_for(mount), (800, 200), top, top - 90)
    assert psnr(result, truth) > 24
    assert psnr(result[:, ::-1], truth) < 18


def test_it_agrees_with_v360():
    cv2.imwrite("in.png", square_fisheye())
    v360 = "v360=fisheye:e:ih_fov=180:iv_fov=180:pitch=90:w=800:h=400"
    theirs = bgr(ffmpeg(f"-i in.png -vf {v360},crop=800:200:0:200", "v360.png"))
    ours = Unwrapper(INSCRIBED, View(pan=90))(square_fisheye())
    assert psnr(ours, theirs) > 22


@pytest.mark.parametrize(
    ("side", "size", "expected"),
    [
        (347, None, (694, 174)),
        (200, 301, (302, 76)),
        (200, (333, 111), (334, 112)),
        (2, None, (4, 2)),
    ],
)
def test_sizes_are_rounded_to_even(side, size, expected):
    result = Unwrapper(INSCRIBED, View(size=size))(np.zeros((side, side), np.uint8))
    assert result.shape[::-1] == expected


@pytest.mark.parametrize("interp", ["nearest", "linear", "cubic"])
def test_no_black_bleeds_in_where_the_circle_touches_the_edge(interp):
    assert (
        Unwrapper(INSCRIBED, View(interp=interp))(np.full((64, 64), 200, np.uint8)) == 200
    ).all()

"""Mistakes and extremes get one line with the cause and the remedy."""

from pathlib import Path

import numpy as np
import pytest
import typer
from PIL import Image

from helpers import PATTERN, ffmpeg, linux_only, run, square_fisheye
from unwrap360.cli import COMMANDS, app_with
from unwrap360.geometry.maps import Table
from unwrap360.libraries import cv2
from unwrap360.remap.lookup import Remap
from unwrap360.timing.words import days_in_words, plain_number

pytestmark = pytest.mark.slow
HUGE, ROUND = "9" * 400, ("--circle", "inscribed")
FLAGS = {
    (command, option.opts[0])
    for command in ("convert", "record")
    for option in typer.main.get_command(app_with(COMMANDS)).commands[command].params
    if (option.metavar or "").split("|")[0]
    in ("T", "N", "DEG", "X", "R", "RATE", "SIZE", "AGE", "W")
}


def test_a_table_may_be_wider_than_cv2_remap_takes():
    """A large still that is made smaller has several samples to each pixel."""
    source = np.arange(200, dtype=np.uint8)[None].repeat(4, axis=0)
    x = (np.arange(40_000, dtype=np.float32) % 200)[None].repeat(3, axis=0)
    output = np.zeros(x.shape, np.uint8)
    Remap(Table(x, np.ones_like(x)), "cubic").apply(source, output, 0)
    assert np.array_equal(output, x)


@pytest.mark.parametrize("output", ["out.mp4", "%d.jpg"])
def test_video_that_is_too_large_for_ffmpeg_is_refused(output):
    options = "--size", "17000x17000", "--circle", "inscribed"
    said = run("convert", ffmpeg(PATTERN, "in.mp4"), "-o", output, *options, status=2).stderr
    assert "smaller --size" in said and [each.name for each in Path().iterdir()] == ["in.mp4"]


@pytest.mark.parametrize(("command", "flag"), sorted(FLAGS))
def test_a_number_of_400_digits_is_refused(command, flag):
    cv2.imwrite("in.png", square_fisheye())
    units = {"--keep": ("GB", "d"), "--keep-free": ("GB",), "--keep-idle": ("d",)}
    for unit in units.get(flag, ("",)):
        done = run(command, "in.png", "-o", "out/", *ROUND, flag, HUGE + unit, status=None)
        assert done.returncode and "Error: " in done.stderr


@pytest.mark.parametrize(("alpha", "warnings"), [(255, 0), (254, 1)])
def test_only_an_alpha_that_hides_something_is_missed(alpha, warnings):
    picture = np.dstack([square_fisheye(), np.full((400, 400), alpha, np.uint8)])
    cv2.imwrite("in.png", picture)
    said = run("convert", "in.png", "-o", "out.jpg", *ROUND, "--view", "sphere").stderr
    assert said.count("transparency") == warnings


def test_a_field_of_view_for_a_sphere_points_to_the_zoom():
    cv2.imwrite("in.png", square_fisheye())
    run("convert", "in.png", "-o", "sphere.jpg", *ROUND, "--view", "sphere")
    assert "--hfov" in run("convert", "sphere.jpg", "--view", "ptz", "--fov", 60).stderr


@linux_only
@pytest.mark.parametrize("compression", ["tiff_lzw", "tiff_adobe_deflate", "packbits"])
def test_a_damaged_tiff_gets_no_line_from_its_library(compression):
    Image.fromarray(square_fisheye()).save("in.tif", compression=compression)
    data = Path("in.tif").read_bytes()
    Path("in.tif").write_bytes(data[:2000] + b"\xff" * 4000 + data[6000:])
    said = run("convert", "in.tif", *ROUND, status=None).stderr
    assert all(line.startswith(("Error: in.tif", "Warning: in.tif")) for line in said.splitlines())


def test_nor_does_a_damaged_png_of_16_bits():
    data = cv2.imencode(".png", square_fisheye().astype(np.uint16) * 257)[1].tobytes()
    Path("in.png").write_bytes(data[:9000] + bytes(100) + data[9100:])
    [line] = run("convert", "in.png", status=1).stderr.splitlines()
    assert line.startswith("Error: in.png")


@pytest.mark.parametrize(("number", "words"), [(8.66e-5, "0.0000866"), (1234.5, "1,230"), (7, "7")])
def test_a_forecast_has_no_exponent(number, words):
    assert plain_number(number) == words
    assert "e-" not in days_in_words(number)

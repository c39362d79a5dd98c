"""Stills become the frames of a video."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

import unwrap360
from helpers import (
    bgr,
    frames,
    needs_model,
    plane,
    psnr,
    run,
    square_fisheye,
    times,
    true_band,
    world_for,
)
from unwrap360.libraries import cv2


def grey(name, number, taken=None, orientation=1):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    if taken:
        exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = taken
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (64, 64), (20 * number,) * 3).save(name, exif=exif)


def order(path="out.mp4"):
    return [round((plane(frame, 0).mean() - 16) / 219 * 255 / 20) for frame in frames(path)]


def test_names_count_naturally_and_a_broken_picture_is_skipped():
    for number in range(1, 12):
        grey(f"sky/image{number}.jpg", number)
    grey("sky/thumbnails/image1.jpg", 0)
    Path("sky/image5.jpg").write_bytes(b"\xff\xd8\xff broken")
    shown = run("convert", "sky", "-o", "out.mp4", "--fps", "10", "--circle", "inscribed").stderr
    assert order() == [1, 2, 3, 4, 6, 7, 8, 9, 10, 11]
    assert times("out.mp4") == pytest.approx(np.arange(10) / 10)
    assert "image5.jpg" in shown and shown.count("\n") == 1


def test_exif_times_beat_a_counter_that_wraps():
    for number, name in enumerate(("IMG_9998", "IMG_9999", "IMG_0001")):
        grey(f"sky/{name}.jpg", number, f"2026:03:29 23:5{number}:00")
    names = [f"sky/{name}" for name in sorted(os.listdir("sky"))]
    run("convert", *names, "-o", "out.mp4", "--circle", "inscribed")
    assert order() == [0, 1, 2]


@needs_model
def test_one_circle_and_one_mount_serve_all():
    os.mkdir("sky")
    day = cv2.copyMakeBorder(square_fisheye("desk"), 10, 30, 90, 20, cv2.BORDER_CONSTANT)
    for number, picture in enumerate((day * 0, day, day // 30, day)):
        cv2.imwrite(f"sky/{number}.png", picture)
    unwrap360.convert("sky", "out.mp4", view=unwrap360.View(size=400), start=0.12)
    assert psnr(bgr("out.mp4"), true_band(world_for("desk"), (400, 100), 90, 0)) > 24
    assert len(frames(unwrap360.convert("sky", "all.mp4"))) == 4

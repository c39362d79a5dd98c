"""Stills become the frames of a video."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import tifffile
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


def grey(name, number, taken=None, orientation=1, **tags):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    if taken:
        exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = taken
    for tag, value in tags.items():
        exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base[tag]] = value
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


def lapse(**options):
    camera = unwrap360.Camera("inscribed", mount="desk")
    return order(unwrap360.convert("sky", "out.mp4", camera=camera, overwrite=True, **options))


@pytest.mark.parametrize("tag", ["SubsecTimeOriginal", "SubsecTimeDigitized", "SubsecTime"])
def test_parts_of_a_second_count(tag):
    for number, (name, part) in enumerate(zip("cbda", ("05", "100", "5", "75 "), strict=True)):
        grey(f"sky/{name}.jpg", number, "2026:01:01 12:00:00", **{tag: part})
    assert lapse() == [0, 1, 2, 3]


@pytest.mark.parametrize("tag", ["OffsetTimeOriginal", "OffsetTimeDigitized", "OffsetTime"])
def test_every_offset_tag_counts(tag):
    grey("sky/d.jpg", 0, "2026:01:01 17:00:00", **{tag: "+05:30"})
    grey("sky/c.jpg", 1, "2026:01:01 13:00:00", **{tag: "+01:00"})
    grey("sky/a.jpg", 2, "2026:01:01 05:00:00", **{tag: "-08:00"})
    grey("sky/b.jpg", 3, "2026:01:01 05:10:00", **{tag: "   :  "})  # as its neighbour's
    assert lapse() == [0, 1, 2, 3]


@pytest.mark.parametrize("counter", [1, 9994, 9997])
@pytest.mark.parametrize(
    ("zone", "change", "minutes"),
    [
        ("Europe/Berlin", "2025-10-26 01:00", 20),
        ("America/New_York", "2025-11-02 06:00", 0.1),
        ("America/Santiago", "2025-04-06 03:00", 45),
        ("Australia/Lord_Howe", "2025-04-05 15:00", 5),
    ],
)
def test_the_night_on_which_the_clocks_go_back(zone, change, minutes, counter, caplog):
    change = datetime.fromisoformat(change).replace(tzinfo=UTC)
    for number in range(10):
        shown = (change + timedelta(minutes=(number - 4.9) * minutes)).astimezone(ZoneInfo(zone))
        grey(f"sky/IMG_{(counter + number) % 10000:04}.jpg", number, f"{shown:%Y:%m:%d %H:%M:%S}")
    assert lapse() == list(range(10))
    assert len(caplog.records) == 1 and "--order name" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("hour", ["02", "12"])
def test_one_line_tells_when_names_and_times_disagree(hour):
    for number, second in enumerate((0, 2, 1, 3)):
        grey(f"sky/{number}.jpg", number, f"2026:01:01 {hour}:30:0{second}")
    flags = ["--circle", "inscribed", "--mount", "desk", "--overwrite"]
    shown = run("convert", "sky", "-o", "out.mp4", *flags).stderr
    assert order() == [0, 2, 1, 3]
    assert shown.count("\n") == 1 and "times are used" in shown and "--order name" in shown
    assert not run("convert", "sky", "-o", "out.mp4", "--order", "name", *flags).stderr
    assert order() == [0, 1, 2, 3]
    assert lapse(order="time") == [0, 2, 1, 3]


def test_an_order_that_cannot_be_had():
    grey("sky/a.jpg", 0, "2026:01:01 12:00:00"), grey("sky/b.jpg", 1)
    for wish, words in ("time", "b.jpg has no capture time"), ("size", "time, name"):
        with pytest.raises(unwrap360.Unwrap360Error, match=words):
            lapse(order=wish)


def test_two_lenses_are_paired(caplog):
    for number in (1, 2, 3, 4):
        grey(f"sky/100GFRNT/GF01000{number}.JPG", number)
        if number != 3:
            grey(f"sky/100GBACK/GB01000{number}.JPG", number)
    for source in ("sky", "sky/100GFRNT", sorted(Path("sky/100GFRNT").iterdir())):
        unwrap360.convert(source, "out.mp4", overwrite=True)
        assert order() == [1, 2, 4]
        assert (frames("out.mp4")[0].width, frames("out.mp4")[0].height) == (128, 64)
    assert "GF010003.JPG has no picture of the other lens" in caplog.text


def test_a_folder_for_the_second_lens():
    for number in (1, 2):
        grey(f"sky/{number}.jpg", number), grey(f"back/{number}.jpg", number)
    unwrap360.convert("sky", "out.mp4", second_lens="back")
    assert order() == [1, 2] and frames("out.mp4")[0].height == 64


def test_deep_stills_stay_deep_unless_it_is_for_any_player():
    os.mkdir("sky")
    tifffile.imwrite("sky/a.tif", np.full((64, 64, 3), 30000, "u2"), photometric="rgb")
    options = {"camera": unwrap360.Camera("inscribed", mount="desk")}
    deep = frames(unwrap360.convert("sky", "out.mkv", codec="lossless", **options))[0]
    assert np.median(plane(deep, 0)) == pytest.approx(256 * (16 + 219 * 30000 / 65535), abs=110)
    assert frames(unwrap360.convert("sky", "out.mp4", **options))[0].format.name == "yuv420p"


@pytest.mark.parametrize(
    ("first", "second"), [("--fps 5", ""), ("", "--fps 5"), ("--fps 5", "--fps 50")]
)
def test_each_output_shows_every_still_at_its_own_rate(first, second):
    for number in range(1, 11):
        grey(f"sky/{number}.jpg", number)
    run(
        "convert",
        "sky",
        "-o",
        "a.mp4",
        *first.split(),
        "--also",
        f"b.mp4 {second}",
        "--circle",
        "inscribed",
    )
    for name, flags in (("a.mp4", first), ("b.mp4", second)):
        assert order(name) == list(range(1, 11))
        assert times(name) == pytest.approx(np.arange(10) / int(flags[6:] or 25))

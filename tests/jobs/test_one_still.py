"""One still of a video, whose frames are numbered by their brightness."""

from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

import unwrap360
from helpers import bgr, ffmpeg, frames, run
from unwrap360 import Unwrap360Error

pytestmark = pytest.mark.slow
PLAIN = "--circle", "inscribed", "--mount", "ceiling"


def counting(name="in.mp4", first=0):
    levels = f"color=s=128x128:r=10:d=10,geq=16+2*N+{first}:128:128"
    made = "-metadata creation_time=2026-03-29T14:00:00Z"
    return ffmpeg(f"-f lavfi -i {levels} -f lavfi -i sine=d=10 {made} -qp 0 -pix_fmt yuv420p", name)


def number_in(path):
    return round(np.median(bgr(path)) * 219 / 255 / 2)


@pytest.mark.parametrize(("start", "number"), [("0", 0), ("0:07.3", 73), ("9.9", 99)])
def test_it_is_the_frame_at_the_start_with_its_time(start, number):
    result = run("convert", counting(), "-o", "shot.jpg", "--start", start, *PLAIN)
    assert number_in("shot.jpg") == number and result.stdout == "shot.jpg\n" and not result.stderr
    taken = Image.open("shot.jpg").getexif().get_ifd(ExifTags.IFD.Exif)
    assert taken[ExifTags.Base.DateTimeOriginal].endswith(f":{number // 10:02}")


def test_the_rest_of_the_video_is_not_read():
    endless = ffmpeg("-f lavfi -i color=s=64x64:r=100:d=200 -preset ultrafast", "in.mp4")
    data = endless.read_bytes()
    third = len(data) // 3
    endless.write_bytes(data[:third] + bytes(2000) + data[third + 2000 :])
    assert not run("convert", endless, "-o", "a.png", *PLAIN).stderr
    assert "damage" in run("convert", endless, "-o", "a.mp4", *PLAIN).stderr.lower()


def test_a_video_beside_it_is_whole():
    run(
        "convert",
        counting(),
        "-o",
        "all.mp4",
        "--also",
        "shot.png --view ptz",
        "--start",
        2,
        *PLAIN,
    )
    assert len(frames("all.mp4")) == 80 and number_in("shot.png") == 20


def test_it_is_found_in_a_later_chapter():
    chapters = counting("GH010001.mp4"), counting("GH020001.mp4", first=20)
    run("convert", *chapters, "-o", "shot.png", "--start", 11, *PLAIN)
    assert number_in("shot.png") == 20


def test_nothing_is_replaced_and_a_start_past_the_end_is_named():
    source = counting()
    Path("shot.jpg").write_text("mine")
    with pytest.raises(Unwrap360Error, match="--overwrite"):
        unwrap360.convert(source, "shot.jpg")
    with pytest.raises(Unwrap360Error, match="start"):
        unwrap360.convert(source, "late.jpg", start=60)
    assert Path("shot.jpg").read_text() == "mine" and not Path("late.jpg").exists()

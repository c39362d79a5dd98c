"""A video's frames as stills."""

import json
import os
import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

import unwrap360
from helpers import (
    PATTERN,
    STORED,
    ffmpeg,
    needs,
    opened,
    output_of,
    psnr,
    run,
    square_fisheye,
    true_band,
    world_for,
)
from unwrap360 import Camera, Unwrap360Error, View
from unwrap360.libraries import cv2

CAMERA = Camera("inscribed", mount="ceiling")
FLAGS = ["--circle", "inscribed", "--mount", "ceiling"]
COUNTING = "-f lavfi -i color=s=64x64:r=10:d=3,geq=lum=16+219*N*8/255:cb=128:cr=128 -crf 1"


def convert(source, output, **options):
    return unwrap360.convert(source, output, camera=CAMERA, **options)


def numbers(folder):
    return [round(np.median(cv2.imread(str(path))) / 8) for path in sorted(Path(folder).iterdir())]


def tags(path):
    with Image.open(path) as image:
        found = image.getexif().get_ifd(ExifTags.IFD.Exif)
    return {ExifTags.TAGS[tag]: value for tag, value in found.items()}


def taken(path):
    return "{DateTimeOriginal}.{SubsecTimeOriginal}{OffsetTimeOriginal}".format(**tags(path))


def test_several_directions_from_one_decode():
    also = ["--also", "east/%d.png --view ptz --pan 90 --fps 1", "--also", "all.mp4"]
    done = run("convert", ffmpeg(COUNTING, "in.mp4"), "-o", "a/%05d.jpg", "--fps", 2, *also, *FLAGS)
    assert sorted(os.listdir("a")) == [f"0000{number}.jpg" for number in range(1, 7)]
    assert numbers("a") == [0, 5, 10, 15, 20, 25] and numbers("east") == [0, 10, 20]
    assert done.stdout.split() == ["a/%05d.jpg", "east/%d.png", "all.mp4"] and not done.stderr


@pytest.mark.parametrize(
    "coding",
    [
        "-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p",
        "-vf scale=out_color_matrix=bt601:out_range=pc -color_range pc -pix_fmt yuv444p",
        "-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p10le",
        "-pix_fmt gbrp",
    ],
)
def test_the_colours_and_the_depth_are_right(coding):
    picture = square_fisheye().copy()
    cv2.circle(picture, (200, 200), 60, (30, 200, 240), -1)
    cv2.imwrite("in.png", picture)
    convert(ffmpeg(f"-i in.png {coding} -c:v ffv1", "in.mkv"), "%d.png")
    result = cv2.imread("1.png", cv2.IMREAD_UNCHANGED)
    assert result.itemsize == 1 + ("10le" in coding)
    result = result * (255 / np.iinfo(result.dtype).max)
    assert result[-10, 400] == pytest.approx((30, 200, 240), abs=2.5)
    assert psnr(result[:130], true_band(world_for("ceiling"), (800, 200), 0, -90)[:130]) > 21


def test_each_has_its_capture_time():
    clip = ffmpeg(f"{COUNTING} -metadata creation_time=2026-03-01T23:59:58Z", "in.mp4")
    convert(clip, "%d.jpg", fps=3, start=1)
    # The frames' own times, which are not those of a rate of 3.
    assert [taken(f"{number}.jpg") for number in (1, 2, 4)] == [
        "2026:03:01 23:59:59.000+00:00",
        "2026:03:01 23:59:59.300+00:00",
        "2026:03:02 00:00:00.000+00:00",
    ]
    convert([clip, ffmpeg(COUNTING, "next.mp4")], "joined%d.jpg", start=4, duration=0.1)
    assert taken("joined1.jpg") == "2026:03:02 00:00:02.000+00:00"
    convert("next.mp4", "undated%d.jpg", duration=0.1)
    assert not tags("undated1.jpg")


def test_the_cameras_own_zone_is_kept():
    tag = "-metadata com.apple.quicktime.creationdate=2024-05-06T09:08:09+0200"
    convert(ffmpeg(f"{PATTERN} {tag} -movflags use_metadata_tags", "in.mov"), "%d.tif", fps=1)
    assert taken("1.tif") == "2024:05:06 09:08:09.000+02:00"


def test_a_recording_gives_its_stored_times():
    folder = shutil.copytree(next((STORED.parent / "note_1").glob("**/2*.mp4")).parent, "cam")
    segment = min(Path(folder).glob("2*.mp4"))
    with opened(segment) as container:
        start = float(re.search(r'"start": ?([\d.]+)', container.metadata["comment"])[1])
    for number, source in enumerate((folder, segment)):
        unwrap360.convert(source, f"{number}-%d.jpg", duration=0.1)
        stamp = datetime.strptime(taken(f"{number}-1.jpg"), "%Y:%m:%d %H:%M:%S.%f%z").timestamp()
        assert stamp == pytest.approx(start, abs=0.002)


@needs("exiftool")
@pytest.mark.parametrize("name", ["%d.jpg", "%d.png", "%d.tif", "%d.webp", "still.jpg"])
def test_a_ptz_still_has_its_focal_length(name):
    source = ffmpeg(f"{PATTERN} -frames:v 1", "in.png" if name == "still.jpg" else "in.mp4")
    convert(source, name, view=View("ptz", zoom=2, size=(320, 180)))
    said = json.loads(output_of("exiftool", "-j", "-n", name.replace("%d", "1")))[0]
    # 90° across at zoom 1, so 320 pixels at zoom 2.
    assert said["FocalLength"] / 10 * said["FocalPlaneXResolution"] == pytest.approx(320, abs=0.01)
    assert said["FocalLengthIn35mmFormat"] == 38 and said["FocalPlaneResolutionUnit"] == 3


def test_a_sphere_says_so_and_has_no_focal_length():
    convert(ffmpeg(PATTERN, "in.mp4"), "%d.jpg", view=View("sphere"), fps=1)
    assert b"equirectangular" in Path("1.jpg").read_bytes() and not tags("1.jpg")


@pytest.mark.parametrize(
    ("pattern", "first"),
    [("100%/%d/%02d.jpg", "100%/%d/01.jpg"), ("%s %5d %%%d {0}.png", "%s %5d %%1 {0}.png")],
)
def test_every_other_percent_is_text(pattern, first):
    convert(ffmpeg(PATTERN, "in.mp4"), pattern, duration=0.01)
    assert Path(first).exists()


def test_a_pattern_needs_a_video_and_a_stills_name():
    assert convert(ffmpeg(f"{PATTERN} -frames:v 1", "in.png"), "%d.jpg").exists()
    assert convert(ffmpeg(PATTERN, "in.mp4"), "%d.mp4").exists()
    with pytest.raises(Unwrap360Error, match=r"%05d\.jpg for stills"):
        convert("in.mp4", "%5d.jpg")
    with pytest.raises(Unwrap360Error, match="frames of a video"):
        convert(["in.png", "%d.jpg"], "out/%d.jpg")


def test_nothing_is_overwritten(caplog):
    clip = ffmpeg(COUNTING, "in.mp4")
    os.mkdir("a")
    for name in ("003.jpg", "009.jpg", "3.jpg"):
        Path("a", name).write_text("mine")
    with pytest.raises(Unwrap360Error, match=r"003\.jpg.*--overwrite"):
        convert(clip, "a/%03d.jpg", fps=1)
    assert len(os.listdir("a")) == 3
    convert(clip, "a/%03d.jpg", fps=1, overwrite=True)
    assert [
        Path("a", name).read_bytes() == b"mine" for name in ("003.jpg", "009.jpg", "3.jpg")
    ] == [False, True, True]
    assert "009.jpg" in caplog.text
    done = run("convert", clip, "-o", "b/%d.jpg", "--also", "b/%02d.jpg", status=2)
    assert "Two outputs" in done.stderr


def test_stills_from_an_earlier_run_do_not_make_a_folder_a_time_lapse():
    os.mkdir("card")
    ffmpeg(COUNTING, "card/a.mp4"), ffmpeg(COUNTING, "card/b.mp4")
    for _ in range(2):
        convert("card", "card/frames/%d.jpg", fps=1, overwrite=True)
        assert numbers("card/frames") == [0, 10, 20] * 2

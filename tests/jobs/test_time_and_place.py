"""When and where each output was taken, as exiftool and COLMAP read that."""

import json
import struct
import sys
from datetime import UTC, datetime
from importlib.util import find_spec

import pytest

from helpers import HARDER, PATTERN, ffmpeg, needs, needs_footage, output_of
from unwrap360 import Camera, View, convert
from unwrap360.formats import gpmf

pytestmark = [pytest.mark.slow, needs("exiftool")]
ROUND = Camera("inscribed")
MADE = "-metadata creation_time=2025-07-11T15:44:10Z"
GOPRO = HARDER / "moving" / "max-heromode.mp4"


def tags(path, *options):
    return json.loads(output_of("exiftool", "-j", "-n", *options, path))[0]


@pytest.mark.parametrize(
    ("stated", "place"),
    [
        ("+10.5000+020.2500/", (10.5, 20.25, None)),
        ("-33.8568-070.6483-012.500/", (-33.8568, -70.6483, -12.5)),
        ("+00.0000+000.0000/", (None, None, None)),
    ],
)
def test_stills_have_the_videos_position(stated, place):
    source = ffmpeg(f"{PATTERN} -metadata location={stated}", "in.mkv")
    convert(source, "%d.jpg", camera=ROUND, fps=1)
    said = tags("1.jpg", "-Composite:all")
    got = [said.get(f"GPS{each}") for each in ("Latitude", "Longitude", "Altitude")]
    assert got == pytest.approx(place)


@pytest.mark.parametrize("ending", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("kind", ["ptz", "sphere"])
def test_stills_are_valid(ending, kind):
    source = ffmpeg(f"{PATTERN} {MADE} -metadata location=+10.5+020.25/", "in.mp4")
    convert(source, f"%d.{ending}", camera=ROUND, view=View(kind), fps=1)
    convert(f"1.{ending}", "again.jpg", camera=ROUND)
    for path in (f"1.{ending}", "again.jpg"):
        assert output_of("exiftool", "-validate", "-warning", "-a", "-s3", path) == "OK\n"
    assert "FocalLength" not in tags("again.jpg")


@pytest.mark.skipif(not find_spec("pycolmap"), reason="needs pycolmap: install the dev extra")
@pytest.mark.parametrize(
    ("size", "zoom"), [((400, 400), 1), ((640, 360), 1), ((640, 360), 0.5), ((300, 500), 2.5)]
)
def test_colmap_gets_the_focal_length(size, zoom):
    convert(ffmpeg(PATTERN, "in.mp4"), "%d.jpg", view=View("ptz", zoom=zoom, size=size), fps=1)
    # In a process of its own, since it brings its own copies of OpenCV's libraries.
    asking = "import pycolmap; print(pycolmap.infer_camera_from_image('1.jpg').focal_length)"
    assert float(output_of(sys.executable, "-c", asking)) == pytest.approx(
        zoom * size[0] / 2, rel=0.01
    )


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
def test_a_video_is_dated_by_its_own_first_frame(ending):
    apple = "com.apple.quicktime.creationdate=2025-07-11T17:44:10+0200"
    long = PATTERN.replace("d=1", "d=5")
    source = ffmpeg(f"{long} {MADE} -metadata {apple} -movflags use_metadata_tags", "in.mp4")
    for start, time in ((0, "44:10"), (4, "44:14")):
        result = convert(source, f"{start}.{ending}", camera=ROUND, start=start)
        said = tags(result)
        assert (said.get("CreateDate") or said["DateTimeOriginal"]).startswith(
            f"2025:07:11 15:{time}"
        )
        assert f"17:{time}+0200".encode() in result.read_bytes()


@needs_footage
def test_a_gopro_is_dated_and_placed_by_its_gps():
    """Its own clock says 15:45:32. exiftool gives a position for each second."""
    track = tags(GOPRO, "-ee", "-G3")
    convert(GOPRO, "%d.jpg", camera=ROUND, view=View(size=64), fps=0.25)
    for number, second in ((1, 0), (3, 8)):
        said, packet = tags(f"{number}.jpg"), f"Doc{second + 1}"
        assert said["DateTimeOriginal"] == f"2019:11:18 15:45:{14 + second}"
        assert said["OffsetTimeOriginal"] == "-08:00"
        assert said["GPSLatitude"] == pytest.approx(track[f"{packet}:GPSLatitude"], abs=1e-5)
    said = tags(convert(GOPRO, "late.mp4", camera=ROUND, view=View(size=64), start=8))
    assert said["CreateDate"] == "2019:11:18 23:45:22"
    assert said["GPSLatitude"] == pytest.approx(track["Doc9:GPSLatitude"], abs=2e-5)


def entry(name, kind, size, body):
    return struct.pack(">4scBH", name, kind, size, len(body) // size) + body + bytes(-len(body) % 4)


@pytest.mark.parametrize("fix", [0, 3])
def test_the_newer_kind_of_gps_reading_counts_only_with_a_fix(fix):
    scales = struct.pack(">9i", 10**7, 10**7, 1000, 1000, 100, 1, 1000, 100, 1)
    reading = struct.pack(">7i2H", 105_000_000, -202_500_000, 12_500, 0, 0, 366, 61_500, 150, fix)
    stream = entry(b"SCAL", b"l", 4, scales) + entry(b"GPS9", b"?", 32, reading)
    packet = entry(b"DEVC", b"\0", 4, entry(b"STRM", b"\0", 4, stream))
    began = datetime(2001, 1, 1, 0, 1, 1, 500_000, UTC)
    assert gpmf.gps_fixes(packet) == [(0, (10.5, -20.25, 12.5), began)] * bool(fix)
    assert not gpmf.gps_fixes(packet[:-9])

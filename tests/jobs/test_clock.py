"""--clock, as Tesseract reads it."""

import re
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

import unwrap360
from cameras import CYCLE, after, needs_rtsp
from helpers import ffmpeg, frames, needs, output_of, plane, run, segments, square_fisheye
from recordings import record_room, write_folder
from room import Room, Visit
from unwrap360 import Camera, Unwrap360Error, Unwrapper, View
from unwrap360.footage.reader import FolderReader
from unwrap360.libraries import cv2

pytestmark = [pytest.mark.slow, needs("tesseract")]
ROUND = "--circle", "inscribed", "--mount", "ceiling"
BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"


def read(picture):
    """The words on the largest black plate."""
    black = np.uint8(picture.reshape(*picture.shape[:2], -1)[..., :3].max(axis=2) < 40)
    outlines = cv2.findContours(black, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    left, top, wide, high = cv2.boundingRect(max(outlines, key=cv2.contourArea))
    plate = picture[top : top + high, left : left + wide, :3].max(axis=2)
    scale = max(0.7, min(3, 500 / wide))
    large = cv2.resize(255 - plate, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    cv2.imwrite("plate.png", np.pad(large, 20, constant_values=255))
    known = "tessedit_char_whitelist=0123456789+-: positn"
    return "".join(output_of("tesseract", "plate.png", "-", "--psm", "6", "-c", known).split())


def times_in(path, numbers):
    pictures = frames(path)
    return [read(pictures[number].to_ndarray(format="bgr24")) for number in numbers]


def clip(name, seconds, created=None):
    tag = f"-metadata creation_time={created}" if created else ""
    return ffmpeg(f"-f lavfi -i color=gray:s=160x160:r=5:d={seconds} {tag}", name)


def still(name, picture, taken=None, zone=None):
    exif = Image.Exif()
    tags = {ExifTags.Base.DateTimeOriginal: taken, ExifTags.Base.OffsetTimeOriginal: zone}
    exif[ExifTags.IFD.Exif] = {tag: value for tag, value in tags.items() if value}
    Image.fromarray(picture).save(name, exif=exif)


@pytest.mark.parametrize(
    "view", ["--size 320", "--size 3840", "--view ptz --size 120x200", "--view planet"]
)
def test_it_reads_on_any_background_at_any_size(view):
    noise = np.random.default_rng(0).integers(60, 256, (300, 300, 3), np.uint8)
    still("in.png", noise, "2025:07:19 23:48:56", "-04:00")
    options = *ROUND, "--fov", "300", "--clock", *view.split()
    run("convert", "in.png", "-o", "out.png", *options, zone=BERLIN)
    picture = cv2.imread("out.png")
    assert read(picture) == "2025-07-2005:48:56+02:00"


def test_a_file_runs_on_from_its_creation_through_the_change_of_the_clocks():
    clip("in.mp4", 12, "2026-10-25T00:59:54Z")
    options = "convert", "in.mp4", *ROUND, "--size", "640", "--clock"
    run(*options, "-o", "late.mp4", "--start", "5", zone=BERLIN)
    assert times_in("late.mp4", [0, 4, 5]) == [
        "2026-10-2502:59:59+02:00",
        "2026-10-2502:59:59+02:00",
        "2026-10-2502:00:00+01:00",
    ]
    run(*options, "-o", "fast.mp4", "--speed", "10", zone=BERLIN)
    assert times_in("fast.mp4", [5, 20]) == ["2026-10-2502:59:56+02:00", "2026-10-2502:00:02+01:00"]


def test_without_a_time_it_shows_the_position_and_says_so():
    clip("in.mp4", 64)
    said = run("convert", "in.mp4", "-o", "out.mp4", *ROUND, "--clock", "--start", "62").stderr
    assert said.count("shows the position") == 1
    assert times_in("out.mp4", [5]) == ["position00:01:03"]


def test_joined_files_keep_their_own_times_unless_they_share_one():
    for name, minute in (("a", 10), ("b", 10), ("c", 40)):
        clip(f"{name}.mp4", 2, f"2026-01-05T08:{minute}:00Z")
    run("convert", "a.mp4", "b.mp4", "c.mp4", "-o", "out.mp4", *ROUND, "--clock", zone=BERLIN)
    wanted = [f"2026-01-0509:{each}+01:00" for each in ("10:01", "10:02", "40:00")]
    assert times_in("out.mp4", [9, 10, 20]) == wanted


def test_a_time_lapse_shows_when_each_still_was_taken():
    Path("in").mkdir()
    for day in (3, 4):
        still(f"in/{day}.jpg", square_fisheye() | 128, f"2026:02:0{day} 17:45:00")
    run("convert", "in", "-o", "out.mp4", *ROUND, "--clock", zone=BERLIN)
    assert times_in("out.mp4", [0, 1]) == [f"2026-02-0{day}17:45:00+01:00" for day in (3, 4)]


def test_a_folder_shows_its_stored_times_across_a_gap():
    first = 12 * 625 + 12 * 25 + 12  # of middle tones, at 14:05:12.48
    write_folder([*range(first, first + 10), *range(first + 100, first + 110)])
    run("convert", "out", "-o", "out.mp4", "--size", "640", "--clock", zone=BERLIN)
    assert times_in("out.mp4", [9, 10]) == [f"2026-03-2916:05:{s}+02:00" for s in (12, 16)]


def test_each_active_stretch_shows_its_own_time():
    room = Room(320, [Visit(13, 16, ((-3, 1), (-1, 3))), Visit(38, 41, ((3, -1), (3, 1)))])
    record_room(room, 50)
    said = run("convert", "out", "-o", "o.mp4", "--active-only", "--clock", zone=BERLIN).stderr
    [(start, _), (_, end)] = re.findall(r"from \S+ 16:00:(\d\d) to \S+ 16:00:(\d\d)", said)
    first, last = times_in("o.mp4", [0, -1])
    assert first == f"2026-03-2916:00:{start}+02:00"
    assert last in [f"2026-03-2916:00:{int(end) - back}+02:00" for back in (1, 2)]


@needs_rtsp
def test_a_live_frame_shows_when_it_came(camera):
    run(
        "record",
        camera.url,
        "-o",
        "out.mp4",
        "--duration",
        "2.5",
        "--size",
        "640",
        "--clock",
        *ROUND,
    )
    pictures, now = frames("out.mp4"), int(time.time() * 25)
    plates = np.array([plane(each, 0)[:18, :246] for each in pictures])
    tick = 1 + np.flatnonzero(abs(np.diff(plates, axis=0)).max(axis=(1, 2)) > 100)[0]
    digits = (round((plane(pictures[tick], n)[-9, 9] - 24) / 8) for n in range(3))
    sent = (now - after(now % CYCLE, sum(each * 25**n for n, each in enumerate(digits)))) / 25
    shown = read(np.pad(np.uint8(plates[tick]), 4, constant_values=255)[..., None])
    assert -0.05 < datetime.strptime(shown, "%Y-%m-%d%H:%M:%S%z").timestamp() - sent < 0.4


def test_our_own_clock_is_no_activity_in_a_recording():
    record_room(Room(320, clock=False), 30, original=False, view=View(clock=True))
    reader = FolderReader(Path("out"))
    assert len(segments()) == 3 and reader.happenings() == ([], [])


def test_the_library_draws_it_wherever_pictures_have_times():
    clip("in.mp4", 1, "2026-01-05T08:10:00Z")
    with unwrap360.frames("in.mp4", camera=Camera("inscribed"), view=View(clock=True)) as each:
        shown = datetime.strptime(read(next(each).picture), "%Y-%m-%d%H:%M:%S%z")
    assert shown == datetime.fromisoformat("2026-01-05T08:10:00Z")
    with pytest.raises(Unwrap360Error, match="clock"):
        Unwrapper(view=View(clock=True))

"""The files of one take become one video, as if it had never been cut."""

import os
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import unwrap360
from helpers import beeps, ffmpeg, flashes, frames, opened, plane, run, sound, times
from recordings import write_folder
from unwrap360 import Camera, Unwrap360Error, View

RATE = 30000 / 1001
# Each frame is lighter than the last, and the tone rises: so any slip shows.
# The tone has a faint hiss, which lessens the bursts that FFmpeg's AAC encoder adds to it.
PICTURE = "-f lavfi -i color=s=64x64:r=30000/1001:d=6,geq=lum=30+N:cb=128:cr=128"
SWEEP = "-f lavfi -i aevalsrc=sin(2*PI*(200+20*t)*t)/2+random(0)/100:s=48000:d=6.006"
CUTS = (0, 60, 120, 180)  # frames
LEEWAY = 48  # samples: a millisecond


def convert(source, output="out.mkv", **options):
    camera = Camera("inscribed", mount="ceiling")
    return unwrap360.convert(source, output, camera=camera, codec="lossless", **options)


def levels(path):
    return [round(np.median(plane(frame, 0))) for frame in frames(path)]


def take(ending="mp4", codecs="-c:v libx264 -crf 1 -c:a aac"):
    return ffmpeg(f"{PICTURE} {SWEEP} {codecs} -g 30 -sc_threshold 0", f"whole.{ending}")


def split(whole):
    """As a camera does: the coded streams run on from file to file."""
    ffmpeg(
        f"-i {whole} -map 0 -c copy -f segment -segment_time 2 -reset_timestamps 1",
        f"%d{whole.suffix}",
    )
    return [Path(f"{number}{whole.suffix}") for number in range(3)]


def encoded_apart(ending, codec):
    parts = []
    for first, end in pairwise(CUTS):
        trim = f"-vf trim=start_frame={first}:end_frame={end},setpts=PTS-STARTPTS"
        trim += f" -af atrim={first / RATE}:{end / RATE},asetpts=PTS-STARTPTS"
        codecs = f"-r 30000/1001 -c:v libx264 -crf 1 -c:a {codec}"
        parts.append(ffmpeg(f"{PICTURE} {SWEEP} {trim} {codecs}", f"{first}.{ending}"))
    return parts


def assert_whole(path, first=0, end=180):
    assert levels(path) == pytest.approx(30 + np.arange(first, end), abs=0.6)
    shown = np.array(times(path))
    assert shown - shown[0] == pytest.approx(np.arange(end - first) / RATE, abs=0.002)
    when, level = sound(path)
    when = when[0] + np.arange(len(when)) / 48000 - shown[0] + first / RATE  # as a player does
    assert when[-1] == pytest.approx(end / RATE, abs=0.045)
    t = when[0] + np.arange(-LEEWAY, len(when) + LEEWAY) / 48000
    true = sliding_window_view(np.sin(2 * np.pi * (200 + 20 * t) * t).astype("f4") / 2, len(when))
    for start in np.arange(first / RATE + 0.05, end / RATE - 0.1, 0.05):
        part = slice(*np.searchsorted(when, (start, start + 0.05)))
        errors = np.sqrt(np.mean((true[:, part] - level[part]) ** 2, 1))
        assert errors.min() < 0.17, start


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "codecs"),
    [
        ("mp4", "-c:v libx264 -crf 1 -c:a aac"),
        ("mp4", "-c:v libx264 -crf 1 -bf 0 -c:a aac"),
        ("mov", "-c:v libx264 -crf 1 -c:a pcm_s16le"),
        ("mkv", "-c:v libx264 -crf 1 -c:a aac"),
        ("ts", "-c:v libx264 -crf 1 -c:a aac"),
    ],
)
def test_three_chapters_equal_the_uncut_clip(ending, codecs, caplog):
    whole = take(ending, codecs)
    assert_whole(convert(split(whole)))
    assert levels("out.mkv") == levels(convert(whole, "uncut.mkv"))
    with opened("out.mkv") as joined, opened("uncut.mkv") as uncut:
        assert joined.duration == pytest.approx(uncut.duration, abs=25_000)
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "codec"),
    [
        ("mp4", "aac"),
        ("mov", "pcm_s16le"),
        ("mkv", "aac"),
        ("mp4", "libmp3lame"),
        ("mkv", "libopus"),
        ("mkv", "flac"),
    ],
)
def test_chapters_that_were_encoded_apart_do_not_drift(ending, codec):
    assert_whole(convert(encoded_apart(ending, codec)))


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["mp4", "ts"])
@pytest.mark.parametrize("codec", ["x264", "x265"])
def test_pictures_that_refer_to_the_chapter_before(ending, codec):
    open_groups = f"-{codec}-params open-gop=1:b-adapt=0:bframes=3:scenecut=0"
    assert_whole(convert(split(take(ending, f"-c:v lib{codec} -crf 1 {open_groups} -c:a aac"))))


@pytest.mark.slow
@pytest.mark.parametrize(("first", "end"), [(15, 45), (45, 135), (60, 120), (130, 180)])
def test_a_stretch_across_the_joints(first, end):
    start, duration = max(0, first - 0.01) / RATE, (end - first - 0.01) / RATE
    result = convert(encoded_apart("mp4", "aac"), start=start, duration=duration)
    assert_whole(result, first, end)


def test_every_track_is_kept_and_a_silent_chapter_moves_nothing():
    flash = "-f lavfi -i color=black:s=64x64:r=25:d=1,negate=enable='between(t,0.47,0.6)'"
    beep = "-f lavfi -i aevalsrc='between(t,0.48,0.6)*sin(3000*t)/2':d=1:s=48000"
    loud = ffmpeg(f"{flash} {beep} -map 0 -map 1 -map 1 -metadata:s:a:1 language=fra", "a.mp4")
    convert([loud, ffmpeg(flash, "b.mp4"), shutil.copy(loud, "c.mp4")])
    assert beeps("out.mkv") == pytest.approx(flashes("out.mkv")[::2], abs=0.005)
    with opened("out.mkv") as container:
        assert [each.language for each in container.streams.audio][1:] == ["fra"]


def grey(name, level, size="64x64"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    picture = f"-f lavfi -i color=s={size}:d=0.08,geq=lum={level}:cb=128:cr=128"
    return ffmpeg(f"{picture} -c:v libx264 -crf 1 -f mp4", name)


def test_the_order_given_is_kept():
    names = [grey(name, level) for name, level in (("c.mp4", 50), ("a.mp4", 90), ("b.mp4", 130))]
    done = run("convert", *names, "-o", "one.mp4", "--circle", "inscribed", "--mount", "desk")
    assert levels("one.mp4") == pytest.approx([50, 50, 90, 90, 130, 130], abs=1)
    assert done.stdout == "one.mp4\n"


@pytest.mark.parametrize(
    "names",
    [
        ["GS010041.360", "GS020041.360", "GS010042.360"],
        ["GOPR0007.MP4", "GP010007.MP4", "GOPR0008.MP4"],
        ["part2.mp4", "part10.mp4", "part11.mov"],
        ["rec.2", "rec.10", "rec.11"],
        ["100GOPRO/GS019999.360", "100GOPRO/GS029999.360", "101GOPRO/GS010001.360"],
        ["card2/GS010042.360", "card2/GS020042.360", "card10/GS010042.360"],
    ],
)
def test_a_folder_is_joined_in_the_makers_order(names, caplog):
    for number, name in enumerate(names):
        grey(f"card/{name}", 50 + 40 * number)
    if names[0].startswith("G"):
        grey(f"card/{Path(names[0]).stem.replace('GS', 'GL')}.LRV", 200)
    assert levels(convert("card"))[::2] == [50, 90, 130]
    assert len(list(unwrap360.frames("card", camera=Camera("inscribed")))) == 6
    assert "missing" not in caplog.text


def test_insta360s_pairs_are_joined():
    for number in (1, 2):
        grey(f"card/VID_20250101_130000_00_00{number}.insv", 60 * number)
        grey(
            f"card/VID_20250101_130000_10_00{number}.{'insv' if number == 1 else 'mp4'}",
            60 * number,
        )
        grey(f"card/LRV_20250101_130000_11_00{number}.insv", 200, "128x64")
    ffmpeg("-f lavfi -i color=s=64x64 -frames:v 1", "card/IMG_1.jpg")
    for source in ("card", sorted(Path("card").glob("VID*"))):
        unwrap360.convert(source, "out.mp4", view=View("sphere"), overwrite=True)
        assert levels("out.mp4") == pytest.approx([60, 60, 120, 120], abs=2)
        assert frames("out.mp4")[0].width == 128
    os.remove("card/VID_20250101_130000_10_002.mp4")
    with pytest.raises(Unwrap360Error, match=r"00_002\.insv has one lens"):
        convert("card")


def test_a_missing_chapter_is_named(caplog):
    grey("card/GS010041.360", 50), grey("card/GS030041.360", 90)
    convert("card")
    assert "missing between GS010041.360 and GS030041.360" in caplog.text


@pytest.mark.parametrize(
    "names", [("GS010040.360", "GS020041.360"), ("GOPR0040.MP4", "GP010041.MP4")]
)
def test_so_is_a_missing_first_chapter(names, caplog):
    grey(f"card/{names[0]}", 50), grey(f"card/{names[1]}", 90)
    convert("card")
    assert caplog.text.count("missing") == 1 and f"missing before {names[1]}" in caplog.text


def test_two_cameras_recording_folders_are_not_spliced():
    Path("all/upstairs").mkdir(parents=True)
    write_folder(range(25), "all/door", url="rtsp://door/1")
    write_folder(range(25), "all/upstairs/hall", url="rtsp://hall/1")
    with pytest.raises(Unwrap360Error, match=r"Name all.door \(.*door.*\) or all.upstairs.hall"):
        convert("all")


def test_what_is_not_of_the_take_stops_the_job_before_it_begins():
    first, wide = grey("a.mp4", 50), grey("wide.mp4", 50, "128x64")
    Path("broken.mp4").write_text("no video")
    for other, words in (wide, "not of one take"), ("broken.mp4", "broken"), ("no.mp4", "exist"):
        with pytest.raises(Unwrap360Error, match=words):
            convert([first, other])
    assert not list(Path().glob("*out*"))


def test_no_chapter_is_overwritten():
    before = grey("card/a.mkv", 50).read_bytes()
    for source in ("card", [grey("card/b.mkv", 90), "card/a.mkv"]):
        with pytest.raises(Unwrap360Error, match="the input itself"):
            convert(source, "card/a.mkv", overwrite=True)
    assert Path("card/a.mkv").read_bytes() == before


def test_a_file_that_is_named_twice_plays_twice():
    first, second = grey("a.mp4", 50), grey("b.mp4", 90)
    assert levels(convert([first, second, first]))[::2] == [50, 90, 50]

"""Fields that no flag tells of, against FFmpeg's yadif."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from helpers import SAMPLES, bgr, ffmpeg, frames, plane, psnr, run, segments
from unwrap360 import Camera, Circle, Unwrapper, View

pytestmark = pytest.mark.slow
OPTIONS = "--circle", "inscribed", "--codec", "lossless"


def woven():
    """A picture that turns, with two moments in each frame, and flagged as progressive.

    `true.mkv` has the first of each two moments.
    """
    turning = f"-i {SAMPLES / 'ceiling.mp4'} -t 1 -an -vf scale=320:320,rotate=t"
    ffmpeg(f"{turning},tinterlace=interleave_top,setfield=prog -qp 0 -g 5", "woven.mp4")
    ffmpeg(f"{turning},framestep=2 -c:v ffv1", "true.mkv")


def likeness(path, reference):
    pairs = zip(frames(path), frames(reference), strict=True)
    return min(psnr(plane(one, 0), plane(other, 0)) for one, other in pairs)


@pytest.mark.parametrize("more", [(), ("--fps", 2)], ids=["all", "few"])
def test_a_file_comes_out_as_after_yadif(more):
    woven()
    ffmpeg("-i woven.mp4 -vf yadif=parity=tff -c:v ffv1", "yadif.mkv")
    for source in ("true.mkv", "yadif.mkv", "woven.mp4"):
        run("convert", source, "-o", f"of-{source[0]}.mkv", *OPTIONS, *more)
    run("convert", "woven.mp4", "-o", "got.mkv", *OPTIONS, *more, "--deinterlace")
    got, yadif, combed = (likeness(e, "of-t.mkv") for e in ("got.mkv", "of-y.mkv", "of-w.mkv"))
    assert got > yadif - 1.5 > combed + 3  # ours is bwdif, as for flagged video


def test_an_original_and_a_profile_remember_it(world):
    woven()
    run("convert", "woven.mp4", "-o", "wanted.mkv", *OPTIONS, "--deinterlace")
    also = "live.mkv --codec lossless --deinterlace"
    world.run("record", "woven.mp4", "-o", "out/", "--original", *OPTIONS[:2], "--also", also)
    run("convert", "out", "-o", "later.mkv", "--codec", "lossless")
    run("convert", "out", "-o", "combed.mkv", "--codec", "lossless", "--no-deinterlace")
    assert likeness("live.mkv", "wanted.mkv") > 90 < likeness("later.mkv", "wanted.mkv")
    assert likeness("combed.mkv", "wanted.mkv") < 35
    run("detect", segments()[0], "--save", "p.toml")
    assert tomllib.loads(Path("p.toml").read_text())["deinterlace"] is True


def test_two_lenses_in_streams_of_their_own():
    woven()
    ffmpeg("-i woven.mp4 -i woven.mp4 -map 0 -map 1 -c copy", "pair.mp4")
    ffmpeg("-i true.mkv -i true.mkv -map 0 -map 1 -c copy", "pair.mkv")
    circles = tuple(Circle(x, 160, 160, rotation=(0, 0, 0)) for x in (160, 480))
    for source, name in (("pair.mkv", "wanted"), ("pair.mp4", "combed"), ("pair.mp4", "got")):
        camera = Camera(circles, deinterlace=name == "got")
        unwrap360.convert(source, f"{name}.mkv", camera=camera, codec="lossless")
    assert likeness("got.mkv", "wanted.mkv") > likeness("combed.mkv", "wanted.mkv") + 3


def test_a_single_picture_is_made_from_one_field():
    woven()
    picture, spoilt = bgr("woven.mp4"), bgr("woven.mp4")
    spoilt[1::2] = 255
    unwrapper = Unwrapper(Camera("inscribed", deinterlace=True), View(size=320))
    assert np.array_equal(unwrapper(picture), unwrapper(spoilt))

"""Masks where the picture changes its size, shape or turn, at the start or in mid-run."""

import shutil
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import unwrap360
from helpers import THOROUGH, ffmpeg, frames, plane, psnr, run, segments, square_fisheye
from unwrap360 import Camera, Circle, Unwrapper, View
from unwrap360.libraries import av, cv2

SIDE, BARS = 240, 40
BOX = left, top, right, bottom = 180, 76, 212, 104
MASK = [(left, top), (right, top), (right, bottom), (left, bottom)]
LOSSLESS = {"codec": "lossless", "overwrite": True}


def _scaled(width, height):
    return lambda picture: cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA)


MODES = {
    "as it was": lambda picture: picture,
    "smaller": _scaled(240, 180),
    "squeezed": _scaled(240, 240),
    "cropped": lambda picture: picture[30:-30],
    "without its bars": lambda picture: picture[:, BARS:-BARS],
    "with more bars": lambda picture: np.pad(picture, ((0, 0), (50, 50), (0, 0))),
    "turned left": np.rot90,
    "turned right": lambda picture: np.rot90(picture, -1),
    "turned and smaller": lambda picture: np.rot90(_scaled(240, 180)(picture)),
}
TOLD_BY_THE_RIM = {
    "cropped off centre": lambda picture: picture[:-50, 20:],
    "cropped to the same shape": lambda picture: picture[12:-12, 16:-16],
}


class Shot(NamedTuple):
    mode: str
    tag: int = 1
    """EXIF's orientation."""
    makes_up_for_it: bool = False
    """The pixels are stored turned, so that the tag shows them as before."""

    def pixels(self, secret, has_rim):
        """With noise from that seed where the mask belongs."""
        picture = np.pad(square_fisheye(side=SIDE), ((0, 0), (BARS, BARS), (0, 0)))
        area = np.zeros_like(picture)
        area[top:bottom, left:right] = 255
        change = (MODES | TOLD_BY_THE_RIM)[self.mode]
        picture, area = change(picture if has_rim else picture * 0 + 120), change(area)
        noise = np.random.default_rng(secret).integers(0, 256, picture.shape, np.uint8)
        turns = {3: 2, 6: 1, 8: -1}.get(self.tag, 0) * self.makes_up_for_it
        return np.ascontiguousarray(np.rot90(np.where(area == 255, noise, picture), turns))


def camera(mask=(MASK,)):
    circle = Circle(SIDE / 2 + BARS, SIDE / 2, SIDE / 2)
    return Camera(circle, mount="ceiling", picture_size=(SIDE + 2 * BARS, SIDE), mask=mask)


def stills(pictures, shots):
    shutil.rmtree("stills", ignore_errors=True)
    Path("stills").mkdir()
    for number, (picture, shot) in enumerate(zip(pictures, shots, strict=True)):
        exif = Image.Exif()
        exif[0x112] = shot.tag
        Image.fromarray(picture).save(f"stills/{number}.png", exif=exif, compress_level=0)
    return "stills"


def stream(pictures, shots=None, name="stream.h264", repeats=3):
    """Lossless H.264 that changes its size as a camera's does."""
    with open(name, "wb") as file:
        for picture in pictures:
            encoder = av.CodecContext.create("libx264", "w")
            encoder.height, encoder.width = picture.shape[:2]
            encoder.pix_fmt, encoder.options = "yuv444p", {"qp": "0", "preset": "ultrafast"}
            images = [av.VideoFrame.from_ndarray(picture, "bgr24") for _ in range(repeats)]
            file.writelines(packet for each in (*images, None) for packet in encoder.encode(each))
    return name


def movie(pictures, shots):
    """Its frames are decoded only on demand, if few are wanted."""
    return ffmpeg(f"-r 25 -i {stream(pictures, repeats=8)} -c copy", "movie.mkv")


def video(source, view, **options):
    result = unwrap360.convert(source, "o.mkv", camera=camera(), view=view, **LOSSLESS | options)
    return [plane(frame, index).tobytes() for frame in frames(result) for index in range(3)]


def few_stills(source, view):
    shutil.rmtree("few", ignore_errors=True)
    unwrap360.convert(source, "few/%d.png", camera=camera(), view=view, fps=5)
    return [each.read_bytes() for each in sorted(Path("few").iterdir())]


def loop(source, view):
    return [each.picture.tobytes() for each in unwrap360.frames(source, camera=camera(), view=view)]


VIEWS = [
    View(),
    View("sphere", size=200, interp="cubic"),
    View("planet", aim=[(0, 0, -90), (1, 90, -60)]),
    View("planet", size=120, stabilise=True),
]


@st.composite
def stories(draw):
    has_rim, source = draw(st.booleans()), draw(st.sampled_from([stills, stream, movie]))
    modes = st.sampled_from([*MODES, *TOLD_BY_THE_RIM] if has_rim else [*MODES])
    shot = modes.map(Shot)
    if source is stills:
        shot |= st.builds(Shot, st.just("as it was"), st.sampled_from([3, 6, 8]), st.booleans())
    shots = draw(st.lists(shot, min_size=2, max_size=3, unique_by=lambda each: each.mode))
    sizes = {each.pixels(0, has_rim).shape for each in shots}
    return (shots if len(sizes) == len(shots) else shots[:1] * 2), has_rim, source


@pytest.mark.slow
@settings(max_examples=150 if THOROUGH else 40)
@given(stories(), st.sampled_from([video, few_stills, loop]), st.sampled_from(VIEWS))
def test_inputs_that_differ_only_under_the_mask_give_the_same_bytes(story, output, view):
    shots, has_rim, source = story
    output = video if source is stills and output is few_stills else output
    first, second = (
        output(source([shot.pixels(secret, has_rim) for shot in shots], shots), view)
        for secret in (1, 2)
    )
    assert first and first == second


@pytest.mark.parametrize("mode", MODES | TOLD_BY_THE_RIM)
def test_after_a_change_the_picture_is_that_of_a_job_that_starts_on_it(mode):
    view, later = View(size=(480, 120)), Shot(mode).pixels(1, True)
    running = Unwrapper(camera(), view)
    before = running(Shot("as it was").pixels(1, True))
    assert np.array_equal(running(later), Unwrapper(camera(), view)(later))
    assert np.array_equal(running(later), running(Shot(mode).pixels(2, True)))
    if mode in ("smaller", "squeezed", "without its bars", "with more bars"):
        assert psnr(running(later), before) > 24


@pytest.mark.parametrize(("has_rim", "warnings"), [(True, 0), (False, 1)])
def test_it_says_so_once_if_it_blanks_more(has_rim, warnings, caplog):
    shots = [Shot("as it was"), Shot("cropped")] * 2
    video(stream([each.pixels(1, has_rim) for each in shots]), View())
    assert caplog.text.count("every place where they may belong") == warnings


@pytest.mark.parametrize("makes_up_for_it", [False, True])
def test_a_still_whose_tag_a_time_lapse_overrules_is_masked(makes_up_for_it):
    shots = [Shot("without its bars"), Shot("without its bars", 6, makes_up_for_it)]
    first, second = (
        video(stills([each.pixels(secret, True) for each in shots], shots), View())
        for secret in (1, 2)
    )
    assert first == second


@pytest.mark.slow
def test_a_recorder_and_its_further_outputs_and_its_originals_follow_a_change(world):
    corners = ",".join(str(number) for corner in MASK for number in corner)
    lens = "--circle", "160,120,120", "--mount", "ceiling", "--input-fps", 25
    results = []
    for secret in (1, 2):
        shots = Shot("as it was"), Shot("cropped off centre"), Shot("turned left")
        source = stream([each.pixels(secret, True) for each in shots], name=f"{secret}.h264")
        also = f"live{secret}.mkv --codec lossless --mask {corners}"
        world.run("record", source, "-o", f"all{secret}/", "--original", *lens, "--also", also)
        assert len(segments(f"all{secret}")) == 3
        later = f"later{secret}.mkv"
        run("convert", f"all{secret}", "-o", later, "--codec", "lossless", "--mask", corners)
        pictures = [*frames(f"live{secret}.mkv"), *frames(later)]
        results.append([plane(each, 0).tobytes() for each in pictures])
    assert len(results[0]) == 18 and results[0] == results[1]


@pytest.mark.slow
def test_a_profile_knows_the_rotation_tag_that_its_masks_were_drawn_under():
    shots = [Shot("without its bars", 6), Shot("without its bars")]
    stills([each.pixels(1, True) for each in shots], shots)
    options = "--circle", "inscribed", "--mask", "9,9,90,9,9,70"
    run("detect", "stills/0.png", *options, "--save", "turned.toml")
    stored = tomllib.loads(Path("turned.toml").read_text())
    assert (stored["version"], stored["orientation"]) == (3, 6)
    same = run("detect", "stills/0.png", "--profile", "turned.toml")
    assert same.stdout.count("mask") == 1 and not same.stderr
    other = run("detect", "stills/1.png", "--profile", "turned.toml")
    assert "mask 9,9,90,9,9,70\n  mask 9,231,9,150,70,231\n" in other.stdout
    assert "every place" in other.stderr


@pytest.mark.parametrize("view", VIEWS[:3], ids=lambda each: str(each.kind))
def test_deinterlacing_carries_nothing_out_from_under_a_mask(view):
    moving = "-f lavfi -i testsrc2=s=320x240:d=0.4 -f lavfi -i {}=s=32x28 -filter_complex "
    moving += f"overlay={left}:{top}:shortest=1,setfield=tff -c:v ffv1"
    first, second = (
        video(ffmpeg(moving.format(secret), f"{secret}.mkv"), view)
        for secret in ("life", "testsrc")
    )
    assert first == second

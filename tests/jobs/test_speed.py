"""--speed and low --fps: which frames come out, and how few are decoded for that."""

from pathlib import Path

import numpy as np
import pytest

import unwrap360
from cameras import number_of
from helpers import SAMPLES, bgr, ffmpeg, frames, opened, psnr, run, times
from recordings import STEP, numbered_frame, write_folder
from unwrap360 import Camera, View
from unwrap360.decoding import on_demand
from unwrap360.decoding.video import VideoDecoder
from unwrap360.libraries import av
from unwrap360.sources.files import video_file

pytestmark = pytest.mark.slow
FLAT = {"camera": Camera(lens="equirectangular"), "codec": "lossless"}


@pytest.fixture(scope="module")
def counting(tmp_path_factory):
    """Two minutes, in which each frame spells its number."""
    path = tmp_path_factory.mktemp("counting") / "all.mkv"
    with av.open(path, "w") as container:
        video = container.add_stream("ffv1", 25, width=64, height=32)
        for number in range(3000):
            image = numbered_frame(number, 0, (64, 32)).image
            image.pts, image.time_base = number, STEP
            container.mux(video.encode(image))
    return path


def coded(source, options, name="in.mp4"):
    inputs = f"-i {source} -f lavfi -i anullsrc=cl=mono:r=22050 -shortest"
    return ffmpeg(f"{inputs} -preset superfast -qp 6 -sc_threshold 0 {options}", name)


@pytest.fixture
def decoded(monkeypatch):
    """The packets that have been given to a decoder."""
    packets, decode = [], VideoDecoder.decode
    monkeypatch.setattr(VideoDecoder, "decode", lambda d, p: packets.append(p) or decode(d, p))
    alone = on_demand.decode_alone
    monkeypatch.setattr(on_demand, "decode_alone", lambda s, p: packets.append(p) or alone(s, p))
    return lambda: sum(each is not None for each in packets)


def numbers(path):
    return np.array([number_of(each) for each in frames(path)])


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_it_takes_the_nearest_key_frames_and_decodes_no_others(counting, decoded, name):
    unwrap360.convert(coded(counting, "-g 25", name), "out.mkv", speed=120, **FLAT)
    assert abs(numbers("out.mkv") - np.arange(25) * 120).max() <= 12
    assert np.allclose(times("out.mkv"), np.arange(25) / 25) and decoded() < 40
    with opened("out.mkv") as result:
        assert not result.streams.audio


@pytest.mark.parametrize(
    ("options", "name", "speed"),
    [
        ("-g 250", "in.mp4", 40),
        ("-g 25", "in.ts", 100),
        ("-g 25", "in.mp4", 3),
        ("", "in.mp4", 0.5),
    ],
)
def test_without_key_frames_near_enough_it_takes_the_very_frames(counting, options, name, speed):
    unwrap360.convert(
        coded(counting, f"-t 60 {options}", name),
        "out.mkv",
        speed=speed,
        start=10,
        duration=40,
        **FLAT,
    )
    assert list(numbers("out.mkv")) == list(range(250, 1250, max(1, int(speed))))
    assert times("out.mkv")[-1] == pytest.approx(40 / speed, abs=0.09)


@pytest.mark.parametrize(
    "options",
    ["-g 25", "-g 50 -x264-params open-gop=1", "-g 20 -x264-params intra-refresh=1",
     "-c:v libx265 -g 30",
     "-vf select=lt(mod(n\\,700)\\,500) -fps_mode vfr -g 25"],
)  # fmt: skip
def test_low_fps_gives_the_same_frames_as_decoding_all(counting, monkeypatch, options):
    source = coded(counting, f"-t 40 {options}")
    for fps in (0.1, 0.37, 3):
        few = unwrap360.convert(source, f"few {fps}.mkv", fps=fps, start=1.5, **FLAT)
        with monkeypatch.context() as patched:
            patched.setattr(video_file, "can_wait", lambda stream: False)
            of_all = unwrap360.convert(source, f"all {fps}.mkv", fps=fps, start=1.5, **FLAT)
        assert list(numbers(few)) == list(numbers(of_all)), fps
        assert times(few) == times(of_all) and len(times(few)) > 3, fps


def test_low_fps_decodes_few_and_keeps_the_sound(counting, decoded):
    unwrap360.convert(coded(counting, "-g 25"), "out.mkv", fps=0.2, **FLAT)
    assert list(numbers("out.mkv")) == list(range(0, 3000, 125)) and decoded() < 30
    with opened("out.mkv") as result:
        assert result.duration / 1e6 == pytest.approx(120, abs=0.2) and result.streams.audio


def test_a_folder_closes_its_gaps_and_skips_segments(monkeypatch, caplog):
    write_folder([*range(1000), *range(2000, 3000)], segment=1, sound=False, original=False)
    opened_files, init = [], video_file.VideoFile.__init__
    spy = lambda *a: opened_files.append(a[1]) or init(*a)  # noqa: E731
    monkeypatch.setattr(video_file.VideoFile, "__init__", spy)
    unwrap360.convert("out", "fast.mkv", speed=230, codec="lossless")
    wanted = np.array([each + 1000 * (each >= 1000) for each in range(0, 2000, 230)])
    assert abs(numbers("fast.mkv") - wanted).max() <= 12
    assert len(opened_files) < 15 and caplog.text.count("Gap") == len(caplog.records) == 1


def test_a_turned_picture_and_two_lenses_come_out_as_when_all_is_decoded():
    turned = ffmpeg(f"-display_rotation 90 -i {SAMPLES / 'desk.mp4'} -c copy", "turned.mp4")
    halves = "[0]split[a][b];[a]crop=iw/2:ih:0:0[l];[b]crop=iw/2:ih:iw/2:0[r]"
    pair = f"-i {SAMPLES / 'two_lenses.mp4'} -filter_complex {halves} -map [l] -map [r] -g 10"
    pair += " -preset superfast"
    for source in (turned, ffmpeg(pair, "pair.mp4")):
        options = {"view": View(size=320), "codec": "lossless", "overwrite": True}
        options["camera"] = Camera(level=(0, 0))
        unwrap360.convert(source, "all.mkv", **options)
        unwrap360.convert(source, "fast.mkv", speed=50, **options)
        fast, whole = frames("fast.mkv"), frames("all.mkv")[::50]
        assert len(fast) == 2
        assert all(
            (a.to_ndarray() == b.to_ndarray()).all() for a, b in zip(fast, whole, strict=True)
        )


def test_beside_other_outputs_moving_views_and_a_pipe():
    source, small = SAMPLES / "ceiling.mp4", ("--size", 160, "--mount", "ceiling", "--speed", 10)
    run("convert", source, "-o", "a.mp4", *small, "--also", "b.mp4 --follow --size 160 --fps 5",
        "--also", "f/%d.png --view ptz --aim 0=0,0 --aim 4=90,0")  # fmt: skip
    assert [len(times(each)) for each in ("a.mp4", "b.mp4")] == [10, 2]
    assert len(list(Path("f").iterdir())) == 10
    run("convert", "-", "-o", "c.mp4", *small, input=source.read_bytes(), text=False)
    assert len(times("c.mp4")) == 10 and psnr(bgr("a.mp4"), bgr("c.mp4")) > 25


@pytest.mark.parametrize("speed", ["0", "-2", "nan", "inf"])
def test_an_impossible_speed_is_refused(speed):
    done = run("convert", SAMPLES / "ceiling.mp4", "--speed", speed, status=2)
    assert f"--speed cannot be '{speed}'" in done.stderr

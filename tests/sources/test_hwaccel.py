"""--hwaccel: for real without a device, and with software that stands in for one.

The stand-in behaves as a device does: it knows none of the container's tags, gives NV12 or P010,
and can fail at any packet.
"""

import logging
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from cameras import RtspCamera, needs_rtsp, numbers, steps
from helpers import SAMPLES, ffmpeg, frames, plane, run, times, wait_for
from sites import served
from unwrap360 import Camera, Unwrap360Error, View
from unwrap360.decoding import hardware
from unwrap360.libraries import av

pytestmark = pytest.mark.slow
PLAIN = "--circle", "inscribed", "--mount", "ceiling"
SOFTWARE = "is not used, and software decodes"
MOVING = "-f lavfi -i testsrc2=s=128x96:r=25:d=2 -g 12"


def has_device(name):
    try:
        return bool(hardware.open_device("h264", name))
    except hardware.HardwareError:
        return False


def same_frames(one, other):
    return times(one) == times(other) and all(
        np.array_equal(plane(a, n), plane(b, n))
        for a, b in zip(frames(one), frames(other), strict=True)
        for n in range(3)
    )


@pytest.mark.parametrize("device", ["auto", "cuda", "qsv", "vaapi", "videotoolbox"])
def test_the_frames_are_the_same_and_one_line_says_if_there_is_no_device(device):
    chapters = [ffmpeg(MOVING, f"GH0{n}0001.mp4") for n in (1, 2)]
    run("convert", *chapters, "-o", "plain.y4m", *PLAIN)
    said = run("convert", *chapters, "-o", "asked.y4m", *PLAIN, "--hwaccel", device).stderr
    assert [SOFTWARE in line for line in said.splitlines()] == [True] * (not has_device(device))
    assert Path("asked.y4m").read_bytes() == Path("plain.y4m").read_bytes()


def test_no_device_takes_ffv1():
    source = ffmpeg(f"{MOVING} -c:v ffv1", "in.mkv")
    [line] = run("convert", source, *PLAIN, "--also", "b.mp4 --hwaccel auto").stderr.splitlines()
    assert SOFTWARE in line and len(frames("b.mp4")) == 50


def test_detect_takes_it_and_does_not_save_it():
    source = ffmpeg(f"{MOVING} -c:v ffv1", "in.mkv")
    assert SOFTWARE in run("detect", source, *PLAIN, "--hwaccel", "auto", "--save", "a.toml").stderr
    assert "hwaccel" not in Path("a.toml").read_text()


def test_a_name_that_is_no_device_is_refused():
    with pytest.raises(Unwrap360Error, match="Choose one of: auto, cuda"):
        Camera(hwaccel="nvidia")


@needs_rtsp
def test_a_recording_loses_nothing_to_it():
    with RtspCamera() as camera:
        options = "--duration", 2, "--hwaccel", "videotoolbox", *PLAIN
        said = run("record", camera.url, "-o", "out.mp4", *options).stderr
    assert said.count(SOFTWARE) == (not has_device("videotoolbox"))
    assert set(steps(numbers("out.mp4"))) == {1}


def test_the_service_says_it_of_each_camera():
    source = ffmpeg(f"{MOVING} -c:v ffv1", "in.mkv")
    camera = f'source = "{source}"\nhwaccel = "auto"\ncircle = "inscribed"\nmount = "desk"\n'
    with served(f"[cameras.a]\n{camera}[cameras.b]\n{camera}") as site:
        wait_for(lambda: Path("log.txt").read_text().count(SOFTWARE) == 2)
        assert site.picture("/b/default.jpg").any()


class StandIn:
    def __init__(self, codec, fails_at):
        vars(self).update(context=av.CodecContext.create(codec, "r"), left=[fails_at], given=[])

    def __getattr__(self, name):
        return getattr(self.context, name)

    def __setattr__(self, name, value):
        setattr(self.context, name, value)

    def decode(self, packet):
        self.left[0] -= 1
        if self.left[0] < 0:
            raise av.InvalidDataError(-1, "Out of surfaces")
        images = self.context.decode(packet)
        self.given.extend(each.pts for each in images)
        return [
            each.reformat(
                format="nv12" if each.format.components[0].bits == 8 else "p010le",
                src_color_range=each.color_range,
                dst_color_range=each.color_range,
            )
            for each in images
        ]


@pytest.fixture
def converted(monkeypatch, caplog):
    """Gives a function that checks a result against software's, and counts the device's frames."""

    def convert(source, fails_at=10**9, **options):
        devices = []

        def open_device(codec, _):
            devices.append(StandIn(codec, fails_at))
            return devices[-1]

        monkeypatch.setattr(hardware, "open_device", open_device)
        hardware._say_once.cache_clear()
        for name, hwaccel in (("plain.mkv", None), ("asked.mkv", "cuda")):
            camera = Camera("inscribed", mount="ceiling", hwaccel=hwaccel)
            with caplog.at_level(logging.WARNING):
                unwrap360.convert(source, name, camera=camera, codec="lossless", **options)
        assert same_frames("plain.mkv", "asked.mkv")
        return sum(len(each.given) for each in devices)

    return convert


@pytest.mark.parametrize(
    ("coding", "ending"),
    [
        ("-pix_fmt yuv420p -bf 2", "mp4"),
        ("-pix_fmt yuv420p10le -c:v libx265 -x265-params log-level=none", "mkv"),
        ("-pix_fmt yuvj420p -color_range pc", "ts"),
        ("-pix_fmt yuvj420p -c:v mjpeg", "avi"),
        ("-pix_fmt yuv420p", "h264"),
    ],
)
def test_a_devices_frames_give_the_same_result(converted, caplog, coding, ending):
    assert converted(ffmpeg(f"{MOVING} {coding}", f"in.{ending}")) == 50
    assert SOFTWARE not in caplog.text


def test_the_containers_tags_still_hold(converted):
    upright = ffmpeg(f"{MOVING} -pix_fmt yuv420p -vf setsar=4/3", "upright.mp4")
    assert converted(ffmpeg(f"-display_rotation 90 -i {upright} -c copy", "turned.mp4")) == 50


def test_a_tagged_sphere_stays_one(monkeypatch):
    sphere = unwrap360.convert(
        SAMPLES / "two_lenses.mp4", "sphere.mp4", view=View(size=256), duration=0.5
    )
    monkeypatch.setattr(hardware, "open_device", lambda codec, _: StandIn(codec, 10**9))
    plain, asked = (
        next(unwrap360.frames(sphere, camera=Camera(hwaccel=e))) for e in (None, "cuda")
    )
    assert np.array_equal(plain.picture, asked.picture)


@pytest.mark.parametrize("ending", ["mp4", "h264"])
@pytest.mark.parametrize("fails_at", [0, 5, 24, 25, 31, 50])
def test_software_takes_over_without_losing_or_repeating_a_frame(
    converted, caplog, fails_at, ending
):
    source = ffmpeg(f"{MOVING} -pix_fmt yuv420p -bf 2", f"in.{ending}")
    assert converted(source, fails_at) <= fails_at
    assert caplog.text.count(SOFTWARE) == 1 and "damage" not in caplog.text


def test_a_device_that_would_lose_colour_is_not_used(converted, caplog):
    converted(ffmpeg(f"{MOVING} -pix_fmt yuv422p", "in.mp4"))
    assert "it turns yuv422p into nv12" in caplog.text


def test_it_goes_with_few_frames_and_with_a_change_of_size(converted):
    parts = (
        ffmpeg(f"{MOVING} -pix_fmt yuv420p -s {size}", f"{size}.ts") for size in ("128x96", "64x48")
    )
    Path("both.ts").write_bytes(b"".join(each.read_bytes() for each in parts))
    assert converted("both.ts") > 95
    assert converted(ffmpeg(f"{MOVING} -pix_fmt yuv420p", "in.mp4"), fps=5, overwrite=True) > 5

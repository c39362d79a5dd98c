"""--original stores the camera's own packets, and they are unwrapped on playback."""

import io
import json
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import habits
import unwrap360
from helpers import (
    PATTERN,
    SAMPLES,
    TONE,
    beeps,
    bgr,
    ffmpeg,
    frames,
    opened,
    plane,
    psnr,
    run,
    running,
    sound,
    times,
    wait_for,
)
from unwrap360.footage.notes import read_note
from unwrap360.libraries import av
from unwrap360.sources.reading.originals import Originals

pytestmark = pytest.mark.slow
FLAT = ("--circle", "inscribed")


def packets(*paths):
    found = []
    for path in paths:
        with opened(path) as container:
            found += [bytes(each) for each in container.demux(video=0) if each.size]
    return found


def segments():
    return sorted(Path("out").glob("2*"))


def pixels(path):
    return [frame.to_ndarray(format="rgb24").tobytes() for frame in frames(path)]


@pytest.mark.parametrize(
    ("coding", "name"),
    [("libx264 -bf 3 -g 8", "a.mp4"), ("libx265 -g 8", "a.mkv"), ("mjpeg", "a.avi")],
)
def test_the_packets_are_the_camera_s_own(world, coding, name):
    source = ffmpeg(f"{PATTERN} {TONE} -pix_fmt yuvj420p -c:v {coding}", name)
    world.run("record", source, "-o", "out.mp4", "--original", *FLAT)
    assert packets("out.mp4") == packets(source)
    assert np.diff(times("out.mp4")) == pytest.approx(np.diff(times(source)), abs=2e-3)
    assert (abs(sound("out.mp4")[1]) > 0.05).mean() > 0.5


@pytest.mark.parametrize("coding", ["libx264", "libx265"])
def test_open_groups_lose_no_frame_at_a_cut(world, coding):
    tuning = f"-{coding[3:]}-params open-gop=1:keyint=8:min-keyint=8:bframes=3:b-adapt=0:scenecut=0"
    source = ffmpeg(f"{PATTERN}.6 {TONE} -pix_fmt yuv420p -c:v {coding} {tuning}", "in.mp4")
    source = ffmpeg(f"-i {source} -c copy", "in.ts")
    world.run("record", source, "-o", "out/", "--original", "--segment", "0.3", *FLAT)
    assert len(segments()) > 3
    unwrap360.convert("out", "joined.mkv", codec="lossless")
    unwrap360.convert(source, "direct.mkv", codec="lossless", camera=unwrap360.Camera("inscribed"))
    assert pixels("joined.mkv") == pixels("direct.mkv")


@pytest.mark.parametrize("path", ["rtsp/bframes=2", "rtsp/burst=2", "rtsp/stray", "http/bare"])
def test_cameras_with_habits(path):
    scheme, _, words = path.partition("/")
    with habits.camera(scheme) as url:
        options = "--original", "--segment", "1", "--duration", "4", *FLAT
        assert "Warning" not in run("record", f"{url}/{words}", "-o", "out/", *options).stderr
    assert len(segments()) in (4, 5)
    assert all(frames(path)[0].key_frame for path in segments())
    joined = unwrap360.convert("out", "joined.mp4", crf=5)
    assert len(frames(joined)) == pytest.approx(100, abs=3)
    if scheme == "rtsp":
        recorded = [habits.number_of(frame) for frame in frames(joined)][:98]
        assert recorded == [number % habits.CYCLE for number in range(98)]
        assert times(joined)[:98] == pytest.approx(np.arange(98) * 0.04, abs=0.09)
        assert beeps(joined)[:4] == pytest.approx(range(4), abs=0.1)


@pytest.mark.parametrize("target", ["out/", "out.mp4"])
def test_a_camera_that_changes_its_size(target):
    with habits.camera("rtsp") as url:
        run("record", f"{url}/grows=25", "-o", target, "--original", "--duration", "2", *FLAT)
    files = segments() or [target]
    assert [frame.width for file in files for frame in frames(file)][:49] == [64] * 25 + [96] * 24
    assert len(files) == (2 if target == "out/" else 1)
    joined = frames(unwrap360.convert(target, "joined.mp4", crf=5))[:49]
    assert [(each.width, habits.number_of(each)) for each in joined] == [
        (128, n) for n in range(49)
    ]


def test_the_stored_camera_needs_no_flags_and_flags_beat_it(world):
    source, camera = SAMPLES / "ceiling.mp4", ("--circle", "300,310,200", "--mount", "desk")
    world.run(
        "record", source, "-o", "out.mp4", "--original", "--duration", "0.3", *camera, "--mirror"
    )
    assert read_note(Path("out.mp4")).version == 1

    def picture(file, *flags):
        run("convert", file, "-o", "x.mkv", "--codec", "lossless", "--duration", ".2", *flags)
        return bgr(shutil.move("x.mkv", "y.mkv"))

    assert np.array_equal(picture("out.mp4"), picture(source, *camera, "--mirror"))
    assert np.array_equal(picture("out.mp4", "--no-mirror"), picture(source, *camera))
    overruled = picture("out.mp4", "--mount", "ceiling", "--no-mirror", "--circle", "inscribed")
    assert np.array_equal(overruled, picture(source, *FLAT))
    assert read_note(Path("y.mkv")) is None
    assert json.loads(run("detect", "out.mp4", "--json").stdout)["mount"] == "desk"


def test_raw_frames_are_encoded_round(world):
    source = ffmpeg(f"{PATTERN} -pix_fmt yuv420p", "in.y4m")
    world.run("record", source, "-o", "out/", "--original", "--codec", "lossless", *FLAT)
    for stored, sent in zip(frames(segments()[0]), frames(source), strict=True):
        assert np.array_equal(plane(stored, 0), plane(sent, 0))
    assert frames(unwrap360.convert("out", "joined.mp4"))[0].width == 256


def test_a_recorded_panorama_is_not_unwrapped_twice_and_can_be_turned(world):
    source = SAMPLES / "ceiling.mp4"
    world.run("record", source, "-o", "out.mkv", "--codec", "lossless", "--duration", "0.2")
    assert pixels(unwrap360.convert("out.mkv", "same.mkv", codec="lossless")) == pixels("out.mkv")
    door = unwrap360.View("ptz", pan=70, tilt=-50, size=(160, 90))
    turned, direct = (next(unwrap360.frames(each, view=door)) for each in ("out.mkv", source))
    assert psnr(turned.picture, direct.picture) > 27


def record_original(words, *options, target="out/"):
    with habits.camera("rtsp") as url:
        options = "--original", "--duration", "3", *options, *FLAT
        return run("record", f"{url}/{words}", "-o", target, *options).stderr


@pytest.mark.parametrize(
    "words", ["only=8", "only=7,8", "hevc/only=32", "newset/only=7,8", "early"]
)
def test_every_segment_decodes_alone_however_the_parameter_sets_come(words):
    assert "Warning" not in record_original(words, "--segment", "1")
    assert len(segments()) >= 3
    for path in segments()[:3]:
        assert times(path) == pytest.approx(np.arange(25) * 0.04, abs=0.002)
    recorded = [habits.number_of(frame) for path in segments() for frame in frames(path)]
    assert recorded[:75] == [number % habits.CYCLE for number in range(75)]


@pytest.mark.parametrize("target", ["out/", "out.mov"])
def test_hevc_has_the_tag_that_apple_s_players_ask_for(target):
    with (
        habits.camera("rtsp") as url,
        running("record", f"{url}/hevc", "-o", target, "--original", *FLAT) as process,
    ):
        [path] = wait_for(lambda: segments() or list(Path().glob("*.mov")))
        shutil.copy(path, "growing.mp4")
        process.terminate()
        assert process.wait(10) == 0
    for each in ("growing.mp4", path):
        with opened(each) as container:
            context = container.streams.video[0].codec_context
            assert context.codec_tag == "hvc1"
            assert context.extradata[23] == 128 + 32  # all video parameter sets are listed
        assert habits.number_of(frames(each)[2]) == 2


def test_the_user_hears_once_of_packets_that_do_not_decode(caplog):
    def sent(units):
        packet = av.Packet(b"".join(b"\0\0\0\1" + unit for unit in units))
        packet.is_keyframe = True
        return packet

    sequence, picture_set, *_, picture = habits.h264()[0][1]
    other_set = habits.encoded("x264", "cabac=0", 64, range(1))[0][1][1]
    with av.open(io.BytesIO(bytes(sent([sequence, picture_set, picture])))) as container:
        originals = Originals("The camera")
        originals.connect(container.streams.video[0], Fraction(25))
        for second, each in enumerate([picture_set, other_set, other_set, other_set]):
            assert originals.packet_of(sent([each, picture]), Fraction(second), None)
            assert caplog.text.count("does not decode") == (second > 0)
        assert not originals.packet_of(sent([b"\x09\x30"]), Fraction(5), None)  # a lone delimiter


def test_a_gradual_refresh_is_joined_whole(world, caplog):
    tuning = "-x264-params intra-refresh=1:keyint=10:bframes=0:ref=1"
    source = ffmpeg(f"{PATTERN}.6 -pix_fmt yuv420p -c:v libx264 {tuning}", "in.ts")
    world.run("record", source, "-o", "out/", "--original", "--segment", "0.3", *FLAT)
    assert len(segments()) == 4 and len(frames(segments()[1])) < 10
    unwrap360.convert(source, "direct.mkv", codec="lossless", camera=unwrap360.Camera("inscribed"))
    assert pixels(unwrap360.convert("out", "all.mkv", codec="lossless")) == pixels("direct.mkv")
    part = unwrap360.convert("out", "part.mkv", codec="lossless", start=0.84)
    assert pixels(part) == pixels("direct.mkv")[21:]
    assert not caplog.text

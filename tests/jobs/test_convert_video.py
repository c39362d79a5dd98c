"""Ordinary files work, and nothing of the recording is lost."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from helpers import (
    FOOTAGE,
    PATTERN,
    TONE,
    bgr,
    ffmpeg,
    footage,
    frames,
    opened,
    plane,
    psnr,
    sampled,
    sound,
    square_fisheye,
    times,
    true_band,
    world_for,
)
from unwrap360 import Camera, Circle, View
from unwrap360.libraries import cv2


def convert(source, output="out.mp4", **options):
    return unwrap360.convert(source, output, **{"camera": Camera("inscribed"), **options})


def warnings_in(caplog):
    return [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("a.mp4", "-pix_fmt yuv420p"),
        ("a.mov", "-c:v prores"),
        ("a.mkv", "-c:v libx265 -x265-params log-level=none"),
        ("a.avi", "-c:v mjpeg -pix_fmt yuvj422p"),
        ("b.avi", "-c:v libx264 -bf 2"),
        ("c.avi", "-c:v rawvideo -pix_fmt bgr24"),
        ("d.avi", "-c:v rawvideo -pix_fmt yuyv422"),
        ("a.ts", "-c:v mpeg2video -q:v 2"),
        ("a.webm", "-c:v libvpx-vp9 -deadline realtime -crf 10"),
        ("a.gif", ""),
        ("a.h264", ""),
        ("a.mjpeg", "-q:v 2"),
        ("grey.mkv", "-c:v ffv1 -pix_fmt gray"),
        ("deep.mkv", "-c:v ffv1 -pix_fmt yuv444p12le"),
        ("nv12.nut", "-c:v rawvideo -pix_fmt nv12"),
        ("odd.mkv", "-vf scale=201:201 -c:v ffv1 -pix_fmt yuv420p"),
        ("wide-pixels.mp4", "-vf scale=100:200,setsar=2"),
        (
            "tagged-in-stream.mp4",
            "-vf scale=100:200,setsar=0 -bsf:v h264_metadata=sample_aspect_ratio=2",
        ),
        ("fragments.mp4", "-movflags frag_keyframe+empty_moov -g 5 -bf 3"),
        ("mpeg4.mp4", "-c:v mpeg4 -q:v 2 -bf 2"),
        ("raw.mov", "-c:v rawvideo -pix_fmt uyvy422"),
        ("interlaced.ts", "-vf setfield=tff -flags +ilme+ildct -c:v libx264 -pix_fmt yuv420p"),
        ("live.mkv", "-live 1"),
    ],
)
def test_ordinary_files(name, arguments, caplog):
    cv2.imwrite("in.png", square_fisheye(side=200))
    result = convert(ffmpeg(f"-loop 1 -i in.png -frames:v 12 {arguments}", name))
    assert times(result) == pytest.approx(np.arange(12) / 25, abs=1e-3)
    assert frames(result)[0].format.name in ("yuv420p", "yuvj420p", "yuv420p10le")
    picture, truth = bgr(result), true_band(world_for("ceiling"), (400, 100), 0, -90)
    if name == "grey.mkv":
        assert np.ptp(picture.astype(int), axis=2).max() <= 1
        picture, truth = picture[..., 0], cv2.cvtColor(truth, cv2.COLOR_BGR2GRAY)
    assert psnr(cv2.resize(picture, (400, 100)), truth) > 20
    assert [
        text for text in warnings_in(caplog) if "bits" not in text and "--input-fps" not in text
    ] == []


@pytest.mark.parametrize("name", ["a b é.mp4", "100%d.mp4", "http:x.mp4", "UP.MP4", "-dash.mp4"])
def test_names_are_only_names(name):
    shutil.move(ffmpeg(PATTERN, "plain.mp4"), name)
    result = convert(name, None)
    assert result == Path(f"{name[:-4]}.unwrapped.mp4")
    assert len(frames(result)) == 25


@pytest.mark.parametrize("flip", ["", "-display_hflip"])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_rotation_tags_are_applied_as_ffmpeg_applies_them(degrees, flip):
    ffmpeg("-f lavfi -i testsrc2=s=160x120:d=0.1 -crf 5", "plain.mp4")
    ffmpeg(f"-display_rotation {degrees} {flip} -i plain.mp4 -c copy", "tagged.mp4")
    ffmpeg("-i tagged.mp4 -crf 5", "upright.mp4")
    camera = Camera(Circle(62, 58, 56))
    tagged, upright = (
        convert(f"{n}.mp4", f"{n}.y4m", camera=camera) for n in ("tagged", "upright")
    )
    assert psnr(plane(frames(tagged)[0], 0), plane(frames(upright)[0], 0)) > 40


@pytest.mark.parametrize("ending", ["mp4", "mkv", "ts"])
def test_variable_frame_rate_and_a_late_start(ending):
    uneven = "-vf settb=1/1000,setpts=N*N*3+N*10 -fps_mode passthrough -enc_time_base 1/1000"
    source = ffmpeg(f"{PATTERN} {uneven} -c:v libx264 -output_ts_offset 7", f"in.{ending}")
    expected = [(3 * n * n + 10 * n) / 1000 for n in range(25)]
    assert times(convert(source)) == pytest.approx(expected, abs=1e-3)


def test_appended_recordings_follow_each_other():
    part = ffmpeg("-f lavfi -i testsrc2=s=64x64:d=2 -c:v libx264", "part.ts").read_bytes()
    larger = ffmpeg("-i part.ts -s 96x96 -c:v libx264", "larger.ts").read_bytes()
    Path("in.ts").write_bytes(part + larger)
    result = frames(convert("in.ts"))
    assert [frame.time for frame in result] == pytest.approx(np.arange(100) / 25, abs=1e-3)
    assert {(frame.width, frame.height) for frame in result} == {(128, 32)}
    assert psnr(plane(result[0], 0), plane(result[50], 0)) > 25


FLASH_AND_BEEP = (
    "-f lavfi -i color=black:s=64x64:r=25:d=4,negate=enable='gte(t,3)' "
    "-f lavfi -i aevalsrc='gte(t,3)*sin(3000*t)/2':d=4"
)


def flash_and_beep(path, track=0):
    when, level = sound(path, track)
    flash = next(frame.time for frame in frames(path) if plane(frame, 0).mean() > 128)
    return flash, when[np.argmax(abs(level) > 0.15)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "codec", "output", "becomes"),
    [
        ("in.mp4", "aac", "out.mp4", "aac"),
        ("in.ts", "aac", "out.mp4", "aac"),
        ("in.ts", "ac3", "out.mkv", "ac3"),
        ("in.mkv", "libopus", "out.mp4", "opus"),
        ("in.mkv", "libvorbis", "out.mp4", "aac"),
        ("in.avi", "pcm_s16le", "out.mp4", "aac"),
        ("in.mov", "pcm_alaw -ar 8000", "out.mp4", "aac"),
        ("in.mov", "pcm_s16le", "out.mkv", "pcm_s16le"),
        ("in.mp4", "aac", "out.webm", "opus"),
        ("in.mp4", "aac", "out.ts", "aac"),
        ("in.mp4", "aac", "out.mov", "aac"),
    ],
)
@pytest.mark.parametrize("start", [0, 2.2])
def test_all_sound_tracks_stay_in_sync(name, codec, output, becomes, start):
    streams = "-map 1 -map 0 -map 1 -g 20 -metadata:s:a:1 language=ita"
    convert(ffmpeg(f"{FLASH_AND_BEEP} {streams} -c:a {codec}", name), output, start=start)
    with opened(output) as container:
        tracks = container.streams.audio
        assert [track.codec_context.codec.canonical_name for track in tracks] == [becomes] * 2
        assert tracks[1].language == "ita" or name == "in.avi"
    for track in (0, 1):
        flash, beep = flash_and_beep(output, track)
        assert flash - times(output)[0] == pytest.approx(3 - start, abs=0.01)
        assert beep == pytest.approx(flash, abs=0.012)


def test_copied_sound_is_the_same_packets():
    def packets(path):
        with opened(path) as container:
            return [bytes(packet) for packet in container.demux(audio=0) if packet.size]

    assert packets(convert(ffmpeg(f"{PATTERN} {TONE}", "in.mp4"))) == packets("in.mp4")


def test_sound_can_be_left_out_and_cover_art_is_not_the_video():
    ffmpeg("-f lavfi -i color=s=300x300 -frames:v 1", "cover.png")
    art = "-map 0 -map 1 -map 2 -c:v:0 png -disposition:v:0 attached_pic"
    result = convert(ffmpeg(f"-i cover.png {PATTERN} {TONE} {art}", "in.mp4"), audio=False)
    with opened(result) as container:
        assert [(each.type, each.frames) for each in container.streams] == [("video", 25)]


@pytest.mark.parametrize("name", ["in.mp4", "in.ts", "in.h264"])
def test_start_and_duration_cut_at_the_exact_frames(name):
    counting = "-f lavfi -i color=s=64x64:r=25:d=8,geq=lum=20+N:cb=128:cr=128 -g 60 -crf 1"
    result = convert(ffmpeg(counting, name), "out.y4m", start=5, duration=1)
    assert [round(plane(frame, 0).mean()) - 20 for frame in frames(result)] == [*range(125, 150)]


@pytest.mark.parametrize(
    ("format", "colour_range", "black"),
    [
        ("yuv420p", "tv", (16, 128)),
        ("yuv420p", "pc", (0, 128)),
        ("yuv420p10le", "tv", (64, 512)),
        ("yuv422p10le", "pc", (0, 512)),
    ],
)
def test_colour_tags_depth_date_and_true_black(format, colour_range, black):
    tags = f"range={colour_range}:colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67"
    date = "2021-03-04T05:06:07.000000Z"
    ffmpeg(
        f"{PATTERN} -vf format={format},setparams={tags} -metadata creation_time={date}", "in.mp4"
    )
    result = convert("in.mp4", camera=Camera(Circle(64, 64, 120)), crf=1)
    frame = frames(result)[0]
    assert frame.format.components[0].bits == (10 if "10" in format else 8)
    assert (frame.colorspace, frame.color_primaries, frame.color_trc) == (9, 9, 18)
    assert frame.color_range == {"tv": 1, "pc": 2}[colour_range]
    corners = [np.unique(plane(frame, index)[:4]).tolist() for index in range(3)]
    assert corners == [[black[0]], [black[1]], [black[1]]]
    with opened(result) as container:
        assert container.metadata["creation_time"] == date


def test_rgb_sources_keep_their_colours():
    source = ffmpeg("-f lavfi -i color=0xE02060:s=64x64:d=0.2,format=rgb24 -c:v png", "in.mov")
    assert frames(convert(source))[0].colorspace == 1
    shown = bgr(ffmpeg("-i out.mp4 -frames:v 1", "shown.png"))
    assert shown.mean(axis=(0, 1)) == pytest.approx((0x60, 0x20, 0xE0), abs=3)


def test_interlaced_fields_are_not_smeared_together():
    moving = (
        "-f lavfi -i color=s=128x128:r=50:d=0.4,geq=lum='if(lt(X,20+4*N),200,30)':cb=128:cr=128"
    )
    ffmpeg(f"{moving} -vf interlace=lowpass=off -flags +ilme+ildct -crf 1", "in.ts")
    ffmpeg(f"{moving} -vf framestep=2 -crf 1", "progressive.ts")
    ours, truth = (frames(convert(f"{n}.ts", f"{n}.y4m")) for n in ("in", "progressive"))
    assert len(ours) == 10
    assert psnr(plane(ours[5], 0), plane(truth[5], 0)) > 35


@pytest.mark.parametrize(
    ("codec", "name"), [("h264", "h264"), ("hevc", "hevc"), ("av1", "av1"), ("lossless", "ffv1")]
)
def test_codecs(codec, name, capfd):
    source = ffmpeg(f"{PATTERN} -pix_fmt yuv420p", "in.mp4")
    result = convert(source, None, codec=codec, view=View(size=(256, 128)))
    with opened(result) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == name
    exact = frames(convert(source, "exact.y4m", view=View(size=(256, 128))))
    pairs = zip(frames(result), exact, strict=True)
    worst = min(psnr(plane(ours, 0), plane(truth, 0)) for ours, truth in pairs)
    assert worst > (100 if codec == "lossless" else 28)
    assert capfd.readouterr().err == ""


def test_the_index_comes_first_for_browsers():
    data = convert(ffmpeg(PATTERN, "in.mp4")).read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["cut short", "damaged"])
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi", "in.ts"])
def test_harmed_files_give_every_frame_that_decodes(name, harm, caplog):
    arguments = "-f lavfi -i testsrc2=s=128x128:d=4 -c:v libx264 -g 10 -movflags faststart"
    data = bytearray(ffmpeg(arguments, name).read_bytes())
    middle = len(data) // 2
    if harm == "damaged":
        data[middle : middle + 3000] = np.random.default_rng(0).bytes(3000)
    else:
        del data[middle:]
    Path(name).write_bytes(data)
    decodable = frames(ffmpeg(f"-v quiet -i {name} -fps_mode passthrough -c:v ffv1", "theirs.mkv"))
    assert len(frames(convert(name))) >= len(decodable) > 30
    [warning] = warnings_in(caplog)
    assert "lost" in warning
    assert harm in warning or name == "in.ts"  # which declares no length


@pytest.mark.slow
@pytest.mark.parametrize("row", sampled(footage(), 3))
def test_real_footage_converts_whole(row, caplog):
    source = FOOTAGE / row["file"]
    result = unwrap360.convert(source, view=View(size=256), preset="ultrafast")
    assert bgr(result).shape[1] == 256
    assert bgr(result).std() > 1
    if row["file"].startswith("video/"):
        assert len(times(result)) == len(times(source))
    assert not [text for text in warnings_in(caplog) if "lost" in text]

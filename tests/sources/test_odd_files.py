"""Files with the traits that trip video tools up."""

import os
import struct
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import habits
import unwrap360
from helpers import (
    PATTERN,
    beeps,
    bgr,
    ffmpeg,
    flashes,
    frames,
    opened,
    psnr,
    run,
    square_fisheye,
    times,
    true_band,
    world_for,
)
from unwrap360 import Camera, Unwrap360Error, View
from unwrap360.formats.mp4_boxes import index_of, sample_entry
from unwrap360.libraries import av, cv2

FLASHES = "-f lavfi -i color=black:s=64x64:r=25:d=4,negate=enable='between(mod(t,1),0.47,0.6)'"
BEEPS = "-f lavfi -i aevalsrc='between(mod(t,1),0.48,0.6)*sin(3000*t)/2':d=4:s=48000"
MOMENTS = np.arange(4) + 0.48


def convert(source, output="out.mp4", **options):
    return unwrap360.convert(source, output, camera=Camera("inscribed"), **options)


def assert_in_step(path, count=4):
    assert len(flashes(path)) == count
    assert beeps(path) == pytest.approx(flashes(path), abs=0.03)


def restamped(source, name, kind, chosen, seconds):
    """The transport stream, with the stamps of some picture or sound packets moved."""
    data, seen = bytearray(Path(source).read_bytes()), 0
    start = b"\0\0\1" + (b"\xe0" if kind == "picture" else b"\xc0")
    for packet in range(0, len(data), 188):
        if data[packet + 1] & 0x40 and (place := data.find(start, packet, packet + 188)) > 0:
            seen += 1
            for field in range(1 + (data[place + 7] >> 6 & 1)) if seen in chosen else ():
                at = place + 9 + 5 * field
                old = int.from_bytes(data[at : at + 5])
                ticks = (old >> 3 & 7 << 30) | (old >> 2 & 0x7FFF << 15) | (old >> 1 & 0x7FFF)
                ticks += round(seconds * 90000)
                new = (ticks >> 30 << 33) | (ticks >> 15 & 0x7FFF) << 17 | (ticks & 0x7FFF) << 1
                data[at : at + 5] = (old & 0xF100010001 | new).to_bytes(5)
    Path(name).write_bytes(data)
    return name


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [3600, -3600, 2])
@pytest.mark.parametrize(
    ("kind", "chosen"),
    [("picture", [30]), ("picture", range(30, 36)), ("picture", [1]), ("sound", [3])],
)
def test_wrong_stamps_move_nothing(kind, chosen, seconds):
    ffmpeg(f"{FLASHES} {BEEPS} -c:v libx264 -c:a aac -output_ts_offset 4000", "good.ts")
    result = convert(restamped("good.ts", "in.ts", kind, chosen, seconds))
    assert np.array(times(result)) - times(result)[0] == pytest.approx(
        np.arange(100) / 25, abs=0.03
    )
    assert times(result)[0] < 0.2
    assert_in_step(result)


@pytest.mark.parametrize("name", ["in.ts", "in.mkv", "in.mp4"])
def test_a_real_pause_is_kept(name):
    pause = "-vf setpts=PTS+gte(N\\,12)*100/TB -fps_mode passthrough"
    result = convert(ffmpeg(f"{PATTERN} {pause} -c:v libx264", name))
    assert times(result) == pytest.approx([n / 25 + 100 * (n >= 12) for n in range(25)], abs=1e-3)


def test_a_start_before_zero():
    early = "-avoid_negative_ts disabled -output_ts_offset -1"
    result = convert(ffmpeg(f"{FLASHES} {BEEPS} -c:v libx264 -c:a aac {early}", "in.mkv"))
    assert np.diff(times(result)) == pytest.approx(0.04, abs=2e-3)
    assert_in_step(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("-c:a aac", "-c:a aac -ar 16000 -ac 2"),
        ("-c:a aac -ar 16000 -ac 2", "-c:a aac"),
        ("-c:a aac", "-c:a mp2"),
    ],
)
def test_sound_that_changes(first, second, caplog):
    parts = (
        ffmpeg(f"{FLASHES} {BEEPS} -c:v libx264 {each}", "part.ts") for each in (first, second)
    )
    Path("in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert_in_step(convert("in.ts"), 8)
    with opened("out.mp4") as container:
        assert container.streams.audio[0].channels == (1 if "mp2" in second else 2)
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("announced", [True, False])
def test_sound_that_starts_late(announced):
    picture = "-f lavfi -i testsrc2=s=64x64:d=12"
    if announced:
        ffmpeg(f"{picture} -itsoffset 9 {BEEPS} -c:v libx264 -c:a aac", "in.ts")
    else:
        silent = ffmpeg(f"{picture} -t 9 -c:v libx264", "silent.ts").read_bytes()
        sounding = ffmpeg(f"{FLASHES} {BEEPS} -c:v libx264 -c:a aac", "sound.ts").read_bytes()
        Path("in.ts").write_bytes(silent + sounding)
    assert beeps(convert("in.ts")) == pytest.approx(9 + MOMENTS, abs=0.1)


@pytest.mark.slow
def test_a_piped_track_that_grows_is_not_mixed_down_in_silence():
    parts = (ffmpeg(f"{FLASHES} {BEEPS} -c:a aac -ac {count}", "part.ts") for count in (1, 2))
    piped = b"".join(part.read_bytes() for part in parts)
    done = run("convert", "-", "-o", "out.mp4", "--circle", "inscribed", input=piped, text=False)
    assert b"mixed down" in done.stderr
    assert_in_step("out.mp4", 8)


@pytest.mark.parametrize(("channels", "output"), [(16, "out.mp4"), (9, "out.webm"), (9, "out.mov")])
def test_many_channels_stay_apart(channels, output):
    tones = "|".join(f"sin({200 * (n + 1)}*2*PI*t)/4" for n in range(channels))
    convert(
        ffmpeg(f"{PATTERN} -f lavfi -i aevalsrc={tones}:d=1:s=48000 -c:a pcm_s16le", "in.mkv"),
        output,
    )
    with opened(output) as container:
        mix = av.AudioResampler("flt")
        blocks = [part for each in container.decode(audio=0) for part in mix.resample(each)]
    samples = np.hstack([each.to_ndarray() for each in blocks]).reshape(-1, channels)[:24000]
    assert [*abs(np.fft.rfft(samples, axis=0)).argmax(axis=0) * 2] == [
        *range(200, 200 * channels + 1, 200)
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("view", "kept"),
    [
        (View("sphere"), True),
        (View("sphere", pan=90), False),
        (View(), False),
        (View("sphere", stabilise=True), False),
        (View("sphere", aim=[(1, 90, 0)]), False),
    ],
)
def test_ambisonic_sound_is_tagged_where_its_directions_hold(view, kept, caplog):
    data = bytearray(ffmpeg(f"{PATTERN} -f lavfi -i anullsrc=cl=4.0:d=1", "in.mp4").read_bytes())
    box = struct.pack(">I4sBBIBBI4I", 36, b"SA3D", 0, 0, 1, 0, 0, 4, 0, 1, 2, 3)
    path = sample_entry(data, index_of(data), 1)
    for each in path:
        struct.pack_into(">I", data, each.start, each.end - each.start + len(box))
    data[path[-1].end : path[-1].end] = box
    Path("in.mp4").write_bytes(data)
    assert (box in convert("in.mp4", view=view).read_bytes()) == kept
    assert ("ambisonic" in caplog.text) != kept
    assert len(frames("out.mp4")) == 25
    Path("next.mp4").write_bytes(data)
    assert (box in convert(["in.mp4", "next.mp4"], "joined.mp4", view=view).read_bytes()) == kept


def test_a_raw_stream_without_a_rate(caplog):
    Path("in.cgi").write_bytes(b"".join(map(habits.jpeg, range(20))))
    assert times(convert("in.cgi"))[-1] == pytest.approx(19 / 25)
    assert "--input-fps" in caplog.text
    caplog.clear()
    assert times(convert("in.cgi", "slow.mp4", input_fps=10))[-1] == pytest.approx(1.9)
    assert times(convert(ffmpeg(f"{PATTERN} -r 10", "in.h264"), "own.mp4"))[1] == pytest.approx(0.1)
    assert not caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in.heic", "in.avif", "misnamed.mp4"])
def test_heic_and_avif_are_stills(name):
    picture = Image.fromarray(square_fisheye()[..., ::-1])
    if name == "in.avif":
        picture.save(name)
    else:
        pillow_heif.from_pillow(picture).save(name, tile_size=256)
    result = convert(name, None)
    assert result.suffix in (".jpg", ".png")
    assert psnr(bgr(result), true_band(world_for("ceiling"), (800, 200), 0, -90)) > 22


def test_a_thumbnail_is_never_taken_for_the_picture():
    thumbnail = np.zeros((40, 40, 3), np.uint8)
    with tifffile.TiffWriter("in.tif") as file:
        file.write(thumbnail, subfiletype=1)
        file.write(square_fisheye())
    assert cv2.imread(str(convert("in.tif", "out.png"))).shape == (200, 800, 3)
    with tifffile.TiffWriter("raw.tif") as file:
        file.write(thumbnail, subfiletype=1, subifds=1)
        file.write(np.zeros((400, 400), np.uint16))
    with pytest.raises(Unwrap360Error, match="Raw camera files"):
        convert("raw.tif", "raw.png")


@pytest.mark.parametrize("view", [View(), View("sphere")])
def test_apples_date_and_position_and_the_files_time(view):
    keys = {"creationdate": "2024-05-06T09:08:09+0200", "location.ISO6709": "+10.0000+020.0000/"}
    tags = " ".join(f"-metadata com.apple.quicktime.{key}={value}" for key, value in keys.items())
    os.utime(ffmpeg(f"{PATTERN} {tags} -movflags use_metadata_tags", "in.mov"), (1e9, 1e9))
    with opened(convert("in.mov", view=view)) as container:
        assert container.metadata["creation_time"].startswith("2024-05-06T07:08:09")
        assert all(container.metadata[f"com.apple.quicktime.{k}"] == v for k, v in keys.items())
    assert os.path.getmtime("out.mp4") == 1e9


def test_a_network_disks_folder():
    Path("in/@eaDir/a.jpg").mkdir(parents=True)
    for name in ("a.jpg", "@eaDir/a.jpg/SYNOPHOTO_THUMB_XL.jpg"):
        cv2.imwrite(f"in/{name}", square_fisheye())
    for name in ("night.fits", "b.DNG", "notes.txt"):
        Path("in", name).write_text("unread")
    done = run("convert", "in", "-o", "out/", "--circle", "inscribed")
    assert "1 converted, 2 skipped, 0 failed" in done.stderr and "night.fits" in done.stderr
    assert os.listdir("out") == ["a.unwrapped.jpg"]


def test_a_batch_goes_by_content_and_names_what_it_leaves_out():
    video = ffmpeg(f"{PATTERN} -frames:v 2", "video.mp4").read_bytes()
    bare = ffmpeg(f"{PATTERN} -frames:v 2", "video.h264").read_bytes()
    still, noise = habits.jpeg(1), np.random.default_rng(0).bytes(9999)
    files = {
        "CAM_0001_D.OSV": video, "CAM_0001_D.LRF": video, "alone.LRV": video, "no ending": video,
        "rec.001": video, "rec.002": video, "dump.raw": bare, "GS__0001.36P": still,
        "photo.bin": still, "notes.txt": b"words", "noise.dat": noise,
        "old.unwrapped.mp4": video, "list.m3u8": b"#EXTM3U\n#EXTINF:1,\nrec.001\n",
    }  # fmt: skip
    os.mkdir("in")
    for name, data in files.items():
        Path("in", name).write_bytes(data)
    done = run("convert", "in", "-o", "out/", "--circle", "inscribed", "--mount", "desk")
    assert sorted(name.replace(".unwrapped", "") for name in os.listdir("out")) == [
        "CAM_0001_D.mp4", "GS__0001.jpg", "alone.mp4", "dump.mp4", "no ending.mp4", "photo.png",
        "rec.001.mp4", "rec.002.mp4",
    ]  # fmt: skip
    for name in ("CAM_0001_D.LRF", "notes.txt", "noise.dat", "old.unwrapped.mp4", "list.m3u8"):
        assert name in done.stderr


def test_a_cheap_cameras_own_container():
    bare = ffmpeg("-f lavfi -i testsrc2=s=64x64:r=10:d=2 -bf 0 -x264-params aud=1", "in.h264")
    pictures = bare.read_bytes().split(b"\0\0\0\1\x09")[1:]
    data = b"HXVS" + struct.pack("<III", 64, 64, 0)
    for number, picture in enumerate(pictures):
        picture = b"\0\0\0\1\x09" + picture
        data += b"HXVF" + struct.pack("<III", len(picture), 80 * number, 1 + bool(number)) + picture
    Path("card.264").write_bytes(data)
    assert times(convert("card.264")) == pytest.approx(np.arange(20) * 0.08, abs=1e-3)


@pytest.mark.parametrize("whole", [10, 11, 12])
def test_a_tear_near_a_key_frame_loses_nothing_of_the_group_before(whole):
    path = ffmpeg(
        f"{PATTERN} -g 10 -bf 2 -b_strategy 0 -sc_threshold 0 -movflags faststart", "a.mp4"
    )
    with opened(path) as container:
        torn = list(container.demux(video=0))[whole]
        path.write_bytes(path.read_bytes()[: torn.pos + torn.size // 2])
    assert len(list(unwrap360.frames(path, camera=unwrap360.Camera("inscribed")))) == whole

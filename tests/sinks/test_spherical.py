"""Tags for 360 players."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unwrap360
from helpers import (
    SAMPLES,
    bgr,
    frames,
    linux_only,
    needs,
    opened,
    output_of,
    psnr,
    running,
    sound,
    square_fisheye,
    true_band,
    wait_for,
    world_for,
)
from unwrap360 import Camera, View
from unwrap360.libraries import cv2
from unwrap360.sinks.files import spherical, video_file

SPHERE = View("sphere", size=256)
needs_readers = needs("ffprobe", "exiftool")


def convert(output="out.mp4", view=SPHERE, **options):
    source, camera = SAMPLES / "ceiling.mp4", Camera("inscribed")
    return unwrap360.convert(source, output, camera=camera, view=view, duration=1, **options)


def exif(path):
    return json.loads(output_of("exiftool", "-j", "-G1", "-api", "LargeFileSupport=1", path))[0]


def assert_tagged(path):
    assert "projection=equirectangular" in output_of(
        "ffprobe", "-v", "error", "-show_streams", path
    )
    tags = exif(path)
    assert tags["XMP-GSpherical:ProjectionType"] == "equirectangular"
    assert tags["Track1:MetadataSource"] == "unwrap360"
    assert "room for" not in str(tags)


@pytest.mark.slow
@needs_readers
@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "h264"), ("a.mp4", "hevc"), ("a.mp4", "av1"), ("a.mov", "h264")]
)
def test_spheres_are_tagged_and_still_seek_and_sound(name, codec):
    assert_tagged(convert(name, codec=codec))
    assert len(frames(name)) == 25
    assert np.array_equal(sound(name)[1][:40000], sound(SAMPLES / "ceiling.mp4")[1][:40000])
    with opened(name) as container:
        container.seek(500_000)
        assert next(container.decode(video=0)).time <= 0.5


def test_a_panorama_is_not_tagged():
    assert b"sv3d" not in convert(view=View(size=256)).read_bytes()


@pytest.mark.slow
@needs_readers
def test_recorded_segments_are_tagged_closed_or_killed():
    with running(
        "record", SAMPLES / "two_lenses.mp4", "-o", "out/", "--segment", "1.5", "--size", "256"
    ):
        wait_for(lambda: len(list(Path().glob("out/2*"))) == 2)
        wait_for(lambda: min(Path().glob("out/2*")).read_bytes().count(b"moov") == 2)
    for path in Path().glob("out/2*"):
        assert_tagged(path)
        assert frames(path) and sound(path)[1].any()


@pytest.mark.slow
@needs_readers
@pytest.mark.parametrize("ending", ["jpg", "png", "tif", "webp"])
def test_stills_get_gpano_and_are_then_read_as_spheres(ending):
    cv2.imwrite("in.png", square_fisheye())
    tags = exif(unwrap360.convert("in.png", f"out.{ending}", view=View("sphere")))
    assert tags["XMP-GPano:ProjectionType"] == "equirectangular"
    assert (
        tags["XMP-GPano:FullPanoWidthPixels"],
        tags["XMP-GPano:CroppedAreaImageHeightPixels"],
    ) == (800, 400)
    again = bgr(unwrap360.convert(f"out.{ending}", "again.png", view=View(tilt=-45)))
    assert psnr(again, true_band(world_for("ceiling"), (800, 200), 0, -90)) > 23


def test_a_tagged_video_is_used_as_a_sphere():
    view = View("ptz", size=160, pan=40, tilt=-40)
    convert(view=View("sphere"), crf=10)
    assert unwrap360.detect("out.mp4").camera.lens == "equirectangular"
    assert psnr(bgr(unwrap360.convert("out.mp4", view=view)), bgr(convert("direct.mp4", view))) > 27


@pytest.fixture
def untagged(monkeypatch):
    monkeypatch.setattr(video_file, "tag_file", lambda *_: None)
    data = convert().read_bytes()
    return data[: data.index(b"mdat") - 4], data[data.index(b"mdat") + 4 :]


@needs_readers
@linux_only
def test_an_index_past_four_gigabytes(untagged):
    head, media = untagged
    start = head.index(b"moov") - 4
    with open("large.mp4", "wb") as file:  # sparse, with the media where the index expects it
        file.write(head[:start] + struct.pack(">I4sQ", 1, b"mdat", 5 << 30))
        file.seek(len(head) + 8)
        file.write(media)
        file.seek(start + (5 << 30))
        file.write(head[start:])
    spherical.tag_file(Path("large.mp4"))
    assert_tagged("large.mp4")
    assert len(frames("large.mp4")) == 25 and sound("large.mp4")[1].any()
    Path("large.mp4").unlink()


def test_damaged_boxes_are_tagged_or_left_exactly_as_they_were(untagged):
    head = untagged[0]
    names = b"moov trak mdia minf stbl stsd avc1 avcC udta meta ilst".split()
    places = st.sampled_from([head.index(name) - back for name in names for back in (-1, 1, 2, 4)])
    outcomes = set()

    @given(
        st.lists(st.tuples(places, st.binary(min_size=1, max_size=4)), max_size=3),
        st.sampled_from([0, 0, 0, 3, 900]),
    )
    def check(harms, cut):
        data = bytearray(head[: len(head) - cut])
        for place, junk in harms:
            data[place : place + len(junk)] = junk
        before = bytes(data)
        try:
            spherical.tag(data)
            outcomes.add("tagged")
            assert len(data) == len(before) and b"sv3d" in data
        except spherical.BoxError:
            outcomes.add("refused")
            assert data == before

    check()
    assert outcomes == {"tagged", "refused"}

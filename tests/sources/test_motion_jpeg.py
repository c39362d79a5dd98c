"""Motion JPEG is decoded in several lanes, and must come out as from one decoder."""

import gc
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from helpers import ffmpeg, frames, opened, plane, wait_for
from unwrap360.decoding import video
from unwrap360.libraries import av
from unwrap360.media import Frame
from unwrap360.sources.files.video_file import VideoFile

PICTURES = "-f lavfi -i testsrc2=s=96x96:r=25:d=1 -c:v mjpeg -pix_fmt yuvj422p -q:v 4"


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(video, "cores", lambda: 4)


def has_lanes():
    return any(each.name.startswith("jpeg") for each in threading.enumerate())


def read(path):
    with closing(VideoFile(Path(path))) as file:
        return [each for each in file if isinstance(each, Frame)]


def assert_as_from_one_decoder(path):
    ours, plain = read(path), frames(path)
    assert [float(each.time) for each in ours] == pytest.approx(np.arange(25) / 25)
    assert all((plane(a.image, 0) == plane(b, 0)).all() for a, b in zip(ours, plain, strict=True))


def rewritten(change, options=""):
    with (
        opened(ffmpeg(f"{PICTURES} -huffman optimal {options}", "in.mkv")) as old,
        av.open("a.mkv", "w") as new,
    ):
        stream = new.add_stream_from_template(old.streams.video[0])
        for number, packet in enumerate(each for each in old.demux() if each.size):
            copy = av.Packet(change(number, bytes(packet)))
            copy.pts, copy.time_base, copy.stream = packet.pts, packet.time_base, stream
            copy.is_keyframe = True
            new.mux(copy)
    return "a.mkv"


@pytest.mark.parametrize("name", ["in.avi", "in.mov", "in.mkv", "in.mjpeg"])
def test_every_frame_in_order(name):
    assert_as_from_one_decoder(ffmpeg(PICTURES, name))


def test_pictures_that_lean_on_an_earlier_table():
    def without_quantisation(number, jpeg):
        at = jpeg.index(b"\xff\xdb")
        end = at + 2 + int.from_bytes(jpeg[at + 2 : at + 4])
        return jpeg[:at] + jpeg[end:] if number % 7 else jpeg

    assert_as_from_one_decoder(rewritten(without_quantisation))


def test_a_table_that_comes_after_long_metadata():
    def with_one_huffman_table(number, jpeg):
        if number == 0:
            return jpeg[:2] + b"\xff\xfe" + (9002).to_bytes(2) + bytes(9000) + jpeg[2:]
        at = jpeg.index(b"\xff\xc4")
        return jpeg[:at] + jpeg[at + 2 + int.from_bytes(jpeg[at + 2 : at + 4]) :]

    assert_as_from_one_decoder(rewritten(with_one_huffman_table, "-vf loop=24:1,trim=end_frame=25"))


def test_a_broken_picture_costs_only_itself(caplog):
    path = rewritten(lambda number, jpeg: bytes(500) if number in (9, 23) else jpeg)
    gc.disable()  # so that a cycle round the decoders would keep their threads
    try:
        assert [each.time * 25 for each in read(path)] == [n for n in range(25) if n not in (9, 23)]
        wait_for(lambda: not has_lanes(), 5)
    finally:
        gc.enable()
    assert "a.mkv" in caplog.text


def test_no_thread_stays_behind_a_file_that_is_left_early():
    with closing(VideoFile(ffmpeg(PICTURES, "in.avi"))) as file:
        assert len(list(zip(range(5), file, strict=False))) == 5
        assert has_lanes()
    del file
    wait_for(lambda: not has_lanes(), 5)

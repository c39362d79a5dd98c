"""What the live encoder holds back, and stand-ins for hardware that is not here."""

import logging
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cameras import numbers
from helpers import beeps, frames, opened, plane, times
from recordings import BEEP, STEP, AtOnce, SetClock, numbered_frame, write_folder
from unwrap360.footage.notes import Note
from unwrap360.formats.annex_b import head_of
from unwrap360.geometry.raster import Raster
from unwrap360.libraries import av, cv2
from unwrap360.machine import Machine
from unwrap360.machine.storage import Storage
from unwrap360.media import Clip, Frame, Layout, PixelFormat, Sound, SoundTrack
from unwrap360.sinks import encoding
from unwrap360.sinks.encoding import Encoding
from unwrap360.sinks.live.encoder import LiveEncoder
from unwrap360.sinks.live.load import Load
from unwrap360.sinks.live.recording import RecordingSink
from unwrap360.sinks.live.single_file import SingleFile
from unwrap360.timing.thinning import Share, Thinning

NIGHT = [*np.arange(50) * STEP, *(2 + np.arange(12) * Fraction(1, 2)), *(8 + np.arange(300) * STEP)]


@pytest.mark.parametrize(("use", "most", "least"), [("recording", 0.6, 0.2), ("stream", 0, 0)])
def test_the_look_ahead_follows_the_camera_s_pace(use, most, least):
    encoder = LiveEncoder(Encoding(), Clip(1 / STEP), numbered_frame(0, NIGHT[0]), "mp4", use)
    done, held = 0, []
    for number, time in enumerate(NIGHT):
        done += len(list(encoder.encode(numbered_frame(number, time), False)))
        held.append(time - NIGHT[done] if done <= number else 0)
    assert max(held) <= most and held[-1] >= least


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_one_file_holds_every_pace_at_its_true_times(name):
    machine = Machine()
    file = SingleFile(Path(name), False, Note(), Storage(Path(), machine.disk), machine)
    sink = RecordingSink(file, Encoding(crf=10), Clip(1 / STEP), "recording", machine)
    for number, time in enumerate(NIGHT):
        sink.write(numbered_frame(number, time))
    sink.finish()
    assert numbers(name) == list(range(len(NIGHT)))
    assert times(name) == pytest.approx([float(each) for each in NIGHT], abs=1e-3)


def test_a_sound_that_an_outage_cuts_off_leaves_no_click_after_it():
    machine, clip = Machine(), Clip(1 / STEP, sound_tracks=[SoundTrack(8000, 1)])
    file = SingleFile(Path("out.mp4"), False, Note(), Storage(Path(), machine.disk), machine)
    sink = RecordingSink(file, Encoding(), clip, "recording", machine)
    for number in (*range(10), *range(100, 120)):
        block = av.AudioFrame.from_ndarray(BEEP * (number == 9), "fltp", "mono")
        block.sample_rate = 8000
        sink.write(numbered_frame(number, number * STEP))
        sink.write(Sound(0, block, number * STEP))
    sink.finish()
    assert beeps("out.mp4") == pytest.approx([0.36], abs=0.03)


@pytest.mark.parametrize(
    ("name", "option"), [("h264_nvenc", "forced-idr"), ("hevc_qsv", "forced_idr")]
)
def test_hardware_is_told_to_give_real_key_frames(name, option):
    assert Encoding().options(name, "recording")[option] == "1"
    if name in av.codecs_available:
        known = av.CodecContext.create(name, "w").supported_options.private
        assert option in [each.name for each in known]


def test_an_encoder_that_ignores_requests_still_names_segments_by_their_start(monkeypatch):
    encode = encoding.VideoEncoder.encode
    monkeypatch.setattr(
        encoding.VideoEncoder,
        "encode",
        lambda self, frame, key: encode(self, frame, frame.time % 5 == 0),
    )
    files = write_folder(range(300), segment=3, sound=False)
    assert [(path.name[-8:-5], numbers(path)[0]) for path in files] == [
        ("-00", 0), ("-05", 125), ("-10", 250)
    ]  # fmt: skip


def test_an_encoder_that_sends_its_parameter_sets_only_as_a_first_packet(monkeypatch):
    """As h264_v4l2m2m does."""
    encode, start = encoding.VideoEncoder.encode, encoding.VideoEncoder._open

    def without_extradata(self, name):
        self.stream.codec_context.flags &= ~av.codec.context.Flags.global_header
        start(self, name)
        assert not self.stream.codec_context.extradata

    def in_two_packets(self, frame, key):
        for packet in encode(self, frame, key):
            if packet.is_keyframe:
                sets = bytes(packet)[: head_of(bytes(packet), "h264").picture_at]
                whole, packet = packet, av.Packet(bytes(packet)[len(sets) :])
                packet.pts, packet.time_base, packet.is_keyframe = whole.pts, whole.time_base, True
                yield from [av.Packet(sets)] if whole.pts == 0 else []
            yield packet

    monkeypatch.setattr(encoding.VideoEncoder, "_open", without_extradata)
    monkeypatch.setattr(encoding.VideoEncoder, "encode", in_two_packets)
    assert numbers(*write_folder(range(120))) == list(range(120))


def test_sound_that_begins_after_an_outage_gets_a_segment_with_a_track(monkeypatch):
    write = RecordingSink.write

    def with_late_sound(self, frame):
        write(self, frame)
        if frame.time >= 1.5:
            block = av.AudioFrame.from_ndarray(BEEP * (frame.time % 1 == 0), "fltp", "mono")
            block.sample_rate = 8000
            write(self, Sound(0, block, frame.time))

    monkeypatch.setattr(RecordingSink, "write", with_late_sound)
    silent, sounding = write_folder(range(100), segment=600, sound=False)
    assert numbers(silent, sounding) == list(range(100))
    assert beeps(sounding) + len(frames(silent)) / 25 == pytest.approx([2, 3], abs=0.04)


@given(st.integers(1, 120), st.fractions(Fraction(1, 3), 60, max_denominator=4))
def test_thinning_is_even_and_near_the_true_times(source, wanted):
    thinning, moments = Thinning(wanted), [Fraction(n, source) for n in range(10 * source)]
    kept = [(time, placed) for time in moments if (placed := thinning.place(time)) is not None]
    assert len(kept) == pytest.approx(10 * min(source, wanted), abs=1)
    assert all(abs(time - placed) <= Fraction(1, 2 * source) for time, placed in kept)
    assert set(np.diff([placed for _, placed in kept])) == {1 / Fraction(min(source, wanted))}


@given(st.floats(0.1, 1))
def test_a_share_is_spread_evenly(part):
    share = Share()
    gaps = np.diff(np.flatnonzero([share.admits(part) for _ in range(200)]))
    assert np.ptp(gaps) <= 1 and 1 / gaps.mean() == pytest.approx(part, rel=0.03)


def textured_frame(number, depth):
    """Sliding noise, so that a decoder with the wrong parameter sets would go astray."""
    noise = cv2.blur(np.random.default_rng(0).integers(0, 256, (96, 1300), np.uint8), (3, 3))
    format = PixelFormat("yuv", depth, (2, 2))
    grey = av.VideoFrame.from_ndarray(noise[:, number : number + 128].copy(), "gray")
    layout = Layout(Raster(128, 96), format)
    return Frame(grey.reformat(format=format.name), layout, number * STEP, STEP)


def recorded_under_load(encoding, depth=8):
    """Frames are late from 5 s to 6 s and from 20 s to 21 s. Gives each one's error, in levels."""
    machine = Machine(SetClock(0), worker=AtOnce)
    file = SingleFile(Path("out.mp4"), False, Note(), Storage(Path(), machine.disk), machine)
    sink = RecordingSink(file, encoding, Clip(1 / STEP), "recording", machine)
    sent = [textured_frame(number, depth) for number in range(1120)]
    for frame in sent:
        machine.clock.now = now = float(frame.time)
        sink.write(replace(frame, arrived=now - 0.3 * (int(now) in (5, 20))))
    sink.finish()
    assert times("out.mp4") == pytest.approx([float(each.time) for each in sent], abs=1e-3)
    pairs = zip(sent, frames("out.mp4"), strict=True)
    return np.array([(plane(a.image, 0) - plane(b, 0)).std() for a, b in pairs]) / 2 ** (depth - 8)


def hurried_from():
    """The seconds at which x264's own signature says that it starts or stops hurrying."""
    with opened("out.mp4") as container:
        packets = [
            (each.pts * each.time_base, bytes(each)) for each in container.demux() if each.size
        ]
    return [(float(time), b"subme=0" in data) for time, data in packets if b"x264 - core" in data]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("coding", "depth"),
    [(Encoding(), 8), (Encoding(), 10), (Encoding(crf=18), 8), (Encoding(bitrate=200_000), 8)],
)
def test_under_load_it_loses_sharpness_in_the_same_file_and_says_so_once(coding, depth, caplog):
    caplog.set_level(logging.INFO)
    errors = recorded_under_load(coding, depth)
    assert [each.name for each in Path().glob("*.mp4")] == ["out.mp4"]
    assert errors.max() < 9  # of a spread of 21
    changes = [(round(time), hurried) for time, hurried in hurried_from() if time]
    assert changes == [(5, True), (17, False), (20, True), (44, False)]
    assert caplog.text.count("gives up some sharpness") == 1


@pytest.mark.slow
@pytest.mark.parametrize("coding", [Encoding(preset="superfast"), Encoding(crf=0)])
def test_a_given_preset_and_lossless_coding_are_kept_under_load(coding, caplog):
    caplog.set_level(logging.INFO)
    recorded_under_load(coding)
    assert not any(hurried for _, hurried in hurried_from()) and "sharpness" not in caplog.text


def test_a_backlog_from_starting_up_and_one_late_frame_are_no_load():
    load = Load()
    for number in range(200):
        now = number / 25
        load.note(now - max(1 - now / 2, 0.3 * (number % 100 == 99)), now)
        assert not load.is_high

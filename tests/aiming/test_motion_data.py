"""Gyroscopes and accelerometers, in axes and with delays that the files do not tell."""

import logging
import struct
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scene
import steadiness
import unwrap360
from helpers import CAMERAS, HARDER, needs_footage
from unwrap360 import Camera, Circle, View
from unwrap360.aiming.motion_data import at_times, read_motion
from unwrap360.formats.gpmf import measurements
from unwrap360.libraries import cv2
from walks import FIXED, RATE, RIG, UPRIGHT, blotches, clip, left_over, square

HERO = HARDER / "moving" / "max-heromode.mp4"
SQUARE_AXES = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])
FIRST_STAMP = 300_000_000  # microseconds


def held(time, phase=0):
    """On a stick, 20° off level, so that the camera's own up is no help."""
    angles = np.sin(np.outer([2.1, 3.3, 2.7], [1, 5.3]) * time + phase + [[0], [1], [2]]) @ (12, 1)
    return scene.turned(UPRIGHT, *(angles + np.array([0, 20, 0])))


@cache
def sensed(phase=0):
    """500 times a second: the time, the rates and the force, in the camera's axes."""
    times = np.arange(-1, 4, 0.002)
    poses = np.array([held(time, phase) for time in times])
    rates = np.radians([*map(steadiness.degrees, poses[:-2] @ poses[2:].mT)]) / 0.004
    return times[1:-1], rates, poses[1:-1, :, 2]


def insta360(path, axes=SQUARE_AXES, delay=0.0, raw=True, phase=0, gravity=1):
    times, rates, forces = sensed(phase)
    rates, forces = rates @ axes + (0.01, -0.02, 0.01), gravity * forces @ axes
    stamps = np.rint((FIRST_STAMP + (times + delay) * 1e6) / (1 if raw else 1000))
    numbers = np.hstack([forces, rates])
    if raw:
        numbers = np.rint(32768 + np.hstack([forces / 32, np.degrees(rates) / 1000]) * 32768)
    rows = np.rec.fromarrays([stamps, *numbers.T], formats=["<u8"] + ["<u2" if raw else "<f8"] * 6)
    first = FIRST_STAMP // (1 if raw else 1000)
    groups = [first >> shift & 127 for shift in range(0, 35, 7)]
    description = b"\xc0\x01" + bytes([each | 128 for each in groups[:-1]] + groups[-1:])
    if raw:  # and ranges of 32 g and 1000° a second
        description += b"\xf0\x03\x01" + b"\x8a\x04\x05\x08\x20\x10\xe8\x07"
    records = {3: rows.tobytes(), 1: description}
    data = b"".join(each + struct.pack("<BBI", 0, key, len(each)) for key, each in records.items())
    footer = bytes(32) + struct.pack("<II", len(data) + 72, 3) + b"8db42d694ccc418790edff439fe026bf"
    path.write_bytes(path.read_bytes() + data + footer)
    return path


AXES = [held(number / RATE) for number in range(75)]


@cache
def filmed(world):
    return [RIG(world(), each) for each in AXES]


def in_the_dark():
    """With nothing that shows up, a dark stretch, and a blurred frame."""
    pictures = [each * (not 40 <= n < 60) for n, each in enumerate(filmed(blotches))]
    pictures[68] = cv2.blur(pictures[68], (61, 61))
    return clip(pictures)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axes", "delay", "raw"),
    [
        (SQUARE_AXES, 0.06, True),
        (np.eye(3)[[1, 0, 2]], -0.2, False),
        (cv2.Rodrigues(np.array([0.1, 1.4, 0]))[0], 0, True),
    ],
)
def test_gravity_darkness_and_blur(axes, delay, raw, caplog):
    caplog.set_level(logging.INFO)
    left = left_over(insta360(in_the_dark(), axes, delay, raw), AXES, FIXED)
    assert left.tilts.max() < 2 and np.ptp(left.headings) < 1.5 and left.shake < 0.1
    said = float(caplog.text.split("its motion data, which is ")[1].split()[0])
    assert said == pytest.approx(1000 * delay, abs=4)


@pytest.mark.slow
def test_a_stretch_finds_its_own_readings():
    path = insta360(clip(filmed(blotches)))
    assert left_over(path, AXES[36:], start=1.19).tilts.max() < 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wrong", "words"),
    [({"phase": (1, 2.5)}, "could not be matched"), ({"gravity": -1}, "does not agree")],
)
def test_data_that_does_not_agree_is_ignored(wrong, words, caplog):
    caplog.set_level(logging.INFO)
    left = left_over(insta360(clip(filmed(square)), **wrong), AXES)
    assert left.tilts.max() < 2 and left.shake < 0.05
    assert words in caplog.text


@needs_footage
def test_a_real_insta360s_gyroscope_explains_its_accelerometer():
    times, angles, forces = read_motion(CAMERAS / "vendor" / "exifast_oners_trailer.insv", 0, 47)
    assert times[[0, -1]] == pytest.approx([0, 47], abs=0.002)
    ups = forces[:46000].reshape(-1, 400, 3).mean(axis=1)
    ups /= np.linalg.norm(ups, axis=1, keepdims=True)
    expected = np.cross(ups[1:], np.diff(angles[200:46000:400], axis=0))
    assert np.corrcoef(expected.ravel(), np.diff(ups, axis=0).ravel())[0, 1] > 0.5


@needs_footage
def test_a_real_gopros_gravity_is_upright_in_its_steadied_picture():
    """The camera has levelled the picture, and looks down by about 8°."""
    whole, part = read_motion(HERO, 0, 11), read_motion(HERO, 5, 7)
    assert whole.forces.mean(axis=0) == pytest.approx([0, -0.99, -0.14], abs=0.03)
    assert whole.forces[:, 0].std() < 0.005
    assert 4 <= part.times[0] <= 5 and 6.9 < part.times[-1] < 8.1
    assert part.forces == pytest.approx(at_times(part.times, whole.times, whole.forces))


@pytest.mark.slow
@needs_footage
def test_a_real_gopro_agrees_with_its_picture(caplog):
    caplog.set_level(logging.INFO)
    camera = Camera(Circle(424, 240, 487), fov=125, mount="wall")
    assert len([*unwrap360.frames(HERO, camera=camera, view=View(size=64, stabilise=True))]) == 315
    assert abs(float(caplog.text.split("its motion data, which is ")[1].split()[0])) < 17


def entry(name, kind, size, body):
    return struct.pack(">4scBH", name, kind, size, len(body) // size) + body + bytes(-len(body) % 4)


PACKET = entry(b"SCAL", b"s", 2, b"\0\4") + entry(b"GYRO", b"s", 6, struct.pack(">3h", 4, -8, 2))
PACKET = entry(b"DEVC", b"\0", 1, entry(b"STRM", b"\0", 1, PACKET))


def test_measurements_are_scaled():
    assert measurements(PACKET, [b"GYRO"])[b"GYRO"].tolist() == [[1, -2, 0.5]]


@given(st.integers(0, len(PACKET) - 1), st.binary(max_size=3))
def test_a_damaged_packet_gives_rows_or_nothing(place, damage):
    found = measurements(PACKET[:place] + damage + PACKET[place + 1 :], [b"GYRO"])
    assert all(rows.ndim == 2 for rows in found.values())


@given(st.integers(1, 140), st.binary(min_size=1, max_size=1))
def test_a_damaged_trailer_gives_readings_or_nothing(from_end, damage):
    path = Path("in.insv")
    path.write_bytes(b"")
    data = insta360(path).read_bytes()
    path.write_bytes(data[:-from_end] + damage + data[len(data) - from_end + 1 :])
    readings = read_motion(path, 0, 2)
    assert readings is None or np.isfinite(readings.angles).all()

"""The parsers that are our own give a result or one of our errors, whatever they are fed."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import habits
from helpers import SAMPLES, STORED
from unwrap360 import Camera, Circle, Unwrap360Error, load_profile
from unwrap360.address import Address
from unwrap360.address.identity import identify
from unwrap360.address.redaction import redacted
from unwrap360.footage.notes import Note, note_in
from unwrap360.formats.jpegs import JpegCutter, size_segment
from unwrap360.formats.mp4_boxes import ambisonic_boxes
from unwrap360.options import values

edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), max_size=6)


def mangled(data, changes):
    data = bytearray(data)
    for where, length, new in changes:
        place = int(where * len(data))
        data[place : place + length] = new
    return bytes(data)


@settings(max_examples=300)
@given(st.text("ab1.:/@?#&=%[] \n\0é\udc80", max_size=30))
def test_addresses(text):
    address = Address.parse(f"rtsp://{text}")
    assert str(address).startswith("rtsp://") and address.url and address.url_without_login
    assert redacted(f"rtsp://{text}") and address.identity


@pytest.mark.slow
@given(st.text("ab:/@_=", max_size=12))
def test_identities(text):
    assert len(identify(f"rtsp://{text}").digest) == 16


@settings(max_examples=300)
@given(st.text("0123456789.:,xX smhdwkKiMB-+eé", max_size=12))
def test_typed_values(text):
    for read in (values.seconds, values.length, values.size, values.keep):
        with suppress(Unwrap360Error):
            assert read(text) is not None
    with suppress(Unwrap360Error):
        assert values.byte_count(text) > 0


@settings(max_examples=300)
@given(edits)
def test_notes(changes):
    text = Note.of(Camera(Circle(1, 2, 3), mount="desk", level=(1, 2)), original=True).text
    with suppress(Unwrap360Error):
        note = note_in(mangled(text.encode(), changes).decode("latin-1"))
        assert note is None or isinstance(note.stored_camera("file"), Camera | None)


@settings(max_examples=200)
@given(edits)
def test_profiles(changes):
    Path("p.toml").write_bytes(mangled((STORED / "two_lenses.toml").read_bytes(), changes))
    with suppress(Unwrap360Error):
        assert isinstance(load_profile("p.toml"), Camera)


@cache
def mp4_head():
    return (SAMPLES / "ceiling.mp4").read_bytes()[:6000]


@given(edits)
def test_mp4_boxes(changes):
    Path("in.mp4").write_bytes(mangled(mp4_head(), changes))
    assert ambisonic_boxes(Path("in.mp4")) == {}


@pytest.mark.slow
@settings(max_examples=200)
@given(edits, st.integers(1, 900))
def test_jpegs_after_damage_are_found_again(changes, chunk):
    whole = [habits.jpeg(number) for number in range(120)]  # more than a bad length can skip
    data, cutter = mangled(whole[0], changes) + b"".join(whole[1:]) * 3, JpegCutter()
    found = [
        jpeg
        for at in range(0, len(data), 50 * chunk)
        for jpeg in cutter.feed(data[at : at + 50 * chunk])
    ]
    assert found[-3:] == whole[-3:]
    assert all(len(size_segment(each)) < 1 << 17 for each in found)


@pytest.mark.parametrize("chunk", [1, 2, 7])
def test_jpegs_with_thumbnails_and_without_ends(chunk):
    inner = habits.jpeg(1)
    outer = b"\xff\xd8\xff\xe1" + (len(inner) + 2).to_bytes(2) + inner + habits.jpeg(2)[2:]
    data, cutter = b"--b\r\n" + outer + inner[:-2] + outer, JpegCutter()
    found = [
        jpeg for at in range(0, len(data), chunk) for jpeg in cutter.feed(data[at : at + chunk])
    ]
    assert found == [outer, inner[:-2], outer]

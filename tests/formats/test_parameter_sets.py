"""Parameter sets are told apart by the numbers that real encoders gave them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import habits
from unwrap360.formats.parameter_sets import ParameterSets

START = b"\0\0\0\1"


def with_start_codes(*units):
    return b"".join(START + unit for unit in units)


def with_lengths(*units):
    return b"".join(len(unit).to_bytes(4) + unit for unit in units)


def numbered(number):
    """x264's sequence set, picture set and picture, under that number."""
    sequence, picture_set, *_, picture = habits.encoded("x264", f"sps-id={number}", 64, range(1))[
        0
    ][1]
    return sequence, picture_set, picture


def test_sets_of_other_numbers_stay():
    (sequence_0, set_0, _), (sequence_5, set_5, picture) = numbered(0), numbered(5)
    sets = ParameterSets("h264", with_start_codes(sequence_5, set_5))
    sets.take_in(with_start_codes(sequence_0, set_0))
    delimiter = b"\x09\x10"
    whole = with_start_codes(delimiter, sequence_0, sequence_5, set_0, set_5) + START[1:] + picture
    assert sets.completed(with_start_codes(delimiter, set_5, picture)) == whole
    assert sets.completed(whole) is None


def test_a_set_that_came_once_among_lengths_is_repeated():
    _, picture_set, picture = numbered(0)
    sets = ParameterSets("h264", bytes([1, 100, 0, 10, 255, 224, 0]))
    assert sets.completed(with_lengths(picture)) is None
    sets.take_in(with_lengths(picture_set, picture))
    assert sets.completed(with_lengths(picture)) == with_lengths(picture_set, picture)


@pytest.mark.parametrize("layers", ["", ":temporal-layers=3:bframes=3"])
def test_a_new_hevc_sequence_replaces_the_old(layers):
    small, large = (
        habits.encoded("x265", f"info=0:log-level=none{layers}", side, range(1))[0][1]
        for side in (64, 96)
    )
    sets = ParameterSets("hevc", with_start_codes(*small[:3]))
    sets.take_in(with_start_codes(large[1]))
    assert sets.all == with_start_codes(small[0], large[1], small[2])


@given(st.sampled_from(["h264", "hevc"]), st.binary(max_size=30), st.lists(st.binary(max_size=30)))
def test_any_bytes_are_taken(codec, extradata, units):
    sets, packet = ParameterSets(codec, extradata), with_start_codes(*units)
    sets.take_in(packet)
    whole = sets.completed(packet)
    assert whole is None or sets.all in whole

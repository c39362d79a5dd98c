"""Timestamps, as numbers: wrong ones never move what follows, and real pauses stay."""

from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unwrap360.sources.timeline.live import ConnectionClock, DecodingOrder, PacketTiming, usual_rate
from unwrap360.sources.timeline.recorded import Timeline, first_time

STEP = Fraction(1, 25)
wrong_by = st.sampled_from([-3600, -40, -3, Fraction(-1, 2), Fraction(3, 2), 40, 3600, None])
pauses = st.lists(st.sampled_from([0] * 20 + [Fraction(1, 5), 2, 3600]), min_size=80, max_size=80)


def placed(stamps):
    timeline = Timeline({0: STEP}, {0: first_time(stamps[:12], STEP)})
    return [timeline.place(0, s, lambda _, i=i: stamps[i + 1 :]) for i, s in enumerate(stamps)]


def even(count, start=100):
    return [start + number * STEP for number in range(count)]


@given(st.lists(st.tuples(st.integers(1, 8), wrong_by), min_size=1, max_size=4))
def test_short_runs_of_wrong_stamps_are_put_back(runs):
    truth = even(30 * len(runs) + 30)
    stamps = list(truth)
    for number, (length, error) in enumerate(runs):
        for index in range(30 * number + 15, 30 * number + 15 + length):
            stamps[index] = None if error is None else truth[index] + error
    assert placed(stamps) == truth


@given(st.sampled_from([0, 1, 2, -1, -2]), st.sampled_from([-3600, 3600, None]))
def test_also_at_the_edges(index, error):
    stamps = even(40)
    stamps[index] = None if error is None else stamps[index] + error
    assert placed(stamps) == even(40)


@given(pauses)
def test_pauses_are_kept(gaps):
    stamps = list(accumulate(STEP + gap for gap in [0] * 8 + gaps + [0] * 8))
    assert placed(stamps) == stamps


@given(st.lists(st.integers(30, 90), min_size=2, max_size=4))
def test_appended_recordings_follow_each_other(lengths):
    assert placed([stamp for length in lengths for stamp in even(length)]) == even(sum(lengths))


@given(st.lists(st.none() | st.fractions(-5000, 5000, max_denominator=50), max_size=40))
def test_times_rise_whatever_the_stamps(stamps):
    assert all(earlier < later for earlier, later in pairwise(placed(stamps)))


def test_picture_and_sound_restart_together():
    one = sorted([(time, 0) for time in even(50)] + [(time + STEP / 2, 1) for time in even(53)])
    both, timeline = one + one, Timeline({0: STEP, 1: STEP}, {})
    shifts = [
        timeline.place(key, stamp, lambda k, i=i: [s for s, of in both[i + 1 :] if of == k]) - stamp
        for i, (stamp, key) in enumerate(both)
    ]
    assert shifts == [0] * len(one) + [53 * STEP] * len(one)


@given(st.floats(0, 3), st.floats(-1e5, 1e5), st.integers(0, 99), st.sampled_from([0, 900, -900]))
def test_a_live_stream_keeps_its_spacing_through_bursts_and_strays(burst, origin, seed, stray):
    real = np.arange(600) * 0.04
    sent = np.ceil((real + 1e-6) / burst) * burst if burst > 0.1 else real
    arrived = np.maximum.accumulate(sent + np.random.default_rng(seed).uniform(0, 0.02, 600))
    stamps = real + origin + stray * np.isin(np.arange(600), (300, 301))
    packets = [
        PacketTiming(True, *each) for each in zip(arrived.tolist(), stamps.tolist(), strict=True)
    ]
    backlog = int((arrived < arrived[0] + 0.15).sum())
    clock = ConnectionClock(packets[:backlog])
    found = np.array(clock.backlog_times + [clock.time(each) for each in packets[backlog:]])
    assert np.delete(found - real, (300, 301)) == pytest.approx(0.03, abs=0.1)


@given(st.integers(0, 3), st.integers(0, 2))
def test_decoding_times_rise_and_are_never_after_showing(b_frames, declared):
    groups = (range(start, start + b_frames + 1) for start in range(1, 60, b_frames + 1))
    sent = [0, *(number for group in groups for number in (group[-1], *group[:-1]))]
    order = DecodingOrder(declared, 0.04)
    decoded = [order.place(number * 0.04) for number in sent]
    settled = 0 if declared or not b_frames else 6
    assert all(earlier < later for earlier, later in pairwise(decoded[settled:]))
    assert all(at <= shown * 0.04 for at, shown in zip(decoded, sent, strict=True))


def test_usual_rates():
    steps = 0.04, 1001 / 30000, 0.0337, 7
    assert [*map(usual_rate, steps)] == [25, Fraction(30000, 1001), 30, 1]

"""The order, the dates and the ages of segments, where the wall clock is wrong."""

import os
import shutil
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

import unwrap360
from cameras import numbers
from helpers import STORED
from recordings import TWO_O_CLOCK, SetClock, record_room, tidy, write_folder
from room import Room
from unwrap360.footage import retention
from unwrap360.footage.dating import Timekeeper
from unwrap360.footage.retention import Keep

HOUR, DAY = 3600, 86400


def kept():
    return sorted(numbers(*Path("out").glob("[0-9]*.mp4")))


def join(seconds=None, duration=None):
    start = 0 if seconds is None else datetime.fromtimestamp(TWO_O_CLOCK + seconds, UTC)
    options = {"start": start, "duration": duration, "crf": 10, "overwrite": True}
    return numbers(unwrap360.convert("out", "clip.mp4", **options))


def test_what_was_recorded_first_goes_first_whatever_its_date():
    size = sum(each.stat().st_size for each in write_folder(range(200), sound=False))
    write_folder(range(200, 300), sound=False, keep=Keep(size=size + 500), clock=lambda _: -DAY)
    assert kept() == join() == list(range(100, 300))


def test_file_times_count_for_nothing():
    for age, path in enumerate(write_folder(range(200))):
        os.utime(path, (TWO_O_CLOCK - age * 30 * DAY,) * 2)
    tidy(Keep(seconds=5), seconds=10)
    assert kept() == list(range(100, 200))


@pytest.mark.parametrize(("before", "after"), [(-10 * DAY, 0), (0, 10 * DAY), (0, -10 * DAY)])
def test_young_segments_stay_when_the_clock_is_set(before, after):
    week = Keep(seconds=7 * DAY)
    write_folder(range(50))
    write_folder(range(50, 250), keep=week, clock=lambda number: before if number < 160 else after)
    tidy(week, seconds=HOUR)
    assert kept() == list(range(250))
    write_folder(range(250, 300), clock=lambda _: 20 * DAY)
    write_folder(range(300, 350), clock=lambda _: 28 * DAY, keep=week)
    assert kept() == list(range(300, 350))


def test_a_run_with_a_wrong_clock_is_not_taken_for_old_by_the_next():
    write_folder(range(50))
    write_folder(range(50, 250), keep=Keep(seconds=5), clock=lambda _: -10 * DAY)
    tidy(Keep(seconds=DAY), seconds=HOUR)
    assert kept() == list(range(100, 250))


@pytest.mark.parametrize("segment", [2, 600])
def test_footage_dated_in_the_future_is_not_kept_for_ever(segment):
    write_folder(range(100), segment=segment, clock=lambda _: 3000 * DAY)
    write_folder(range(100, 400), keep=Keep(seconds=5))
    assert kept() == list(range(250, 400))


def test_a_machine_that_wakes_up_in_the_future_has_time_to_set_its_clock():
    write_folder(range(100))
    write_folder(range(100, 300), keep=Keep(seconds=DAY), clock=lambda n: 9 * DAY * (n < 250))
    assert kept() == list(range(300))


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [(-3 * HOUR, 0), (3 * HOUR, 0), (0, -3 * HOUR)])
def test_footage_is_found_at_its_true_time_on_both_sides_of_a_step(before, after, caplog):
    files = write_folder(range(200), segment=600, clock=lambda n: before if n < 110 else after)
    assert sorted(numbers(each)[0] for each in files) == [0, 110]
    assert caplog.text.count("The clock was set") == 1 and "3.0 hours" in caplog.text
    assert join(1, 2) == list(range(25, 75))
    assert join(4, 2) == list(range(100, 150))
    assert join(6, 1) == list(range(150, 175))
    assert "Gap" not in caplog.text


def test_sleep_is_no_step_of_the_clock():
    clock = SetClock(1000.0)
    timekeeper = Timekeeper(clock)
    clock.now, clock.lead, clock.asleep = 5.0, 1600.0, lambda: 600.0
    assert timekeeper.moment() == (1605, 605, 0)
    clock.lead += 7
    assert timekeeper.moment() == (1612, 605, 7)


def test_footage_that_was_moved_away_still_sorts_first():
    write_folder(range(100), "archive")
    write_folder(range(100, 200), "archive")
    shutil.copytree("archive", "out", dirs_exist_ok=True)
    write_folder(range(200, 250), "emptied")
    shutil.copytree("emptied", "out", dirs_exist_ok=True)
    assert join() == list(range(250))


def test_stored_segments_that_tell_of_their_run_and_a_step():
    """Two runs, of which the second began three hours slow and was put right."""
    shutil.copytree(STORED.with_name("runs"), "out")
    assert join() == list(range(30))
    assert join(0.4, 0.4) == list(range(10, 20))
    tidy(Keep(size=1))
    assert kept() == list(range(20, 30))


@pytest.mark.parametrize("keep", [Keep(seconds=HOUR), Keep(idle=HOUR)])
def test_an_order_that_takes_all_for_old_deletes_only_what_is(keep, caplog, monkeypatch):
    record_room(Room(64, clock=False), 4)
    _, *young = record_room(Room(64, clock=False), 12, segment=4, since=DAY)
    monkeypatch.setattr(retention, "_ages", lambda *_, **__: defaultdict(lambda: 1000 * DAY))
    tidy(keep, DAY + HOUR)
    assert sorted(Path("out").glob("2*")) == young
    assert caplog.text.count("stays, as its age is in doubt") == 1
    tidy(replace(keep, size=1), DAY + HOUR)
    assert sorted(Path("out").glob("2*")) == young[-1:]


def test_what_the_name_alone_takes_for_old_stays_and_the_log_says_so(caplog):
    write_folder(range(200), keep=Keep(seconds=DAY), clock=lambda n: -10 * DAY * (n < 110))
    assert kept() == list(range(200)) and caplog.text.count("too young to go") == 1


def test_with_a_right_clock_the_two_measures_agree(caplog):
    write_folder(range(100))
    write_folder(range(100, 500), keep=Keep(seconds=5))
    assert kept() == list(range(350, 500)) and "doubt" not in caplog.text

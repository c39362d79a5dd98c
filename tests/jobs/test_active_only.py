"""What is kept of a room with visits: by --active-only, and by --keep-idle."""

import math
import os
import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from helpers import STORED, beeps, ffmpeg, frames, run, segments, sound, times
from recordings import TWO_O_CLOCK, forget_activity, record_room, tidy
from room import Room, Visit
from unwrap360 import View
from unwrap360.footage.activity import Activity
from unwrap360.footage.notes import read_note
from unwrap360.footage.reader import FolderReader
from unwrap360.footage.retention import Keep

pytestmark = pytest.mark.slow
PINK = 255, 0, 255
VISITS = [Visit(13, 16, ((-3, 1), (-1, 3)), PINK), Visit(48.4, 51.4, ((3, -1), (3, 1)), PINK)]
QUICKLY = "--preset", "ultrafast"
ROUND = "--circle", "inscribed", "--mount", "ceiling"


def room():
    return Room(320, VISITS, lamp=lambda time: 25 < time < 37)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "out"
    record_room(room(), 80, folder)
    return folder


@pytest.fixture
def folder(recorded):
    return shutil.copytree(recorded, Path("out"))


def has_visitor(path):
    blue, green, red = np.array([each.to_ndarray(format="bgr24") for each in frames(path)], int).T
    return (np.minimum(blue, red) > green + 100).sum(axis=(0, 1)) > 20


def check_kept(path, rate=5):
    """Each visit whole, with two to five seconds on either side."""
    seen = has_visitor(path)
    edges = np.flatnonzero(np.diff(seen, prepend=False, append=False))
    before, first, between, second, after = np.diff([0, *edges, len(seen)]) / rate
    assert first == second == 3
    assert 2 <= before < 5 and 4 <= between < 10 and 1.8 <= after < 5
    assert np.allclose(np.diff(times(path)), 1 / rate, atol=0.002)
    return before, before + first + between


def test_a_file_keeps_its_visits_with_their_sound_and_lists_them():
    tone = "aevalsrc=0.5*sin(2000*t)*(between(t\\,13\\,13.2)+between(t\\,48.4\\,48.6))"
    silent = room().write("silent.mp4", 60, rate=5)
    ffmpeg(f"-i {silent} -f lavfi -i {tone} -shortest -c:v copy", "room.mp4")
    said = run("convert", "room.mp4", "-o", "out.mp4", "--active-only", *ROUND).stderr
    assert np.allclose(beeps("out.mp4"), check_kept("out.mp4"), atol=0.03)
    listed = np.array(re.findall(r"from 0:00:(\d\d) to 0:00:(\d\d)", said), int)
    assert abs(listed - [[10, 19], [45, 54]]).max() <= 2
    run("convert", "room.mp4", "-o", "late.mp4", "--active-only", "--start", 30, *ROUND)
    assert has_visitor("late.mp4").sum() == 15


@pytest.mark.parametrize("stored", [True, False])
def test_a_folder_is_measured_once_if_the_recorder_has_not(folder, stored):
    if not stored:
        forget_activity()
    said = run("convert", folder, "-o", "a.mp4", "--active-only", *QUICKLY, zone="UTC").stderr
    check_kept("a.mp4")
    assert sound("a.mp4")[0][-1] == pytest.approx(times("a.mp4")[-1] + 0.2, abs=0.1)
    assert ("Measuring" in said) != stored and said.count("Activity from 2026-03-29 14:00:") == 2
    assert "Warning" not in said
    options = "--speed", 2, "--follow", "--size", 320, "--fps", 5
    assert (
        "Measuring" not in run("convert", folder, "-o", "b.mp4", "--active-only", *options).stderr
    )
    assert abs(len(times("b.mp4")) - len(times("a.mp4")) / 2) <= 1
    assert abs(has_visitor("b.mp4").sum() - 15) <= 1


@pytest.mark.parametrize("view", [View(), View(pan=100), View("sphere")], ids=str)
def test_events_of_a_panorama_point_where_its_player_must_look(view):
    record_room(room(), 20, original=False, view=view)
    for _ in ("as recorded", "as measured later"):
        run("convert", "out", "-o", "a.mp4", "--active-only", "--overwrite", *QUICKLY)
        [event], unmeasured = FolderReader(Path("out")).happenings()
        assert not unmeasured and 10.5 < event.start - TWO_O_CLOCK <= 13
        assert -72 < (event.pan + view.pan + 180) % 360 - 180 < -18 and -45 < event.tilt < -20
        forget_activity()


def test_with_no_activity_nothing_is_written():
    Room(320).write("idle.mp4", 8, rate=5)
    said = run("convert", "idle.mp4", "-o", "a.mp4", "--active-only", *ROUND, status=1).stderr
    assert "no activity" in said and os.listdir() == ["idle.mp4"]
    assert "1 skipped" in run("convert", ".", "-o", "to/", "--active-only", *ROUND).stderr
    assert "pipe" in run("convert", "-", "-o", "a.mp4", "--active-only", status=2).stderr


@pytest.mark.parametrize(
    "release", [STORED / "plain", STORED.with_name("note_1")], ids=lambda e: e.name
)
def test_earlier_releases_footage_is_measured(release):
    shutil.copytree(release, "out")
    before = {each: each.read_bytes() for each in segments()}
    assert FolderReader(Path("out")).happenings().unmeasured
    run("convert", "out", "-o", "a.mp4", "--active-only", status=None)
    assert not FolderReader(Path("out")).happenings().unmeasured
    assert before == {each: each.read_bytes() for each in segments()}


def starts():
    return [datetime.strptime(each.stem, "%Y-%m-%dT%H-%M-%SZ").time() for each in segments()]


def seconds_kept():
    return [60 * each.minute + each.second for each in starts()]


def test_idle_segments_go_at_their_age_and_a_visit_over_a_joint_stays(folder):
    """So do those of 20 and 30 s, in which the lamp is switched."""
    keep = Keep(seconds=1000, idle=100)
    tidy(keep, 135)
    assert seconds_kept() == [10, 20, 30, 40, 50, 60, 70]
    tidy(keep, 500)
    assert seconds_kept() == [10, 20, 30, 40, 50, 70]
    tidy(keep, 1055)
    assert seconds_kept() == [50, 70]


def test_the_recorder_deletes_as_it_goes_and_idle_ones_make_room_first():
    record_room(room(), 80, keep=Keep(idle=15))
    assert seconds_kept() == [10, 20, 30, 40, 50, 60, 70]
    tidy(Keep(size=sum(each.stat().st_size for each in segments()) - 1, idle=15), 90)
    assert seconds_kept() == [10, 20, 30, 40, 50, 70]


def _tear(path):
    path.write_bytes(path.read_bytes().replace(b" 1\t", b" 1 \t"))


def _grow(path):
    for each in segments():
        each.write_bytes(each.read_bytes() + b"\0\0\0\x08free")


@pytest.mark.parametrize("spoil", [Path.unlink, _tear, _grow])
def test_in_doubt_a_segment_stays(folder, spoil):
    spoil(next(folder.glob(".unwrap360-activity-*")))
    tidy(Keep(idle=1), 5000)
    assert len(segments()) == 8


def test_a_days_list_goes_with_its_last_segment(folder):
    record_room(Room(64), 2, since=86400)
    tidy(Keep(seconds=3600), 86500)
    assert sorted(os.listdir(folder))[0] == ".unwrap360-activity-2026-03-30"
    assert len(os.listdir(folder)) == 2


@pytest.mark.parametrize(("target", "age"), [("out/", "50GB"), ("out/", "30"), ("a.mp4", "1d")])
def test_keep_idle_needs_an_age_and_a_folder(target, age):
    assert "--keep-idle" in run("record", "0", "-o", target, "--keep-idle", age, status=2).stderr


def test_the_first_version_of_the_lists_is_read():
    """Three segments of 4 s, with a visit from 4.6 s to 7.6 s that begins at a pan of -72°."""
    shutil.copytree(STORED.with_name("activity_1"), "out")
    [event], unmeasured = FolderReader(Path("out")).happenings()
    assert not unmeasured and 4 < event.start - TWO_O_CLOCK < 4.7 and -72 < event.pan < -50
    tidy(Keep(idle=1), 5000)
    assert seconds_kept() == [4, 8]


def test_stored_segments_with_a_change_of_light_and_an_ignored_part_are_read():
    """Three segments of 4 s, in which nothing moves, and a lamp is switched at 5.5 s."""
    shutil.copytree(STORED.with_name("obscured"), "out")
    assert FolderReader(Path("out")).happenings() == ([], [])
    assert read_note(segments()[0]).ignore == [[10, 40, 30, 40, 30, 60]]
    tidy(Keep(idle=1), 5000)
    assert seconds_kept() == [4, 8]


def test_a_segment_that_does_not_open_is_not_idle(folder):
    forget_activity()
    path = segments()[2]
    path.write_bytes(path.read_bytes().replace(b"trak", b"junk"))
    assert "Not measured" in run("convert", folder, "-o", "a.mp4", "--active-only", *QUICKLY).stderr
    tidy(Keep(idle=1), 5000)
    assert path.exists() and 0 not in seconds_kept()


def test_a_part_measured_is_remembered_where_no_list_can_be_written(folder):
    forget_activity()
    (folder / ".unwrap360-activity-2026-03-29").mkdir()
    reader, in_part = FolderReader(folder), Activity(10, False, ())
    found = next(reader.between(0, math.inf))
    reader.note_activity(found, in_part)
    assert reader.activity(found) == in_part

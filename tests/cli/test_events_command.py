"""The events of a folder, against the visits that were rendered."""

import json
import shutil
import time
from datetime import datetime

import pytest

from helpers import SAMPLES, STORED, run
from recordings import TWO_O_CLOCK, forget_activity, record_room, write_folder
from room import Room, Visit
from unwrap360.options.values import since

VISITS = Visit(7, 13, ((3, -1), (3, 2))), Visit(9, 12, ((-3, 1), (-3, -1)), (255, 255, 255))
LATER = Visit(24, 27, ((-1, 3), (1, 3)))


def listed(*options, folder="out"):
    return json.loads(run("events", folder, "--json", *options).stdout)


def seconds(text):
    return datetime.fromisoformat(text).timestamp() - TWO_O_CLOCK


@pytest.mark.slow
def test_each_visit_is_listed_once_across_segments_also_if_it_has_to_be_measured():
    record_room(Room(320, [*VISITS, LATER]), 32)
    for _ in range(2):
        for event, visit in zip(listed(), [*VISITS, LATER], strict=True):
            assert visit.start - 2.5 < seconds(event["start"]) <= visit.start
            assert visit.end - 0.3 < seconds(event["end"]) < visit.end + 2.5
            assert event["pan"] == pytest.approx(visit.direction(visit.start + 1)[0], abs=25)
        forget_activity()
    assert [*event] == ["camera", "start", "end", "pan", "tilt", "views", "snapshot"]
    assert listed("--since", "2026-03-29 16:00:18 +02:00") == [event]
    lines = run("events", "out", zone="Europe/Berlin").stdout.splitlines()
    assert len(lines) == 3 and lines[2].startswith("2026-03-29 16:00:2") and "--pan" in lines[2]


def test_a_list_that_an_earlier_release_stored_is_not_measured_again():
    shutil.copytree(STORED.with_name("activity_1"), "out")
    done = run("events", "out", "--json")
    [event] = json.loads(done.stdout)
    assert 4 < seconds(event["start"]) < 4.7 and -72 < event["pan"] < -50 and not done.stderr


def test_no_events_are_an_empty_list():
    write_folder(range(3))
    assert listed("--since", "1h") == [] and not run("events", "out").stdout


@pytest.mark.parametrize("folder", ["missing", ".", SAMPLES / "ceiling.mp4", "rtsp://a:secret@b/c"])
def test_what_is_no_recording_folder_is_refused(folder):
    [line] = run("events", folder, status=None).stderr.splitlines()
    assert line.startswith("Error: ") and "secret" not in line


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-29T14:00:00.000Z",
        "2026-03-29T16:00:00+02:00",
        "2026-03-29T16:00:00 02:00",  # as a URL delivers a plus
        f"{TWO_O_CLOCK}",
    ],
)
def test_since_takes_a_time_as_programs_write_it(text):
    assert since(text) == TWO_O_CLOCK


def test_since_takes_an_age():
    assert since("2h") == pytest.approx(time.time() - 7200, abs=60)

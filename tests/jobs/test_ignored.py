"""A part that is ignored is shown and stored, and is never activity."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from helpers import bgr, run, segments
from recordings import forget_activity, record_room, tidy
from room import Room, Visit
from unwrap360 import Camera, Unwrap360Error, View
from unwrap360.footage.reader import FolderReader
from unwrap360.footage.retention import Keep
from unwrap360.libraries import cv2

pytestmark = pytest.mark.slow
ROUND = "--circle", "inscribed", "--mount", "ceiling"
PART = [(180, 170), (270, 170), (270, 260), (180, 260)]
IGNORE = "--ignore", ",".join(str(number) for corner in PART for number in corner)
VISIT = Visit(13, 16, ((-3, 1), (-1, 3)))


class WithCobweb(Room):
    """A white thread sways within `PART`."""

    def __init__(self, visits=()):
        super().__init__(320, visits, clock=False)

    def picture(self, time):
        end = 225 + round(30 * np.sin(2.3 * time)), 250
        return cv2.line(super().picture(time), (225, 180), end, (255, 255, 255), 3)


def events(folder="out"):
    return len(FolderReader(Path(folder)).happenings().events)


def test_a_file_keeps_only_the_visit_and_still_shows_the_part():
    WithCobweb([VISIT]).write("web.mp4", 24, rate=5)
    arguments = "convert", "web.mp4", "--active-only", *ROUND, "-o"
    assert "0:00:00 to 0:00:24" in run(*arguments, "all.mp4").stderr
    assert "0:00:10 to 0:00:18" in run(*arguments, "visit.mp4", *IGNORE).stderr
    assert bgr("visit.mp4").min(axis=2).max() > 240


@pytest.mark.parametrize(
    "output",
    [{}, {"original": False}, {"original": False, "view": View("quad", pan=30, size=480)}],
    ids=["original", "panorama", "quad"],
)
def test_a_recording_states_its_ignored_parts_for_whoever_measures_it(output):
    record_room(WithCobweb([VISIT]), 40, ignore=[PART], **output)
    assert events() == (2 if "view" in output else 1)  # the visitor is in two of the panes
    alone = run("convert", segments()[2], "-o", "a.mp4", "--active-only", status=1)
    assert "no activity" in alone.stderr
    forget_activity()
    assert "Measuring" in run("convert", "out", "-o", "a.mp4", "--active-only").stderr
    tidy(Keep(idle=1), 5000)
    assert [each.name[17:19] for each in segments()] == ["10", "30"]


def test_ignoring_on_playback_teaches_the_folders_lists_nothing():
    record_room(WithCobweb(), 12)
    run("convert", "out", "-o", "a.mp4", "--active-only", *IGNORE, status=1)
    tidy(Keep(idle=1), 5000)
    assert events() == 1 and len(segments()) == 2


def test_each_folder_of_a_recorder_ignores_its_own(world):
    WithCobweb().write("web.mp4", 6, rate=5)
    world.run("record", "web.mp4", "-o", "out/", "--original", *ROUND,
        "--also", f"calm/ --original {' '.join(IGNORE)}")  # fmt: skip
    assert (events("out"), events("calm")) == (1, 0)


def test_a_profile_keeps_them_and_drops_them_where_their_place_is_in_doubt():
    picture = Room(320).picture(0)
    cv2.imwrite("room.png", picture)
    cv2.imwrite("double.png", cv2.resize(picture, (640, 640)))
    cv2.imwrite("other.png", np.zeros((200, 320, 3), np.uint8))
    run("detect", "room.png", *ROUND, *IGNORE, "--save", "p.toml")
    stored = tomllib.loads(Path("p.toml").read_text())
    assert (stored["version"], stored["ignore"]) == (3, [np.ravel(PART).tolist()])
    assert "ignore 360,340,540,340," in run("detect", "double.png", "--profile", "p.toml").stdout
    other = run("detect", "other.png", "--profile", "p.toml")
    assert "ignore" not in other.stdout and "all of it counts as activity" in other.stderr


@pytest.mark.parametrize(
    ("part", "cause"),
    [([(1, 2), (3, 4)], "three corners"), ([(500, 0), (600, 0), (600, 90)], "outside")],
)
def test_a_part_that_covers_nothing_is_refused(part, cause):
    with pytest.raises(Unwrap360Error, match=f"ignored part .*{cause}"):
        unwrap360.detect(Room(64).picture(0), Camera("inscribed", ignore=[part]))

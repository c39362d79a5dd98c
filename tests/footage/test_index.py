"""The index follows the folder, and the segments stay the truth."""

import os
import re
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from cameras import numbers
from helpers import STORED, linux_only
from recordings import TWO_O_CLOCK, AtOnce, tidy, write_folder
from unwrap360.address.identity import identify
from unwrap360.footage import saved_list
from unwrap360.footage.keeper import Keeper
from unwrap360.footage.names import TIME_NAME
from unwrap360.footage.reader import FolderReader
from unwrap360.footage.retention import Keep
from unwrap360.machine import Machine
from unwrap360.machine.disk import Disk
from unwrap360.machine.storage import Storage

LIST = Path("out", saved_list.NAME)


def join(seconds=None, duration=None):
    start = 0 if seconds is None else datetime.fromtimestamp(TWO_O_CLOCK + seconds, UTC)
    options = {"start": start, "duration": duration, "crf": 10, "overwrite": True}
    return numbers(unwrap360.convert("out", "clip.mp4", **options))


@pytest.fixture
def heads_read(monkeypatch):
    read, head = [], Disk.head
    monkeypatch.setattr(Disk, "head", lambda *given: read.append(given[1]) or head(*given))
    return read


@pytest.fixture(scope="module")
def large_recording(tmp_path_factory):
    """300 segments of a frame each. The last 100 were recorded with a clock that was a day slow."""
    folder = tmp_path_factory.mktemp("large")
    write_folder(range(200), folder, segment=0.04, sound=False)
    write_folder(range(200, 300), folder, segment=0.04, sound=False, clock=lambda _: -86400)
    return folder


@pytest.fixture
def large_folder(large_recording):
    shutil.copytree(large_recording, "out")
    assert LIST.exists()


@pytest.mark.slow
def test_few_of_ten_thousand_segments_of_the_second_release_are_opened(heads_read):
    os.mkdir("out")
    model = shutil.copy(min(STORED.with_name("note_1").iterdir()), "model.mp4")
    for number in {*range(10_000)} - {*range(7000, 7060)}:
        os.link(model, time.strftime(f"out/{TIME_NAME}.mp4", time.gmtime(TWO_O_CLOCK + number)))
    assert join(9000.4, 1) == [*range(10, 25), *range(10)]
    assert len(heads_read) < 600
    gaps = FolderReader(Path("out")).course().gaps
    assert np.array(gaps) - TWO_O_CLOCK == pytest.approx(np.array([[7000, 7060]]))


def test_the_saved_list_spares_reading_the_notes(large_folder, heads_read):
    assert join(1, 0.2) == list(range(25, 30))
    assert len(heads_read) < 150


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        Path.unlink,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: path.write_bytes(path.read_bytes().replace(b" 0.04", b" 9.04")),
        lambda path: path.unlink() or path.mkdir(),
    ],
)
def test_the_saved_list_can_be_lost(large_folder, spoil):
    spoil(LIST)
    size = sum(each.stat().st_size for each in Path("out").glob("2026-03-28*"))
    tidy(Keep(size=size))
    assert sorted(numbers(*Path("out").glob("2*"))) == list(range(200, 300))


def test_a_file_that_has_taken_a_listed_name_is_not_deleted(large_folder):
    oldest = Path("out/2026-03-29T14-00-00Z.mp4")
    oldest.write_text("somebody's notes")
    for _ in range(2):
        write_folder(range(300, 305), segment=0.04, sound=False, keep=Keep(size=1))
    assert oldest.read_text() == "somebody's notes" and len(list(Path("out").glob("2*"))) == 2


def test_segments_that_were_moved_away_no_longer_count():
    def move_one(number):
        if number == 140:
            Path("out/2026-03-29T14-00-02Z.mp4").rename("kept.mp4")
        return 0

    size = max(each.stat().st_size for each in write_folder(range(50), "model", sound=False))
    files = write_folder(range(200), sound=False, keep=Keep(size=3.5 * size), clock=move_one)
    assert [numbers(each)[0] for each in files] == [0, 100, 150]


def test_the_segments_of_the_second_release_are_pruned():
    shutil.copytree(STORED.with_name("note_1"), "out")
    files = write_folder(range(100, 150), keep=Keep(seconds=4.9))
    assert [numbers(each)[0] for each in files] == [25, 100]


@pytest.mark.slow
@pytest.mark.parametrize("start", ["NaN", "1e300", "-Infinity", "-1e18", "99999999999.0"])
def test_a_note_with_an_impossible_start_is_named_and_passed_over(start, caplog):
    middle = write_folder(range(150))[1]
    spoilt = re.sub(
        rb'(?<="start":)[\d.]+,"channels":1,',
        lambda old: f"{start},".encode().ljust(len(old[0])),
        middle.read_bytes(),
    )
    middle.write_bytes(spoilt)
    assert join() == [*range(50), *range(100, 150)]
    assert caplog.text.count(f"{middle.name} is left out") == 1
    assert len(numbers(unwrap360.convert(middle, "alone.mp4"))) == 50


def test_the_log_says_once_how_much_no_flag_will_delete(caplog):
    others = write_folder(range(100), url="rtsp://old-address/1")
    write_folder(range(100, 300), keep=Keep(size=1))
    kilobytes = sum(each.stat().st_size for each in others) / 1000
    assert caplog.text.count(f"holds {kilobytes:.3g} kB in segments") == 1


@linux_only
def test_a_pipe_or_a_link_with_a_segment_s_name_is_left_alone():
    first = write_folder(range(150))[0]
    first.symlink_to(first.rename("archived.mp4").absolute())
    os.mkfifo("out/2026-01-01T00-00-00Z.mp4")
    assert join() == list(range(150))
    tidy(Keep(size=1))
    assert first.is_symlink() and len(os.listdir("out")) == 3


def test_a_segment_that_is_torn_anywhere_keeps_its_whole_fragments():
    def copy_as_it_grows(number):
        if number == 45:
            shutil.copy("out/2026-03-29T14-00-00Z.mp4", "growing.mp4")
        return 0

    [path] = write_folder(range(50), sound=False, clock=copy_as_it_grows)
    data = Path("growing.mp4").read_bytes()
    last = data.rindex(b"moof") - 4
    for end in range(last, len(data), 13):
        path.write_bytes(data[:end])
        assert join()[:25] == list(range(25))


def test_room_counts_whichever_thread_has_made_it():
    first, *_ = write_folder(range(100), segment=1)

    class OvertakenDisk(Disk):
        def free(self, folder):
            """The folder's own thread deletes the oldest just after the first look."""
            room = 0 if first.exists() else 10**9
            first.unlink(missing_ok=True)
            return room

    machine = Machine(disk=OvertakenDisk(), worker=AtOnce)
    place = Storage(Path("out"), Disk())
    keeper = Keeper(place, identify("rtsp://cam/2"), Keep(free=1), machine)  # may delete nothing
    assert keeper.make_room()
    assert not keeper.make_room()

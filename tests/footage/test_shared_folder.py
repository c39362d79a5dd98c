"""What --keep deletes where other recorders and people use the folder too."""

import errno
import os
import shutil
from datetime import UTC, datetime
from itertools import islice, zip_longest
from pathlib import Path

import pytest

import unwrap360
from cameras import numbers
from helpers import STORED, ffmpeg, linux_only
from recordings import TWO_O_CLOCK, recording, tidy, write_folder
from unwrap360.footage import leftovers
from unwrap360.footage.history import History
from unwrap360.footage.notes import read_note
from unwrap360.footage.retention import Keep
from unwrap360.footage.segment import Segment
from unwrap360.libraries import av
from unwrap360.machine.disk import Disk


def starts():
    """Of the segments, in seconds after two o'clock."""
    return sorted(round(read_note(each).start - TWO_O_CLOCK) for each in Path("out").glob("2*"))


def side_by_side(frames, by_hand, hand_segment=2, **options):
    """Records `frames`, and `by_hand` with a second recorder. Gives the time of each frame."""
    second = recording(by_hand, sound=False, segment=hand_segment)
    for number in recording(frames, sound=False, **options):
        if by_hand.start <= number <= by_hand.stop:
            next(second, None)
        yield number / 25
    list(second)


@pytest.mark.slow
def test_a_recording_by_hand_costs_a_running_service_nothing():
    for now in side_by_side(range(1275), range(225, 350), keep=Keep(seconds=30)):
        if now > 30 and now % 1 == 0:
            ends = {start: start + 2 for start in [*range(0, int(now) - 1, 2), 9, 11]} | {13: 14}
            assert {start for start, end in ends.items() if end > now - 30} <= set(starts())
            assert min(starts()) > now - 34
    assert starts() == list(range(20, 52, 2))


def test_a_short_recording_does_not_take_a_long_segment_along():
    list(side_by_side(range(350), range(50, 75), segment=12, keep=Keep(seconds=5)))
    assert starts() == [0, 12]


def test_room_is_made_from_the_oldest_of_both_recorders():
    size = max(each.stat().st_size for each in write_folder(range(50), "model", sound=False))
    list(side_by_side(range(300), range(125, 175), keep=Keep(size=3.5 * size)))
    assert starts() == [6, 8, 10]


def test_footage_is_found_after_another_recorder_has_come_and_gone():
    list(side_by_side(range(200), range(50, 75), segment=600))
    start = datetime.fromtimestamp(TWO_O_CLOCK + 6, UTC)
    clip = unwrap360.convert("out", "clip.mp4", start=start, duration=1, crf=10)
    assert numbers(clip) == list(range(150, 175))


@pytest.mark.parametrize("runs", ["ab", "ba"])
def test_recorders_that_start_before_either_has_a_file_are_played_as_they_began(runs):
    first = [Segment(f"{at}", 100 + at, run=runs[0], before=50, elapsed=at) for at in (0, 2)]
    second = Segment("1", 100.3, run=runs[1], before=50)
    assert History([second, *first]).segments == [*first, second]


@pytest.mark.parametrize("keep", [Keep(size=1), Keep(seconds=1), Keep(free=10**18)])
@pytest.mark.parametrize("sees_processes", [True, False])
def test_the_segment_that_another_recorder_is_writing_stays(keep, sees_processes, monkeypatch):
    if not sees_processes:  # as from another container or machine
        monkeypatch.setattr(Disk, "open_for_writing", lambda *_: set())
    in_an_outage = recording(range(75), segment=600, sound=False)
    list(islice(in_an_outage, 50))
    write_folder(range(100, 300), sound=False, keep=keep)
    assert starts() == [0, 10]
    list(in_an_outage)
    assert numbers(min(Path("out").glob("2*"))) == list(range(75))
    tidy(keep, 20)
    assert starts() == [10]


@linux_only
@pytest.mark.parametrize(("mode", "kept"), [("ab", [0, 4]), ("rb", [4])])
def test_a_segment_stays_while_any_program_has_it_open_for_writing(mode, kept):
    with write_folder(range(150))[0].open(mode):
        tidy(Keep(size=1))
    assert starts() == kept


@pytest.mark.parametrize("ending", ["_1.mp4", "_2.mp4", "_00.mp4", "_001.mp4", "_01.mp4", ".mkv"])
@pytest.mark.parametrize("make", [shutil.copy, shutil.move])
def test_a_name_that_no_recorder_made_is_kept(ending, make):
    first, _, newest = write_folder(range(150))
    own = Path(make(first, first.with_name(first.stem + ending)))
    tidy(Keep(size=1))
    assert sorted(Path("out").iterdir()) == [own, newest]


@pytest.mark.parametrize("ending", ["_1.mp4", "_002.mp4", ".mkv"])
@pytest.mark.parametrize("release", ["note_1", "runs"])
def test_so_is_a_remuxed_segment_of_an_earlier_release(ending, release):
    first = min(shutil.copytree(STORED.with_name(release), Path("out")).iterdir())
    own = ffmpeg(f"-i {first} -c copy -movflags faststart", first.with_name(first.stem + ending))
    assert read_note(own)
    tidy(Keep(size=1))
    assert own.exists() and not first.exists()


def test_two_cameras_that_cut_at_the_same_moments_each_delete_their_own():
    cameras = [recording(range(150), url=f"rtsp://cam/{n}", keep=Keep(size=1)) for n in (1, 2)]
    list(zip_longest(*cameras))
    assert sorted(os.listdir("out")) == ["2026-03-29T14-00-04Z.mp4", "2026-03-29T14-00-04Z_01.mp4"]


@pytest.mark.parametrize("mark", ["", ".0123abcd"], ids=["today's", "earlier releases'"])
def test_the_next_run_clears_what_a_kill_has_left_of_its_own_camera(mark):
    def hidden(path):
        return path.with_name(f".{path.name}{mark}.part")

    whole, named_twice, header_only, empty, newest = write_folder(range(250))
    [others] = write_folder(range(300, 325), "elsewhere", url="rtsp://cam/2")
    others = others.rename(hidden(Path("out", others.name)))
    strangers = [others, Path("out/.film.mp4.0123abcd.part"), hidden(newest.with_suffix(".mkv"))]
    for each in strangers[1:]:
        each.write_text("somebody's")
    whole.rename(hidden(whole))
    os.link(named_twice, hidden(named_twice))
    header_length = header_only.read_bytes().index(b"moof") - 4
    os.truncate(header_only.rename(hidden(header_only)), header_length)
    os.truncate(empty.rename(hidden(empty)), 0)
    Path("out/.trial.0123abcd.part").touch()
    tidy(Keep(), 20)
    assert set(Path("out").iterdir()) == {whole, named_twice, newest, *strangers}
    assert numbers(whole) == list(range(50))


def test_a_leftover_that_cannot_be_read_for_now_stays(monkeypatch):
    first, _ = write_folder(range(100))
    hidden = first.rename(first.with_name(f".{first.name}.part"))
    with monkeypatch.context() as failing_disk:
        failing_disk.setattr(leftovers, "open_video", lambda *_: av.error.err_check(-errno.EIO))
        tidy(Keep(), 20)
    assert hidden.exists()
    tidy(Keep(), 30)
    assert numbers(first) == list(range(50))


def test_a_segment_that_another_recorder_has_just_begun_is_no_leftover():
    first = recording(range(50), sound=False)
    while not list(Path().glob("out/.*.part")):
        next(first)
    tidy(Keep(), 1)
    list(first)
    assert numbers(*Path("out").iterdir()) == list(range(50))

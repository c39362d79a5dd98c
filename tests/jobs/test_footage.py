"""Getting footage out of a recording folder."""

import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import unwrap360
from cameras import RtspCamera, needs_rtsp, numbers, steps
from helpers import STORED, beeps, frames, linux_only, run, running, times, wait_for
from recordings import TWO_O_CLOCK, write_folder
from unwrap360.errors import UsageError
from unwrap360.options.values import moment


def join(seconds=None, duration=None, **options):
    start = 0 if seconds is None else datetime.fromtimestamp(TWO_O_CLOCK + seconds, UTC)
    options |= {"start": start, "duration": duration, "crf": 10, "overwrite": True}
    return unwrap360.convert("out", "clip.mp4", **options)


@pytest.mark.parametrize("original", [True, False])
def test_a_stretch_holds_each_frame_once_with_its_sound(original, caplog):
    write_folder(range(250), original=original)
    join(1.4, 6)
    assert numbers("clip.mp4") == list(range(35, 185))
    assert times("clip.mp4") == pytest.approx(np.arange(150) / 25, abs=1e-3)
    assert beeps("clip.mp4") == pytest.approx(np.arange(6) + 0.6, abs=0.03)
    assert (frames("clip.mp4")[0].width, frames("clip.mp4")[0].height) == (128, 32)
    assert not caplog.text


def test_gaps_are_closed_and_reported(caplog):
    taken = [*range(60), *range(1500, 1560)]
    write_folder(taken)
    assert numbers(join()) == taken
    assert np.diff(times("clip.mp4")) == pytest.approx(0.04, abs=1e-3)
    assert beeps("clip.mp4") == pytest.approx([0, 1, 2, 2.4, 3.4, 4.4], abs=0.04)
    assert caplog.text.count("Gap") == 1 and "57.6 s" in caplog.text
    assert numbers(join(30, 31)) == list(range(1500, 1525))
    with pytest.raises(unwrap360.Unwrap360Error, match="It reaches from"):
        join(10, 20)


def test_originals_panoramas_and_late_sound_in_one_folder():
    write_folder(range(50), original=False, sound=False)
    write_folder(range(50, 100))
    assert numbers(join()) == list(range(100))
    assert beeps("clip.mp4") == pytest.approx([2, 3], abs=0.04)


def test_a_damaged_or_deleted_segment_is_a_gap(caplog):
    files = write_folder(range(250))
    files[1].write_bytes(files[1].read_bytes()[:1400])
    pictures = unwrap360.frames("out")
    next(pictures)
    files[3].unlink()
    assert len(list(pictures)) == 149
    assert files[1].name in caplog.text


def test_the_segments_of_the_first_release_join():
    shutil.copytree(STORED / "plain", "out")
    recorded = [frame for path in sorted(Path("out").iterdir()) for frame in frames(path)]
    joined = frames(join())
    assert [(each.width, each.height) for each in joined] == [
        (each.width, each.height) for each in recorded
    ]
    write_folder(range(25), url="http://admin:new@127.0.0.1:18361/video?channel=1")
    assert len(frames(join())) == len(recorded) + 25


@pytest.mark.slow
def test_several_cameras_need_a_choice():
    write_folder(range(50), url="rtsp://cam/door")
    write_folder(range(25, 75), url="rtsp://cam/lobby")
    message = run("convert", "out", "-o", "clip.mp4", status=2).stderr
    assert "--camera" in message and "rtsp://cam/door" in message and message.count("\n") == 1
    run("convert", "out", "-o", "clip.mp4", "--camera", "lobby")
    assert numbers("clip.mp4") == list(range(25, 75))


def test_a_segment_is_never_the_output():
    first = write_folder(range(50))[0]
    with pytest.raises(unwrap360.Unwrap360Error, match="input itself"):
        unwrap360.convert("out", first, overwrite=True)


@linux_only
@pytest.mark.parametrize(
    "start",
    [
        "2026-03-29 16:00:01",
        "2026-03-29T14:00:01Z",
        "2026-03-29 9:00:01 -05:00",
        "2026-03-29 14:00:01 UTC",
        "2026-03-29T14-00-01Z",
    ],
)
def test_times_are_local_unless_a_zone_is_given(start, central_europe):
    assert moment(start).timestamp() == TWO_O_CLOCK + 1


@pytest.fixture
def central_europe(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.slow
@linux_only
def test_the_nights_in_which_the_clocks_change(central_europe, caplog):
    with pytest.raises(UsageError, match="skipped"):
        moment("2026-03-29 02:30")
    assert moment("2026-10-25 02:30").astimezone(UTC).hour == 0
    assert "twice" in caplog.text
    write_folder(range(100))
    run("convert", "out/", "-o", "clip.mp4", "--start", "2026-03-29 16:00:01", "--duration", "2s")
    assert numbers("clip.mp4") == list(range(25, 75))


@pytest.mark.slow
@needs_rtsp
def test_joining_beside_a_recorder_that_deletes():
    options = "-o", "out/", "--original", "--segment", "1", "--keep", "3s", "--circle", "inscribed"
    with RtspCamera() as camera, running("record", camera.url, *options):
        wait_for(lambda: len(list(Path("out").glob("2*"))) > 2)
        for _ in range(8):
            assert set(steps(numbers(join()))) == {1}
            time.sleep(0.3)


def test_originals_with_the_first_note_still_open():
    result = unwrap360.convert(STORED.with_name("note_1"), "out.mkv", codec="lossless")
    assert numbers(result) == list(range(30))
    assert frames(result)[0].width == 128

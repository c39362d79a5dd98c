"""Events against the visits that were rendered, after H.264."""

from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import scene
from helpers import FOOTAGE, HARDER, SAMPLES, THOROUGH, ffmpeg, needs_footage
from recordings import AtOnce, SetClock
from room import Room, Visit
from unwrap360 import Camera, Circle, detect
from unwrap360.activity import skimming
from unwrap360.activity.monitor import Monitor
from unwrap360.footage.activity import Event, joined
from unwrap360.jobs.measuring import SCANNING, SKIMMING, measure_video
from unwrap360.libraries import cv2
from unwrap360.machine import Machine
from unwrap360.media import VideoPacket
from unwrap360.sources.files.video_file import Reading, VideoFile

pytestmark = pytest.mark.slow
VISITS = [
    Visit(8.3, 11.3, ((-3, 1), (-1, 3))),
    Visit(21.1, 24.1, ((15, -1.5), (15, 1.5))),  # at the rim, 4 pixels wide
    Visit(45.6, 48.6, ((0.5, -2), (0.5, 1.5)), (230, 230, 230)),  # under infrared
]
SECONDS, WHITE = 56, (255, 255, 255)


def lamp(time):
    return float(np.clip(time - 15, 0, 1) * (time < 31))


def camera_for(video):
    width, height = video.first.layout.raster.shown_size
    circle = Circle(width / 2, height / 2, height / 2)
    return Camera(circle, mount="ceiling", picture_size=(width, height))


def measured(path, reading=SCANNING):
    with closing(VideoFile(Path(path), reading)) as video:
        return measure_video(video, camera_for(video), lambda done, total: None)


def monitored(path, clock=None):
    """As a recorder of originals does."""
    with closing(VideoFile(path, Reading(sound=False, packets=True, frames=False))) as video:
        monitor = Monitor(camera_for(video), Machine(clock or SetClock(0), worker=AtOnce), "test")
        for item in video:
            if isinstance(item, VideoPacket):
                monitor.put(item)
        monitor.finish()
        return monitor.take(0, video.clip.duration)


def check(activity, visits):
    assert activity.is_whole and len(activity.events) == len(visits), activity
    for event, visit in zip(activity.events, visits, strict=True):
        assert visit.start - 2.6 < event.start <= visit.start
        assert visit.end - 0.11 <= event.end < visit.end + 2.6
        path = [scene.directions(*visit.direction(t)) for t in np.linspace(visit.start, visit.end)]
        assert (path @ scene.directions(event.pan, event.tilt)).max() > np.cos(np.radians(15))


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """Raw, since each coding would have to decode its noise."""
    room = Room(480, VISITS, 6, lamp=lamp, infrared=lambda time: 38 < time < 52)
    path = tmp_path_factory.mktemp("room") / "room.yuv"
    with path.open("wb") as file:
        file.writelines(each.to_ndarray().tobytes() for each in room.images(SECONDS, 10))
    yield f"-s 480x480 -r 10 -i {path}"
    path.unlink()


@pytest.mark.parametrize(
    "coding",
    [
        "-g 10 -bf 0 -crf 28",
        "-g 40 -bf 2 -crf 31",
        "-g 100 -bf 0 -b:v 150k -maxrate 150k -bufsize 300k",
        "-g 20 -bf 0 -x264-params intra-refresh=1",
        "-c:v mjpeg -q:v 8",
    ],
)
def test_short_visits_are_found_whole_and_nothing_else(room, coding, monkeypatch):
    path = ffmpeg(f"{room} -preset veryfast -sc_threshold 0 {coding}", "coded.mp4")
    check(measured(path), VISITS)
    check(measured(path, SKIMMING), VISITS)
    check(monitored(path), VISITS)
    monkeypatch.setattr(skimming, "_TO_SPARE", 99)
    check(monitored(path), VISITS)


def test_an_empty_hour_has_no_event():
    """The clock's seconds, minutes and hour all change, and so do the lamp and the mode.

    A quarter of it shows each of those.
    """
    room = Room(320, lamp=lambda time: lamp(time % 410), infrared=lambda time: time % 900 > 500)
    activity = measured(room.write("idle.mp4", 3600 if THOROUGH else 920, rate=1, g="2"))
    assert activity.is_whole and not activity.events


def test_someone_who_stands_still_is_one_visit():
    parts = (
        Visit(3, 6, ((3, 3), (1, 2))),
        Visit(6, 26, ((1, 2),) * 2),
        Visit(26, 29, ((1, 2), (3, 3))),
    )
    activity = measured(Room(320, parts).write("pause.mp4", 35, rate=5))
    check(activity, [Visit(3, 29, parts[0].path)])


@pytest.mark.parametrize("key_seconds", [1, 2])
def test_movers_in_different_directions_are_events_of_their_own(key_seconds):
    visits = Visit(6.2, 13, ((3, -1.5), (3, 3))), Visit(9.1, 16, ((-4, 2), (-2, -3)), WHITE)
    path = Room(320, visits).write("two.mp4", 22, rate=5, g=str(5 * key_seconds))
    for activity in (measured(path), measured(path, SKIMMING), monitored(path)):
        check(activity, visits)


@pytest.mark.parametrize("way", [((-6, 0.3), (6, 0.3)), ((-4, 2), (4, 2), (-4, 2))])
def test_a_walker_who_crosses_the_room_or_paces_it_is_one_event(way):
    visit = Visit(6.2, 18.2, way)
    path = Room(320, [visit]).write("one.mp4", 24, rate=5, g="10")
    for activity in (measured(path), measured(path, SKIMMING), monitored(path)):
        check(activity, [visit])


def test_segments_parts_of_two_events_are_joined_by_their_directions():
    east, west = (90, -30), (-90, -30)
    parts = [(5, 10, *east), (8, 10, *west), (10, 12, *west), (10, 14, *east), (20, 21, *east)]
    whole = [(5, 14, *east), (8, 12, *west), (20, 21, *east)]
    assert joined(Event(*each) for each in parts) == whole


def test_what_there_was_no_time_for_is_not_idle(caplog):
    path = Room(320).write("idle.mp4", 20, g="100")
    assert monitored(path).is_idle
    busy, seconds = SetClock(0), count()
    busy.busy = lambda: (next(seconds),) * 2
    assert not monitored(path, busy).is_whole
    assert caplog.text.count("key frames of test are too far apart") == 1


@pytest.mark.parametrize(("jobs", "most"), [(1, 0.13), (4, 0.13), (8, 0.09)])
def test_cameras_whose_key_frames_come_together_keep_to_their_share(jobs, most):
    """Each takes 0.05 cores anyway, and decodes for a fifth of a second whenever it may."""
    clock, own = SetClock(0), 0
    budget = skimming._Budget(Machine(clock, jobs=lambda: jobs))
    for second in range(1000):
        own += 0.2 * (budget.credit > 0 and second % 2)
        clock.busy = lambda own=own, second=second: (own, jobs * (own + 0.05 * second))
        budget.account(second)
    assert own / 1000 + 0.05 == pytest.approx(most, abs=0.01)


def test_what_does_not_decode_is_not_idle():
    data = bytearray(Room(320).write("idle.mp4", 20).read_bytes())
    data[len(data) // 3 : 2 * len(data) // 3] = bytes(2 * len(data) // 3 - len(data) // 3)
    Path("idle.mp4").write_bytes(data)
    assert not measured("idle.mp4").is_whole


@needs_footage
def test_real_people_are_activity():
    events = measured(HARDER / "moving" / "cepdof_people.mp4").events
    assert 1 < len(events) < 10 and any(each.start == 0 and each.end > 14.5 for each in events)


@needs_footage
def test_a_real_security_camera_is_idle_until_something_is_held_up():
    """Model-labelled: a hand brings a notebook in from the right after 3 s. Before that only a
    far crowd moves, which is covered here. Its first two groups are then played over and over."""
    path = FOOTAGE / "video" / "lilyth_securitycam_timestamp.mp4"
    assert any(each.start < 4 and each.end > 12 for each in measured(path).events)
    covered = "-vf drawbox=1120:680:320:380:black:fill,crop=1440:1300:0:0"
    ffmpeg(f"-i {path} -t 2.4 -an {covered} -preset ultrafast -g 30", "start.mp4")
    assert measured(ffmpeg("-stream_loop 9 -i start.mp4 -c copy", "still.mp4")).is_idle


@pytest.mark.parametrize("name", ["ceiling", "desk", "two_lenses"])
@pytest.mark.parametrize("rounds", [1, 15])
def test_a_balloon_that_is_back_at_every_other_key_frame_is_no_clock(name, rounds):
    path = ffmpeg(f"-stream_loop {rounds - 1} -i {SAMPLES / name}.mp4 -an -c copy", "round.mp4")
    with closing(VideoFile(path, SKIMMING)) as video:
        first, *others = measure_video(video, detect(path).camera, lambda done, total: None).events
    assert first.start < 1 and first.end > 4 * rounds - 1
    assert len(others) <= (rounds > 1)  # key frames alone show it in two places by turns


def test_a_blinking_light_is_no_activity():
    blink = "drawbox=100:200:5:5:red:fill:enable=lt(mod(t\\,2)\\,1)"
    path = ffmpeg(f"-i {Room(320).write('idle.mp4', 40)} -vf {blink} -g 10", "blinking.mp4")
    assert measured(path).is_idle


@pytest.mark.parametrize("right_aligned", [False, True])
def test_a_clock_whose_digits_push_its_text_about_is_no_activity(right_aligned):
    class WithText(Room):
        def picture(self, time):
            picture, text = super().picture(time), f"14:05:{int(time):02} Front door"
            left = 150 + (int(time) % 10 in (1, 7, 8)) * 2
            cv2.putText(picture, text[:8], (left if right_aligned else 150, 90), 0, 0.5, WHITE, 2)
            cv2.putText(picture, text[8:], (left + 72, 90), 0, 0.5, WHITE, 2)
            return picture

    assert measured(WithText(480, clock=False).write("text.mp4", 30, rate=5)).is_idle


def test_a_red_coat_in_a_grey_room_is_no_change_from_infrared():
    coat = "drawbox=130:100:70:100:red:fill:enable=between(t\\,10.5\\,13.5)"
    path = ffmpeg(f"-i {Room(320).write('idle.mp4', 20)} -vf hue=s=0,{coat} -g 20", "grey.mp4")
    assert len(measured(path).events) == 1


class Darkened(Room):
    """Nearly black, but while `lit`."""

    lit = 0, 0

    def picture(self, time):
        return super().picture(time) // (1 if self.lit[0] <= time < self.lit[1] else 12)


@pytest.mark.parametrize("switched", [(12.4, 24), (12.4, 15.7), (4, 15.5)], ids=str)
@pytest.mark.parametrize("by", ["lamp", "infrared"])
def test_a_visitor_who_changes_the_light_is_found(by, switched):
    visit = Visit(12.1, 15.9, ((-2, 1), (1, 2)), (40, 40, 170))
    if by == "lamp":
        room = Darkened(320, [visit], clock=False)
        room.lit = switched
    else:
        room = Room(320, [visit], infrared=lambda time: not switched[0] <= time < switched[1])
    path = room.write("visit.mp4", 28, g="20")
    [event] = measured(path).events
    assert 9.5 < event.start < 14.5 and 13.5 < event.end < 18.5
    assert not monitored(path).is_idle


def test_a_visitor_in_only_one_clear_pair_of_key_frames_is_found():
    room = Darkened(320, [Visit(12.1, 15.9, ((-2, 1), (1, 2)), (40, 40, 170))], clock=False)
    room.lit = 12.4, 24
    [event] = monitored(room.write("visit.mp4", 28, g="20")).events
    assert (event.start, event.end) == (12, 16)


@pytest.mark.parametrize("change", ["lamp", "infrared"])
def test_a_change_of_the_light_is_no_event_and_no_proof_that_nobody_came(change):
    path = Room(320, **{change: lambda time: time > 9}).write("empty.mp4", 16, rate=5)
    for activity in (measured(path), monitored(path)):
        assert activity.is_whole and not activity.events and not activity.is_idle


@pytest.mark.parametrize("start", [8.05, 8.3, 9.0])
def test_a_pass_of_a_second_between_two_key_frames_is_found_in_a_file(start):
    visit = Visit(start, start + 0.95, ((-3, 2), (3, 2)))
    check(measured(Room(320, [visit]).write("pass.mp4", 14, g="20")), [visit])


class Trembling(Room):
    """Its clock stands still in the picture, as a camera's own does."""

    pixels = degrees = 0

    def picture(self, time):
        middle = (self.side / 2,) * 2
        shake = cv2.getRotationMatrix2D(middle, self.degrees * np.sin(5.1 * time), 1)
        shake[:, 2] += self.pixels * np.array([np.sin(7 * time), np.cos(11.3 * time)])
        picture = cv2.warpAffine(super().picture(time), shake, (self.side,) * 2)
        return cv2.putText(picture, "Front door", (200, 90), 0, 0.6, WHITE, 2)


@pytest.mark.parametrize(("pixels", "degrees"), [(0.7, 0), (1.4, 0), (0.3, 0.25)])
def test_a_camera_that_trembles_is_no_activity_and_hides_no_far_visitor(pixels, degrees):
    visit = Visit(8.1, 11.1, VISITS[1].path)
    room = Trembling(480, [visit], clock=False)
    room.pixels, room.degrees = pixels, degrees
    path = room.write("wind.mp4", 18, rate=5, g="10")
    check(measured(path), [visit])
    check(monitored(path), [visit])


def test_a_camera_that_is_knocked_about_is_activity():
    room = Trembling(320, clock=False)
    room.pixels = 6
    assert measured(room.write("knocked.mp4", 6, rate=5)).events

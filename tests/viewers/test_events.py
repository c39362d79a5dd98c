"""Events and clips as the server gives them, and movement in the status."""

import json
import os
import socket
from pathlib import Path

import pytest

from helpers import ffmpeg, frames, times, wait_for
from recordings import TWO_O_CLOCK, forget_activity, record_room
from room import Room, Visit
from sites import JSON, decoded, serving
from visitors import PINK, TWO_VISITS, is_in_the_middle

pytestmark = pytest.mark.slow
ROUND = "--circle", "inscribed", "--mount", "ceiling"


@pytest.fixture
def folder():
    record_room(Room(320, TWO_VISITS), 70)
    return Path("out")


def post(site, path, **request):
    with site.open(path, json.dumps(request), JSON) as response:
        return response.status, response.read()


def test_going_to_an_event_measures_what_lies_before_it(folder):
    forget_activity()
    with serving("preview", folder) as site:

        def go(where):
            answer = json.loads(post(site, "/page/events", find=where)[1])
            while not answer["outcome"]:
                answer = json.loads(site.get("/page/time"))
            return answer["outcome"], json.loads(site.get("/page/time"))["position"] - TWO_O_CLOCK

        post(site, "/page/time", paused=True)
        post(site, "/page/time", seek=TWO_O_CLOCK + 65)
        assert 43 < go("previous")[1] < 45 and 11 < go("previous")[1] < 13
        assert go("previous")[0] == "There is no earlier event."
        assert 43 < go("next")[1] < 45 and go("next")[0] == "There is no later event."
        assert post(site, "/page/events", find="out")[0] == 400


def test_the_work_for_a_clip_is_bounded(tmp_path):
    Room(320).write("part.mp4", 10)
    ffmpeg("-stream_loop 69 -i part.mp4 -c copy", "long.mp4")
    (temporary := tmp_path / "temporary").mkdir()
    with serving("preview", "long.mp4", *ROUND, env=os.environ | {"TMPDIR": temporary}) as site:
        for request in (
            {"start": 0, "end": 601}, {"start": 5, "end": 4}, {"start": -1, "end": 4},
            {"start": "part.mp4", "end": 4}, {"start": 0, "end": 1, "output": "a.mp4"}, {},
            {"start": 800, "end": 801},
        ):  # fmt: skip
            assert post(site, "/page/clip", **request)[0] == 400
        body = b'{"start": 0, "end": 600}'
        with socket.create_connection(("127.0.0.1", site.port)) as client:
            head = "POST /page/clip HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json"
            client.sendall(f"{head}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
            wait_for(lambda: json.loads(site.get("/page/time"))["clipping"])
            assert post(site, "/page/clip", start=0, end=1)[0] == 503
        wait_for(lambda: json.loads(site.get("/page/time"))["clipping"] is None, 3)
        status, data = post(site, "/page/clip", start=100, end=101)
        Path("clip.mp4").write_bytes(data)
        assert status == 200 and len(times("clip.mp4")) == 10
        wait_for(lambda: not os.listdir(temporary))


@pytest.mark.parametrize(
    "command",
    [["preview"], ["record", "-o", "out/", "--original"], ["record", "-o", "a.mp4", "--original"],
     ["record", "-o", "out/", "--pan", "90"]],
    ids=" ".join,
)  # fmt: skip
def test_the_status_says_whether_and_where_something_moves(command):
    Room(320, [Visit(4, 8, ((3, -2), (2, -2)) * 2)]).write("room.mp4", 20)
    with serving(command[0], "room.mp4", *command[1:], *ROUND) as site:
        wait_for(lambda: site.report()["moving"] is False)
        moving = wait_for(lambda: (report := site.report())["moving"] and report["moving_at"])
        assert 115 < moving["pan"] < 145 and -45 < moving["tilt"] < -20
        wait_for(lambda: site.report()["moving_at"] is None)


def test_a_preview_and_a_recording_follow_until_the_view_is_steered():
    Room(320, [Visit(1, 30, ((3, -2), (2, -3)) * 9, PINK)]).write("room.mp4", 30)
    with serving("record", "room.mp4", "-o", "a.mp4", "--follow", *ROUND) as site:

        def has_visitor():
            return is_in_the_middle(decoded(site.get("/snapshot.jpg")))

        wait_for(has_visitor, 10)
        assert b"--follow" in site.get("/page/look")
        site.steer(drag=[0.01, 0])
        assert has_visitor() and b"--follow" not in site.get("/page/look")
        site.steer(drag=[2, 0])
        assert not has_visitor()
        site.steer(reset=True)
        assert has_visitor()
        wait_for(lambda: site.report()["frames"] > 50)
        site.process.terminate()
        site.process.wait()
    assert is_in_the_middle(frames("a.mp4")[-1].to_ndarray(format="bgr24"))

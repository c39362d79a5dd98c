"""Events as they are posted and listed, against the visits that were rendered."""

import json
import socket
import threading
import time
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import Mock
from urllib.parse import quote

import numpy as np
import pytest

from helpers import free_port, log, wait_for
from recordings import numbered_frame
from room import Room, Visit
from sites import served
from unwrap360 import Camera, Circle
from unwrap360.activity.monitor import Observation
from unwrap360.activity.trails import Trail
from unwrap360.footage.activity import Event
from unwrap360.viewers.past.journal import Journal

pytestmark = pytest.mark.slow
MAGENTA = 255, 0, 255
EAST, WEST = (
    Visit(7.2, 11, ((3, -1), (3, 1)), MAGENTA),
    Visit(8.6, 12, ((-3, 1), (-3, -1)), MAGENTA),
)
CAMERA = """[cameras.{name}]
source = '{source}'
circle = "inscribed"
mount = "ceiling"
views.east = {{view = "ptz", pan = 90, tilt = -30}}
views.west = {{view = "ptz", pan = -90, tilt = -30}}
{more}
"""


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return Room(480, [EAST, WEST]).write(tmp_path_factory.mktemp("room") / "room.mp4", 60, g="20")


@contextmanager
def receiver():
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            posts.append((time.time(), json.loads(body), self.headers))
            time.sleep(5)  # which must not delay the next post

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://me:hunter2@127.0.0.1:{server.server_port}/hook", posts
        server.shutdown()


def moment(text):
    return datetime.fromisoformat(text).timestamp()


def check(site, event, visit, name):
    assert event["pan"] == pytest.approx(visit.direction(visit.start + 1)[0], abs=20)
    assert event["views"] == ["default", name, "raw"]
    blue, green, red = np.moveaxis(site.picture(event["snapshot"]).astype(int), 2, 0)
    rows, columns = np.nonzero((blue - green > 120) & (red - green > 120))
    assert abs(columns.mean() - 480) < 200 and abs(rows.mean() - 270) < 150


def test_each_mover_is_posted_at_once_with_a_snapshot_whatever_the_receivers_do(room, tokens):
    with receiver() as (url, posts), socket.create_server(("127.0.0.1", 0)) as hanging:
        receivers = {
            "hall": url,
            "hanging": f"http://127.0.0.1:{hanging.getsockname()[1]}/",
            "dead": f"http://me:hunter2@127.0.0.1:{free_port()}/api/webhook/hunter2",
        }
        text = "".join(
            CAMERA.format(name=name, source=room, more=f"notify = '{address}'")
            for name, address in receivers.items()
        )
        with served(text, address="127.0.0.1:0") as site:
            wait_for(lambda: len(posts) == 2)
            began = time.time() - site.cameras()["hall"]["frames"] / 10
            assert [each["end"] for each in site.events("camera=hall")] == [None, None]
            token, site.token = site.token, None
            for (posted, event, headers), visit, name in zip(
                posts, (EAST, WEST), ("east", "west"), strict=True
            ):
                assert 0 < posted - (began + visit.start) < 3 and event["end"] is None
                assert abs(moment(event["start"]) - (began + visit.start)) < 1.2
                assert headers["Authorization"] == "Basic bWU6aHVudGVyMg=="
                assert token not in json.dumps(event)
                check(site, event, visit, name)
            key = event["snapshot"].split("?")[1]
            for other in (posts[0][1]["snapshot"].split("?")[0], "/hall/raw.jpg", "/events"):
                assert site.status_of(f"{other}?{key}") == 401
            site.token = token
            ended = wait_for(lambda: all(e["end"] for e in site.events()) and site.events())
    assert len(ended) == 6 and len(posts) == 2
    end = next(moment(each["end"]) for each in ended if each["camera"] == "hall")
    assert abs(end - (began + EAST.end)) < 1.5
    assert log().count("[dead] Warning: Cannot notify") == 1 and "hunter2" not in log()


@pytest.mark.parametrize("original", ["true", "false"])
def test_events_are_listed_also_after_a_restart(room, original):
    record = f"record = {{output = 'out/', original = {original}, segment = 5}}"
    text = CAMERA.format(name="hall", source=room, more=record)
    with served(text) as site:
        wait_for(lambda: site.cameras()["hall"]["frames"] > 160)
        live = site.events()
        for event, visit, name in zip(live, (EAST, WEST), ("east", "west"), strict=True):
            check(site, event, visit, name)
        site.process.terminate()
        assert site.process.wait(20) == 0
    with served(text) as site:
        wait_for(lambda: site.cameras()["hall"]["frames"])
        stored = site.events("camera=hall&since=1h")
        for event, visit, name in zip(stored, (EAST, WEST), ("east", "west"), strict=True):
            check(site, event, visit, name)
        assert abs(moment(stored[0]["start"]) - moment(live[0]["start"])) < 1
        assert site.events(f"since={quote(datetime.now().astimezone().isoformat())}") == []
        assert site.status_of("/events?since=lately") == 400
        assert site.status_of("/events?camera=yard") == 404
        assert site.status_of("/hall/events/1700000000.00_0_0.jpg") == 404


def test_an_event_does_not_begin_before_an_outage(world):
    journal, rays = Journal(world.clock, lambda entry: None), np.array([[0, 0, 1.0]])
    first = numbered_frame(0, 0)
    camera = Camera(Circle(32, 32, 32), mount="ceiling", picture_size=(64, 64))
    journal.take_camera_of(Mock(camera=camera, **{"source.first": first}))
    journal.observe(Observation(first, [], 1000))
    journal.observe(Observation(numbered_frame(0, 600), [], 1000))
    journal.observe(Observation(numbered_frame(0, 602), [Trail(Event(0, 602, 0, 0), rays)], 1000))
    [entry] = journal.entries
    assert entry.event[:2] == (1600, 1602) and journal.lasts(entry) and entry.snapshot
    world.sleep(15)
    assert not journal.lasts(entry)

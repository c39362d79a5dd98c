"""What --web serves to other programs, and its refusals. Everything stays on this machine."""

import json
import os
import shutil
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from cameras import CYCLE, RtspCamera, needs_rtsp, number_now, numbers, steps
from helpers import (
    SAMPLES,
    ffmpeg,
    frames,
    linux_only,
    psnr,
    run,
    shrunk,
    true_band,
    wait_for,
    world_for,
)
from recordings import numbered_frame
from sites import JSON, decoded, serving

pytestmark = pytest.mark.slow
STREAMS = "/stream.mjpg", "/stream.mp4", "/stream.ts"
CLIP = SAMPLES / "ceiling.mp4"


@pytest.fixture
def site():
    with serving("preview", CLIP, "--save", "square") as served:
        yield served


@pytest.fixture(scope="module")
def unchanging_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with serving("preview", CLIP, "--save", "p.toml", log=folder / "log.txt", cwd=folder) as served:
        yield served
    assert os.listdir(folder) == ["log.txt"]


def is_panorama(picture, pan=0):
    return (
        psnr(
            shrunk(picture, (200, 50)), true_band(world_for("ceiling"), (200, 50), 0, -90, pan=pan)
        )
        > 22
    )


def next_picture(stream):
    while not (line := stream.readline()).startswith(b"Content-Length"):
        assert line
    stream.readline()
    return decoded(stream.read(int(line.split()[1])))


def test_other_programs_get_the_chosen_view_or_one_of_their_own(site):
    assert decoded(site.get("/snapshot.jpg")).shape == (480, 1920, 3)
    site.steer(drag=[-0.25, 0])
    with (
        site.open("/stream.mjpg") as following,
        site.open("/stream.mjpg?view=panorama&size=400") as fixed,
    ):
        assert is_panorama(next_picture(following), 90)
        assert is_panorama(picture := next_picture(fixed)) and picture.shape == (100, 400, 3)
    wait_for(lambda: site.report()["viewers"] == 0)
    before = site.report()
    wait_for(lambda: site.report()["frames"] > before["frames"] + 10)
    assert site.report()["web_frames"] == before["web_frames"]


@pytest.mark.parametrize(
    ("path", "body", "headers", "status"),
    [
        ("/snapshot.jpg", None, {"Host": "attacker.example"}, 403),
        ("/", None, {"Host": "localhost.attacker.example"}, 403),
        ("/status", None, {"Host": "localhost:9"}, 200),
        ("/status", None, {"Origin": "http://attacker.example"}, 403),
        ("/page/save", "{}", JSON | {"Origin": "http://127.0.0.1:1"}, 403),
        ("/page/save", "{}", JSON | {"Origin": "null"}, 403),
        ("/page/save", "{}", {"Content-Type": "text/plain"}, 415),
        ("/page/save", '{"path": "elsewhere.toml"}', JSON, 400),
        ("/page/save", '{"view": "till", "source": "0"}', JSON, 400),
        ("/page/save", '{"view": "till"}', JSON, 400),
        ("/page/save", None, {}, 405),
        ("/page/undo", "{}", JSON, 400),
        ("/page/time", '{"paused": []}', JSON, 400),
        ("/page/aims", '{"aim": [1]}', JSON, 400),
        ("/page/masks", '{"kind": "fields", "remove": 0}', JSON, 400),
        ("/page/masks", '{"move": {"index": 0, "corner": 0, "to": [0, 0]}}', JSON, 400),
        *(
            (f"/page/look?page=1&{query}", None, {}, 400)
            for query in ("at=nan", "shape=0", "face=1", "view=raw", "zoom=0")
        ),
        ("/page/thumbnail?event=1,2", None, {}, 400),
        ("/page/thumbnail?event=1e30,2,3", None, {}, 400),
        ("/page/look", json.dumps({"view": "x" * 5000}), JSON, 413),
        ("/status", None, {"X-Long": "x" * 20000}, 400),
        ("/../pyproject.toml", None, {}, 404),
        ("/snapshot.jpg?size=99999", None, {}, 400),
        ("/snapshot.jpg?pan=nan", None, {}, 400),
        *((f"{path}?view=sideways", None, {}, 400) for path in STREAMS),
        *((path, None, {"Origin": "http://attacker.example"}, 403) for path in STREAMS),
        *(
            ("/page/look", body, JSON, 400)
            for body in (
                "{",
                "[" * 2000,
                "[]",
                '{"zoom": "2"}',
                '{"zoom": NaN}',
                '{"drag": [1]}',
                '{"view": {}}',
                '{"mount": ["desk"]}',
                '{"fov": 1e999}',
                '{"lens": "equirectangular"}',
                '{"mirror": 1}',
                '{"circle": {"index": 1}}',
                '{"circle": {"radius": 30000}}',
                '{"circle": {"x": null}}',
                '{"circle": {"rotation": 1}}',
                '{"picture_size": [1, 1]}',
            )
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_change_nothing(unchanging_site, path, body, headers, status):
    before = unchanging_site.get("/page/look")
    assert unchanging_site.status_of(path, body, headers) == status
    assert unchanging_site.get("/page/look") == before


@linux_only
def test_a_size_may_be_a_width_and_a_height_and_a_slip_is_named_once(site):
    for query, shape in (("view=ptz&", (480, 640)), ("", (480, 640)), ("view=raw&", (480, 480))):
        assert decoded(site.get(f"/snapshot.jpg?{query}size=640x480")).shape[:2] == shape
    assert site.status_of("/snapshot.jpg?size=640x") == 400
    for _ in range(2):
        site.get("/snapshot.jpg?size=64&pam=90&_=1234")
    [line] = (each for each in Path("log.txt").read_text().splitlines() if "parameter" in each)
    assert "'pam'" in line and "Did you mean pan?" in line


def test_without_a_host_it_listens_on_loopback_alone(unchanging_site):
    import psutil

    connections = psutil.Process(unchanging_site.process.pid).net_connections()
    assert {each.laddr.ip for each in connections} == {"127.0.0.1"}


def test_with_a_host_everything_needs_the_token():
    with serving("preview", CLIP, address="127.0.0.1:0") as site:
        token = site.url.split("token=")[1]
        for path in ("/", "/page.js", "/status", "/snapshot.jpg", "/page/look", *STREAMS):
            assert site.status_of(path) == site.status_of(f"{path}?token=%C3%A9{token[1:]}") == 401
            assert site.status_of(f"{path}?token={token}") == 200
        assert site.status_of("/page/save", "{}", JSON) == 401
        assert site.status_of("/status", headers={"Authorization": f"Bearer {token}"}) == 200
    assert Path("log.txt").read_text().count(token) == 1


def test_a_valid_token_works_under_any_name_and_behind_a_proxy():
    token = "a-lasting-token-for-tests"
    environment = os.environ | {"UNWRAP360_TOKEN": token}
    with serving("preview", CLIP, address="127.0.0.1:0", env=environment) as site:
        bearer, cookie = (
            {"Authorization": f"Bearer {token}"},
            {"Cookie": f"unwrap360-{site.port}={token}"},
        )
        named, proxied = {"Host": "camera.test:9000"}, {"Origin": "https://camera.test:9000"}
        rewritten = proxied | {"Sec-Fetch-Site": "same-origin"}
        for headers, status in [
            (named | bearer, 200),
            (named | proxied | cookie, 200),
            (rewritten | cookie, 200),
            (named, 403),
            (named | {"Authorization": "Bearer wrong"}, 403),
            (rewritten, 403),
            (
                named | cookie | {"Origin": "https://camera.test", "Sec-Fetch-Site": "same-site"},
                403,
            ),
        ]:
            assert site.status_of("/status", headers=headers) == status, headers


def test_a_token_of_ones_own_is_used_and_not_printed():
    environment = os.environ | {"UNWRAP360_TOKEN": "my-own-long-token"}
    with serving("preview", CLIP, address="127.0.0.1:0", env=environment) as site:
        assert site.status_of("/status?token=my-own-long-token") == 200
    assert "my-own" not in Path("log.txt").read_text()


def test_streams_and_connections_are_capped(site):
    with ExitStack() as stack:
        streams = [stack.enter_context(site.open("/stream.mjpg?size=64")) for _ in range(9)]
        assert [each.status for each in streams] == [200] * 8 + [503]
        for _ in range(70):
            last = stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 10))
            time.sleep(0.005)
        assert last.recv(1) == b""
    time.sleep(0.5)
    wait_for(lambda: site.report()["viewers"] == 0)


@pytest.mark.parametrize(
    ("address", "status", "cause"), [("eighty", 2, "8360"), ("{port}", 1, "in use")]
)
def test_a_bad_address_gets_one_message(address, status, cause):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = address.format(port=taken.getsockname()[1])
        assert cause in run("preview", CLIP, "--web", address, status=status).stderr


@needs_rtsp
def test_five_viewers_one_of_them_stalled_do_not_disturb_a_recording():
    def watch(path):
        with site.open(path) as stream:
            return len({next_picture(stream).tobytes() for _ in range(40)})

    # So small that even a busy machine drops a frame only if something waits.
    with RtspCamera("--size", "256", "--login", "admin:hunter2") as camera:
        url = camera.url.replace("//", "//admin:hunter2@")
        with (
            serving("record", url, "-o", "out.mp4", "--circle", "inscribed") as site,
            socket.socket() as stalled,
        ):
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            stalled.connect(("127.0.0.1", site.port))
            stalled.sendall(b"GET /stream.mjpg?size=4096 HTTP/1.1\r\nHost: localhost\r\n\r\n")
            site.steer(view="ptz")
            site.steer(circle={"radius": 80})
            with ThreadPoolExecutor(4) as pool:
                paths = ["/stream.mjpg"] * 3 + ["/stream.mjpg?view=raw&size=640"]
                assert min(pool.map(watch, paths)) > 30
            report = site.report()
            served = b"".join(site.get(path) for path in ("/", "/status", "/page/look"))
            site.process.terminate()
            assert site.process.wait(10) == 0
    assert (report["dropped"], report["recording"], report["file"]) == (0, True, "out.mp4")
    assert report["free_bytes"] == pytest.approx(shutil.disk_usage(".").free, rel=0.2)
    assert set(steps(numbers("out.mp4"))) == {1}
    assert {(frame.width, frame.height) for frame in frames("out.mp4")} == {(512, 128)}
    assert b"hunter2" not in served + Path("log.txt").read_bytes()


@needs_rtsp
def test_an_original_recording_decodes_only_for_viewers_and_its_present_cannot_seek():
    options = "-o", "out/", "--original", "--keep", "2d", "--circle", "inscribed"
    with RtspCamera() as camera, serving("record", camera.url, *options) as site:
        wait_for(lambda: site.report()["gb_per_day"])
        before = number_now()
        picture = decoded(site.get("/snapshot.jpg"))
        report = site.report()
        assert site.status_of("/page/time", '{"seek": 0}', JSON) == 400
    colours = [
        numbered_frame(n % CYCLE, 0).image.to_ndarray(format="bgr24")
        for n in range(before - 2, before + 15)
    ]
    assert min(abs(each[0, 0] - picture.mean(axis=(0, 1))).max() for each in colours) < 4
    assert report["days_held"] == 2 and report["fps"] > 20
    [output] = report["outputs"]
    assert (output["state"], output["original"], output["dropped"]) == ("recording", True, 0)


def test_an_address_takes_the_view_options_and_a_mistake_is_named_as_written():
    with serving("preview", ffmpeg(f"-i {CLIP} -frames:v 1", "in.png")) as site:
        plain, clocked = (decoded(site.get(f"/snapshot.jpg?clock={on}")) for on in ("0", "true"))
        assert clocked[:3, :40].max() < 40 < plain[:3, :40].mean()
        assert site.get("/snapshot.jpg?interp=nearest") != site.get("/snapshot.jpg?interp=cubic")
        with site.open("/snapshot.jpg?zoom=900") as refusal:
            assert refusal.read().startswith(b"zoom cannot be '900'. Give a number from 0.25")

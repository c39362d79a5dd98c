"""An address opens what was meant, shows no secret, and tells cameras apart."""

from urllib.parse import unquote, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import free_port, run
from unwrap360.address import Address
from unwrap360.address.identity import identify
from unwrap360.address.redaction import redacted

noise = st.text("ab1@/:#?&=_%+ é'", max_size=8)
secrets = st.builds("Q{}Z{}X".format, noise, noise)
hosts = st.sampled_from(["192.0.2.7", "192.0.2.7:554", "[2001:db8::7]:8554", "localhost"])
words = st.text("abc012", min_size=1, max_size=4)
PLACES_FOR_A_SECRET = [
    "rtsp://admin:{secret}@{host}/live",
    "rtsp://{host}/user=admin_password={secret}_channel=1_stream=0.sdp",
    "http://{host}/video.cgi?user=a&pwd={secret}&channel=1",
    "http://{host}/video.cgi?psw={secret}",
    "http://admin:pw@{host}/snap.jpg?channel=1&p={secret}",
    "https://{host}/api/stream?token={secret}",
    "rtsp://{host}/cam?auth={secret}",
    "rtsps://{host}/{secret}?enableSrtp",
    "rtmp://{host}/live/{secret}",
    "rtmp://{host}/bcs/channel0_main.bcs?channel=0&user=admin&password={secret}",
]


@given(st.sampled_from(PLACES_FOR_A_SECRET), hosts, secrets)
def test_no_secret_is_shown_and_the_host_is_right(pattern, host, secret):
    address = Address.parse(text := pattern.format(host=host, secret=secret))
    assert address.place == host
    for shown in (str(address), repr(address), identify(text).name, redacted(f"'{address.url}'")):
        assert not set("QZX") & set(shown) or " " in secret
    assert not set("QZX") & set(str(address))


@given(hosts, secrets.filter(lambda secret: "%" not in secret))
def test_a_pasted_password_reaches_the_camera(host, secret):
    parts = urlsplit(Address.parse(f"rtsp://admin:{secret}@{host}/live?x=1").url)
    assert (parts.username, unquote(parts.password), parts.path) == ("admin", secret, "/live")


@pytest.mark.parametrize(
    ("text", "place", "password", "shown"),
    [
        ("rtsp://admin:p@ss@cam/stream1", "cam", "p@ss", "rtsp://admin:***@cam/stream1"),
        ("rtsp://me@mail.test:pw@cam.lan/", "cam.lan", "pw", "rtsp://me@mail.test:***@cam.lan/"),
        ("rtmp://nvr:1935/live?password=Admin@123", "nvr:1935", "", "rtmp://nvr:1935/live?***"),
        ("rtsp://a:b@192.0.2.7/1?pwd=c@d.e", "192.0.2.7", "b", "rtsp://a:***@192.0.2.7/1?***"),
        ("rtsp://admin:123/4@192.0.2.7/", "192.0.2.7", "123/4", "rtsp://admin:***@192.0.2.7/"),
        ("rtsp://admin:2024#x@cam.lan/live", "cam.lan", "2024#x", "rtsp://admin:***@cam.lan/live"),
        ("rtsp://j.doe:1#a=b@cam/live", "cam", "1#a=b", "rtsp://j.doe:***@cam/live"),
        ("rtsp://root:2024/x@cam.lan/live", "cam.lan", "2024/x", "rtsp://root:***@cam.lan/live"),
        ("rtsp://me:2024?x@cam.lan/live", "cam.lan", "2024?x", "rtsp://me:***@cam.lan/live"),
        ("rtsp://me:99999/x@cam.lan/live", "cam.lan", "99999/x", "rtsp://me:***@cam.lan/live"),
        ("rtmp://192.0.2.7/live/stream", "192.0.2.7", "", "rtmp://192.0.2.7/live/***"),
        ("rtsp://admin:forgot the host", "", "", "rtsp://***"),
        ("RTSP://cam/Streaming/Channels/101", "cam", "", "rtsp://cam/Streaming/Channels/101"),
        ("rtsp://cam/cam/realmonitor?channel=1", "cam", "", "rtsp://cam/cam/realmonitor?channel=1"),
    ],
)
def test_addresses_that_people_have(text, place, password, shown):
    address = Address.parse(text)
    assert (address.place, address.password, str(address)) == (place, password, shown)
    assert redacted(f"Lost {address}: it is away.") == f"Lost {shown}: it is away."


CAMERAS = [
    "rtsp://{host}/user=admin_password={password}_channel={word}_stream=0.sdp",
    "rtmp://{host}/bcs/channel{word}.bcs?user=admin&password={password}",
    "http://{host}/video.cgi?pwd={password}&camera={word}",
    "rtsp://admin:{password}@{host}/{word}",
    "https://admin:{password}@{host}/stream?token={word}",
]
cameras = st.tuples(st.sampled_from(CAMERAS), hosts, words)
passwords = st.text("ab1@#!_", min_size=1, max_size=6)


@given(cameras, cameras, passwords, passwords)
def test_only_the_login_does_not_count(first, second, password, other_password):
    def identity(camera, password):
        pattern, host, word = camera
        return Address.parse(pattern.format(host=host, word=word, password=password)).identity

    assert identity(first, password) == identity(first, other_password)
    for changed in range(3):
        other = tuple(second[i] if i == changed else first[i] for i in range(3))
        assert (identity(first, password) == identity(other, password)) == (first == other)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["record", "rtsp://127.0.0.1:{port}/cam?token=QZX QZX", "-o", "out.mp4"],
        ["record", "http://127.0.0.1:{port}/cam?pwd=a@QZX", "-o", "out.mp4"],
        ["record", "admin:QZX@127.0.0.1/cam", "-o", "out.mp4"],
        ["record", "rtsp:/admin:QZX@127.0.0.1/cam", "-o", "out.mp4"],
        ["convert", "rtsp://admin:it's QZX@127.0.0.1:{port}/cam"],
        ["cameras", "rtmp://127.0.0.1:{port}/live/QZX"],
    ],
)
def test_no_command_prints_a_secret(arguments):
    done = run(*(each.format(port=free_port()) for each in arguments), status=None)
    assert "Error" in done.stderr and "QZX" not in done.stderr + done.stdout

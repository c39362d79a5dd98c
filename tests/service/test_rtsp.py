"""The RTSP server, as a client meets it that does what real ones seldom do."""

import random
import socket
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from helpers import SAMPLES, ffmpeg, log, wait_for
from rtsp_client import TCP, RtspClient
from sites import TOKEN, VIEW_TOKEN, served

pytestmark = pytest.mark.slow
FILE = f"""[cameras.shop]
source = '{SAMPLES / "ceiling.mp4"}'
circle = "inscribed"
views.till = {{view = "ptz", size = "320x180"}}
views.slow = {{size = 160, fps = 2, no_audio = true}}
"""
VIEW = "shop/till"


@pytest.fixture
def site():
    with served(FILE) as site:
        yield site


def shop(site):
    return site.cameras()["shop"]


def test_a_view_is_encoded_once_and_only_while_it_is_pulled(site):
    assert wait_for(lambda: (each := shop(site))["frames"] > 20 and each)["web_frames"] == 0
    with RtspClient(site, VIEW) as first, RtspClient(site, VIEW) as second:
        description = first.ask("DESCRIBE").body
        assert "H264/90000" in description and "MPEG4-GENERIC/48000" in description
        for client in (first, second):
            assert "trackID=0;seq=1;rtptime=0" in client.play().headers["RTP-Info"]
            assert client.picture() == (0, True)
            assert not all(client.picture()[1] for _ in range(3))
        with site.open(f"/{VIEW}.ts"):
            assert (shop(site)["viewers"], shop(site)["encoders"]) == (3, 1)
        assert first.ask("GET_PARAMETER").status == first.ask("TEARDOWN").status == 200
        wait_for(lambda: shop(site)["viewers"] == 1)
        assert first.play().status == 200 and first.picture() == (0, True)
    before = wait_for(lambda: (each := shop(site))["encoders"] == 0 and each)
    wait_for(lambda: shop(site)["frames"] > before["frames"] + 10)
    assert shop(site)["web_frames"] == before["web_frames"]


def test_a_view_has_its_own_rate_and_sound(site):
    with RtspClient(site, "shop/slow") as client:
        assert "audio" not in client.ask("DESCRIBE").body
        client.play()
        steps = np.diff([client.picture()[0] for _ in range(8)])
    assert np.median(steps) == pytest.approx(0.5, abs=0.03)


def test_both_tracks_report_one_canonical_name(site):
    with RtspClient(site, VIEW) as client:
        client.ask("SETUP", "/trackID=1", Transport="RTP/AVP/TCP;interleaved=2-3")
        client.play()
        reports = {}
        while not reports.keys() >= {1, 3}:
            reports.update([client.packet()])
    picture, sound = (reports[channel][28:] for channel in (1, 3))  # after the sender report
    assert (picture[1], picture[8]) == (202, 1) and picture[8:] == sound[8:]  # RFC 3550, 6.5.1


def test_mistakes_get_their_status(site):
    with RtspClient(site, VIEW) as client:
        assert "PLAY" in client.ask("OPTIONS").headers["Public"]
        for status, method, rest, headers in [
            (455, "PLAY", "", {}),
            (501, "ANNOUNCE", "", {}),
            (404, "DESCRIBE", "s", {}),
            (404, "DESCRIBE", "/large", {}),
            (551, "DESCRIBE", "", {"Require": "www.onvif.org/ver20/backchannel"}),
            (200, "DESCRIBE", "/small/?cache=1", {}),
            (404, "SETUP", "/trackID=2", {"Transport": TCP}),
            (461, "SETUP", "/trackID=0", {"Transport": "RTP/AVP;multicast"}),
            (200, "SETUP", "/trackID=1", {"Transport": TCP}),
            (455, "SETUP", "/small/trackID=0", {"Transport": TCP}),
            (454, "PLAY", "", {"Session": "another"}),
        ]:
            assert client.ask(method, rest, **headers).status == status, (method, rest)


def test_udp_goes_only_to_the_peer_that_asked(site):
    with ExitStack() as stack:
        own, other = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in "ab")
        own.bind(("127.0.0.1", 0))
        port = own.getsockname()[1]
        with suppress(OSError):  # only Linux has all of 127.0.0.0/8
            other.bind(("127.0.0.2", port))
        with RtspClient(site, VIEW) as client:
            client.play(f"RTP/AVP;unicast;destination=127.0.0.2;client_port={port}-{port}")
            own.settimeout(10)
            assert {own.recv(2000)[0] >> 6 for _ in range(20)} == {2}
        wait_for(lambda: shop(site)["viewers"] == 0)
        other.settimeout(0.1)
        with pytest.raises(OSError):
            other.recv(2000)


def test_a_slow_reader_skips_to_a_key_frame_and_delays_no_other():
    ffmpeg("-f lavfi -i color=gray:256x256:d=2,noise=alls=60:allf=t -preset ultrafast", "noise.mp4")
    with (
        served(None, "noise.mp4", "--circle", "inscribed", "--crf", "10") as site,
        RtspClient(site, "noise/default", receive_buffer=4096) as slow,
        RtspClient(site, "noise/default") as quick,
    ):
        slow.play(), quick.play()
        seen = [quick.picture()[0]]
        while seen[-1] < 6:
            seen.append(quick.picture()[0])
        pictures = [slow.picture()]
        while pictures[-1][0] < 6:
            pictures.append(slow.picture())
    steps = np.diff([moment for moment, _ in pictures])
    assert steps.max() > 3 > np.diff(seen).max() and pictures[steps.argmax() + 1][1]


def test_a_login_holds_for_one_connection_and_three_wrong_ones_end_it(tokens):
    with served(FILE, address="127.0.0.1:0") as site:
        for token in (TOKEN, VIEW_TOKEN):
            with RtspClient(site, VIEW) as client:
                assert client.ask("SETUP", Transport=TCP).status == 401
                overheard = client.login(token)
                assert client.ask("DESCRIBE", Authorization=overheard).status == 200
        with RtspClient(site, VIEW) as client, RtspClient(site, "no/such") as prying:
            assert client.ask("DESCRIBE", Authorization=overheard).status == 401
            assert prying.ask("DESCRIBE").status == 401
            wrong = client.login("a-wrong-token-for-tests")
            assert [client.ask("DESCRIBE", Authorization=wrong).status for _ in "abc"] == [401] * 3
            with pytest.raises(OSError):
                client.ask("OPTIONS")
    assert TOKEN not in log() and VIEW_TOKEN not in log()


def test_idle_connections_and_rubbish_keep_no_recorder_out(site):
    chance, place = random.Random(1), ("127.0.0.1", site.rtsp_port)
    whole = f"SETUP {site.rtsp(VIEW)}/trackID=0 RTSP/1.0\r\nTransport: {TCP}\r\n\r\n".encode()
    with RtspClient(site, VIEW) as playing, ExitStack() as stack:
        playing.play()
        for _ in range(300):
            sent = bytearray(whole + whole.replace(b"SETUP", b"PLAY"))
            for _ in range(chance.randrange(4)):
                sent[chance.randrange(len(sent))] = chance.randrange(256)
            with socket.create_connection(place) as connection:
                connection.sendall(sent)
        idle = [
            time.sleep(0.002) or stack.enter_context(RtspClient(site, VIEW)) for _ in range(270)
        ]
        assert idle[0].file.read(1) == b""
        assert idle[-1].play().status == 200 and idle[-1].picture()
        assert playing.ask("OPTIONS").status == 200
        with pytest.raises(OSError):
            for _ in range(51):
                idle[-2].ask("OPTIONS")
    wait_for(lambda: shop(site)["viewers"] == shop(site)["encoders"] == 0)

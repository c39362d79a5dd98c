"""Logins and bad requests, written by hand."""

import base64
import hashlib
import http.client
import re
import secrets
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from lxml import etree

from helpers import SAMPLES, log
from onvif_client import check_by_schema, port_of
from rtsp_client import RtspClient, md5
from sites import TOKEN, VIEW_TOKEN, served

pytestmark = pytest.mark.slow
SHOP = f"""[cameras.shop]
source = '{SAMPLES / "ceiling.mp4"}'
views.till = {{view = "ptz", size = 160, onvif = "127.0.0.1:0"}}
views.door = {{view = "ptz", size = 160, onvif = "127.0.0.1:0"}}
views.own = {{view = "ptz", size = 160, onvif = 0}}
"""
ASKING = '<GetDeviceInformation xmlns="http://www.onvif.org/ver10/device/wsdl"/>'


def envelope(body=ASKING, header=""):
    names = 'xmlns:s="http://www.w3.org/2003/05/soap-envelope"'
    return f"<s:Envelope {names}><s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>"


def username_token(password=VIEW_TOKEN, age=0, digest=None):
    nonce, created = secrets.token_bytes(16), (datetime.now(UTC) - timedelta(0, age)).isoformat()
    digest = (
        digest
        or base64.b64encode(hashlib.sha1(nonce + f"{created}{password}".encode()).digest()).decode()
    )
    parts = f"<Password>{digest}</Password><Nonce>{base64.b64encode(nonce).decode()}</Nonce>"
    return (
        f"<Security><UsernameToken>{parts}<Created>{created}</Created></UsernameToken></Security>"
    )


def ask(view, body, path="/onvif/device_service", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port_of(f"shop-{view}"), timeout=20)
    connection.request("POST" if body is not None else "GET", path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode(errors="replace"), response.headers


def http_digest(challenge, password=VIEW_TOKEN, count=1, path="/onvif/device_service"):
    realm, nonce = (re.search(f'{each}="(.*?)"', challenge)[1] for each in ("realm", "nonce"))
    secret, request = md5(f"me:{realm}:{password}"), md5(f"POST:{path}")
    proof = md5(f"{secret}:{nonce}:{count:08x}:abc:auth:{request}")
    terms = f'nonce="{nonce}", uri="{path}", qop=auth, nc={count:08x}, cnonce="abc"'
    return f'Digest username="me", realm="{realm}", {terms}, response="{proof}"'


def test_a_login_is_good_once_and_while_it_is_fresh(tokens):
    with served(SHOP):
        for password in (TOKEN, VIEW_TOKEN):
            request = envelope(header=username_token(password))
            assert ask("till", request)[0] == 200
            assert all("used already" in ask(each, request)[1] for each in ("till", "door"))
        for token, words in (
            (username_token("wrong"), "Sender not authorized"),
            (username_token(digest=VIEW_TOKEN), "Sender not authorized"),
            (username_token(age=600), "600 s ago"),
            (username_token(age=-600), "600 s ahead"),
        ):
            status, text, _ = ask("till", envelope(header=token))
            assert status == 400 and "ter:NotAuthorized" in text and words in text
        assert log().count("Set the clocks") == 1

        status, _, headers = ask("till", envelope())
        challenge = headers["WWW-Authenticate"]
        logins = {
            http_digest(challenge): 200,
            http_digest(challenge).replace('"me"', "me"): 401,  # the same again
            http_digest(challenge, TOKEN, count=2): 200,
            http_digest(challenge, "wrong", count=3): 401,
            http_digest(challenge, count=4, path="/other"): 401,
            http_digest(challenge.replace('nonce="', 'nonce="9')): 401,
            "Basic " + base64.b64encode(f"me:{TOKEN}".encode()).decode(): 401,
        }
        assert status == ask("till", "")[0] == 401
        assert {each: ask("till", envelope(), Authorization=each)[0] for each in logins} == logins
        assert (
            ask("till", envelope(ASKING.replace("DeviceInformation", "SystemDateAndTime")))[0]
            == 200
        )
    assert TOKEN not in log() and VIEW_TOKEN not in log()


def test_a_port_gives_only_its_own_view_and_only_with_a_token(tokens):
    basic = "Basic " + base64.b64encode(f"me:{VIEW_TOKEN}".encode()).decode()
    with served(SHOP) as site:
        assert ask("till", None, "/shop/till.jpg")[0] == 401
        for path, status in {
            "till.jpg": 200,
            "door.jpg": 404,
            "raw.jpg": 404,
            "till.ts": 404,
        }.items():
            assert ask("till", None, f"/shop/{path}", Authorization=basic)[0] == status
        place = SimpleNamespace(rtsp=site.rtsp, rtsp_port=port_of("shop-till"))
        for path, status in {"shop/till": 200, "shop/raw": 404}.items():
            with RtspClient(place, path) as client:
                assert client.ask("DESCRIBE").status == 401
                assert client.ask("DESCRIBE", Authorization=client.login(TOKEN)).status == status
        assert ask("own", envelope())[0] == 200
        assert ask("own", envelope(), Origin="http://elsewhere.test")[0] == 403
        assert ask("own", None, "/shop/own.jpg", Host="elsewhere.test")[0] == 403


def test_bad_requests_get_faults_and_no_entity_is_read():
    Path("secret.txt").write_text("hunter2")
    ptz = 'xmlns="http://www.onvif.org/ver20/ptz/wsdl"><ProfileToken>000</ProfileToken>'
    entity = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{Path("secret.txt").absolute().as_uri()}">]>'
    moving = f"<ContinuousMove {ptz}<Velocity><PanTilt {{}}/></Velocity>{{}}</ContinuousMove>"
    faults = {
        "": "WellFormed",
        "<a><b></a>": "WellFormed",
        "<a>" * 2000 + "</a>" * 2000: "WellFormed",
        envelope(""): "WellFormed",
        entity
        + envelope(f"<SetPreset {ptz}<PresetName>&e;</PresetName></SetPreset>"): "WellFormed",
        envelope("<Dance/>"): "ActionNotSupported",
        envelope(moving.format('x="nan" y="0"', "")): "InvalidArgVal",
        envelope(moving.format('x="0,5" y="0"', "")): "InvalidArgVal",
        envelope(moving.format('x="1" y="0" space="mine"', "")): "SpaceNotSupported",
        envelope(moving.format('x="1" y="0"', "<Timeout>soon</Timeout>")): "InvalidArgVal",
        envelope(moving.format('x="1" y="0"', f"<Timeout>P{'9' * 99}D</Timeout>")): "InvalidArgVal",
    }
    with served(SHOP) as site:
        for request, subcode in faults.items():
            status, text, _ = ask("own", request)
            codes = etree.fromstring(text.encode()).iterfind(".//{*}Subcode/{*}Value")
            assert status in (400, 500) and f"ter:{subcode}" in [each.text for each in codes]
        assert ask("own", envelope(header=" " * 17000))[0] == 413
        for host in ("a b", "[", "a:b", "a:99999"):
            assert ask(
                "till", envelope(ASKING.replace("DeviceInformation", "Services")), Host=host
            )[0] in (200, 400)
        silent = [socket.create_connection(("127.0.0.1", port_of("shop-own"))) for _ in range(100)]
        for each, rubbish in zip(silent[::-1], (b"\0" * 9000, b"a RTSP/\n\n", b"\n"), strict=False):
            each.sendall(rubbish)
        assert ask("own", "\r\n" + envelope() + "\0")[0] == 200 and site.cameras()
        [each.close() for each in silent]


@pytest.mark.parametrize(
    ("expression", "count"),
    [
        ("", 2),
        ("tns1:RuleEngine//.", 1),
        ("a:VideoSource/MotionAlarm|a:Device//.", 1),
        ("tns1:Rule", 0),
    ],
)
def test_a_filter_chooses_the_topics(expression, count):
    names = 'xmlns="http://www.onvif.org/ver10/events/wsdl"'
    chosen = f"<Filter><TopicExpression>{expression}</TopicExpression></Filter>"
    pull = "<Timeout>PT0S</Timeout><MessageLimit>9</MessageLimit>"
    with served(SHOP):
        request = f"<CreatePullPointSubscription {names}>{chosen}</CreatePullPointSubscription>"
        path = re.search(r"/onvif/Events/\w+", ask("own", envelope(request))[1])[0]
        answer = ask("own", envelope(f"<PullMessages {names}>{pull}</PullMessages>"), path)[1]
    messages = etree.fromstring(answer.encode()).findall(".//{*}Message/{*}Message")
    assert len([check_by_schema(each) for each in messages]) == count

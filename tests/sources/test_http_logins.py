"""Web cameras' logins and snapshots, against a server that checks as RFC 7616 says."""

import base64
import hashlib
import io
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import pytest
from PIL import Image

import unwrap360
from unwrap360 import Camera, Unwrap360Error
from unwrap360.formats.jpegs import jpegs_in

USER, PASSWORD = "mé", 'p"wü'
DIGEST = 'Digest realm="a, \\"b\\"", nonce="n=1", opaque="o"'


def jpeg(level=200, side=64, preview=None):
    file, more = io.BytesIO(), {"save_all": True, "append_images": [preview]} if preview else {}
    Image.new("RGB", (side, side), (level,) * 3).save(file, "MPO" if preview else "JPEG", **more)
    return file.getvalue()


def is_right(said, path, challenge):
    said = said.encode("latin-1").decode()
    if challenge.startswith("Basic"):
        return said == "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
    terms = {k: a or b for k, a, b in re.findall(r'(\w+)=(?:"((?:\\.|[^"])*)"|([^,]*))', said)}

    def digest(*parts):
        name = "sha256" if "SHA-256" in challenge else "md5"
        return hashlib.new(name, ":".join(map(str, parts)).encode()).hexdigest()

    secret, quality = digest(USER, 'a, "b"', PASSWORD), terms.get("qop")
    if "-sess" in challenge:
        secret = digest(secret, "n=1", terms.get("cnonce"))
    request = digest("GET", path, digest("")) if quality == "auth-int" else digest("GET", path)
    counted = (terms.get("nc"), terms.get("cnonce"), quality) if "qop" in challenge else ()
    right = {"uri": path, "opaque": "o", "response": digest(secret, "n=1", *counted, request)}
    return right.items() <= terms.items() and (quality or "") in challenge


@contextmanager
def camera(challenge=None, body=None, length=True, moved=None, password=PASSWORD):
    """Gives its address, and the list of the logins that it is sent."""
    logins, body = [], body or jpeg()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            said = self.headers.get("Authorization", "")
            logins.extend([said] * bool(said))
            if challenge and not is_right(said, self.path, challenge):
                status, headers = 401, {"WWW-Authenticate": challenge}
            elif self.path in (moved or {}):
                status, headers = 302, {"Location": moved[self.path]}
            else:
                status, headers = 200, {"Content-Length": len(body)} if length else {}
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body if status == 200 else b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://{USER}:{password}@127.0.0.1:{server.server_port}", logins
        finally:
            server.shutdown()


def levels(url, count=2):
    with unwrap360.frames(url, camera=Camera("inscribed", mount="desk")) as frames:
        return [round(each.picture[16, 64, 0] / 10) * 10 for each in islice(frames, count)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("challenge", "path"),
    [
        (f'{DIGEST}, qop="auth"', ""),
        (f'{DIGEST}, qop="auth"', "?action=snapshot"),
        (DIGEST, "/a"),
        (f'{DIGEST}, qop="auth", algorithm=MD5-sess', "/a"),
        (f'{DIGEST}, qop=auth, algorithm="SHA-256-sess"', "/a"),
        (f'{DIGEST}, qop="auth-int, auth"', "/a"),
        (f'{DIGEST}, qop="auth-int"', "/a"),
        (f'Negotiate, {DIGEST}, qop="auth", Basic realm="other"', "/a"),
        (f'{DIGEST}, qop="auth"', "/old"),
        ('Basic realm="a"', "/old"),
    ],
)
def test_logins(challenge, path, caplog):
    with camera(challenge, moved={"/old": "/older", "/older": "/new?a=1"}) as (url, _):
        assert levels(url + path) == [200, 200]
    assert "Lost" not in caplog.text


@pytest.mark.parametrize("path", ["", "/a"])
def test_a_wrong_password_is_tried_once(path):
    with camera(DIGEST, password="wrong") as (url, logins):
        with pytest.raises(Unwrap360Error, match="password"):
            levels(url + path)
        assert len(logins) == 1


@pytest.mark.parametrize("trick", ["", "#@127.0.0.1/"])
def test_another_host_is_not_given_the_login(trick):
    with camera('Basic realm="a"') as (other, logins):
        elsewhere = f"http://localhost:{other.rpartition(':')[2]}{trick}"
        with (
            camera('Basic realm="a"', moved={"/a": elsewhere}) as (url, _),
            pytest.raises(Unwrap360Error),
        ):
            levels(url + "/a")
    assert not logins


@pytest.mark.slow
@pytest.mark.parametrize("length", [True, False])
@pytest.mark.parametrize(
    "body",
    [jpeg(preview=Image.new("RGB", (64, 64))), jpeg() + jpeg(0, 16), jpeg()[:-2]],
    ids=["listed preview", "appended preview", "no end"],
)
def test_snapshots(body, length, caplog):
    with camera(body=body, length=length) as (url, _):
        assert levels(url, 3) == [200] * 3
    assert "Lost" not in caplog.text


def test_previews_in_a_stream_are_passed_over():
    stream = jpeg(preview=Image.new("RGB", (16, 16))) * 3
    assert [each for each, _ in jpegs_in([(stream, 0)])] == [
        stream[: stream.index(b"\xff\xd9") + 2]
    ] * 3

"""Cameras with bad habits, on this machine only. Each picture is a grey that tells its number."""

import base64
import hashlib
import io
import itertools
import math
import re
import socket
import socketserver
import ssl
import struct
import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from helpers import plane
from unwrap360.libraries import av, cv2

CYCLE = 50
SOUND_STEP = 0.02


def grey(number, side=64):
    return np.full((side, side), 20 + 4 * (number % CYCLE), np.uint8)


def jpeg(number):
    return cv2.imencode(".jpg", grey(number))[1].tobytes()


def number_of(frame):
    return round((plane(frame, 0).mean() - 20) / 4)


@cache
def encoded(name, settings, side, numbers):
    """For each picture in the order of sending: its number, and its NAL units."""
    encoder = av.CodecContext.create(f"lib{name}", "w")
    encoder.width = encoder.height = side
    encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, 25)
    encoder.options = {f"{name}-params": f"scenecut=0:b-adapt=0:qp=5:{settings}"}
    packets = []
    for number in numbers:
        neutral = np.full((side // 2, side), 128, np.uint8)
        frame = av.VideoFrame.from_ndarray(np.vstack([grey(number, side), neutral]), "yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    return [(each.pts, re.split(b"\0{2,3}\1", bytes(each))[1:]) for each in packets]


def h264(side=64, group=25, b_frames=0):
    return encoded("x264", f"keyint={group}:bframes={b_frames}", side, range(10 * CYCLE))


def hevc():
    return encoded("x265", "keyint=25:bframes=0:open-gop=0:info=0:log-level=none", 64, range(150))


def _kind(unit, habits):
    return unit[0] >> 1 if "hevc" in habits else unit[0] & 31


def _pictures(habits):
    if "hevc" in habits:
        return hevc()
    if "newset" in habits:  # the picture parameter set changes, and the sequence's does not
        return h264()[:25] + encoded("x264", "keyint=25:bframes=0:cabac=0", 64, range(25, 150))
    return h264(group=int(habits.get("group", 25)), b_frames=int(habits.get("bframes", 0)))


def _format(habits):
    """With `only=KINDS`, parameter sets of those kinds are here, and sent only if they change."""
    sets = {_kind(u, habits): base64.b64encode(u).decode() for u in _pictures(habits)[0][1]}
    if "hevc" in habits:
        named = f"sprop-vps={sets[32]};sprop-sps={sets[33]};sprop-pps={sets[34]}"
        return f"H265/90000\r\na=fmtp:96 {named}"
    described = f";sprop-parameter-sets={sets[7]},{sets[8]}" * ("only" in habits)
    return f"H264/90000\r\na=fmtp:96 packetization-mode=1{described}"


def _sound(step):
    """8 kHz, 16 bits. It beeps for the first tenth of each second."""
    level = 12000 * (step * SOUND_STEP % 1 < 0.099)
    return struct.pack(">160h", *(int(level * math.sin(n * math.pi / 4)) for n in range(160)))


def _tracks(habits):
    tracks = [f"m=video 0 RTP/AVP 96\r\na=rtpmap:96 {_format(habits)}"]
    if "talkback" in habits:
        tracks.append("m=audio 0 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\na=sendonly")
    if "silent" not in habits:
        codec = "G7221/16000" if "g7221" in habits else "L16/8000"
        tracks.append(f"m=audio 0 RTP/AVP 97\r\na=rtpmap:97 {codec}")
    return tracks


def _rtp_packets(habits):
    """When each is due, its track, its payload type, its stamp and its payload."""
    step, skip = float(habits.get("step", 0.04)), int(habits.get("skip", 0))
    coded, newest, found = _pictures(habits), 0, []
    once, known = [int(each) for each in re.findall(r"\d+", habits.get("only", ""))], coded[0][1]
    for index, (number, units) in enumerate(coded[skip:]):
        if index >= int(habits.get("grows", 999)):
            number, units = h264(96)[index]
        newest = max(newest, number - skip)
        stray = 3600 * (index in (40, 41)) * ("stray" in habits)
        stamp = ((number - skip) * step + stray) * 90000
        for unit in units:
            kind = _kind(unit, habits)
            early = "early" in habits and kind in (7, 8) and index > 0
            if kind not in once or unit not in known:
                found.append((newest * step, 0, 96, stamp - early * step * 90000, unit))
                known = [*known, unit] if kind in once else known
    if "silent" not in habits:
        track = len(_tracks(habits)) - 1
        found += [((n + 1) * SOUND_STEP, track, 97, n * 160, _sound(n)) for n in range(1000)]
    return sorted(found, key=lambda packet: packet[0])


class _Rtsp(socketserver.StreamRequestHandler):
    def _play(self, habits):
        packets, burst = _rtp_packets(habits), float(habits.get("burst", 0))
        began, numbers = time.monotonic(), [itertools.count(1) for _ in range(3)]
        with suppress(OSError):
            for due, track, kind, stamp, payload in packets:
                due = math.ceil(due / burst) * burst if burst else due
                time.sleep(max(0, began + due - time.monotonic()))
                head = struct.pack(
                    ">BBHII", 128, kind, next(numbers[track]), 1 + round(stamp), track
                )
                frame = struct.pack(">cBH", b"$", 2 * track, len(head + payload))
                self.request.sendall(frame + head + payload)
                while "freezes" in habits and due > 0.5:  # and sends only its reports
                    self.request.sendall(b"$\1\0\x08\x80\xc9\0\1" + bytes(4))
                    time.sleep(0.1)

    def _answer(self, verb, url, habits):
        if "sha256" in habits:
            return (
                "401 No",
                'WWW-Authenticate: Digest realm="r", nonce="n", algorithm="SHA-256"',
                "",
            )
        if verb == "DESCRIBE":
            media = (f"{each}\r\na=control:{i}\r\n" for i, each in enumerate(_tracks(habits)))
            return "200 OK", f"Content-Base: {url}/", "v=0\r\ns=-\r\nt=0 0\r\n" + "".join(media)
        if verb == "SETUP" and "full" in habits:
            return "453 Not Enough Bandwidth", "Session: 1", ""
        if verb == "SETUP":
            channels = f"{2 * int(url[-1])}-{2 * int(url[-1]) + 1}"
            return "200 OK", f"Session: 1\r\nTransport: RTP/AVP/TCP;interleaved={channels}", ""
        return "200 OK", "Session: 1", ""

    def handle(self):
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            for line in self.rfile:
                if not (request := re.search(rb"([A-Z_]+) (rtsps?://\S+) RTSP", line)):
                    continue
                verb, url = (part.decode() for part in request.groups())
                headers = b"".join(itertools.takewhile(bytes.strip, self.rfile)).decode()
                habits = _habits(url.split("/", 3)[3])
                if "mute" in habits:
                    continue
                status, head, body = self._answer(verb, url, habits)
                number = re.search(r"CSeq: (\d+)", headers)[1]
                head = f"CSeq: {number}\r\n{head}\r\nContent-Length: {len(body)}"
                self.request.sendall(f"RTSP/1.0 {status}\r\n{head}\r\n\r\n{body}".encode())
                if verb == "PLAY":
                    threading.Thread(target=self._play, args=[habits], daemon=True).start()


def _habits(path):
    return {name: value for name, _, value in (word.partition("=") for word in path.split("/"))}


class _Http(BaseHTTPRequestHandler):
    def _head(self, kind, status=200, *headers):
        self.send_response(status)
        for header in (("Content-Type", kind), *headers):
            self.send_header(*header)
        self.end_headers()

    def _logged_in(self):
        terms = dict(re.findall(r'(\w+)="?([^",]*)', self.headers.get("Authorization", "")))

        def digest(*parts):
            return hashlib.sha256(":".join(map(str, parts)).encode()).hexdigest()

        session = "n", terms.get("nc"), terms.get("cnonce"), "auth"
        login, request = digest("me", "r", "p@ss"), digest("GET", self.path)
        return terms.get("response") == digest(login, *session, request)

    def _stream(self, habits):
        self._head("multipart/x-mixed-replace; boundary=b")
        began = time.monotonic()
        for number in range(500):
            time.sleep(max(0, began + number * float(habits.get("step", 0.04)) - time.monotonic()))
            part = b"Content-Type: image/jpeg\r\n\r\n" + jpeg(number) + b"\r\n"
            loose = {
                "after": part + b"--b\r\n",
                "bare": jpeg(number),
                "unix": b"b\n\n" + jpeg(number),
            }
            self.wfile.write(next((loose[h] for h in habits if h in loose), b"--b\r\n" + part))

    def _container(self):
        self._head("application/octet-stream")
        bare = io.BytesIO(b"".join(b"\0\0\0\1" + u for _, units in h264() for u in units))
        with av.open(bare) as source, av.open(self.wfile, "w", "mpegts") as output:
            stream = output.add_stream_from_template(source.streams[0])
            for number, packet in zip(range(300), source.demux(), strict=False):
                packet.stream, packet.time_base = stream, Fraction(1, 25)
                packet.pts = packet.dts = number
                output.mux(packet)
                time.sleep(0.04)

    def do_GET(self):
        habits = _habits(self.path)
        pages = {"hls": ("text/plain", b"#EXTM3U\nx.ts\n"), "page": ("text/html", b"<html>Log in")}
        pages["snapshot"] = "image/jpeg", jpeg(int(time.time() * 5))
        pages["junk"] = "application/octet-stream", b"\x07" * 5000
        with suppress(OSError, av.FFmpegError):
            if "sha256" in habits and not self._logged_in():
                challenge = 'Digest realm="r", nonce="n", qop="auth", algorithm=SHA-256'
                self._head("text/plain", 401, ("WWW-Authenticate", challenge))
            elif "status" in habits:
                self._head("text/plain", int(habits["status"]))
            elif page := next((pages[each] for each in habits if each in pages), None):
                self._head(page[0], 200, ("Content-Length", len(page[1])))
                self.wfile.write(page[1])
            elif "ts" in habits:
                self._container()
            else:
                self._stream(habits)

    def log_message(self, *_):
        pass


@contextmanager
def camera(scheme, port=0, certificate=None):
    """Gives its address. Words added to the path choose habits."""
    handler = _Rtsp if scheme.startswith("rtsp") else _Http
    with ThreadingHTTPServer(("127.0.0.1", port), handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"{scheme}://127.0.0.1:{server.server_port}/cam"
        server.shutdown()

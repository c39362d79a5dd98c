"""A bare RTSP client, for what real ones do not let a test do or see."""

import hashlib
import re
import socket
import struct
from typing import NamedTuple

TCP = "RTP/AVP/TCP;unicast;interleaved=0-1"


class Answer(NamedTuple):
    status: int
    headers: dict
    body: str


def md5(text):
    return hashlib.md5(text.encode()).hexdigest()


class RtspClient:
    def __init__(self, site, path, receive_buffer=None):
        self.url, self.socket, self.session = site.rtsp(path), socket.socket(), {}
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.settimeout(20)
        self.socket.connect(("127.0.0.1", site.rtsp_port))
        self.file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.file.close()
        self.socket.close()

    def ask(self, method, rest="", **headers):
        lines = "".join(f"{k}: {v}\r\n" for k, v in (self.session | headers).items())
        self.socket.sendall(
            f"{method} {self.url}{rest} RTSP/1.0\r\nCSeq: 7\r\n{lines}\r\n".encode()
        )
        while self.file.peek(1)[:1] == b"$":
            self.packet()
        if not (first := self.file.readline()):
            raise ConnectionResetError
        found = dict(e.decode().strip().split(": ", 1) for e in iter(self.file.readline, b"\r\n"))
        assert found["CSeq"] == "7"
        self.session |= {"Session": found["Session"]} if "Session" in found else {}
        body = self.file.read(int(found.get("Content-Length", 0))).decode()
        return Answer(int(first.split()[1]), found, body)

    def login(self, password):
        """Gives the header for a DESCRIBE, by RFC 2069."""
        challenge = self.ask("DESCRIBE").headers["WWW-Authenticate"]
        realm, nonce = re.match(r'Digest realm="(.*?)", nonce="(.*?)"', challenge).groups()
        proof = md5(f"{md5(f'me:{realm}:{password}')}:{nonce}:{md5(f'DESCRIBE:{self.url}')}")
        terms = f'realm="{realm}", nonce="{nonce}", uri="{self.url}", response="{proof}"'
        return f'Digest username="me", {terms}'

    def play(self, transport=TCP):
        assert self.ask("SETUP", "/trackID=0", Transport=transport).status == 200
        return self.ask("PLAY")

    def packet(self):
        _, channel, length = struct.unpack("!cBH", self.file.read(4))
        return channel, self.file.read(length)

    def picture(self):
        """Gives the next picture's time, and whether it begins with parameter sets."""
        payloads = []
        while not (payloads and payloads[-1][1] & 0x80):  # the marker
            channel, data = self.packet()
            payloads += [data] * (channel == 0)
        first = payloads[0]
        unit = first[15] if first[12] & 31 == 24 else first[12]  # several may share a packet
        return int.from_bytes(first[4:8]) / 90000, unit & 31 == 7
